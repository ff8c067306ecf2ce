"""Estimates of what a series has still to add, from how its last terms fall."""

from collections.abc import Sequence
from math import sqrt

import numpy as np

_UNCANCELLED = 0.25  # of the summed sizes of the last order's clusters. Calibrated, with room.
_STALLED, _FEW_SITES = 0.9, 20


def geometric_rest(last: float, ratio: float, lowest: float = 0.0, highest: float = 0.9) -> float:
    """The sum of the terms after ``last``, if they fall by ``ratio``, held within its limits."""
    ratio = min(max(ratio, lowest), highest)
    return float(last * ratio / (1 - ratio))


def rest_of_sum(terms: np.ndarray) -> float:
    """For terms that add outright. They are taken in pairs, as the odd or even ones may vanish."""
    sizes = np.abs(terms)
    recent, earlier = sizes[-2:].sum(), sizes[-4:-2].sum()
    return 1.5 * geometric_rest(recent, recent / max(earlier, 1e-300), 0.05)


def rest_of_clusters(terms: np.ndarray, size: int) -> float:
    """For the sum of each order's clusters and that of their sizes, (2, orders), on ``size`` sites.

    One order may be small by luck, so the orders before it and the sizes of its clusters have a
    say. Orders that do not fall may go on for as long as the lattice.
    """
    sizes = np.abs(terms[0]) + 1e-14
    before, previous, last = sizes[-3:]
    forecasts = last * (1 + 2 * min(last / previous, 1)), previous * min(previous / before, 1)
    stalled = sizes[-2:].sum() > _STALLED * sizes[-4:-2].sum() + 1e-12
    rest = max(2 * rest_of_sum(sizes), *forecasts, _UNCANCELLED * terms[1, -1])
    return rest * max(stalled * size / _FEW_SITES, 1)


def rest_in_quadrature(sizes: Sequence[float]) -> float:
    """For the norms of orthogonal terms, of which the odd or even ones may vanish."""
    *_, earlier, previous, last = sizes
    ratio = min(max(last / max(earlier, 1e-300), 0.04), 0.81)
    return sqrt(geometric_rest(max(last**2, ratio * previous**2), ratio))
