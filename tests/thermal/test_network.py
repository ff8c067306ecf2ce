"""The tensor network of a lattice, against diagonalisation and transfer matrices."""

from unittest import mock

import networkx as nx
import numpy as np
import pytest

from pennylane_gibbs.model.graph import sweep_order
from pennylane_gibbs.thermal import lattice, simple_update
from pennylane_gibbs.thermal.dense import gibbs_state
from pennylane_gibbs.thermal.lattice import LatticeState
from pennylane_gibbs.thermal.means import word_means
from pennylane_gibbs.thermal.network import cool_network
from pennylane_gibbs.thermal.partition_network import by_network
from pennylane_gibbs.thermal.twin import Twin
from tests.lattices import classical_mean, dense_means, hoop, log_partition
from tests.reference import (
    grid,
    heisenberg,
    ising,
    large_system_routes,
    lattice_model,
    numbered,
    random_model,
    system_of,
)

WORDS = [((4, "X"),), ((3, "Z"), (4, "Z")), ((0, "Y"), (4, "X")), ((0, "Z"), (5, "Y"), (8, "Y"))]
SMALL = {
    "Ising": (ising(grid(3, 3), field=3.0), 0.5),
    "Heisenberg": (heisenberg(grid(3, 3)), 1.0),
    "complex, negative beta": (random_model(np.random.default_rng(3), grid(3, 3)), -0.4),
}


@pytest.mark.parametrize("name", SMALL)
def test_estimates_cover_the_truth(name, monkeypatch):
    monkeypatch.setattr(lattice, "_SAMPLE", 8)  # or it would be the whole system
    hamiltonian, beta = SMALL[name]
    system, (truth, log_z) = system_of(hamiltonian, beta), dense_means(hamiltonian, beta, WORDS)
    with large_system_routes():
        means, errors = word_means(system, WORDS, 5e-3)
    assert (np.abs(means - truth) <= errors).all()
    assert 0 < errors.max() <= 5e-3
    value, error = by_network(system, 2e-2)
    assert abs(value - log_z) <= error <= 2e-2


def test_the_error_falls_from_level_to_level():
    hamiltonian, beta = SMALL["Ising"]
    (truth,), _ = dense_means(hamiltonian, beta, WORDS[1:2])
    states = [LatticeState(system_of(hamiltonian, beta), level) for level in (0, 2, 4)]
    gaps = [abs(state.words([3, 4])[3, 3] - truth) for state in states]
    assert gaps[0] > 3 * gaps[1] > 9 * gaps[2]


def test_bonds_that_are_cut_alike_need_few_truncations_and_lose_little(monkeypatch):
    system, found, counts = system_of(ising(grid(7, 7), field=3.0), 0.5), [], []
    for alike in (simple_update._ALIKE, 0):
        monkeypatch.setattr(simple_update, "_ALIKE", alike)
        with mock.patch.object(simple_update, "_truncated", wraps=simple_update._truncated) as cut:
            found.append(LatticeState(system, 1).words([23, 24]))
        counts.append(cut.call_count)
    assert counts[0] < counts[1] / 4
    assert np.abs(found[0] - found[1]).max() < lattice.AIMS[1] / 10


def test_rounding_does_not_grow_into_a_field_on_bonds_that_are_cut_alike():
    system = system_of(ising(numbered(nx.grid_graph((3, 3, 3)))), 1.5)
    network = cool_network(system, simple_update.Cooling(40, 1e-4, 4))
    assert network.ordered
    assert not network.tipped


def test_a_cold_network_keeps_the_indices_that_start_faint():
    system, sites = system_of(ising(grid(3, 3), field=0.5), 2.0), [0, 1, 3, 4]
    exact = gibbs_state(system).marginal(sites).root
    gaps = [np.linalg.norm(LatticeState(system, k).marginal(sites).root - exact) for k in (1, 3)]
    assert gaps[1] < gaps[0] / 5


def test_single_precision_stays_below_the_threshold_of_its_patch():
    state, sites = LatticeState(system_of(ising(grid(10, 10)), 1.0), 1), [35, 44, 45, 53, 54]
    patch = state.patch(sites)
    single, double = (state.marginal(sites, own).root for own in (patch, patch._replace(single=0)))
    assert patch.single
    assert 0 < np.linalg.norm(single - double) < patch.threshold


def test_a_cold_ordered_lattice_needs_only_a_small_patch():
    hamiltonian, sites = ising(grid(14, 14), field=0), [62, 132]
    state = LatticeState(system_of(hamiltonian, 1.5), 2, for_words=True)
    patch = state.patch(sites)
    gap = state.words(sites, patch)[3, 3] - classical_mean(hamiltonian, 1.5, sites)
    assert len(patch.order) < 0.7 * len(LatticeState(state.system, 2).patch(sites).order)
    assert abs(gap) < patch.threshold == state.threshold


