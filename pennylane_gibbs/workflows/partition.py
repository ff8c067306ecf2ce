"""The free energy of a Gibbs state."""

from typing import Any

import numpy as np

from ..model.checks import positive_number
from ..model.errors import AccuracyError, out_of_reach
from ..model.system import System
from ..thermal.partition import finest_tolerance, log_partitions
from .inputs import plain_numbers, read_model


def free_energy(
    hamiltonian: Any,
    beta: Any,
    *,
    precision: float = 1e-4,
    wires: Any = None,
    sites: Any = None,
    levels: Any = None,
) -> Any:
    r"""The free energy :math:`F = -\ln \mathrm{Tr}(e^{-\beta H}) / \beta` of the whole system.

    It is computed classically, from patches like those that a preparation is planned on, in time
    linear in the number of sites.

    Args:
        hamiltonian: a Hermitian PennyLane operator, ``PauliSentence`` or ``FermiSentence``
        beta: the inverse temperature, which may be negative but not zero; or a list or a
            one-dimensional array of them, which gives an array
        precision: the error allowed for each site
        wires: the system; by default, the Hamiltonian's wires. An idle wire adds −ln 2 / β.
        sites: groups of wires that each form one site
        levels: the number of basis states in use, for all sites or for each

    Raises:
        AccuracyError: if the estimated error cannot be brought within ``precision``

    >>> import pennylane as qml
    >>> import pennylane_gibbs as gibbs
    >>> H = qml.spin.transverse_ising("chain", [40], coupling=1.0, h=1.0)
    >>> print(f"{gibbs.free_energy(H, 1.0) / 40:.3f}")
    -1.408
    >>> print((gibbs.free_energy(H, [0.5, 1.0, 2.0]) / 40).round(2))
    [-1.83 -1.41 -1.3 ]
    """
    betas = plain_numbers(beta, "beta")
    precision = positive_number(precision, "precision")
    if not betas.all():
        raise ValueError(
            "beta must not be zero: the free energy −ln Z / beta diverges at infinite temperature. "
            "There ln Z is the logarithm of the number of states."
        )
    model, coefficients, _, shift = read_model(hamiltonian, wires, sites, levels)
    systems = [model.system(value, coefficients) for value in betas.flat]
    scales = np.abs(betas).ravel() * len(model.sites)
    values, errors = log_partitions(systems, precision * scales)
    if (missed := np.flatnonzero(errors > precision * scales)).size:
        raise _refusal(precision, [(systems[i], scales[i], errors[i]) for i in missed])
    energies = shift - values.reshape(betas.shape) / betas
    return energies if betas.ndim else float(energies)


def _refusal(precision: float, missed: list[tuple[System, float, float]]) -> AccuracyError:
    """For each temperature that was missed: its system, its tolerance over precision, its error."""
    reachable = precision
    for system, scale, error in sorted(missed, key=lambda case: -case[2] / case[1]):
        if error > reachable * scale:
            reachable = finest_tolerance(system, reachable * scale, error) / scale
    system, scale, _ = missed[0]
    return out_of_reach(
        f"precision={precision:g} is out of reach for these {len(system)} sites",
        {"precision": reachable},
        ("bring beta nearer to zero", "couple fewer sites"),
        below=max(float(np.abs(system.coefficients).sum() / scale), 1.0),
    )
