"""What the searches for one chain share."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...model.hardware import Pair
from ..chains.goal import Goal
from ..chains.purification import Purification

# The search sees the target cut by this share of a pair's error.
_CUT = 0.05


@dataclass(frozen=True)
class Job:
    """``bonds`` are the edges between pairs 0 and 1, which the chain repeats."""

    target: Purification
    goal: Goal
    bonds: Sequence[Pair]
    rng: np.random.Generator
    tick: Callable[[], object]

    @property
    def each(self) -> float:
        """The cost that a pair may have on average."""
        return min(self.goal.each, self.goal.total / len(self.target))

    @property
    def loss(self) -> float:
        """The norm that each bond of the target may lose."""
        return _CUT * math.sqrt(self.each)

    def strains(self, shares: np.ndarray) -> np.ndarray:
        """For a stretch of pairs, the share of what is allowed, by the tighter of both limits."""
        return np.maximum(
            shares.mean() * len(self.target) / self.goal.total, shares / self.goal.each
        )
