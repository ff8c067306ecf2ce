"""Two dimensions: values against references, and estimated errors against true ones.

The run fails if a true error exceeds its estimate.
"""

import time
from unittest import mock

import networkx as nx
import numpy as np
from pennylane.pauli import PauliWord

import pennylane_gibbs as gibbs
from pennylane_gibbs.methods.petz import PetzMethod
from tests.lattices import (
    QUANTUM_ENERGIES,
    classical_error,
    classical_mean,
    magnetisation,
    onsager_bond,
    plaquettes,
    probed_error,
    star_bond,
)
from tests.reference import grid, heisenberg, ising, lattice_model, purify

from .harness import isolated, table

SQUARE, CENTRE = ising(grid(24, 24), field=0), 24 * 12 + 11
BOND = PauliWord({CENTRE: "Z", CENTRE + 1: "Z"})
APART = PauliWord({CENTRE - 96: "Z", CENTRE + 96: "Z"})
PLAQUETTE = PauliWord(dict.fromkeys((5, 6, 9, 10), "X"))
STAR = heisenberg(list(nx.star_graph(13).edges))
ENERGY = -4 * PauliWord({104: "X"}) - 2 * PauliWord({104: "Z", 105: "Z"})
# For each: the model, β, the precision, and its observables with their true values.
VALUES = {
    "Ising, field 4, 14×14: −4X − 2ZZ": (
        ising(grid(14, 14), field=4.0),
        0.5,
        1e-2,
        [(ENERGY, QUANTUM_ENERGIES["Ising"])],
    ),
    "Heisenberg, 12×12: a bond": (
        heisenberg(grid(12, 12)),
        1.0,
        1e-2,
        [(PauliWord({77: "Z", 78: "Z"}), QUANTUM_ENERGIES["Heisenberg"] * 2 / 3)],
    ),
    "Ising, 24×24: a bond": (SQUARE, 0.35, 1e-2, [(BOND, onsager_bond(0.35))]),
    "Ising, 24×24: a bond; 8 rows apart": (
        SQUARE,
        0.6,
        1e-2,
        [(BOND, onsager_bond(0.6)), (APART, magnetisation(0.6) ** 2)],
    ),
    "Toric code, 4×4: a plaquette": (plaquettes(4, 4), 0.5, 1e-3, [(PLAQUETTE, np.tanh(0.5))]),
    "Heisenberg star, 14 sites: a bond": (
        STAR,
        1.0,
        1e-2,
        [(PauliWord({0: "Z", 1: "Z"}), star_bond(13, 1.0))],
    ),
}

SIDE = 12
EDGES, RNG = grid(SIDE, SIDE), np.random.default_rng(0)
DIAGONALS = [(s, s + SIDE + 1) for s in range(SIDE * (SIDE - 1)) if (s + 1) % SIDE]
WALL = np.repeat([1.0, *[0.0] * (SIDE - 2), -1.0], SIDE)
CLASSICAL = {
    "square": (ising(EDGES, field=0), (0.35, 0.44, 0.5, 0.7)),
    "square, 8×60": (ising(grid(60, 8), field=0), (0.6,)),
    "square, weak field": (lattice_model(EDGES, {"ZZ": -1.0}, {"Z": -0.005}), (0.5,)),
    "square, domain wall": (lattice_model(EDGES, {"ZZ": -1.0}, {"Z": WALL}), (0.8,)),
    "spin glass": (ising(EDGES, RNG.normal(size=len(EDGES)), 0), (1.5,)),
    "triangular": (ising(EDGES + DIAGONALS, field=0), (0.28, -0.5)),
}
SNAKES = {
    "Heisenberg, 3×5": (heisenberg(grid(3, 5)), 1.0),
    "Ising, 4×4, field 4": (ising(grid(4, 4), field=4.0), 0.5),
    "Ising, 4×4, field 1": (ising(grid(4, 4)), 2.0),
    "toric code, 4×4, field 0.5": (plaquettes(4, 4, 0.5), 2.0),
    "Heisenberg star, 14 sites": (STAR, 4.0),
}


