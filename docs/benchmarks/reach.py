"""Plans for each kind of lattice, near its transition or past it."""

import time

import networkx as nx

from pennylane_gibbs import AccuracyError
from tests.reference import grid, ising, numbered, purify

from .harness import isolated, table

SITE_EPSILONS = (1e-2, 1e-3)
# For each: the model, and β for each site_epsilon.
MODELS = {
    "Square Ising, no field, 8×8": (ising(grid(8, 8), field=0), 0.7, 0.7),
    "Square Ising, 8×8": (ising(grid(8, 8)), 0.6, 0.4),
    "Honeycomb Ising, 70 sites": (ising(numbered(nx.hexagonal_lattice_graph(5, 5))), 0.6, 0.4),
    "Triangular Ising, 49 sites": (ising(numbered(nx.triangular_lattice_graph(6, 12))), 0.4, 0.2),
    "Cubic Ising, 4×4×4": (ising(numbered(nx.grid_graph((4, 4, 4)))), 0.3, 0.15),
}


def _planned(name: str, beta: float, site_epsilon: float) -> tuple:
    hamiltonian, start = MODELS[name][0], time.process_time()
    options = {"site_epsilon": site_epsilon, "method": "exact", "progress": False}
    try:
        steps = purify(hamiltonian, beta, len(hamiltonian.wires), **options).plan.steps
    except AccuracyError:
        found: tuple = "refused", ""
    else:
        cnots = sum(step.cnots for step in steps) / len(steps)
        found = max(len(step.retained) for step in steps), f"{cnots:,.0f}"
    return name, site_epsilon, beta, *found, f"{time.process_time() - start:.0f}"


def run() -> str:
    runs = (
        isolated(_planned, name, beta, site_epsilon)
        for name, (_, *betas) in MODELS.items()
        for beta, site_epsilon in zip(betas, SITE_EPSILONS, strict=True)
    )
    header = "Model", "`site_epsilon`", "β", "Most retained", "CNOTs a site", "CPU s", "MiB"
    return table(header, [(*own.value, f"{own.mebibytes:.0f}") for own in runs])
