"""Estimates of what a series has still to add, from how its last terms fall."""

from collections.abc import Sequence
from math import sqrt

import numpy as np


def geometric_rest(last: float, ratio: float, lowest: float = 0.0, highest: float = 0.9) -> float:
    """The sum of the terms after ``last``, if they fall by ``ratio``, held within its limits."""
    ratio = min(max(ratio, lowest), highest)
    return float(last * ratio / (1 - ratio))


def rest_of_sum(terms: np.ndarray) -> float:
    """For terms that add outright. They are taken in pairs, as the odd or even ones may vanish."""
    sizes = np.abs(terms)
    recent, earlier = sizes[-2:].sum(), sizes[-4:-2].sum()
    return 1.5 * geometric_rest(recent, recent / max(earlier, 1e-300), 0.05)


def rest_in_quadrature(sizes: Sequence[float]) -> float:
    """For the norms of orthogonal terms, of which the odd or even ones may vanish."""
    *_, earlier, previous, last = sizes
    ratio = min(max(last / max(earlier, 1e-300), 0.04), 0.81)
    return sqrt(geometric_rest(max(last**2, ratio * previous**2), ratio))
