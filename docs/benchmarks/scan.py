"""Twenty temperatures in one call, beside twenty calls."""

import time
from collections.abc import Callable

import numpy as np

from pennylane_gibbs import clear_cache, free_energy, thermal_expval
from tests.reference import chain, grid, heisenberg, ising, purify

from .harness import table

_COUPLINGS, _FIELDS = np.random.default_rng(0).uniform(0.5, 1.5, (2, 100))
MODELS = {
    "Ising chain, 8 sites": (ising(chain(8)), 2.0),
    "Ising chain, 100 sites": (ising(chain(100)), 2.0),
    "random Ising chain, 100 sites": (ising(chain(100), _COUPLINGS[1:], _FIELDS), 1.5),
    "Heisenberg chain, 40 sites": (heisenberg(chain(40)), 1.5),
    "square Ising, 5×5": (ising(grid(5, 5)), 0.08),
}
CALLS = {
    "`thermal_expval`": lambda h, beta: thermal_expval(h, beta, h, progress=False).values,
    "`free_energy`": free_energy,
}


def _timed(function: Callable, *arguments: object) -> tuple[np.ndarray, float]:
    """The result and the CPU seconds, with nothing cached."""
    clear_cache()
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def row(name: str, call: str) -> tuple[str, ...]:
    hamiltonian, coldest = MODELS[name]
    betas = np.linspace(coldest / 20, coldest, 20)
    together, seconds = _timed(CALLS[call], hamiltonian, betas)
    apart, each = np.transpose([_timed(CALLS[call], hamiltonian, beta) for beta in betas])
    gap = np.abs(together - apart).max() / len(hamiltonian.wires)
    figures = f"{each.sum():.2f}", f"{seconds:.2f}", f"{seconds / each.sum():.2f}", f"{gap:.0e}"
    return call, name, f"{coldest:g}", *figures


def template_row() -> tuple[str, ...]:
    """The default method, whose search for gates takes nearly all of the time."""
    betas, hamiltonian = np.linspace(0.05, 1.0, 20), ising(chain(8))
    purify(hamiltonian, 0.3, 8)  # loads the search's kernels
    seconds = _timed(purify, hamiltonian, betas, 8)[1]
    apart = sum(_timed(purify, hamiltonian, beta, 8)[1] for beta in betas)
    figures = f"{apart:.2f}", f"{seconds:.2f}", f"{seconds / apart:.2f}", ""
    return "`GibbsPurification`", "Ising chain, 8 sites", "1", *figures


def run() -> str:
    header = "Call", "Model", "Largest β", "20 calls, s", "One call, s", "Ratio", "Gap a site"
    rows = [row(name, call) for call in CALLS for name in MODELS]
    return table(header, [template_row(), *rows], left=2)
