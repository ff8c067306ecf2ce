"""Annealing a whole chain, a few pairs at a time."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy.special import logsumexp

from ...model.hardware import Pair
from ..chains.goal import Goal
from .annealing import Space, Walker
from .bricks import Bricks
from .descent import descend
from .overlap import Stretch, Survey

_WINDOW, _MOVES = 5, 10
# All axes are also fitted at once, as long as there are so few.
_MOST_SPINORS = 900
# The work of meeting the goal, with more for each pair, and then that of shortening.
_STAMINA, _STAMINA_A_PAIR, _POLISH = 1.5e7, 3e5, 6e6
# A layer is worth this many gates.
_DEPTH_PRICE = 4.0
_WEIGHT = 8.0


def mend(
    bricks: Bricks,
    links: Sequence[np.ndarray],
    bonds: Sequence[Pair],
    goal: Goal,
    rng: np.random.Generator,
    tick: Callable[[], object],
) -> Bricks:
    """The shallowest circuit found that meets the goal, or else the most accurate."""
    count, weight = len(links), _WEIGHT
    work, end = 0.0, _STAMINA + _STAMINA_A_PAIR * count
    best, record, strains = bricks, (math.inf, 0.0), []
    while work < end:
        if len(bricks.spinors) <= _MOST_SPINORS:
            bricks = descend(whole := Stretch(bricks, links), bricks, 150)[0]
            work += whole.work
        survey = Survey(bricks, links)
        local = np.maximum(survey.cost / goal.total, survey.shares / goal.each)
        strains.append(strain := local.max())
        if (max(strain, 1), price := len(bricks) + _DEPTH_PRICE * bricks.depths().max()) < record:
            best, record = bricks, (max(strain, 1), price)
        work += survey.work
        if strain <= 1:
            end = min(end, work + _POLISH * min(count / 12, 1))
        elif len(strains) > 12 and min(strains[-8:]) > max(0.9 * min(strains[:-8]), 4):
            break
        weight = min(max(weight * (1.2 if strain > 1 else 0.85), 1), 30 * _WEIGHT)
        for span in _windows(survey.shares, goal, strain, rng):
            tick()
            near = slice(max(span.start - 1, 0), span.stop + 1)
            space = _space(bricks, survey, span, bonds, survey.shares[near].sum())
            pressure = min(max(local[near].max(), 0.7), 3) ** 2
            walker = Walker(space, bricks.part(span), weight * pressure, rng)
            for _ in range(_MOVES):
                walker.step()
            bricks, work = bricks.with_part(span, walker.bricks), work + walker.work
    return best


def _windows(
    shares: np.ndarray, goal: Goal, strain: float, rng: np.random.Generator
) -> list[range]:
    """Stretches with gaps between them, the costliest first."""
    size, each = min(_WINDOW, len(shares)), min(goal.each, goal.total / len(shares))
    costs = np.convolve(shares**2, np.hanning(size + 2)[1:-1], "valid")
    costs = costs / np.hanning(size + 2).sum() if strain > 1 else np.full(len(costs), each**2 / 2)
    # The ends are finished last, so only there can a layer be saved.
    costs[[0, -1]] *= 3
    order = np.argsort(-costs * rng.lognormal(0, 1, len(costs)))
    starts: list[int] = []
    for start in order.tolist():
        wanted = len(starts) < 3 or costs[start] > each**2
        if wanted and all(abs(start - other) > size for other in starts):
            starts.append(start)
    return [range(start, start + size) for start in starts]


def _space(
    bricks: Bricks, survey: Survey, span: range, bonds: Sequence[Pair], cost: float
) -> Space:
    """That of a window, whose part of the cost is ``cost`` for now."""
    left, right = survey.around(span, cost)
    links = survey.links[span.start : span.stop]
    edges = [(a + 2 * j, b + 2 * j) for j in range(len(span)) for a, b in [(0, 1), *bonds]]

    def price(part: Bricks) -> float:
        # A soft maximum, so that it pays to shorten one of two equally long paths.
        return _DEPTH_PRICE * logsumexp(2 * bricks.with_part(span, part).depths()) / 2

    overlap = partial(Stretch, links=links, left=left, right=right)
    return Space(overlap, [edge for edge in edges if edge[1] < 2 * len(span)], price)
