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
