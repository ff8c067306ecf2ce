"""Fitting and annealing a whole chain, a few pairs at a time."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from .annealing import Space, Walker
from .bricks import Bricks, edges_of
from .descent import descend
from .job import Job
from .overlap import Links, Overlap
from .survey import LaidChain

# The pairs whose gates are annealed together, and those whose axes are fitted together.
_WINDOW, _WIDE = 5, 28
# The first fits are short, so that neighbouring stretches set out for the same minimum.
_ROUNDS = 20, 40, 80, 400, 400, 400, 400
_MOVES, _DRAWS = 10, 3
# The work of meeting the goal, with more for each pair that misses it, and then that of shortening.
_STAMINA, _STAMINA_A_PAIR, _POLISH = 1.2e7, 4e5, 3e6
# A layer is worth this many gates, and one that the start did not have so many more.
_DEPTH_PRICE, _DEEPER = 4.0, 30.0
_WEIGHT = 8.0


class Mender:
    """For circuits on the job's chain. It leaves the ``spared`` pairs as they are."""

    def __init__(self, job: Job, spared: range = range(0)) -> None:
        self._job, self._spared, self._tensors = job, spared, job.target.cut(job.loss)
        self._work = 0.0
        self._last: tuple[Bricks, LaidChain] | None = None

    def refitted(
        self, bricks: Bricks, rounds: Sequence[int] = _ROUNDS
    ) -> tuple[Bricks, np.ndarray]:
        """With new axes wherever it misses the goal, and its shares. ``rounds`` are iterations."""
        survey, count = self._survey(bricks), bricks.count
        for iterations in rounds:
            strained, before = self._job.strains(survey.shares) > 1, survey.cost
            for span in self._stretches(count):
                if strained[span.start : span.stop + 1].any() or len(span) == count <= _WIDE:
                    overlap = self._overlaps(survey, span)(part := bricks.part(span))
                    bricks = bricks.with_part(span, descend(overlap, part, iterations).bricks)
                    self._work += overlap.work
                    self._job.tick()
            survey = self._survey(bricks)
            if survey.cost > 0.98 * before and iterations == rounds[-1]:
                break
        return bricks, survey.shares

    def _stretches(self, count: int) -> list[range]:
        """All pairs that are not spared, but for some lone ones that differ from call to call."""
        spans = []
        for side in range(self._spared.start), range(self._spared.stop, count):
            cuts = range(int(self._job.rng.integers(_WIDE)), len(side), _WIDE)
            ends = [-1, *(cuts if len(side) > 1.5 * _WIDE else ()), len(side)]
            spans += [side[first + 1 : last] for first, last in pairwise(ends)]
        return [span for span in spans if span]

    def mended(self, bricks: Bricks) -> tuple[Bricks, float]:
        """The shallowest circuit found that meets the goal, or else the closest; and its strain."""
        count, weight, job = bricks.count, _WEIGHT, self._job
        strained = (job.strains(self._survey(bricks).shares) > 1).sum()
        end = self._work + _STAMINA + _STAMINA_A_PAIR * strained
        best, record, strains = bricks, (math.inf, 0.0), list[float]()
        while self._work < end:
            survey = self._survey(bricks := self.refitted(bricks, [150])[0])
            local = job.strains(survey.shares)
            strains.append(strain := local.max())
            if (max(strain, 1), price := len(bricks) + _DEPTH_PRICE * bricks.depth) < record:
                best, record = bricks, (max(strain, 1), price)
            if strain <= 1:
                end = min(end, self._work + _POLISH * min(count / 12, 1))
            elif len(strains) > 12 and min(strains[-8:]) > max(0.9 * min(strains[:-8]), 4):
                break
            weight = min(max(weight * (1.2 if strain > 1 else 0.85), 1), 30 * _WEIGHT)
            for span in self._windows(survey.shares):
                job.tick()
                near = local[max(span.start - 1, 0) : span.stop + 1].max()
                space, needs = self._space(bricks, survey, span), local[span.start : span.stop]
                pressure = min(max(near, 0.7), 3) ** 2
                walker = Walker(space, bricks.part(span), weight * pressure, job.rng)
                for _ in range(_MOVES):
                    walker.step(np.maximum(needs, near / 2))
                bricks, self._work = bricks.with_part(span, walker.bricks), self._work + walker.work
        return best, record[0]

    def _survey(self, bricks: Bricks) -> LaidChain:
        if self._last is None or self._last[0] is not bricks:
            self._last = bricks, LaidChain(bricks, self._tensors)
            self._work += self._last[1].work
        return self._last[1]

    def _windows(self, shares: np.ndarray) -> list[range]:
        """Stretches with gaps between them: all that are strained, or else a few."""
        job, count, spared = self._job, len(shares), self._spared
        size = min(_WINDOW, count)
        weights = np.hanning(size + 2)[1:-1] + 0.2
        excess = (shares / job.each - 0.8).clip(0) * (job.strains(shares) > 1)
        needs = np.convolve(excess, weights, "valid")
        # The ends are finished last, so only there can a layer be saved.
        odds = needs + 1e-3
        odds[[0, -1]] *= 3
        starts: list[int] = []
        taken = np.zeros(count, bool)
        taken[spared.start : spared.stop] = True
        for start in np.argsort(-odds * job.rng.lognormal(0, 0.7, len(odds))).tolist():
            wanted = len(starts) < 3 or needs[start] > 0
            if wanted and not taken[start : start + size].any():
                starts.append(start)
                taken[max(start - 1, 0) : start + size + 1] = True
        return [range(start, start + size) for start in starts]

    def _overlaps(self, survey: LaidChain, span: range) -> partial[Overlap]:
        """For circuits on these pairs, whose cost starts as their part of the whole."""
        cost = survey.shares[max(span.start - 1, 0) : span.stop + 1].sum()
        links = Links(self._tensors[span.start : span.stop])
        return partial(Overlap, links=links, ends=survey.around(span, cost))

    def _space(self, bricks: Bricks, survey: LaidChain, span: range) -> Space:
        # Only the gates nearby count towards the depth, so that a move's price is free of N.
        first = max(span.start - _WIDE, 0)
        near = bricks.part(range(first, min(span.stop + _WIDE, bricks.count)))
        near = near.without((near.pairs[:, 0] < 0) | (near.pairs[:, 1] >= len(near.states)))
        own, depth = range(span.start - first, span.stop - first), near.depth

        def price(part: Bricks) -> float:
            whole = near.with_part(own, part)
            self._work += 100 + len(whole)
            return _DEPTH_PRICE * whole.soft_depth() + _DEEPER * max(whole.depth - depth, 0)

        edges = [edge for edge in edges_of(self._job.bonds, len(span)) if edge[1] < 2 * len(span)]
        return Space(self._overlaps(survey, span), edges, price, _DRAWS)
