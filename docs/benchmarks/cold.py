"""Cold chains by the default method: CNOTs, time, and the error of the decomposed gates."""

import time
from typing import Any

import numpy as np
from pennylane.pauli import PauliSentence

from tests.long_chains import chain_error, thermal_chain
from tests.reference import chain, heisenberg, ising, lattice_model, purify, true_error

from .harness import cnot_cost, isolated, table, template_cnots


def _disordered(edges: list) -> PauliSentence:
    values = np.random.default_rng(3).uniform(0.5, 1.5, 2 * len(edges) + 1)
    return lattice_model(edges, {"ZZ": -values[: len(edges)]}, {"X": -values[len(edges) :]})


def _frustrated(edges: list) -> PauliSentence:
    further = [(first, second + 1) for first, second in edges[:-1]]
    return ising(edges, field=0.6) + lattice_model(further, {"ZZ": 0.3}, {})


MODELS = {
    "−ΣZZ − ΣX": ising,
    "The same, each term times 0.5 to 1.5": _disordered,
    "ΣZZ − 1.05 ΣX + 0.5 ΣZ": lambda e: lattice_model(e, {"ZZ": 1}, {"X": -1.05, "Z": 0.5}),
    "−ΣZZ + 0.3 ΣZIZ − 0.6 ΣX": _frustrated,
    "¼Σ(XX+YY+½ZZ)": lambda e: lattice_model(e, {"XX": 0.25, "YY": 0.25, "ZZ": 0.125}, {}),
    "¼Σ(XX+YY+ZZ)": heisenberg,
}
# The last entry counts the slices of the reference's product formula. It is 0 where that would
# take too long, and on six sites, which are diagonalised.
ROWS = [
    ("−ΣZZ − ΣX", 32, 1, "site_epsilon", 5e-3, 16),
    ("−ΣZZ − ΣX", 32, 4, "site_epsilon", 2e-3, 48),
    ("−ΣZZ − ΣX", 32, 8, "site_epsilon", 1e-2, 40),
    ("−ΣZZ − ΣX", 32, 16, "site_epsilon", 1e-2, 80),
    ("−ΣZZ − ΣX", 1000, 16, "site_epsilon", 1e-2, 0),
    ("The same, each term times 0.5 to 1.5", 32, 8, "site_epsilon", 1e-2, 48),
    ("ΣZZ − 1.05 ΣX + 0.5 ΣZ", 32, 10, "site_epsilon", 1e-2, 56),
    ("−ΣZZ + 0.3 ΣZIZ − 0.6 ΣX", 32, 8, "site_epsilon", 1e-2, 0),
    ("¼Σ(XX+YY+½ZZ)", 32, 8, "site_epsilon", 1e-2, 0),
    ("¼Σ(XX+YY+ZZ)", 32, 4, "site_epsilon", 1e-2, 10),
    ("¼Σ(XX+YY+ZZ)", 32, 8, "site_epsilon", 1e-2, 0),
    ("¼Σ(XX+YY+ZZ)", 6, 2, "epsilon", 1e-3, 0),
]


def _extrapolated(
    operation: Any, hamiltonian: PauliSentence, beta: float, size: int, slices: int
) -> float:
    """The distance from (4·fine − coarse)/3, in which the leading error of the slices cancels."""
    fine, coarse = (thermal_chain(hamiltonian, beta, size, n) for n in (slices, slices // 2))
    near, far = (chain_error(operation, state) ** 2 for state in (fine, coarse))
    apart = 2 - 2 * fine.overlap(coarse).real
    return (4 * near / 3 - far / 3 + 4 * apart / 9) ** 0.5


def _compile(name: str, size: int, beta: float, kind: str, accuracy: float, slices: int) -> tuple:
    hamiltonian = MODELS[name](chain(size))
    start = time.process_time()
    operation = purify(hamiltonian, beta, size, **{kind: accuracy}, progress=False)
    seconds, error = time.process_time() - start, None
    if size <= 8:
        error = true_error(operation, hamiltonian, beta)
    elif slices:
        error = _extrapolated(operation, hamiltonian, beta, size, slices)
    return cnot_cost(template_cnots(operation))[0], operation.estimated_error, error, seconds


def run() -> str:
    isolated(_compile, *ROWS[0])  # numba compiles its kernels once for each installation
    rows = []
    for row in ROWS:
        name, size, beta, kind, accuracy, _ = row
        cnots, stated, error, seconds = isolated(_compile, *row).value
        scale = size**0.5 if kind == "site_epsilon" else 1
        errors = (f"{value / scale:.1e}" if value else "" for value in (stated, error))
        asked = f"`{kind}={accuracy:g}`"
        rows.append((name, asked, size, beta, f"{cnots / size:.1f}", *errors, f"{seconds:.0f} s"))
    header = "Chain", "Accuracy", "Sites", "β", "CNOTs a site", "Stated error", "Simulated", "CPU"
    return table(header, rows, left=2)
