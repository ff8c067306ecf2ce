import networkx as nx
import numpy as np
import pennylane as qml
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pennylane.pauli import PauliSentence, PauliWord
from scipy.special import logsumexp

from pennylane_gibbs import AccuracyError
from pennylane_gibbs.workflows import free_energy
from tests.reference import (
    chain,
    dense,
    grid,
    heisenberg,
    ising,
    lattice_model,
    numbered,
    random_model,
    ring,
)
from tests.workflows.exact import (
    chain_free_energy,
    classical_energies,
    dense_free_energy,
    onsager_free_energy,
    ring_free_energy,
    spin_one_chain,
)


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.floats(0.01, 30), st.sampled_from([1, -1]))
def test_small_systems_are_exact(seed, beta, sign):
    hamiltonian = random_model(np.random.default_rng(seed), [(0, 1), (1, 2), (0, 2), (4, 5)], 1)
    hamiltonian[PauliWord({})] = 2.5
    truth = dense_free_energy(dense(hamiltonian, range(7)), sign * beta)
    assert free_energy(hamiltonian, sign * beta, wires=range(7)) == pytest.approx(truth)


@pytest.mark.parametrize(
    ("size", "beta", "precision"),
    [(1000, 1.0, 1e-4), (30, 1.0, 1e-8), (30, -2.0, 1e-4), (30, 8.0, 1e-5), (30, 1e-4, 1e-6)],
)
def test_disordered_chains_match_free_fermions(size, beta, precision):
    rng = np.random.default_rng(size)
    couplings, fields = rng.uniform(0.5, 1.5, size - 1), rng.uniform(0.5, 1.5, size)
    value = free_energy(ising(chain(size), couplings, fields), beta, precision=precision)
    assert abs(value - chain_free_energy(couplings, fields, beta)) <= precision * size


def test_a_chain_near_its_ground_state_is_met_or_refused_with_a_precision_that_works():
    hamiltonian, exact = ising(chain(24)), chain_free_energy(np.ones(23), np.ones(24), 300)
    with pytest.raises(AccuracyError) as refusal:
        free_energy(hamiltonian, 300, precision=1e-13)
    assert (precision := refusal.value.reachable["precision"]) < 1e-4
    assert abs(free_energy(hamiltonian, 300, precision=precision) - exact) <= 24 * precision


def test_the_heisenberg_chain_matches_the_published_value():
    long, short = (free_energy(heisenberg(chain(n)), 1.0, precision=1e-6) for n in (60, 20))
    assert (long - short) / 40 == pytest.approx(-0.795388, abs=2.5e-6)


@pytest.mark.parametrize(
    ("size", "field", "beta"), [(200, 1.0, 1.0), (14, 1.0, 1.0), (60, 0.2, 4.0)]
)
def test_rings_match_free_fermions_even_when_correlated_all_round(size, field, beta):
    value = free_energy(ising(ring(size), field=field), beta)
    assert abs(value - ring_free_energy(size, field, beta)) <= 1e-4 * size


def test_fields_at_the_two_ends_of_a_cold_chain_feel_each_other():
    size, beta = 150, 4.0
    hamiltonian = lattice_model(chain(size), {"ZZ": -1.0}, {})
    hamiltonian += PauliSentence({PauliWord({0: "Z"}): 1.0, PauliWord({size - 1: "Z"}): -1.0})
    log = np.log(2 * np.cosh(beta) ** 2 * (1 - np.tanh(beta) ** (size + 1)))
    log += (size - 1) * np.log(2 * np.cosh(beta))
    assert abs(free_energy(hamiltonian, beta) + log / beta) <= 1e-4 * size


@pytest.mark.parametrize(
    ("edges", "beta"),
    [
        (grid(9, 2), 1.0),
        (grid(4, 4, periodic=True), 0.08),
        (numbered(nx.hexagonal_lattice_graph(2, 2)), 0.4),
        (numbered(nx.triangular_lattice_graph(3, 6)), 0.15),
        (numbered(nx.grid_graph([2, 3, 3])), 0.1),
        (list(nx.balanced_tree(2, 3).edges), 1.0),
    ],
)
def test_classical_lattices_match_enumeration(edges, beta):
    size, rng = 1 + max(map(max, edges)), np.random.default_rng(0)
    bonds, fields = -rng.uniform(0.5, 1, len(edges)), rng.uniform(0, 0.3, size)
    hamiltonian = lattice_model(edges, {"ZZ": bonds}, {"Z": fields})
    truth = -logsumexp(-beta * classical_energies(hamiltonian, size)) / beta
    assert abs(free_energy(hamiltonian, beta) - truth) <= 1e-4 * size


