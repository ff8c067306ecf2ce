"""The square Ising lattice in a transverse field, across its phases, beside cluster Monte Carlo.

The run fails if a value is further from Monte Carlo than its error and three standard errors.
"""

import time

import numpy as np
from pennylane.pauli import PauliSentence, PauliWord

import pennylane_gibbs as gibbs
from tests.lattices import cluster_means
from tests.reference import grid, ising

from .harness import isolated, table, with_errors

PRECISION = 1e-2
# For each: the side, the field, β, and how many rows apart a second pair lies, if there is one.
CASES = {
    "disordered": [(12, 3.0, 0.5, 0), (12, 2.0, 0.45, 0), (12, 1.0, 0.4, 0)],
    "near the transition": [(12, 1.0, 0.6, 0), (12, 2.0, 1.0, 0)],
    "ordered": [(12, 1.0, 1.0, 6), (12, 0.5, 1.0, 6), (24, 0.5, 2.0, 8)],
    "small": [(5, 3.0, 1.0, 0), (5, 1.0, 3.0, 0)],
}
FIT_SIDE, FIT_COUPLING, FIT_FIELD = 8, 0.3, 0.9


def _correlations(side: int, field: float, beta: float, rows: int) -> tuple:
    hamiltonian, centre = ising(grid(side, side), field=field), side * (side // 2) + (side - 1) // 2
    pairs = [(centre, centre + 1), (centre - rows // 2 * side, centre + rows // 2 * side)]
    pairs, start = pairs[: 1 + bool(rows)], time.process_time()
    words = [PauliWord(dict.fromkeys(pair, "Z")).operation() for pair in pairs]
    try:
        found = gibbs.thermal_expval(hamiltonian, beta, words, precision=PRECISION, progress=False)
    except gibbs.AccuracyError as error:
        named = f"refused; it names {error.reachable['precision']:g}"
        return named, "", f"{time.process_time() - start:.0f}"
    seconds = time.process_time() - start
    truth, noise = cluster_means(hamiltonian, beta, pairs, 4000 if rows else 20000)
    assert (np.abs(found.values - truth) <= found.errors + 3 * noise).all(), (side, field, beta)
    assert found.errors.max() <= PRECISION
    return with_errors(found.values, found.errors), with_errors(truth, noise), f"{seconds:.0f}"


def _fit() -> tuple:
    """The data are Monte Carlo's sums over all bonds and over all sites."""
    hamiltonian = ising(grid(FIT_SIDE, FIT_SIDE), FIT_COUPLING, FIT_FIELD)
    sampled = cluster_means(hamiltonian, 1.0, [tuple(word) for word in hamiltonian], 20000)[0]
    terms = [PauliSentence({w: 1.0 for w in hamiltonian if len(w) == size}) for size in (2, 1)]
    targets = [sampled @ [word in term for word in hamiltonian] for term in terms]
    start = time.process_time()
    fit = gibbs.fit_gibbs_model(terms, targets, progress=False)
    assert fit.converged, fit.reason
    found = "; ".join(f"{-value:.3f}" for value in fit.coefficients)
    return found, f"{FIT_COUPLING}; {FIT_FIELD}", f"{time.process_time() - start:.0f}"


def run() -> str:
    rows = []
    for phase, cases in CASES.items():
        for side, field, beta, apart in cases:
            own = isolated(_correlations, side, field, beta, apart)
            work = f"{side}×{side}, {phase}" + f"; {apart} rows apart" * bool(apart)
            rows.append((work, field, beta, *own.value, f"{own.mebibytes:.0f}"))
    own = isolated(_fit)
    work = f"{FIT_SIDE}×{FIT_SIDE}, a fit: βJ; βh"
    rows.append((work, "", "", *own.value, f"{own.mebibytes:.0f}"))
    return table(("Lattice", "Field", "β", "Found", "Reference", "CPU s", "MiB"), rows)