def _values(name: str) -> tuple:
    hamiltonian, beta, precision, pairs = VALUES[name]
    start = time.process_time()
    words, truth = [word.operation() for word, _ in pairs], [value for _, value in pairs]
    found = gibbs.thermal_expval(hamiltonian, beta, words, precision=precision, progress=False)
    assert (np.abs(found.values - truth) <= found.errors).all(), name
    sizes = [sum(map(abs, word.pauli_rep.values())) for word in words]
    assert (found.errors <= precision * np.array(sizes)).all(), name
    shown = (f"{v:.4f} ± {e:.1g}" for v, e in zip(found.values, found.errors, strict=True))
    references = "; ".join(f"{value:.4f}" for value in truth)
    return name, beta, precision, "; ".join(shown), references, f"{time.process_time() - start:.0f}"


def _strip() -> tuple:
    start, options = time.process_time(), {"method": "exact", "progress": False}
    plan = purify(heisenberg(grid(3, 20)), 1.0, 60, site_epsilon=1e-2, **options).plan
    worst, seconds = max(step.error for step in plan.steps), time.process_time() - start
    name = "Heisenberg, 3×20: a plan"
    return name, 1.0, "`site_epsilon=0.01`", f"worst step {worst:.1e}", "", f"{seconds:.0f}"


def _calibration(name: str, beta: float) -> tuple:
    hamiltonian = CLASSICAL[name][0]
    size, options = len(hamiltonian.wires), {"method": "exact", "progress": False}
    operation = purify(hamiltonian, beta, size, site_epsilon=1e-2, **options)
    error, estimate = classical_error(operation, hamiltonian, beta), operation.estimated_error
    middle = size // 2 + 3
    supports = [(middle,), (middle, middle + 1), (middle - 48, middle + 48), (0, size - 1)]
    words = [PauliWord(dict.fromkeys(wires, "Z")).operation() for wires in supports]
    found = gibbs.thermal_expval(hamiltonian, beta, words, precision=2e-2, progress=False)
    gaps = np.abs(found.values - [classical_mean(hamiltonian, beta, wires) for wires in supports])
    assert error <= estimate, (name, beta)
    assert (gaps <= found.errors).all(), (name, beta)
    retained = max(len(step.retained) for step in operation.plan.steps)
    ratios = f"{estimate / error:.2f}", f"{(found.errors / (gaps + 1e-9)).min():.1f}"
    return name, beta, retained, f"{error:.3f}", *ratios


def _snake(name: str) -> tuple:
    """Petz steps, which might reach some of these, are ruled out."""
    hamiltonian, beta = SNAKES[name]
    with mock.patch.object(PetzMethod, "compile", side_effect=gibbs.AccuracyError("")):
        size = len(hamiltonian.wires)
        operation = purify(hamiltonian, beta, size, site_epsilon=1e-2, method="exact")
    error, estimate = probed_error(operation, hamiltonian, beta), operation.estimated_error
    assert error <= estimate, name
    return name, beta, f"{error:.4f}", f"{estimate / error:.2f}"


def run() -> str:
    runs = [*(isolated(_values, name) for name in VALUES), isolated(_strip)]
    header = "Work", "β", "`precision`", "Found", "Reference", "CPU s", "MiB"
    values = table(header, [(*own.value, f"{own.mebibytes:.0f}") for own in runs])
    header = "Lattice", "β", "Most retained", "True error", "Estimate / true", "`.errors` / true"
    rows = [_calibration(name, beta) for name, (_, betas) in CLASSICAL.items() for beta in betas]
    snakes = table(("Model", "β", "True error", "Estimate / true"), map(_snake, SNAKES))
    parts = values, "<!-- classical -->", table(header, rows), "<!-- snakes -->", snakes
    return "\n\n".join(parts)
