"""Exact results, against PennyLane's dense simulators and closed forms."""

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pennylane.measurements import MutualInfoMP, PurityMP, VnEntropyMP

from tests.devices.circuits import (
    ising_chain,
    random_circuit,
    random_staircase,
    random_sum,
    random_word,
    run,
)

seeds = st.integers(0, 2**32 - 1)


def many_measurements(rng, wires):
    a, b, c = (wires[i] for i in rng.permutation(len(wires))[:3])
    square = rng.normal(size=(4, 4)) + 1j * rng.normal(size=(4, 4))
    hermitian = qml.Hermitian(square + square.conj().T, [b, a])
    return [
        qml.expval(random_sum(rng, wires, 8)),
        qml.expval(random_word(rng, wires, 4)),
        qml.expval(hermitian @ qml.Y(c)),
        qml.expval(2 * qml.Projector([1, 0], [c, a]) + qml.H(b)),
        qml.expval(qml.Projector(np.array([0.6, 0.8j]), [b])),
        qml.var(random_sum(rng, wires, 3)),
        qml.var(hermitian),
        qml.var(qml.Projector([1], [a]) @ qml.X(b)),
        qml.probs([c, a, b]),
        qml.probs(op=qml.Y(a) @ qml.X(c)),
        qml.density_matrix([b, a]),
        qml.purity([a, c]),
        qml.vn_entropy([b], log_base=2),
        qml.mutual_info([a], [c]),
    ]


def reference(operations, measurements, wires):
    """default.qubit's results. Its entropies would form the whole density matrix."""
    entropic = (PurityMP, VnEntropyMP, MutualInfoMP)
    asked = [qml.density_matrix(m.wires) if isinstance(m, entropic) else m for m in measurements]
    results = list(run("default.qubit", [qml.I(wires), *operations], asked))
    for i, mp in enumerate(measurements):
        if isinstance(mp, PurityMP):
            results[i] = np.trace(results[i] @ results[i]).real
        elif isinstance(mp, VnEntropyMP):
            results[i] = qml.math.vn_entropy(results[i], [0], base=mp.log_base)
        elif isinstance(mp, MutualInfoMP):
            results[i] = qml.math.mutual_info(results[i], [0], [1])
    return results


def assert_agree(found, expected, atol=1e-9):
    for one, other in zip(found, expected, strict=True):
        assert np.shape(one) == np.shape(other)
        np.testing.assert_allclose(one, other, atol=atol)


@settings(max_examples=25)
@given(seeds, st.integers(4, 8), st.integers(0, 60))
def test_small_random_circuits(seed, count, gates):
    rng = np.random.default_rng(seed)
    wires = ["a", 7, "b", -2, "aux", 0, 3, 1][:count]
    operations, measurements = random_circuit(rng, wires, gates), many_measurements(rng, wires)
    found = run("gibbs.lightcone", operations, measurements)
    assert_agree(found, reference(operations, measurements, wires))


@settings(max_examples=20)
@given(seeds, st.integers(0, 12))
def test_staircases_with_gates_after_them(seed, gates):
    rng = np.random.default_rng(seed)
    wires = [wire for i in range(7) for wire in (i, 7 + i)]
    operations = random_staircase(rng, 7) + random_circuit(rng, wires, gates)
    measurements = many_measurements(rng, wires)
    # Too narrow for the whole state vector, so the sweep has to do it.
    device = qml.device("gibbs.lightcone", max_width=6, tolerance=1e-11)
    assert_agree(run(device, operations, measurements), reference(operations, measurements, wires))


@settings(max_examples=20)
@given(seeds, st.integers(5, 30))
def test_truncation_converges_to_the_exact_result(seed, gates):
    rng = np.random.default_rng(seed)
    wires = list(range(5))
    operations, measurements = random_circuit(rng, wires, gates), many_measurements(rng, wires)
    device = qml.device("gibbs.lightcone", max_width=1, tolerance=1e-11)
    assert_agree(run(device, operations, measurements), reference(operations, measurements, wires))


def test_distant_correlators_share_one_tape():
    couplings = np.random.default_rng(0).uniform(1, 3, 599)
    pairs = [(i, j) for i in range(0, 600, 40) for j in range(i + 1, 600, 23)]
    found = run(
        "gibbs.lightcone",
        ising_chain(couplings),
        [qml.expval(qml.Z(i) @ qml.Z(j)) for i, j in pairs],
    )
    assert_agree(found, [np.tanh(couplings[i:j]).prod() for i, j in pairs])


