"""The energy of 1000-site Ising chains at β = 1, from a cold start, beside TeNPy."""

import logging
from functools import partial
from typing import Any

import numpy as np
from tenpy.algorithms.purification import PurificationTEBD
from tenpy.models.tf_ising import TFIChain
from tenpy.networks.purification_mps import PurificationMPS

from pennylane_gibbs import thermal_expval
from tests.reference import chain, ising, ising_energy

from .harness import Measured, isolated, table
from .revision import compared, costs

SITES = 1000
CHAINS = {
    "uniform": np.ones((2, SITES)),
    "random": np.random.default_rng(0).uniform(0.5, 1.5, (2, SITES)),
}


def _ours(name: str, precision: float) -> float:
    couplings, fields = CHAINS[name]
    hamiltonian = ising(chain(SITES), couplings[1:], fields)
    return float(np.sum(thermal_expval(hamiltonian, 1.0, hamiltonian, precision=precision).values))


def tenpy_energy(model: Any, beta: float, steps: int, bond: int, cutoff: float) -> float:
    """Second-order purification TEBD in imaginary time."""
    logging.disable(logging.WARNING)
    sites = model.lat.mps_sites()
    state = PurificationMPS.from_infiniteT(sites, unit_cell_width=len(sites))
    options = {"trunc_params": {"chi_max": bond, "svd_min": cutoff}, "dt": beta / 2 / steps}
    PurificationTEBD(state, model, options).run_imaginary(beta / 2)
    return float(np.sum(model.bond_energies(state)))


def tenpy_ising(couplings: np.ndarray, fields: np.ndarray, *settings: Any) -> float:
    """The same for an Ising chain, which parity sectors make slower."""
    model = TFIChain({"L": len(fields), "J": couplings[1:], "g": fields, "conserve": None})
    return tenpy_energy(model, *settings)


def _figures(exact: float, measured: Measured) -> dict[str, float]:
    return {"error per site": abs(measured.value - exact) / SITES, **costs(measured)}


def run() -> str:
    rows = []
    for name, (couplings, fields) in CHAINS.items():
        exact = ising_energy(couplings[1:], fields, 1.0)
        ours = compared(name, partial(_figures, exact), _ours, name, 1e-3)
        runs = {"`thermal_expval`, `precision=1e-3`": ours}
        for steps in (4, 13):
            runs[f"TeNPy, {steps} time steps"] = isolated(
                tenpy_ising, *CHAINS[name], 1.0, steps, 32, 1e-6
            )
        for label, (energy, seconds, _) in runs.items():
            error, ratio = abs(energy - exact) / SITES, seconds / ours.seconds
            rows.append((name, label, f"{error:.1e}", f"{seconds:.1f}", f"{ratio:.0f}×"))
    return table(("Chain", "Method", "Error per site", "Seconds", "Time ratio"), rows, left=2)
