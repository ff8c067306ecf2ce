"""ln Z of any system."""

from collections import Counter
from collections.abc import Sequence
from math import inf

import numpy as np

from ..model.graph import swept_components
from ..model.system import System
from .cell_series import by_cells
from .choice import Route, is_small, routes
from .dense import log_sum, rounding_error
from .frontier import by_transfer
from .partition_hulls import by_hulls
from .partition_network import by_network
from .partition_series import by_series
from .partition_strips import StripSums
from .states import Scan, by_cooling
from .weak import weak_terms, with_tail


def log_partitions(systems: Sequence[System], tolerances: np.ndarray) -> np.ndarray:
    """ln Z and its estimated error, shape (2, systems), for multiples of one Hamiltonian.

    Where an error exceeds its tolerance, the value means nothing.
    """
    found = np.zeros((2, len(systems)))
    for run in by_cooling(systems):
        found[:, run] = _from_hot_to_cold([systems[i] for i in run], tolerances[run])
    return found


def finest_tolerance(system: System, tolerance: float, error: float) -> float:
    """A tolerance that is met, after ``tolerance`` was missed with ``error``; inf if none tells."""
    useless = float(np.abs(system.coefficients).sum())  # this is met with every term dropped
    while error > tolerance:
        # A coarser tolerance drops more terms, and may open a route that was closed.
        kept = np.count_nonzero(~weak_terms(system, tolerance / 4))
        while (tolerance := min(2 * tolerance, 1.5 * error)) < min(1.5 * error, useless):
            if np.count_nonzero(~weak_terms(system, tolerance / 4)) < 0.8 * kept:
                break
        if tolerance >= useless and error > 1e-9 * len(system):
            return inf
        error = log_partitions([system], np.array([tolerance]))[1, 0]
    return tolerance


def _from_hot_to_cold(systems: Sequence[System], tolerances: np.ndarray) -> np.ndarray:
    coldest = with_tail(systems[-1])
    sizes = np.array([np.abs(system.coefficients).sum() for system in systems])
    scales = sizes / sizes[-1] if sizes[-1] else np.ones(len(systems))
    budget = 0.0 if is_small(coldest) else (tolerances / scales).min() / 4
    weak = weak_terms(coldest, budget, needed=None if coldest.tail is None else ~coldest.tail)
    kept, values = coldest.select(~weak), np.zeros(len(systems))
    errors = scales * np.abs(coldest.coefficients[weak]).sum()
    each_site = (tolerances - errors) / len(kept)
    components = [kept.patch(sites) for sites in swept_components(kept)]
    copies = Counter(component.key for component in components)
    for key, component in {component.key: component for component in components}.items():
        own = _connected(component, scales, each_site * len(component))
        values, errors = values + copies[key] * own[0], errors + copies[key] * own[1]
    return np.array([values, errors + scales * rounding_error(kept) + 4e-16 * np.abs(values)])


def _connected(coldest: System, scales: np.ndarray, tolerances: np.ndarray) -> np.ndarray:
    """The same for rising multiples of a connected system in sweep order."""
    scan = Scan(len(set(scales)))
    strips = StripSums(scan, coldest, tolerances.max())
    ways = {
        Route.DENSE: lambda system, _: (log_sum(scan.energies(system)), 0.0),
        Route.FRONTIER: by_transfer,
        Route.HULLS: lambda system, tolerance: by_hulls(system, tolerance, scan),
        Route.NETWORK: by_network,
        Route.CELLS: by_cells,
        Route.MPO: strips.log_partition,
        Route.CLUSTERS: lambda system, tolerance: by_series(system, tolerance, scan),
    }
    order, found = routes(coldest, energies_only=True), dict[float, tuple[float, float]]()
    for scale, tolerance in zip(scales, tolerances, strict=True):
        system, best = coldest.with_coefficients(scale * coldest.coefficients), (0.0, inf)
        for route in order:
            if found.setdefault(scale, best)[1] > tolerance:
                found[scale] = min(found[scale], ways[route](system, tolerance), key=lambda f: f[1])
    return np.array([found.get(scale, (0.0, inf)) for scale in scales]).T
