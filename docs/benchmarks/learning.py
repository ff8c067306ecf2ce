"""Learning a disordered Ising chain from free-fermion data."""

import time

import numpy as np
from pennylane.pauli import PauliWord

import pennylane_gibbs as gibbs

from .harness import isolated, table

SIZES = (25, 50, 100, 200, 400)


def _fit(sites: int) -> tuple[int, float, float]:
    """The iterations, the CPU seconds and the largest error of a coefficient."""
    rng = np.random.default_rng(0)
    couplings, fields = rng.uniform(0.5, 1.5, sites - 1), rng.uniform(0.5, 1.5, sites)
    left, modes, right = np.linalg.svd(np.diag(fields) + np.diag(couplings, 1))
    correlations = (left * np.tanh(modes)) @ right  # at β = 1
    terms = [PauliWord({i: "Z", i + 1: "Z"}) for i in range(sites - 1)]
    terms += [PauliWord({i: "X"}) for i in range(sites)]

    start = time.process_time()
    fit = gibbs.fit_gibbs_model(
        terms, [*correlations.diagonal(1), *correlations.diagonal()], progress=False
    )
    seconds = time.process_time() - start
    if not fit.converged:
        raise RuntimeError(fit.reason)
    error = np.abs(fit.coefficients + np.concatenate([couplings, fields])).max()
    return len(fit.history) - 1, seconds, error


def run() -> str:
    """A Markdown table. Raises if a fit does not converge."""
    rows = []
    for sites in SIZES:
        (steps, seconds, error), _, memory = isolated(_fit, sites)
        costs = f"{seconds:.1f}", f"{seconds / steps:.2f}", f"{memory:.0f}"
        rows.append((sites, steps, *costs, f"{error:.0e}"))
    header = "Sites", "Iterations", "CPU seconds", "For each iteration", "Peak MiB", "Largest error"
    return table(header, rows, left=0)
