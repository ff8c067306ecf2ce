"""Each way to a marginal or a Petz factor, against dense algebra."""

from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp

from pennylane_gibbs.thermal.cooling import cool
from pennylane_gibbs.thermal.dense import energy_levels, gibbs_state
from pennylane_gibbs.thermal.expansion import PetzExpansion
from pennylane_gibbs.thermal.petz import as_map, petz_isometry
from pennylane_gibbs.thermal.states import Scan
from pennylane_gibbs.workflows.inputs import read_model
from tests.reference import (
    chain,
    dense,
    gibbs_density,
    gibbs_root,
    grid,
    ising,
    lattice_model,
    petz_map,
    random_model,
    ring,
)


def system_of(hamiltonian, beta, size):
    model, coefficients, *_ = read_model(hamiltonian, range(size), None, None)
    return model.system(beta, coefficients)


def reduced(hamiltonian, beta, size, sites):
    order = [*sites, *(site for site in range(size) if site not in sites)]
    density = gibbs_density(dense(hamiltonian, order), beta)
    return np.einsum("aibi->ab", density.reshape((2 ** len(sites), 2 ** (size - len(sites))) * 2))


@settings(max_examples=12)
@given(st.integers(0, 1000), st.floats(-2, 2), st.permutations(range(6)), st.integers(1, 4))
def test_marginals_with_gaps(seed, beta, order, count):
    hamiltonian, sites = random_model(np.random.default_rng(seed), chain(6), 2), order[:count]
    system, expected = system_of(hamiltonian, beta, 6), reduced(hamiltonian, beta, 6, sites)
    for state, tolerance in ((gibbs_state(system), 1e-12), (cool(system, 1e-7), 2e-6)):
        root = state.marginal(sites).root
        assert np.linalg.norm(root @ root - expected) < tolerance


@pytest.mark.parametrize("cutoff", [1e-4, 1e-6, 1e-8])
def test_mpo_error_follows_its_cutoff(cutoff):
    hamiltonian = ising(chain(8))
    system = system_of(hamiltonian, 3.0, 8)
    state = cool(system, cutoff)
    root = state.marginal([5, 2, 3]).root
    assert np.linalg.norm(root @ root - reduced(hamiltonian, 3.0, 8, [5, 2, 3])) < state.error
    exact = logsumexp(-3.0 * np.linalg.eigvalsh(dense(hamiltonian, range(8))))
    assert abs(state.log_partition - exact) < 8 * state.error < 25 * cutoff


@pytest.mark.parametrize("betas", [np.linspace(0.1, 2, 20), [0.1, 0.15, 1.0, 0.5, 0.5, 1.7]])
def test_one_cooling_run_is_as_accurate_as_it_says(betas):
    hamiltonian, scan = random_model(np.random.default_rng(3), chain(6)), Scan(len(betas))
    for beta in betas:
        state = scan.mpo(system_of(hamiltonian, beta, 6), 1e-5)
        root = reduce(lambda left, right: np.tensordot(left, right, 1), state.tensors).squeeze()
        root = root.transpose([*range(0, 12, 2), *range(1, 12, 2)]).reshape(64, 64)
        error = np.linalg.norm(root - gibbs_root(dense(hamiltonian, range(6)), beta))
        assert error < 6**0.5 * state.error < 6**0.5 * 3.1e-5


def test_polar_factor_is_the_petz_isometry():
    hamiltonian = random_model(np.random.default_rng(1), chain(5), 1)
    root = gibbs_state(system_of(hamiltonian, 1.0, 5)).marginal([3, 1, 2]).root
    assert np.allclose(petz_isometry(root, 4)[0], petz_map(hamiltonian, 1.0, [3, 1], [2], [0, 4]))


def test_cluster_expansion_converges_order_by_order():
    hamiltonian = random_model(np.random.default_rng(2), grid(2, 3), 1)
    system, exact = (
        system_of(hamiltonian, 0.3, 6),
        petz_map(hamiltonian, 0.3, [3, 0], [1], [2, 4, 5]),
    )
    errors = [
        np.linalg.norm(as_map(PetzExpansion(system, [1], order, {}).operator([3, 0]), 4) - exact)
        for order in range(1, 6)
    ]
    assert all(np.diff(np.log(errors)) < -0.7)
    assert errors[-1] < 1e-12


@pytest.mark.parametrize(
    ("bonds", "fields"),
    [
        ({"ZZ": -1.0}, {"X": -0.7}),  # even and odd
        ({"XX": 1.0, "YY": 1.0, "ZZ": 0.3}, {}),  # and the magnetisation
        ({"XY": 1.0, "YX": -1.0}, {"Z": 0.2}),  # that alone, and complex
        ({"YZ": 1.0, "XX": 0.4}, {}),  # even and odd, and complex
        ({"ZZ": 1.0}, {"Z": 0.5}),
        ({"ZZ": 1.0}, {"Z": 0.5, "X": 0.5}),
    ],
)
def test_diagonalising_by_symmetries_gives_the_same_state(bonds, fields):
    hamiltonian = lattice_model(ring(8), bonds, fields)
    matrix, system = dense(hamiltonian, range(8)), system_of(hamiltonian, 1.5, 8)
    assert np.allclose(gibbs_state(system).root, gibbs_root(matrix, 1.5), rtol=0, atol=1e-13)
    assert np.allclose(np.sort(energy_levels(system)), 1.5 * np.linalg.eigvalsh(matrix))
