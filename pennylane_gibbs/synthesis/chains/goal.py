"""What a fit must reach."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from .overlaps import Point

# An error made by one step shows within this many steps, as its qubits become final.
_DELAY = 4


@dataclass(frozen=True)
class Goal:
    """The largest cost of all steps together, and of each."""

    total: float
    each: float = math.inf

    def scaled(self, factor: float) -> Goal:
        """Both limits times a factor."""
        return Goal(factor * self.total, factor * self.each)

    def strain(self, point: Point) -> float:
        """The cost as a share of what is allowed, by the tighter of the two limits."""
        if self.each >= self.total:
            return point.cost / self.total
        return max(point.cost / self.total, point.shares.max() / self.each)

    def excess(self, point: Point) -> float:
        """The least cost that must go."""
        over = (point.shares - self.each).clip(0).sum() if self.each < self.total else 0.0
        return max(point.cost - self.total, over)

    def strains(self, point: Point) -> np.ndarray:
        """For each step, the strain that its gates could relieve."""
        if self.each >= self.total:
            return np.full(len(point.networks), point.cost / self.total)
        shares = np.concatenate([point.shares, np.zeros(_DELAY - 1)])
        nearby = np.lib.stride_tricks.sliding_window_view(shares, _DELAY).max(axis=1)
        return np.maximum(point.cost / self.total, nearby / self.each)
