"""ln Z from convex clusters."""

import networkx as nx
import numpy as np
import pytest

import pennylane_gibbs as gibbs
from pennylane_gibbs.thermal.partition_hulls import by_hulls
from pennylane_gibbs.thermal.states import Scan
from tests.lattices import QUANTUM_ENERGIES, dense_means, log_partition, system_of
from tests.reference import grid, heisenberg, ising, lattice_model, numbered

DIAGONALS = [(s, s + 8) for s in range(41) if (s + 1) % 7]
PINNED = np.repeat([4.0, *[-0.01] * 9], 10)
CLASSICAL = {
    "square": (ising(grid(8, 8), field=0), 0.3),
    "in a field": (lattice_model(grid(8, 8), {"ZZ": -1.0}, {"Z": 0.1}), 0.2),
    "nearly ordered": (lattice_model(grid(12, 12), {"ZZ": -1.0}, {"Z": 0.015}), 0.42),
    "triangular": (ising(grid(7, 7) + DIAGONALS, field=0), 0.15),
    "honeycomb": (ising(numbered(nx.hexagonal_lattice_graph(3, 3)), field=0), 0.3),
    "cylinder": (ising([*grid(6, 7), *((s, s + 6) for s in range(0, 42, 7))], field=0), 0.2),
}


@pytest.mark.parametrize("name", CLASSICAL)
def test_the_error_covers_the_truth(name):
    hamiltonian, beta = CLASSICAL[name]
    size = len(hamiltonian.wires)
    value, error = by_hulls(system_of(hamiltonian, beta), 1e-3 * size, Scan())
    assert abs(value - log_partition(hamiltonian, beta)[0]) <= error <= 1e-2 * size


def test_a_quantum_lattice_against_diagonalisation():
    hamiltonian = heisenberg(grid(2, 6))
    value, error = by_hulls(system_of(hamiltonian, 1.0), 1e-2, Scan())
    assert abs(value - dense_means(hamiltonian, 1.0, [])[1]) <= error <= 1e-2


def test_an_ordered_phase_is_left_to_others():
    hamiltonian = lattice_model(grid(10, 10), {"ZZ": -1.0}, {"Z": PINNED, "X": 0.1})
    assert by_hulls(system_of(hamiltonian, 1.0), 1e-2, Scan())[1] == np.inf


def test_the_free_energy_of_heisenberg_lattices_gives_the_bulk_energy():
    """The second difference in the side leaves two sites of the bulk, and no edge or corner."""
    betas = np.array([0.98, 1.02])
    logs = [-betas * gibbs.free_energy(heisenberg(grid(side, side)), betas) for side in (5, 6, 7)]
    warm, cold = np.diff(logs, 2, axis=0)[0] / 2
    assert (warm - cold) / 0.04 == pytest.approx(QUANTUM_ENERGIES["Heisenberg"], abs=1e-3)
