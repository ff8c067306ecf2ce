"""Circuits to start from, made of copies of a cell that is fitted to the middle of the chain.

In a *brickwork* all copies run at once, so its depth does not grow with the chain. It needs many
layers, as every correlation must fit in its light cone. A *front* starts in the middle and runs to
both ends, each copy a little after the last, and carries correlations for nothing.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...model.hardware import Pair
from ..chains import fit_chain
from ..chains.purification import Purification
from .annealing import MAX_CROSSINGS, Space, Walker
from .bricks import Bricks, random_spinors
from .overlap import Cell, conjugates

# The work of each search, a third of which goes to fresh starts, and the runs that go on from them.
_WORK, _RUNS = 5e6, 4
# The share of a pair's cost that the cell may take. The ends and the middle need the rest.
_SHARE = 0.75
# Twice the depth is worth this many gates a pair, over ln 2.
_DEPTH_PRICE = 10.0
_WEIGHT = 4.0
# A search ends early if it could not meet its goal even by gaining this factor over all its work.
_HOPELESS = 30
# The depth of a front whose replacement by a brickwork is worth effort 1, and the effort's limits.
_WORTH, _EFFORTS = 14, (0.3, 6)


class Cells:
    """The searches for one chain. ``bonds`` are the edges between pairs 0 and 1."""

    def __init__(
        self,
        target: Purification,
        bonds: Sequence[Pair],
        each: float,
        loss: float,
        rng: np.random.Generator,
        tick: Callable[[], object],
    ) -> None:
        self._target, self._bonds, self._each = target, bonds, _SHARE * each
        self._loss, self._rng, self._tick = loss, rng, tick
        self._dtype = target.tensors[0].dtype
        # On a line, a front runs back along the same edges only if sites and purifiers swap roles.
        self._swap = int((0, 2) not in bonds and (1, 3) not in bonds)

    def front(self) -> Bricks:
        """The chain of the shallowest front that is accurate, or else of the most accurate."""
        links = conjugates(self._target.ring(1, self._loss)[0])
        space = self._space(1, lambda cell: Cell(cell, links, 1.0), self._fronts)
        cell, met = self._search(space, 1)
        if not met and (start := self._from_staircase()) is not None:
            cell = self._search(space, 1, start)[0]
        back = replace(space, overlap=lambda cell: Cell(cell, links, -1.0))
        mirror = self._mirrored(cell)
        starts = [mirror, replace(mirror, spinors=mirror.spinors.conj())]
        starts += [self._redrawn(mirror) for _ in range(20)]
        walkers = []
        for start in starts:  # only a chain that is unlike its mirror image needs more than one
            walkers.append(Walker(back, start, _WEIGHT, self._rng))
            if walkers[-1].cost <= self._each:
                break
        return self._fronts(cell, min(walkers, key=lambda walker: walker.cost).bricks)

    def brickwork(self, deepest: int) -> Bricks | None:
        """The chain of an accurate brickwork, if one is found that is less deep than that."""
        links = conjugates(self._target.ring(2, self._loss)[0])
        space = self._space(2, lambda cell: Cell(cell, links, 0.0), self._tiled)
        cell, met = self._search(space, 2, effort=np.clip((deepest / _WORTH) ** 3, *_EFFORTS))
        chain = self._tiled(cell)
        return chain if met and chain.depths().max() < deepest else None

    def _space(self, period: int, overlap: Callable, tiled: Callable[..., Bricks]) -> Space:
        def price(cell: Bricks) -> float:
            # Depth is linear in the length, so short chains tell it.
            short, long = (tiled(cell, count=count).depths().max() for count in (8, 16))
            depth = short + (long - short) * (len(self._target) - 8) / 8 * (period == 1)
            return _DEPTH_PRICE * period * math.log(max(depth if period == 1 else long, 1))

        edges = [(a + 2 * j, b + 2 * j) for j in range(period) for a, b in [(0, 1), *self._bonds]]
        return Space(overlap, edges, price)

    def _search(
        self, space: Space, period: int, start: Bricks | None = None, effort: float = 1.0
    ) -> tuple[Bricks, bool]:
        """The best cell, and whether it is accurate enough."""
        budget = effort * _WORK
        goal, work, walkers = period * self._each, 0.0, []
        best = (math.inf, 0.0), start or self._drawn(period)

        def note(walker: Walker) -> None:
            nonlocal best
            if (max(walker.cost, goal), walker.price) < best[0]:
                best = (max(walker.cost, goal), walker.price), walker.bricks
            self._tick()

        if start is not None:
            note(walker := Walker(space, start, 4 * _WEIGHT, self._rng))
            walkers.append(walker)
        while start is None and work < budget / 3:
            walkers.append(Walker(space, self._drawn(period), _WEIGHT * period, self._rng))
            work += 1000 + walkers[-1].work
            note(walkers[-1])
        while work < budget:
            walkers.sort(key=lambda w: w.price + 2 * _WEIGHT * period * math.log(max(w.cost, goal)))
            del walkers[math.ceil(1.5 * _RUNS * (1 - work / budget)) :]
            if start is None and best[0][0] > 2 * goal * _HOPELESS ** (1 - work / budget):
                break
            for walker in walkers:
                work -= walker.work
                walker.step()
                work += walker.work
                change = 1.04 if walker.cost > goal else 0.96
                walker.weight = min(max(change * walker.weight, period), 40 * period)
                note(walker)
        return best[1], best[0][0] <= goal

    def _from_staircase(self) -> Bricks | None:
        """The cell of a fitted staircase: deeper than need be, but found by a stronger search."""
        count, each = len(self._target), self._each
        edges = [(a + 2 * j, b + 2 * j) for j in range(count) for a, b in [(0, 1), *self._bonds]]
        tensors = [tensor.reshape(len(tensor), 2, 2, -1) for tensor in self._target.tensors]
        seed, most = int(self._rng.integers(2**31)), 4 * MAX_CROSSINGS * count
        whole = math.sqrt(0.8 * count * each)  # its ends leave its cell more than a fair share
        fit = fit_chain(tensors, whole, seed=seed, edges=edges, most=most)
        if not fit.met or fit.networks is None or len(fit.networks.cell) != 1:
            return None
        (network,), memory = fit.networks.cell, fit.networks.memory
        # Later steps begin with frames on the qubits that they read, which turn these axes.
        later = [np.eye(2), np.eye(2)]
        for frame in network.frames:
            later.append(later[-2] @ frame)
        order = np.argsort(network.pairs, axis=1)
        qubits = np.take_along_axis(network.pairs, order, 1)
        axes = (
            np.array(later)[qubits]
            @ np.take_along_axis(network.axes, order[..., None], 1)[..., None]
        )
        behind = (qubits[:, 0] - memory) // 2
        pairs = qubits - memory - 2 * behind[:, None]
        times = np.arange(len(pairs)) / len(pairs) - behind - 0.5 * (pairs[:, 1] > 1)
        cell = Bricks.of(pairs, times, axes, np.array(later[-2:])[:, :, 0])
        spinors = cell.spinors.real.copy() if self._target.real else cell.spinors
        return replace(cell, spinors=spinors) if cell.crossings <= MAX_CROSSINGS else None

    def _drawn(self, period: int) -> Bricks:
        """Gates between pairs with gates within them in between, on random axes."""
        rng, gates = self._rng, list[tuple[Pair, float]]()
        rounds = rng.integers(1, (MAX_CROSSINGS // 2 if period == 1 else MAX_CROSSINGS - 1) + 1)
        pace = rng.uniform(0.4, 3) if period == 1 else 3.0
        # Good brickworks spread correlations first, and involve the purifiers late.
        lateness = 0.0 if period == 1 else rng.uniform(0, 3)
        for turn in range(rounds + 1):
            if turn == rounds or rng.random() < 0.8 * ((turn + 1) / rounds) ** lateness:
                gates += [((2 * j, 2 * j + 1), (turn - 0.5) * pace) for j in range(period)]
            if turn < rounds:
                a, b = self._bonds[int(rng.integers(len(self._bonds))) if rng.random() < 0.5 else 0]
                gates += [((a + 2 * j, b + 2 * j), turn * pace + j) for j in range(period)]
        pairs, times = zip(*gates, strict=True)
        spinors = random_spinors(rng, 2 * len(gates) + 2 * period, self._dtype)
        return Bricks.of(pairs, times, spinors[2 * period :], spinors[: 2 * period])

    def _redrawn(self, cell: Bricks) -> Bricks:
        return replace(cell, spinors=random_spinors(self._rng, len(cell.spinors), self._dtype))

    def _mirrored(self, cell: Bricks) -> Bricks:
        """The cell of one pair, seen from the other side."""
        between = (cell.pairs[:, 1] > 1)[:, None]
        pairs = np.where(between, (cell.pairs[:, ::-1] % 2 ^ self._swap) + [0, 2], cell.pairs)
        axes = np.where((between | bool(self._swap))[..., None], cell.axes[:, ::-1], cell.axes)
        return Bricks.of(pairs, cell.times, axes, cell.states[:: 1 - 2 * self._swap])

    def _fronts(self, cell: Bricks, back: Bricks | None = None, count: int = 0) -> Bricks:
        """``cell`` to the right of the middle bond, and ``back`` to its left."""
        back, count = back or self._mirrored(cell), count or len(self._target)
        middle, between = (count - 1) // 2, cell.pairs[:, 1] > 1
        # The gates of the middle bond are the first of both fronts.
        pairs = np.where(between[:, None], np.c_[back.pairs[:, 0], cell.pairs[:, 1]], back.pairs)
        axes = np.stack([back.axes[:, 0], cell.axes[:, 1]], axis=1)
        axes[~between] = back.axes[~between]
        copies = [back] * middle + [Bricks.of(pairs, cell.times, axes, back.states)]
        copies += [cell] * (count - len(copies))
        delays = [np.abs(pair - middle - 0.5 * ~between) for pair in range(count)]
        return _joined(copies, delays, count)

    def _tiled(self, cell: Bricks, count: int = 0) -> Bricks:
        count = count or len(self._target)
        return _joined([cell] * -(-count // 2), [0.0] * -(-count // 2), count)


def _joined(copies: Sequence[Bricks], delays: Sequence, count: int) -> Bricks:
    """Cells in a row, cut off after ``count`` pairs."""
    pairs = np.vstack([own.pairs + place * len(own.states) for place, own in enumerate(copies)])
    times = np.hstack([own.times + delay for own, delay in zip(copies, delays, strict=True)])
    axes, kept = np.vstack([own.axes for own in copies]), pairs[:, 1] < 2 * count
    states = np.vstack([own.states for own in copies])[: 2 * count]
    return Bricks.of(pairs[kept], times[kept], axes[kept], states)
