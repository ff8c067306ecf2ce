"""The classical Pauli algebra against dense matrices."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

from pennylane_gibbs.encodings.commutator_series import expand, product
from pennylane_gibbs.encodings.paulis import Paulis, total
from tests.encodings import dense

seeds = st.integers(0, 2**32)


def _spread(terms, sites):
    """The same operator on far-apart sites, so that it spans several 64-bit lanes."""
    moved = [(tuple((sites[s], p) for s, p in word), c) for word, c in dense.words(terms)]
    return Paulis.from_terms(moved, max(sites))


@settings(max_examples=30)
@given(seeds, st.sampled_from([(0, 1, 2), (3, 63, 64), (0, 70, 200)]))
def test_arithmetic(seed, sites):
    rng = np.random.default_rng(seed)
    left, right = (dense.random_terms(rng, 3, 9, 2.0, hermitian=False) for _ in range(2))
    a, b, x, y = (
        _spread(left, sites),
        _spread(right, sites),
        dense.matrix(left),
        dense.matrix(right),
    )

    assert dense.distance((a - b).matrix(sites), x - y) < 1e-13
    assert dense.distance(product(a, b, 0.0)[0].matrix(sites), x @ y) < 1e-13
    half = product(a, b, 0.0, commutator=True)[0]
    assert dense.distance(half.matrix(sites), (x @ y - y @ x) / 2) < 1e-13
    assert (Paulis.from_matrix(x, sites, a.lanes) - a).one_norm < 1e-13
    assert a.norm == pytest.approx(np.linalg.norm(x, 2))

    rough, dropped = product(a, b, 0.3)
    assert dense.distance(rough.matrix(sites), x @ y) <= dropped + 1e-13 <= 0.3 + 1e-13


def test_norm_of_a_wide_operator_is_a_bound():
    terms = dense.ising(9, 1.0)
    assert np.linalg.norm(dense.matrix(terms), 2) <= dense.paulis(terms).norm < 17


@settings(max_examples=25)
@given(seeds, st.sampled_from([1e-2, 1e-4, 1e-7]), st.booleans())
def test_the_estimate_of_a_series_covers_its_error(seed, tolerance, driven):
    rng = np.random.default_rng(seed)
    generator = dense.random_terms(rng, 5, 8, rng.uniform(0.1, 4))
    start = dense.random_terms(rng, 5, 2, 1.0, hermitian=False)
    drive = dense.random_terms(rng, 5, 2, 0.5 * driven + 1e-20)
    pushed = dense.paulis(drive) if driven else None
    orders, error = expand(dense.paulis(generator), dense.paulis(start), tolerance, pushed)

    matrix = dense.matrix(generator)
    exact = expm(-(matrix + dense.matrix(drive)) / 2) @ dense.matrix(start) @ expm(matrix / 2)
    assert dense.distance(total(orders).matrix(range(5)), exact) <= error + 1e-13
    assert error <= tolerance


def test_a_tiny_term_that_will_grow_is_kept():
    generator, start = {"ZI": 14.0}, {"IX": 1.0, "XI": 1e-7}
    orders, _ = expand(dense.paulis(generator), dense.paulis(start), 1e-3)
    exact = dense.evolved(dense.matrix(generator), dense.matrix(start))
    assert dense.distance(total(orders).matrix(range(2)), exact) < 1e-3
