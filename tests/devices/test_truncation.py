"""Cones that are too wide: the truncated value, and the error that is reported with it."""

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pennylane.exceptions import DeviceError

from pennylane_gibbs.devices import TruncationWarning
from tests.devices.circuits import (
    classical_lattice,
    conditional_draw,
    ising_lattice,
    random_circuit,
    random_sum,
    run,
)

OFFSETS = [(-1, -1), (-1, 0), (-1, 1), (-1, 2), (0, -2), (0, -1)]


def markov_bond(steps, site):
    """⟨Z_site Z_site+1⟩, from the joint distribution of the spins that are still needed."""
    steps = steps[: site + 2]
    last_use = {y: new for retained, new, _ in steps for y in [*retained, new]}
    last_use[site] = last_use[site + 1] = np.inf
    joint, axes = np.ones(()), []
    for retained, new, fields in steps:
        odds = (1 + np.outer(np.tanh(fields), [1, -1])) / 2
        joint = joint[..., None] * odds.reshape([1 + (y in retained) for y in axes] + [2])
        axes.append(new)
        joint = joint.sum(axis=tuple(k for k, y in enumerate(axes) if last_use[y] == new))
        axes = [y for y in axes if last_use[y] != new]
    return joint.ravel() @ [1, -1, -1, 1]


@pytest.mark.parametrize("decomposed", [False, True])
def test_central_bond_of_a_16_by_16_lattice(decomposed):
    steps, operations, matrices = classical_lattice(16, 0.2, OFFSETS), [], {}
    for retained, new, fields in steps:
        gates, wires = (
            conditional_draw(fields, retained, new, 256 + new),
            [*retained, new, 256 + new],
        )
        if not decomposed:
            if id(fields) not in matrices:
                matrices[id(fields)] = draw_matrix(fields)
            gates = [qml.QubitUnitary(matrices[id(fields)], wires)]
        operations += gates
    device = qml.device("gibbs.lightcone")
    (found,) = run(device, operations, [qml.expval(qml.Z(135) @ qml.Z(136))])
    (error,) = device.truncation[0].errors
    assert abs(found - markov_bond(steps, 135)) <= error <= 1e-4
    assert error > 0


def draw_matrix(fields):
    half = np.arccos(np.tanh(fields)) / 2
    rotation = np.kron(np.diag(np.cos(half)), np.eye(2))
    rotation += np.kron(np.diag(np.sin(half)), [[0, -1], [1, 0]])
    return np.kron(np.eye(len(fields)), qml.CNOT.compute_matrix()) @ np.kron(rotation, np.eye(2))


@pytest.mark.parametrize("tolerance", [1e-3, 1e-4, 1e-5])
def test_errors_cover_the_truth_on_a_quantum_lattice(tolerance):
    operations = ising_lattice(8, 4, 0.3, 1.0, [(-1, 0), (-1, 1), (0, -1)])
    bonds = [qml.Z(i) @ qml.Z(i + 4) for i in range(12, 24)]
    observables = [*bonds, qml.X(17), qml.Y(17) @ qml.Y(18), qml.Z(9) @ qml.Z(22), qml.sum(*bonds)]
    measurements = [qml.expval(obs) for obs in observables]
    measurements += [
        qml.probs([17, 18]),
        qml.density_matrix([13, 17]),
        qml.var(bonds[0] + qml.X(12)),
    ]
    exact = run(qml.device("gibbs.lightcone", tolerance=0), operations, measurements)
    device = qml.device("gibbs.lightcone", tolerance=tolerance, max_width=3)
    found, errors = run(device, operations, measurements), device.truncation[0].errors
    assert all(np.abs(a - b).max() <= e for a, b, e in zip(found, exact, errors, strict=True))
    assert errors[:15].max() <= tolerance
    assert errors[15] <= len(bonds) * tolerance


@settings(max_examples=30)
@given(st.integers(0, 2**32 - 1))
def test_a_bound_is_never_exceeded(seed):
    rng = np.random.default_rng(seed)
    operations = random_circuit(rng, range(6), 40)
    measurements = [qml.expval(random_sum(rng, range(6), 4))]
    device = qml.device("gibbs.lightcone", tolerance=1e-3, max_width=1)
    (found,), (expected,) = (run(d, operations, measurements) for d in (device, "default.qubit"))
    ((error,), is_bound) = device.truncation[0]
    assert abs(found - expected) <= (error + 1e-12 if is_bound else 3 * error)


def test_strings_on_more_lines_than_one_word_holds():
    """A Clifford circuit keeps one string, however many lines it spreads to."""
    wires = range(100)
    scramble = [qml.CZ([i, (37 * i + 1) % 100]) for i in wires]
    scramble += [qml.H(i) for i in wires] + [qml.CNOT([i, (i + 41) % 100]) for i in wires]
    operations = [qml.RY(0.01 * i, i) for i in wires] + scramble + scramble[::-1]
    device = qml.device("gibbs.lightcone", tolerance=1e-9, max_width=2)
    (found,) = run(device, operations, [qml.expval(qml.prod(*map(qml.Z, wires)))])
    assert found == pytest.approx(np.cos(0.01 * np.arange(100)).prod(), rel=1e-6)


def hard():
    return ising_lattice(10, 10, 0.5, 2.0, [(-1, 0), (-1, 1), (0, -1)]), [qml.expval(qml.X(95))]


def test_an_unmet_tolerance_warns_and_is_reported():
    device = qml.device("gibbs.lightcone", tolerance=1e-3, max_terms=80, max_width=4)
    with pytest.warns(TruncationWarning, match="max_terms"):
        run(device, *hard())
    assert device.truncation[0].errors[0] > 1e-3


@pytest.mark.parametrize(
    ("options", "message"), [({"tolerance": 0}, "max_width"), ({"max_terms": 5}, "max_terms")]
)
def test_past_the_limits_it_refuses(options, message):
    with pytest.raises(DeviceError, match=message):
        run(qml.device("gibbs.lightcone", max_width=4, **options), *hard())


def test_shots_on_a_wide_cone():
    operations, _ = hard()
    device = qml.device("gibbs.lightcone", seed=0, tolerance=1e-2, max_width=4)
    measurements = [qml.probs([94, 95]), qml.expval(qml.X(95))]
    sampled = run(device, operations, measurements, shots=10**5)
    assert device.truncation[0].errors.all()
    np.testing.assert_allclose(
        np.hstack(sampled), np.hstack(run(device, operations, measurements)), atol=0.01
    )
    with pytest.raises(DeviceError, match="too wide to sample"):
        run(device, operations, [qml.sample(wires=range(100))], shots=10)