def dissection(sites):
    """Midpoints of ever smaller gaps, in layers of steps that share no wire."""
    order, gaps = [], [(0, sites)]
    while gaps:
        middles = [(a + b) // 2 for a, b in gaps]
        order += middles[::2] + middles[1::2]
        halves = [h for (a, b), m in zip(gaps, middles, strict=True) for h in ((a, m), (m + 1, b))]
        gaps = [(a, b) for a, b in halves if a < b]
    return order


@pytest.mark.parametrize(
    "order",
    [range(300), [i for k in range(4) for i in range(k, 300, 4)], dissection(300)],
    ids=["sweep", "colored", "dissection"],
)
def test_every_schedule_is_exact(order):
    couplings = np.random.default_rng(1).normal(size=299)
    energy = qml.dot(couplings, [qml.Z(i) @ qml.Z(i + 1) for i in range(299)])
    device = qml.device("gibbs.lightcone", tolerance=0)
    found = run(device, ising_chain(couplings, order), [qml.expval(energy)])
    assert_agree(found, [couplings @ np.tanh(couplings)])
    assert device.truncation[0].errors.tolist() == [0]


def test_extensive_variance_and_a_long_projector():
    couplings = np.random.default_rng(2).uniform(2, 3, 799)
    energy = qml.dot(couplings, [qml.Z(i) @ qml.Z(i + 1) for i in range(799)])
    aligned = qml.Projector([1] * 800, range(800))
    found = run("gibbs.lightcone", ising_chain(couplings), [qml.var(energy), qml.expval(aligned)])
    links = np.tanh(couplings)
    assert_agree(found, [couplings**2 @ (1 - links**2), np.prod((1 + links) / 2) / 2], atol=1e-7)


def test_a_quench_listed_layer_by_layer():
    """Far from the ends, a long uniform chain looks like a short one."""

    def quenched(sites):
        bonds = [qml.IsingXX(0.4, [i, i + 1]) for p in (0, 1) for i in range(p, sites - 1, 2)]
        return ising_chain([0.6] * (sites - 1)) + bonds + [qml.RY(0.3, i) for i in range(sites)]

    device = qml.device("gibbs.lightcone", tolerance=0)
    found = run(device, quenched(200), [qml.expval(qml.Z(i) @ qml.Z(i + 1)) for i in range(199)])
    (expected,) = run("default.qubit", quenched(8), [qml.expval(qml.Z(3) @ qml.Z(4))])
    np.testing.assert_allclose(found[3:-3:2], expected)


def test_the_adjoint_undoes_a_long_staircase():
    steps = random_staircase(np.random.default_rng(3), 100)
    operations = steps + [qml.adjoint(step) for step in reversed(steps)]
    measurements = [qml.probs([3, 150]), qml.expval(qml.Projector([0] * 200, range(200)))]
    found = run(qml.device("gibbs.lightcone", tolerance=0), operations, measurements)
    assert_agree(found, [[1, 0, 0, 0], 1])


@settings(max_examples=5)
@given(seeds)
def test_a_staircase_up_and_another_down(seed):
    rng = np.random.default_rng(seed)
    wires = list(range(16))
    operations = random_staircase(rng, 8, 1) + random_staircase(rng, 8, 1)[::-1]
    measurements = [qml.expval(random_sum(rng, wires, 8)), qml.density_matrix([9, 0])]
    found = run(qml.device("gibbs.lightcone", tolerance=0, max_width=6), operations, measurements)
    assert_agree(found, reference(operations, measurements, wires))


@settings(max_examples=10)
@given(seeds)
def test_state_vector_with_its_phase(seed):
    rng = np.random.default_rng(seed)
    vector = rng.normal(size=4) + 1j * rng.normal(size=4)
    operations = [
        qml.StatePrep(vector, [3, 1], normalize=True),
        qml.BasisState([1, 0], [0, 2]),
        qml.GlobalPhase(0.7),
        *random_circuit(rng, range(4), 10),
        qml.StatePrep([0.6, 0.8j], [2]),
        qml.ctrl(qml.GlobalPhase(0.2), 1),
    ]
    measurements = [qml.state(), qml.probs()]
    found = run("gibbs.lightcone", operations, measurements)
    assert_agree(found, run("default.qubit", operations, measurements))


@pytest.mark.parametrize("max_width", [1, 3, 10])
def test_noise(max_width):
    rng = np.random.default_rng(4)
    operations = [qml.QubitDensityMatrix(np.array([[0.7, 0.2j], [-0.2j, 0.3]]), 0)]
    for i in range(4):
        operations += random_circuit(rng, [i, i + 1], 6)
        operations += [qml.AmplitudeDamping(0.2, i), qml.DepolarizingChannel(0.1, i + 1)]
        operations.append(qml.ResetError(0.1, 0.2, i))
    measurements = [qml.expval(random_sum(rng, range(5), 6)), qml.density_matrix([3, 4])]
    device = qml.device("gibbs.lightcone", max_width=max_width, tolerance=1e-11)
    expected = run(qml.device("default.mixed", wires=5), operations, measurements)
    assert_agree(run(device, operations, measurements), expected)
