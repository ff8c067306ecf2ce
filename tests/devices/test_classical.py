"""Classical cones: tables that are swept or sampled."""

import numpy as np
import pennylane as qml
import pytest
from pennylane.exceptions import DeviceError
from pennylane.tape import QuantumScript

from pennylane_gibbs.circuits.tables import TableGates, read_table
from pennylane_gibbs.devices import TruncationWarning
from pennylane_gibbs.templates.petz_step import PetzStep
from tests.reference import gates_of


def network(seed, size, most):
    """Random tables, each on some earlier wires."""
    rng, steps = np.random.default_rng(seed), []
    for new in range(size):
        old = rng.permutation(new)[: rng.integers(most // 2, most + 1)].tolist()
        angles = rng.uniform(0.1, 1.2, 2 ** len(old))
        gates = TableGates(np.array([np.cos(angles), np.sin(angles)]).T)
        steps.append(PetzStep(wires=[*old, new, size + new], gates=gates))
    return steps


def run(operations, measurements, name="gibbs.lightcone", shots=None, **options):
    device = qml.device(name, **options)
    return qml.execute([QuantumScript(operations, measurements, shots=shots)], device)[0], device


MEANS = [
    qml.expval(observable)
    for observable in (
        qml.Z(6),
        qml.Z(0) @ qml.Z(5) @ qml.Z(9),
        qml.Z(1) @ qml.Z(4) - 2 * qml.Z(3) + qml.X(2) @ qml.Z(5) + qml.I(0),
        qml.Projector([1, 0, 1], [0, 3, 6]),
    )
]


@pytest.mark.parametrize("inputs", range(4))
def test_a_table_is_its_gates(inputs):
    angles = np.random.default_rng(inputs).uniform(0, 1.5, 2**inputs)
    gates = TableGates(np.array([np.cos(angles), np.sin(angles)]).T)
    step = PetzStep(wires=range(inputs + 2), gates=gates)
    product = qml.matrix(QuantumScript(step.decomposition()), wire_order=step.wires)
    assert np.allclose(product, step.matrix())
    assert np.allclose(product[:, ::4], gates.isometry)
    assert np.allclose(read_table([g for g, _ in gates.instructions()], inputs), gates.table)


@pytest.mark.parametrize("seed", range(3))
def test_tables_agree_with_their_gates_on_default_qubit(seed):
    steps = network(seed, 7, 4)
    others = [qml.probs([4, 1]), qml.density_matrix([2, 9]), qml.var(qml.Z(2) + qml.Z(6))]
    coherent = [qml.expval(qml.X(3) @ qml.X(10)), *MEANS]
    for after, measurements in ([], MEANS + others), ([], coherent), ([qml.RX(0.4, 6)], MEANS):
        gates = [gate for step in steps for gate in gates_of(step)]
        expected, _ = run(gates + after, measurements, "default.qubit")
        found, device = run(steps + after, measurements)
        assert all(np.allclose(a, b, atol=1e-12) for a, b in zip(found, expected, strict=True))
        assert not device.truncation[0].errors.any()


def test_a_cone_too_wide_to_sweep_is_sampled_within_its_error():
    steps = network(0, 18, 12)
    exact, _ = run(steps, [*MEANS, qml.expval(qml.Z(17))], tolerance=0)
    found, device = run(steps, [*MEANS, qml.expval(qml.Z(17))], tolerance=5e-3, max_width=2)
    errors = device.truncation[0].errors
    assert (np.abs(np.subtract(found, exact)) <= errors).all()
    assert 0 < errors[-1] <= 5e-3
    assert not device.truncation[0].is_bound
    with pytest.warns(TruncationWarning, match="max_terms"):
        run(steps, [qml.expval(qml.Z(17))], max_width=2, max_terms=10)


def test_shots_cover_every_wire():
    steps = network(1, 40, 6)
    bits, _ = run(steps, [qml.sample(wires=range(80))], shots=20_000, seed=0)
    assert (bits[:, :40] == bits[:, 40:]).all()
    mean, _ = run(steps, [qml.expval(qml.Z(3) @ qml.Z(12))])
    assert 1 - 2 * (bits[:, 3] ^ bits[:, 12]).mean() == pytest.approx(mean, abs=0.03)


def test_gates_after_wide_tables_are_refused_before_memory_is_taken():
    steps = [qml.H(wire) for wire in range(12)]
    table = TableGates(np.full((2**12, 2), 0.5**0.5))
    steps += [PetzStep(wires=[*range(12), 12 + i, 32 + i], gates=table) for i in range(20)]
    with pytest.raises(DeviceError, match="classical steps are too wide"):
        run([*steps, qml.RX(0.3, 31)], [qml.expval(qml.Z(31))])
