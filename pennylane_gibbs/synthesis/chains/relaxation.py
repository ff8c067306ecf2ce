"""Fitting the axes of all steps at once."""

import math

import numpy as np

from ...thermal.linalg import lbfgs_direction
from .environments import evolve, pull
from .metric import Preconditioner, blocks
from .overlaps import Overlap, Point

# The damping is this, adapted, times the error of a step.
_DAMPING = 0.03
# Quasi-Newton steps taken with one factorisation, which costs as much as about ten of them.
_STEPS = 8
# No parameter turns further than this at once.
_STRIDE = 0.5


def relax(
    overlap: Overlap, point: Point, rounds: int, stall: float = 0.01, bar: float = math.inf
) -> Point:
    """Lower the cost by L-BFGS, preconditioned by the damped Gauss–Newton matrix.

    The matrix is renewed up to ``rounds`` times, until a round gains less than the share
    ``stall`` of the cost or is too slow to reach ``bar``.
    """
    damping, evaluator = _DAMPING, overlap.evaluator
    slope = _slope(overlap, point)
    for _ in range(rounds):
        before = point.cost
        size = max(before, 1e-20)
        solve = _factorise(overlap, point, damping * math.sqrt(size / len(point.networks)))
        history: list[tuple[np.ndarray, np.ndarray]] = []
        edges = np.cumsum(
            [evaluator.parameters(network) for network in point.networks[:-1]], dtype=int
        )
        for index in range(_STEPS):
            step = lbfgs_direction(slope, history, solve)
            if step @ slope < 0.05 * stall * size:
                if index == 0:
                    return point
                break
            step *= min(1.0, _STRIDE / np.abs(step).max())
            factor = 0.4
            for _ in range(3):
                moved = list(map(evaluator.moved, point.networks, np.split(step, edges)))
                trial = overlap.at(moved, point.rights[-1])
                if trial.cost < point.cost:
                    break
                expected, factor = 2 * step @ slope, 4
                step *= max(0.1, expected / (2 * (expected + trial.cost - point.cost)))
            if index == 0:
                damping *= factor
            if not trial.cost < point.cost:
                break
            point, old, slope = trial, slope, _slope(overlap, trial)
            if step @ (old - slope) > 0:
                history.append((step, old - slope))
        gain = before - point.cost
        if gain < stall * size or point.cost - 3 * gain > bar:
            break
    return point


def _slope(overlap: Overlap, point: Point) -> np.ndarray:
    """Half the cost's downhill gradient."""
    pulls = map(pull, point.lefts, point.tensors, overlap.links, point.rights)
    return np.concatenate(list(map(overlap.evaluator.slopes, point.networks, pulls)))


def _factorise(overlap: Overlap, point: Point, damping: float) -> Preconditioner:
    density, steps = overlap.density(point), []
    for network, tensor in zip(point.networks, point.tensors, strict=True):
        steps.append(blocks(tensor, overlap.evaluator.derivatives(network, len(density)), density))
        density = evolve(density, tensor)
        overlap.evaluator.work += steps[-1].work
    return overlap.solver(steps, damping)
