"""The coldest β, on a ladder of values, at which each kind of model can still be planned."""

import networkx as nx
import pennylane as qml

from pennylane_gibbs import AccuracyError
from tests.reference import chain, grid, heisenberg, ising, numbered, purify, ring

from .harness import table

NARROW = (0.25, 0.5, 1, 2, 4, 8, 16)
WIDE = (0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.7)
MODELS = {
    "Ising chain, 100 sites": (ising(chain(100)), NARROW),
    "Heisenberg chain, 100 sites": (heisenberg(chain(100)), NARROW),
    "Ising ring, 100 sites": (ising(ring(100)), NARROW),
    "Ising ladder, 2×50": (ising(grid(2, 50)), NARROW),
    "Hubbard chain, 20 sites, U = 2": (qml.spin.fermi_hubbard("chain", [20], 1.0, 2.0), NARROW),
    "Square Ising, no field, 10×10": (ising(grid(10, 10), field=0), WIDE),
    "Square Ising, 10×10": (ising(grid(10, 10)), WIDE),
    "Honeycomb Ising, 48 sites": (ising(numbered(nx.hexagonal_lattice_graph(4, 4))), WIDE),
    "Triangular Ising, 36 sites": (ising(numbered(nx.triangular_lattice_graph(5, 10))), WIDE),
    "Cubic Ising, 4×4×4": (ising(numbered(nx.grid_graph((4, 4, 4)))), WIDE),
}
ACCURACIES = ({"site_epsilon": 1e-2}, {"site_epsilon": 1e-3}, {"epsilon": 1e-2})


def _coldest(hamiltonian: object, betas: tuple, accuracy: dict) -> str:
    """β and the widest retained set there. Bisection assumes that colder is never easier."""
    found, low, high = "none", 0, len(betas)
    while low < high:
        middle = (low + high) // 2
        try:
            size = len(hamiltonian.wires)
            plan = purify(hamiltonian, betas[middle], size, method="exact", **accuracy).plan
        except AccuracyError:
            high = middle
        else:
            found = f"{betas[middle]} ({max(len(step.retained) for step in plan.steps)})"
            low = middle + 1
    return found


def run() -> str:
    rows = [
        (name, *(_coldest(hamiltonian, betas, accuracy) for accuracy in ACCURACIES))
        for name, (hamiltonian, betas) in MODELS.items()
    ]
    header = (f"`{name}={value:g}`" for accuracy in ACCURACIES for name, value in accuracy.items())
    return table(("Model", *header), rows)
