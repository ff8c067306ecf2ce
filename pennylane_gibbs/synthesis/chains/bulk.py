"""The cell of steps that a uniform chain repeats."""

import math
from collections.abc import Callable, Sequence

from ..network import Network
from .overlaps import Point
from .relaxation import relax
from .shaping import MOST_GATES, Shaper

# Runs from nothing. They end far apart, so several short ones beat one long one.
_RUNS = 4
# At effort 1, a cell gets this much work for each gate, but at most _WORK.
_WORK_A_GATE, _WORK = 4e5, 1e7
# Iterations of the annealer for one round of proposals: more where they are cheap, to do this work.
_ITERATIONS, _ROUND = 100, 2500
# The temperature of the log-error is this over the number of gates.
_TEMPERATURE = 0.9
# A proposal is relaxed if its cost, with the gauge held, is within this factor of its rival's.
_PROMISING = 2.0
# Annealing hardly shortens a cell of more gates than this, so it is also grown as a beam.
LONG = 60
# So is one whose growth gave up within this factor of the cost allowed.
_NEAR = 3.0
# The beam has this many gates in all, in 2 to 8 points. The cost falls as this power of the gates.
_BEAM, _POWER = 200, 3


def search_cell(
    shaper: Shaper,
    starts: Callable[[], Sequence[Network]],
    effort: float,
    stamina: float,
    most: float,
) -> Point:
    """The shortest cell found that meets the goal, or else the last one grown."""
    evaluator, goal = shaper.evaluator, shaper.goal
    begun, start = evaluator.work, starts()
    points = shaper.grow(shaper.overlap.at(start), stamina, most)
    if (strain := goal.strain(points[-1])) > 1:
        if effort >= 1 and strain < _NEAR and LONG < points[-1].gates < most:
            return _Run(shaper, [points[-1], *_beam(shaper, starts, 1.5 * stamina, MOST_GATES)]).top
        return points[-1]
    runs = [_Run(shaper, points)]

    def budget() -> float:
        return effort * min(_WORK, _WORK_A_GATE * runs[0].top.gates)

    while len(runs) < _RUNS and (evaluator.work - begun) * (1 + 1 / len(runs)) < 0.4 * budget():
        runs.append(_Run(shaper, shaper.grow(shaper.overlap.at(starts()), 0.2 * budget(), most)))
    if effort >= 1 and (fewest := min(run.top.gates for run in runs)) > LONG:
        runs.append(_Run(shaper, _beam(shaper, starts, 3 * budget(), fewest)))
        runs = [min(runs, key=_Run.score)]
    count, begun = len(runs), evaluator.work
    while True:
        runs.sort(key=_Run.score)
        left = begun + budget() - evaluator.work
        if left <= 0:
            return runs[0].top
        del runs[max(1, round(count ** (1.6 * left / budget() - 0.4))) :]
        for run in runs:
            run.advance()


def _beam(
    shaper: Shaper, starts: Callable[[], Sequence[Network]], stamina: float, most: int
) -> list[Point]:
    """Grow several points in two ways each, and go on with the better half. Returns the last."""
    overlap, end = shaper.overlap, shaper.evaluator.work + stamina
    beam = [relax(overlap, overlap.at(starts()), 3) for _ in range(_RUNS)]
    while min(map(shaper.goal.strain, beam)) > 1 and shaper.evaluator.work < end:
        beam.sort(key=lambda point: point.cost * (point.gates + 5) ** _POWER)
        if beam[0].gates >= most:
            break
        parents = 2 * beam[: min(max(_BEAM // (beam[0].gates + 1), 2), 8)]
        beam = [relax(overlap, overlap.at(shaper.grown(p), p.rights[-1]), 2, 0.03) for p in parents]
    return sorted(beam, key=lambda point: -point.cost)


class _Run:
    """One run of annealing, with a walker and a best point for each number of gates."""

    def __init__(self, shaper: Shaper, points: Sequence[Point]) -> None:
        self._shaper = shaper
        self._best = {point.gates: point for point in points}
        self._walkers = dict(self._best)

    @property
    def top(self) -> Point:
        """The shortest point that meets the goal, or else the most accurate."""
        strain = self._shaper.goal.strain
        return min(self._best.values(), key=lambda point: (max(strain(point), 1), point.gates))

    def score(self) -> tuple[bool, float]:
        """Lower is better: within the goal, then short, and accurate for its length."""
        strain = self._shaper.goal.strain(self.top)
        return strain > 1, self.top.gates + math.log(max(strain, 0.4))

    def advance(self) -> None:
        """Propose changes to one step of one walker, and relax the most promising."""
        shaper, rng, top = self._shaper, self._shaper.rng, self.top.gates
        gates = rng.choice([gates for gates in self._walkers if top - 3 <= gates <= top + 1])
        point = self._walkers[gates]
        index = rng.randrange(len(point.networks))
        if rng.random() < 0.3:
            point = self._walkers[gates] = shaper.shifted(point, rng.random() < 0.5, [index])
        network, offers = point.networks[index], []
        objective, high = shaper.objective(point, index), len(network) + min(2, top + 1 - gates)
        iterations = max(_ITERATIONS, int(_ROUND / objective.iteration_work(len(network))))
        for found, change in shaper.proposals(objective, network, max(high, 1), iterations):
            count = gates + len(found) - len(network)
            if count >= top - 3 and (count != gates or change < -0.02 * point.cost):
                rival = self._walkers[count].cost if count in self._walkers else math.inf
                offers.append(((point.cost + change) / max(rival, 1e-20), count, found))
        for ratio, count, found in sorted(offers, key=lambda offer: offer[:2])[:2]:
            if ratio < _PROMISING:
                networks = [*point.networks[:index], found, *point.networks[index + 1 :]]
                self._offer(shaper.overlap.at(networks, point.rights[-1]), count)

    def _offer(self, point: Point, gates: int) -> None:
        shaper, bar = self._shaper, math.inf
        if gates in self._walkers:
            luck = (1 - shaper.rng.random()) ** (-2 * _TEMPERATURE / max(gates, 6))
            bar = self._walkers[gates].cost * luck
        point = relax(shaper.overlap, point, 4, 0.02, bar)
        if point.cost < bar:
            self._walkers[gates] = point
        best = self._best.get(gates)
        if best is None or shaper.goal.strain(point) < shaper.goal.strain(best):
            self._best[gates] = point
