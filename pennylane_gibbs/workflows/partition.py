"""The free energy of a Gibbs state."""

from collections import Counter
from collections.abc import Callable
from math import inf
from typing import Any

import numpy as np

from ..model.checks import positive_number
from ..model.errors import AccuracyError
from ..model.graph import bandwidth, swept_components
from ..model.system import System
from ..planning.choice import DENSE_QUBITS, is_chainlike, is_small
from ..thermal.dense import rounding_error
from ..thermal.mpo import is_narrow
from ..thermal.partition import dense_log_partition
from .inputs import plain_number, read_system
from .partition_series import by_series
from .partition_strips import by_strips

Method = Callable[[System, float], tuple[float, float]]


def free_energy(
    hamiltonian: Any,
    beta: Any,
    *,
    precision: float = 1e-4,
    wires: Any = None,
    sites: Any = None,
    levels: Any = None,
) -> float:
    r"""The free energy :math:`F = -\ln \mathrm{Tr}(e^{-\beta H}) / \beta` of the whole system.

    It is computed classically, from patches like those that a preparation is planned on, in time
    linear in the number of sites.

    Args:
        hamiltonian: a Hermitian PennyLane operator, ``PauliSentence`` or ``FermiSentence``
        beta: the inverse temperature, which may be negative but not zero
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
    """
    beta = plain_number(beta, "beta")
    precision = positive_number(precision, "precision")
    if beta == 0:
        raise ValueError(
            "beta must not be zero: the free energy −ln Z / beta diverges at infinite temperature. "
            "There ln Z is the logarithm of the number of states."
        )
    system, _, _, shift = read_system(hamiltonian, beta, wires, sites, levels)
    scale = abs(beta) * len(system)
    value, error = log_partition(system, precision * scale)
    if error > precision * scale:
        reachable = 2 * error / scale
        advice = "Bring beta nearer to zero, or couple fewer sites."
        if reachable < np.abs(system.coefficients).sum() / scale or error < 1e-9 * len(system):
            advice = f"About precision={reachable:.2g} is reachable: ask for that, or change beta."
        raise AccuracyError(
            f"precision={precision:g} is out of reach for these {len(system)} sites. {advice}"
        )
    return shift - value / beta


def log_partition(system: System, tolerance: float) -> tuple[float, float]:
    """ln Z and its estimated error. If that exceeds ``tolerance``, the value means nothing."""
    system, error = _without_weak_terms(system, tolerance / 4)
    per_site = (tolerance - error) / len(system)
    components = [system.patch(sites) for sites in swept_components(system)]
    copies = Counter(component.key for component in components)
    total = 0.0
    for key, component in {component.key: component for component in components}.items():
        value, own = _connected(component, per_site * len(component))
        total, error = total + copies[key] * value, error + copies[key] * own
    return total, error + rounding_error(system) + 4e-16 * abs(total)


def _connected(system: System, tolerance: float) -> tuple[float, float]:
    best = 0.0, inf
    for method in _methods(system):
        best = min(best, method(system, tolerance), key=lambda found: found[1])
        if best[1] <= tolerance:
            break
    return best


def _methods(system: System) -> list[Method]:
    """The ways to treat a connected system in sweep order, the most promising first."""
    if is_small(system):
        return [_by_diagonalising]
    narrow = is_narrow(system)
    methods: list[Method] = [] if is_chainlike(system) else [by_series]
    dense = system.dimension(range(min(len(system), 64))) <= 2**DENSE_QUBITS and len(system) < 64
    if narrow and (not dense or bandwidth(system) == 1):
        methods.append(by_strips)
    return [*methods, _by_diagonalising] if dense else methods


def _by_diagonalising(system: System, tolerance: float) -> tuple[float, float]:
    return dense_log_partition(system), 0.0


def _without_weak_terms(system: System, budget: float) -> tuple[System, float]:
    """Drop the tail of a long-range interaction. That moves ln Z by at most its total size."""
    sizes = np.abs(system.coefficients)
    distinct, counts = np.unique(sizes, return_counts=True)  # equal terms stay or go together
    affordable = distinct[np.cumsum(distinct * counts) <= budget]
    weak = sizes <= affordable.max(initial=0)
    if is_small(system) or not weak.any():
        return system, 0.0
    return system.select(~weak), float(sizes[weak].sum())
