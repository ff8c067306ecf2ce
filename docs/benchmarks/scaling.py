"""Time and memory against the length of an Ising chain at β = 1, with ``site_epsilon=1e-3``."""

import numpy as np

from tests.reference import chain, ising, purify

from .harness import Measured, table
from .revision import compared, costs


def _count(sites: int, random: bool, method: str) -> int:
    couplings, fields = np.random.default_rng(0).uniform(0.5, 1.5, (2, sites)) ** random
    hamiltonian = ising(chain(sites), couplings[1:], fields)
    operation = purify(hamiltonian, 1.0, sites, site_epsilon=1e-3, method=method, progress=False)
    return operation.gate_counts()["CNOT"]


def _figures(measured: Measured) -> dict[str, float]:
    return {"CNOTs": measured.value, **costs(measured)}


def run() -> str:
    cases = {
        "uniform, fitted": (False, "fitted", (1000, 10_000, 100_000)),
        "random, exact": (True, "exact", (1000, 10_000)),
        "random, fitted": (True, "fitted", (100, 1000)),
    }
    rows = []
    for label, (random, method, sizes) in cases.items():
        for sites in sizes:
            job = f"{label}, {sites:,} sites"
            cnots, seconds, memory = compared(job, _figures, _count, sites, random, method)
            rows.append((label, f"{sites:,}", f"{cnots:,}", f"{seconds:.1f}", f"{memory:.0f}"))
    return table(("Chain", "Sites", "CNOTs", "Seconds", "Peak MiB"), rows)
