"""Learning a disordered Ising chain from free-fermion data."""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from pennylane.pauli import PauliWord

import pennylane_gibbs as gibbs

SIZES = (25, 50, 100, 200, 400)


def _fit(sites: int) -> tuple[int, float, float, float]:
    """The iterations, the CPU seconds, the process's peak MiB and the largest error."""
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
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    error = np.abs(fit.coefficients + np.concatenate([couplings, fields])).max()
    return (
        len(fit.history) - 1,
        seconds,
        peak / 2 ** (20 if sys.platform == "darwin" else 10),
        error,
    )


def run() -> str:
    """A Markdown table. Each size has a fresh process, so that its memory and caches are its own."""
    lines = [
        "| Sites | Iterations | CPU seconds | Peak MiB | Largest error | ms per iteration and site |",
        "|--:|--:|--:|--:|--:|--:|",
    ]
    context = multiprocessing.get_context("forkserver")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        for sites, (steps, seconds, peak, error) in zip(SIZES, pool.map(_fit, SIZES), strict=True):
            cells = sites, steps, f"{seconds:.1f}", f"{peak:.0f}", f"{error:.0e}"
            lines.append(
                "| {} | {} | {} | {} | {} | {:.1f} |".format(*cells, 1e3 * seconds / steps / sites)
            )
    return "\n".join(lines)


if __name__ == "__main__":
    print(run())
