"""The energy of 200 critical Ising sites at β = 16, from a cold start, beside TeNPy."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from pennylane_gibbs import thermal_expval
from tests.reference import chain, ising, ising_energy

from .energy import tenpy_energy
from .harness import isolated, table

SITES, BETA = 200, 16.0


def _ours() -> float:
    hamiltonian = ising(chain(SITES))
    return float(thermal_expval(hamiltonian, BETA, hamiltonian, precision=1e-3).values)


def _with_cpu_time(function: Callable, *arguments: Any) -> tuple[float, float]:
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def run() -> str:
    ones = np.ones(SITES)
    exact, ours = ising_energy(ones[1:], ones, BETA), isolated(_with_cpu_time, _ours).value
    theirs = isolated(_with_cpu_time, tenpy_energy, ones, ones, BETA, 80, 1e-6).value
    runs = {"`thermal_expval`, `precision=1e-3`": ours, "TeNPy, 80 time steps, bond 32": theirs}
    rows = [
        (label, f"{abs(energy - exact) / SITES:.1e}", f"{seconds:.1f}", f"{seconds / ours[1]:.0f}×")
        for label, (energy, seconds) in runs.items()
    ]
    return table(("Method", "Error per site", "CPU seconds", "Time ratio"), rows)
