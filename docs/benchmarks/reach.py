"""The coldest β, on a ladder of values, at which each kind of lattice can still be planned."""

from concurrent.futures import ProcessPoolExecutor

import networkx as nx
from threadpoolctl import threadpool_limits

from pennylane_gibbs import AccuracyError
from tests.reference import grid, ising, numbered, purify

from .harness import table

WIDE = (0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.7)
MODELS = {
    "Square Ising, no field, 8×8": (ising(grid(8, 8), field=0), WIDE),
    "Square Ising, 8×8": (ising(grid(8, 8)), WIDE),
    "Honeycomb Ising, 70 sites": (ising(numbered(nx.hexagonal_lattice_graph(5, 5))), WIDE),
    "Triangular Ising, 49 sites": (ising(numbered(nx.triangular_lattice_graph(6, 12))), WIDE),
    "Cubic Ising, 4×4×4": (ising(numbered(nx.grid_graph((4, 4, 4)))), WIDE),
}
SITE_EPSILONS = (1e-2, 1e-3)


def _coldest(name: str, site_epsilon: float) -> str:
    """β and the widest retained set there. Bisection assumes that colder is never easier."""
    hamiltonian, betas = MODELS[name]
    options = {"site_epsilon": site_epsilon, "method": "exact", "progress": False}
    found, low, high = "none", 0, len(betas)
    while low < high:
        middle = (low + high) // 2
        try:
            plan = purify(hamiltonian, betas[middle], len(hamiltonian.wires), **options).plan
        except AccuracyError:
            high = middle
        else:
            found = f"{betas[middle]} ({max(len(step.retained) for step in plan.steps)})"
            low = middle + 1
    return found


def run() -> str:
    with ProcessPoolExecutor(2, initializer=threadpool_limits, initargs=(1,)) as pool:
        cells = {name: [pool.submit(_coldest, name, e) for e in SITE_EPSILONS] for name in MODELS}
        rows = [(name, *(cell.result() for cell in row)) for name, row in cells.items()]
    return table(("Model", *(f"`site_epsilon={e:g}`" for e in SITE_EPSILONS)), rows)
