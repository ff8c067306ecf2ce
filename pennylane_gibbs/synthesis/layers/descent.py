"""Fitting the axes of a circuit in layers."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dsymv, dsyr2

from .bricks import Bricks
from .overlap import Overlap

# No spinor turns further than this at once.
_STRIDE = 0.4
# Progress is judged over this many iterations.
_SPAN = 20
# In what a similar circuit has learnt of the curvature.
_TRUST = 0.5


class Descent(NamedTuple):
    """Where a fit ended."""

    bricks: Bricks
    cost: float
    inverse: np.ndarray
    """The upper triangle of BFGS's estimate of the inverse Hessian."""

    def inverse_for(self, bricks: Bricks) -> np.ndarray:
        """A start for the estimate of another circuit, from the spinors that it shares."""
        rows = {spinor.tobytes(): row for row, spinor in enumerate(self.bricks.spinors)}
        found = np.array([rows.pop(spinor.tobytes(), -1) for spinor in bricks.spinors])
        planes = bricks.spinors.itemsize // 8
        found = (planes * found[:, None] + np.arange(planes)).ravel()
        known = found >= 0
        old = self.inverse[np.minimum.outer(found, found), np.maximum.outer(found, found)]
        return (_TRUST * old * np.outer(known, known) + np.diag(0.5 - 0.3 * known)).T


def descend(
    overlap: Overlap,
    bricks: Bricks,
    iterations: int,
    bar: float = math.inf,
    near: Descent | None = None,
) -> Descent:
    """Lower the cost by BFGS until it stalls, or is too slow to reach ``bar``."""
    cost, slope = overlap.at(bricks)
    dtype, slope = slope.dtype, slope.view(float)
    inverse, costs = near.inverse_for(bricks) if near else np.eye(len(slope)).T / 2, [cost]
    overlap.work += 100 + inverse.size / 100
    for done in range(iterations):
        if done > _SPAN:
            rate = math.log(costs[-_SPAN] / cost)
            if rate < 3e-3 or cost * math.exp(-rate * min((iterations - done) / _SPAN, 10)) > bar:
                break
        step = dsymv(-1.0, inverse, slope)
        step *= min(1.0, _STRIDE / (np.abs(step).max() + 1e-300))
        for _ in range(5):
            new, turned = overlap.at(trial := bricks.turned(step.view(dtype)))
            if new < cost:
                break
            expected = -step @ slope
            step *= max(0.1, expected / (2 * (new - cost + expected) + 1e-300))
        else:
            break
        change = turned.view(float) - slope
        if (curvature := step @ change) > 0:
            image = dsymv(1 / curvature, inverse, change)
            half = (1 + change @ image) / (2 * curvature) * step - image
            inverse = dsyr2(1.0, step, half, a=inverse, overwrite_a=True)
        overlap.work += 25 + inverse.size / 3000
        bricks, cost, slope = trial, new, turned.view(float)
        costs.append(cost)
    return Descent(bricks, cost, inverse)
