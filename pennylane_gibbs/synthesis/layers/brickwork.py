"""A *brickwork* is made of copies of a cell that all run at once, so its depth is the cell's."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..chains.gaps import Gap
from .annealing import Space, Walker
from .bricks import Bricks, edges_of, joined
from .cells import DEPTH_PRICE, annealed_cell
from .job import Job
from .mending import Mender
from .overlap import Links, Overlap
from .survey import Shares
from .waves import RAILS, correlations, wave_cell

# The layers after the waves, by rising depth, with the strain from which the rest have no hope.
_FINISHES = {"": math.inf, "sr": 60, "spr": 5, "rspr": 0}
# The least pairs of a chain, the most of a cell, and the most that flat layers can stand in for.
_SHORTEST, _LONGEST, _FLAT = 7, 24, 4
# The pairs on either side of a gap that stay as in the cell.
_SPARED = 5
# The share of what is allowed that the cell may take.
_SHARE = 0.95
# A start is grown if its strain is below this, and drawn again while it is below each of these.
_PROMISING, _RETRIES = 3.5, (30, 30, 2.5, 2.5)
# For a cell of ten pairs: the work of growing it, and the price in gates of a layer and of a factor
# e in the cost.
_GROWTH, _LAYER, _WEIGHT = 1e7, 6.0, 40.0
# The work of shortening.
_WORK = 5e6
_DRAWS, _ITERATIONS = 5, 1100


def brickwork(job: Job, gap_for: Callable[[int], tuple[Gap, Job]]) -> Bricks | None:
    """An accurate circuit, if one is found. On a chain without both rails it may come to use them.

    ``gap_for`` shortens the chain by whole cells of so many pairs.
    """
    if len(job.target) < _SHORTEST:
        return None
    axis, period = correlations(job)
    if period <= _FLAT and (found := _flat(*gap_for(2))):
        return found
    if period > min(_LONGEST, len(job.target) // 2):
        return None
    gap, short = gap_for(period)
    ring, unlike = short.target.ring(2, job.loss)
    if not {*RAILS} <= {*job.bonds}:
        job, short = replace(job, bonds=RAILS), replace(short, bonds=RAILS)
    for finish, hopeless in _FINISHES.items():
        start = partial(wave_cell, axis, period, finish, job.rng)
        if unlike**2 > 2 * job.each:
            chain, strain = _laid(job, start(), Gap())
        else:
            cell, strain = _fitted_cell(job, Links(ring * (period // 2)), start)
            if strain <= 1:
                chain, strain = _laid(short, cell, gap)
        if strain <= 1:
            return chain
        if strain > hopeless:
            break
    return None


def _flat(gap: Gap, job: Job) -> Bricks | None:
    """From a cell of two pairs, which needs no waves and so no rails."""
    ring, unlike = job.target.ring(2, job.loss)
    space = Space(
        partial(Overlap, links=Links(ring), skew=0.0),
        edges_of(job.bonds, 2),
        lambda cell: 2 * DEPTH_PRICE * math.log(max(cell.depth, 1)),
    )
    cell, strain = annealed_cell(job, space, 2)
    if unlike**2 < 2 * job.each:  # its pairs may share the cost unevenly
        cell, strain = _fitted_cell(job, Links(ring), lambda: cell)
    if strain > 1 + unlike**2 / job.each:
        return None
    chain, strain = _laid(job, cell, gap)
    return chain if strain <= 1 else None


def _laid(job: Job, cell: Bricks, gap: Gap) -> tuple[Bricks, float]:
    """Copies of a cell, mended on the job's chain, and more for its gap; and the strain."""
    count, first = len(job.target), round(gap.first / cell.count) * cell.count
    mender = Mender(job, range(first - _SPARED, first + _SPARED) if gap.count else range(0))
    chain, shares = mender.refitted(joined([cell] * -(-count // cell.count), count))
    if (strain := np.quantile(shares, 0.7) / job.each) > _PROMISING:
        return chain, strain
    chain, strain = mender.mended(chain)
    before, after = (chain.cell(span) for span in (range(first), range(first, count)))
    return joined([before, *[cell] * (gap.count // cell.count), after], count + gap.count), strain


def _fitted_cell(job: Job, links: Links, start: Callable[[], Bricks]) -> tuple[Bricks, float]:
    """The best of a few starts, grown until it is accurate, and shortened; and its strain."""
    first = start()
    scale, depth = first.count / 10, first.depth

    def price(cell: Bricks) -> float:
        return scale * (_LAYER * cell.soft_depth() + (math.inf if cell.depth > depth else 0))

    space = Space(
        partial(Overlap, links=links, skew=0.0),
        edges_of(job.bonds, first.count),
        price,
        _DRAWS,
        _ITERATIONS,
    )
    needs = _needs(job, walker := Walker(space, first, _WEIGHT * scale, job.rng))
    for limit in _RETRIES:
        job.tick()
        if 1 < needs.max() < limit:
            other = Walker(space, start(), _WEIGHT * scale, job.rng)
            if (own := _needs(job, other)).max() < needs.max():
                walker, needs = other, own
    begun, budget = walker.work, _GROWTH * math.sqrt(scale)
    while 1 < needs.max() < _PROMISING and (spent := (walker.work - begun) / budget) < 1:
        # Growth gets more layers only once it has failed without them.
        depth = first.depth + 2 * max(math.floor(8 * spent) - 4, 0)
        walker.weight = min(1.03 * walker.weight, 3 * _WEIGHT * scale)
        needs = _needs(job, walker) if walker.step(needs) else needs
        job.tick()
    if needs.max() > 1:
        return walker.bricks, needs.max()
    return _shortened(job, walker, needs, _WEIGHT * scale / 3), needs.max()


def _shortened(job: Job, walker: Walker, needs: np.ndarray, weight: float) -> Bricks:
    """Anneal an accurate cell, and take back any move after which it is not."""
    best, end = copy.copy(walker), walker.work + _WORK
    while walker.work < end:
        walker.weight, before = weight * max(needs.max(), 0.3), copy.copy(walker)
        if walker.step(needs):
            if (after := _needs(job, walker)).max() > 1:
                walker, before.work = before, walker.work
            else:
                needs = after
        if (walker.bricks.depth, len(walker.bricks)) < (best.bricks.depth, len(best.bricks)):
            best = copy.copy(walker)
        job.tick()
    return best.bricks


def _needs(job: Job, walker: Walker) -> np.ndarray:
    """The strain that the gates of each pair could relieve, which shows a little further on."""
    walker.work -= walker.overlap.work
    walker.overlap.at(walker.bricks)
    strains = job.strains(Shares().of(walker.overlap)) / _SHARE
    walker.work += walker.overlap.work
    return np.maximum(strains, np.roll(strains, -1))