def test_a_weak_seam_between_far_sites_widens_their_patch():
    edges, sites = grid(14, 10), [15, 125]
    couplings = [0.17 if (a // 10, b // 10) == (6, 7) else 1.5 for a, b in edges]
    hamiltonian, word = ising(edges, couplings, 0), tuple((site, "Z") for site in sites)
    (mean,), (error,) = word_means(system_of(hamiltonian, 1.0), [word], 1e-2)
    assert abs(mean - classical_mean(hamiltonian, 1.0, sites)) <= error < 1e-2


LOOPED = {
    "bricks": [(a, b) for a, b in grid(12, 4) if b - a == 4 or (a // 4 + a % 4) % 2],
    "slit": [(a, b) for a, b in grid(20, 6) if (a // 6, b // 6) != (17, 18) or a % 6 == 0],
}


@pytest.mark.parametrize("name", LOOPED)
def test_a_cold_lattice_whose_sweep_closes_long_loops_keeps_large_patches(name):
    hamiltonian = ising(LOOPED[name], field=0)
    system = system_of(hamiltonian, 3.0)
    value, error = by_network(system.patch(sweep_order(system, range(len(system)))), 0.36)
    assert abs(value - log_partition(hamiltonian, 3.0)[0]) <= error <= 0.36


def test_an_ordered_phase_is_the_symmetric_mixture():
    words = [((27, "Z"),), ((9, "Z"), (54, "Z"))]
    means, _ = word_means(system_of(ising(grid(8, 8), field=0.5), 1.0), words, 1e-2)
    assert abs(means[0]) < 1e-8
    assert means[1] > 0.95


def test_a_weak_field_weighs_both_branches():
    hamiltonian = lattice_model(grid(8, 8), {"ZZ": -1.0}, {"Z": -0.01})
    system, word = system_of(hamiltonian, 0.7), [((27, "Z"),)]
    (mean,), (error,) = word_means(system, word, 1e-2)
    assert abs(mean - classical_mean(hamiltonian, 0.7, [27])) <= error < 1e-2
    value, error = by_network(system, 0.1)
    assert abs(value - log_partition(hamiltonian, 0.7)[0]) <= error


def test_a_field_beyond_any_patch_tips_an_ordered_strip():
    hamiltonian = lattice_model(grid(40, 3), {"ZZ": -1.0}, {"Z": np.repeat([0] * 39 + [-0.5], 3)})
    (mean,), (error,) = word_means(system_of(hamiltonian, 1.5), [((4, "Z"),)], 2e-2)
    assert abs(mean - classical_mean(hamiltonian, 1.5, [4])) <= error < 2e-2
    assert mean > 0.9


def test_the_far_bonds_of_a_tipped_lattice_keep_its_magnetisation():
    """To second order, a site with z neighbours has ⟨Z⟩ = ±z/√(z² + 1)."""
    hamiltonian = lattice_model(grid(6, 6), {"ZZ": -1.0}, {"X": -1.0, "Z": -0.02})
    corner, edge, bulk = (z / np.hypot(z, 1) for z in (2, 3, 4))
    truth = bulk * np.tanh(1.2 * 0.02 * (4 * corner + 16 * edge + 16 * bulk))
    found = LatticeState(system_of(hamiltonian, 1.2), 1).words([14])[3]
    assert found == pytest.approx(truth, abs=1e-2)


@pytest.mark.parametrize(
    ("edges", "coupling", "tipped"),
    [
        (grid(21, 3), -1.0, False),
        (hoop(20, 3), 1.0, True),  # it allows walls only in pairs
        (grid(5, 5, True), -1.0, True),  # an odd torus needs a wall
        (grid(6, 6, True), -1.0, False),
        (grid(15, 2), [3 if abs(a - b) == 2 else 0.01 for a, b in grid(15, 2)], True),
    ],
    ids=["strip", "hoop", "odd torus", "even torus", "weakly coupled chains"],
)
def test_a_twist_makes_far_sites_matter(edges, coupling, tipped):
    network = LatticeState(system_of(ising(edges, coupling, 0), 0.9), 0).network
    assert network.ordered
    assert network.tipped == tipped


def test_the_twin_restores_the_loops_that_a_patch_has_cut():
    state, sites = LatticeState(system_of(ising(grid(4, 4), field=0.2), 0.3), 2), (5, 6, 8, 9)
    exact, patch = state.marginal(sites).root, state.patch(sites, 0.1)
    shift, error = Twin(state.network).correction(sites, patch.ranks)
    raw, corrected = (
        np.linalg.norm(state.marginal(sites, patch, own).root - exact) for own in (None, shift)
    )
    assert corrected < raw / 4
    assert 0 < error < raw


def test_a_word_on_several_parts_is_the_product_of_theirs():
    edges = [*grid(3, 4), (12, 13)]
    words = [((5, "Z"), (6, "Z")), ((5, "Z"), (6, "Z"), (12, "Z"), (13, "Z"))]
    means, _ = word_means(system_of(ising(edges, field=0), 0.3), words, 1e-2)
    assert means[1] == pytest.approx(means[0] * np.tanh(0.3))
