"""The energy of 200 critical Ising sites at β = 16, from a cold start, beside TeNPy."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from pennylane_gibbs import thermal_expval
from tests.reference import chain, ising, ising_energy

from .energy import tenpy_ising
from .harness import isolated, table

SITES, BETA = 200, 16.0
SETTINGS = (10, 6, 1e-3), (40, 16, 1e-4)
"""TeNPy's time steps, bond and cutoff: the quickest found for 1e-3 a term, and near our error."""


def _ours() -> float:
    hamiltonian = ising(chain(SITES))
    return float(thermal_expval(hamiltonian, BETA, hamiltonian, precision=1e-3).values)


def _with_cpu_time(function: Callable, *arguments: Any) -> tuple[float, float]:
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def run() -> str:
    ones = np.ones(SITES)
    exact, ours = ising_energy(ones[1:], ones, BETA), isolated(_with_cpu_time, _ours).value
    runs = {"`thermal_expval`, `precision=1e-3`": ours}
    for steps, bond, cutoff in SETTINGS:
        theirs = isolated(_with_cpu_time, tenpy_ising, ones, ones, BETA, steps, bond, cutoff)
        runs[f"TeNPy, {steps} time steps, bond {bond}"] = theirs.value
    rows = [
        (label, f"{abs(energy - exact) / SITES:.1e}", f"{seconds:.1f}", f"{seconds / ours[1]:.0f}×")
        for label, (energy, seconds) in runs.items()
    ]
    return table(("Method", "Error per site", "CPU seconds", "Time ratio"), rows)