def test_a_torus_matches_onsager():
    value = free_energy(lattice_model(grid(9, 9, periodic=True), {"ZZ": -1.0}, {}), 0.1)
    assert value / 81 == pytest.approx(onsager_free_energy(0.1), abs=1e-4)


def test_a_quantum_lattice_matches_diagonalisation():
    hamiltonian = ising([edge for edge in grid(3, 4) if 11 not in edge])
    truth = dense_free_energy(qml.matrix(hamiltonian, wire_order=range(11)).real, 0.15)
    assert abs(free_energy(hamiltonian, 0.15) - truth) <= 1e-4 * 11


def test_only_the_levels_in_use_count():
    hamiltonian, matrix, options = spin_one_chain(7)
    assert abs(free_energy(hamiltonian, 0.5, **options) - dense_free_energy(matrix, 0.5)) <= 7e-4


def test_free_fermions():
    hops = sum((qml.FermiC(i) * qml.FermiA(i + 1) for i in range(19)), qml.fermi.FermiSentence({}))
    modes = 2 * np.cos(np.pi * np.arange(1, 21) / 21)
    assert abs(free_energy(hops + hops.adjoint(), 1.0) + np.logaddexp(0, -modes).sum()) <= 20e-4


def test_a_wire_that_only_the_identity_names_counts():
    assert free_energy(qml.Z(0) + qml.I(1), 1.0) == pytest.approx(1 - np.log(4 * np.cosh(1)))


def test_the_weak_tail_of_a_long_range_interaction_is_dropped():
    pairs = list(nx.complete_graph(16).edges)
    hamiltonian = lattice_model(pairs, {"ZZ": [-(30.0 ** (i - j + 1)) for i, j in pairs]}, {})
    truth = -logsumexp(-classical_energies(hamiltonian, 16))
    assert abs(free_energy(hamiltonian, 1.0) - truth) <= 16e-4


def test_a_refusal_names_a_precision_that_works(monkeypatch):
    for route in ("layers_of", "suits_network"):  # a series alone
        monkeypatch.setattr(f"pennylane_gibbs.thermal.choice.{route}", lambda _: [])
    hamiltonian = lattice_model(grid(8, 8, periodic=True), {"ZZ": -1.0}, {})
    with pytest.raises(AccuracyError, match="is reachable") as caught:
        free_energy(hamiltonian, 0.28)
    precision = float(str(caught.value).split("precision=")[2].split()[0])
    value = free_energy(hamiltonian, 0.28, precision=precision)
    assert value / 64 == pytest.approx(onsager_free_energy(0.28), abs=precision)


def test_bad_input():
    with pytest.raises(ValueError, match="beta must not be zero"):
        free_energy(qml.Z(0), 0)
    with pytest.raises(ValueError, match="precision must be positive"):
        free_energy(qml.Z(0), 1, precision=-1)
    with pytest.raises(ValueError, match="Pass wires"):
        free_energy(PauliSentence(), 1)
    with pytest.raises(AccuracyError, match="out of reach"):
        free_energy(ising(list(nx.complete_graph(16).edges)), 1.0)


@pytest.mark.parametrize(
    "supports",
    [
        [range(i, i + 6) for i in range(10)],
        [*grid(4, 4), (0, 5, 10, 15, 3, 12, 7)],
        [*chain(16), range(3, 12)],
    ],
    ids=["chain", "lattice", "one long term"],
)
def test_a_term_of_many_sites_is_counted_or_refused(supports):
    hamiltonian = qml.dot([-1.0] * len(supports), [qml.prod(*map(qml.Z, s)) for s in supports])
    size = len(hamiltonian.wires)
    spins = 1 - 2 * (np.arange(2**size)[:, None] >> np.arange(size) & 1)
    exact = -np.log(np.exp(0.1 * sum(spins[:, list(s)].prod(1) for s in supports)).sum()) / 0.1
    try:
        found = free_energy(hamiltonian, 0.1)
    except AccuracyError:
        assert max(map(len, supports)) > 6  # chains of such terms are in reach
    else:
        assert abs(found - exact) <= 1e-4 * size
