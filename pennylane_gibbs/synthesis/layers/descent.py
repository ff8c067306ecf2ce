"""Fitting the axes of a circuit in layers."""

import math

import numpy as np
from scipy.linalg.blas import dsymv, dsyr2

from .bricks import Bricks
from .overlap import Overlap

# No spinor turns further than this at once.
_STRIDE = 0.4
# Progress is judged over this many iterations.
_SPAN = 25


def descend(
    overlap: Overlap, bricks: Bricks, iterations: int, bar: float = math.inf
) -> tuple[Bricks, float]:
    """Lower the cost by BFGS until it stalls, or is too slow to reach ``bar``."""
    cost, slope = overlap.at(bricks)
    dtype, slope = slope.dtype, slope.view(float)
    inverse, costs = np.asfortranarray(np.eye(len(slope)) / 2), [cost]
    for done in range(iterations):
        if done > _SPAN:
            rate = math.log(costs[-_SPAN] / cost)
            if rate < 3e-3 or cost * math.exp(-rate * min((iterations - done) / _SPAN, 12)) > bar:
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
        overlap.work += 40 + inverse.size / 3000
        bricks, cost, slope = trial, new, turned.view(float)
        costs.append(cost)
    return bricks, cost
