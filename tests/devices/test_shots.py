"""Sampled results, against exact distributions."""

import numpy as np
import pennylane as qml
import pytest
from pennylane.exceptions import DeviceError
from scipy import stats

from tests.devices.circuits import ising_chain, random_circuit, random_staircase, run


def seeded(seed=0, **options):
    return qml.device("gibbs.lightcone", seed=seed, **options)


def test_a_seed_repeats_the_samples():
    def draw(seed):
        return run(seeded(seed), ising_chain([0.3] * 19), [qml.sample(wires=range(20))], 50)[0]

    assert np.array_equal(draw(5), draw(5))
    assert not np.array_equal(draw(5), draw(6))


def test_sequential_samples_of_a_long_chain():
    couplings, shots = np.random.default_rng(0).normal(size=199), 4000
    (bits,) = run(seeded(), ising_chain(couplings), [qml.sample(wires=range(200))], shots)
    bonds = 1 - 2 * (bits[:, 1:] ^ bits[:, :-1])
    scores = (bonds.mean(axis=0) - np.tanh(couplings)) * np.cosh(couplings) * shots**0.5
    assert stats.kstest(scores, "norm").pvalue > 1e-3


def test_sequential_samples_follow_the_joint_distribution():
    operations, shots = random_staircase(np.random.default_rng(1), 8), 40000
    wires = [15, 3, 0, 9, 1, 7, 2, 12, 4, 6, 5]
    (expected,) = run("default.qubit", operations, [qml.probs(wires)])
    (found,) = run(seeded(max_width=4), operations, [qml.probs(wires)], shots)
    assert stats.chisquare(found * shots, expected * shots).pvalue > 1e-3


def test_counts_on_more_wires_than_an_integer_has_bits():
    operations = [qml.H(0), *[qml.CNOT([i, i + 1]) for i in range(99)], qml.X(1)]
    (counts,) = run(seeded(), operations, [qml.counts(wires=range(100))], 40)
    assert set(counts) == {"01" + "0" * 98, "10" + "1" * 98}
    assert sum(counts.values()) == 40


def test_a_sum_scatters_as_independent_words():
    couplings, shots = np.random.default_rng(2).normal(size=49), 100
    energy = qml.dot(couplings, [qml.Z(i) @ qml.Z(i + 1) for i in range(49)]) + 3 * qml.I(0)
    (values,) = run(seeded(), ising_chain(couplings), [qml.expval(energy)], [(shots, 1000)])
    spread = np.sqrt(np.sum((couplings / np.cosh(couplings)) ** 2) / shots)
    assert stats.kstest(values, "norm", (couplings @ np.tanh(couplings) + 3, spread)).pvalue > 1e-3


def test_compatible_measurements_share_their_shots():
    operations = [qml.H(0), qml.CNOT([0, 1])]
    measurements = [qml.sample(qml.X(0)), qml.sample(qml.X(1)), qml.expval(qml.X(1))]
    first, second, mean = run(seeded(), operations, measurements, 101)
    assert np.array_equal(first, second)
    assert mean == first.mean()


def test_every_statistic_matches_default_qubit_in_shape_and_value():
    operations = random_circuit(np.random.default_rng(3), range(3), 25)
    hermitian = qml.Hermitian(np.array([[1, 1j], [-1j, -0.5]]), 2)
    measurements = [
        qml.expval(qml.Projector([1], 0) @ qml.Y(1) + qml.X(2)),
        qml.expval(hermitian),
        qml.var(hermitian @ qml.X(0)),
        qml.var(qml.X(0) @ qml.Y(1) + 0.5 * qml.Y(1)),
        qml.var(qml.X(0) + qml.Z(0)),
        qml.probs(op=qml.Y(2) @ qml.X(0)),
        qml.probs([2, 1]),
        qml.sample(qml.Y(0) @ qml.Z(2)),
        qml.sample(wires=[1, 0]),
        qml.counts(qml.Y(1), all_outcomes=True),
        qml.counts(wires=[2, 0], all_outcomes=True),
    ]
    shots = (20000, 30000)
    found = run(seeded(), operations, measurements, shots)
    expected = run(qml.device("default.qubit", seed=1), operations, measurements, shots)
    for count, ours, theirs in zip(shots, found, expected, strict=True):
        for one, other in zip(ours, theirs, strict=True):
            if isinstance(other, dict):
                assert one.keys() == other.keys()
                one, other = ([d[key] / count for key in other] for d in (one, other))
            assert np.shape(one) == np.shape(other)
            if np.size(one) >= count:
                one, other = one.mean(axis=0), other.mean(axis=0)
            np.testing.assert_allclose(one, other, atol=0.05)


def test_a_wide_sum_that_has_no_product_basis_is_refused():
    field = qml.sum(*[pauli(i) for i in range(20) for pauli in (qml.X, qml.Z)])
    with pytest.raises(DeviceError, match="commute wire by wire"):
        run(seeded(), [], [qml.var(field)], 10)
