"""Cells of one or two pairs, which are small enough to anneal from random starts."""

import math

from .annealing import MAX_CROSSINGS, Space, Walker
from .bricks import Bricks, random_spinors
from .job import Job

#: For each pair: twice the depth is worth this many gates, over ln 2, and so is e times the cost.
DEPTH_PRICE, WEIGHT = 10.0, 4.0
#: The share of a pair's cost that a cell may take. The ends and the middle need the rest.
SHARE = 0.75
# The work of a search, a third of which goes to fresh starts, and the runs that go on from them.
_WORK, _RUNS = 3e6, 4
# A search ends early if it could not meet its goal even by gaining this factor over all its work.
_HOPELESS = 30


def annealed_cell(
    job: Job, space: Space, period: int, start: Bricks | None = None
) -> tuple[Bricks, float]:
    """The best cell found, and its cost as a multiple of its share, but at least 1."""
    goal, weight, work, walkers = period * SHARE * job.each, period * WEIGHT, 0.0, []
    best = (math.inf, 0.0), start or _drawn(job, period)

    def note(walker: Walker) -> None:
        nonlocal best
        if (max(walker.cost, goal), walker.price) < best[0]:
            best = (max(walker.cost, goal), walker.price), walker.bricks
        job.tick()

    if start is not None:
        note(walker := Walker(space, start, 4 * weight, job.rng))
        walkers.append(walker)
    while start is None and work < _WORK / 3:
        walkers.append(Walker(space, _drawn(job, period), weight, job.rng))
        work += 1000 + walkers[-1].work
        note(walkers[-1])
    while work < _WORK:
        walkers.sort(key=lambda w: w.price + 2 * weight * math.log(max(w.cost, goal)))
        del walkers[math.ceil(1.5 * _RUNS * (1 - work / _WORK)) :]
        if start is None and best[0][0] > 2 * goal * _HOPELESS ** (1 - work / _WORK):
            break
        for walker in walkers:
            work -= walker.work - 300
            walker.step()
            work += walker.work
            change = 1.04 if walker.cost > goal else 0.96
            walker.weight = min(max(change * walker.weight, period), 40 * period)
            note(walker)
    return best[1], best[0][0] / goal


def _drawn(job: Job, period: int) -> Bricks:
    """Gates between pairs with gates within them in between, on random axes."""
    rng, bonds, gates = job.rng, job.bonds, []
    rounds = rng.integers(1, MAX_CROSSINGS // 2 + period)
    pace = rng.uniform(0.4, 3) if period == 1 else 3.0
    # Good brickworks spread correlations first, and involve the purifiers late.
    lateness = 0.0 if period == 1 else rng.uniform(0, 3)
    for turn in range(rounds + 1):
        if turn == rounds or rng.random() < 0.8 * ((turn + 1) / rounds) ** lateness:
            gates += [((2 * j, 2 * j + 1), (turn - 0.5) * pace) for j in range(period)]
        if turn < rounds:
            a, b = bonds[int(rng.integers(len(bonds))) if rng.random() < 0.5 else 0]
            gates += [((a + 2 * j, b + 2 * j), turn * pace + j) for j in range(period)]
    pairs, times = zip(*gates, strict=True)
    spinors = random_spinors(rng, 2 * len(gates) + 2 * period, job.target.tensors[0].dtype)
    return Bricks.of(pairs, times, spinors[2 * period :], spinors[: 2 * period])
