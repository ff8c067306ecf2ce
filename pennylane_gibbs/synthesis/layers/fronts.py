"""A *front* starts in the middle of the chain and runs to both ends.

It is made of copies of a cell of one pair, each a little after the last. So it carries correlations
for nothing, and takes few gates, but its depth grows with half the length.
"""

import math
from dataclasses import replace

import numpy as np

from ..chains import fit_chain
from .annealing import MAX_CROSSINGS, Space, Walker
from .bricks import Bricks, edges_of, joined, random_spinors
from .cells import DEPTH_PRICE, SHARE, WEIGHT, annealed_cell
from .job import Job
from .overlap import Links, Overlap

# A front that is further than this factor from its goal is not worth mending.
_WORTH_MENDING = 6


class Fronts:
    """The search for one chain."""

    def __init__(self, job: Job) -> None:
        self._job, self._target, self._rng = job, job.target, job.rng
        self._each, self._dtype = SHARE * job.each, job.target.tensors[0].dtype
        # On a line, a front runs back along the same edges only if sites and purifiers swap roles.
        self._swap = int((0, 2) not in job.bonds and (1, 3) not in job.bonds)

    def search(self) -> Bricks | None:
        """The chain of the shallowest front that is accurate, or else of one that nearly is."""
        ring, unlike = self._target.ring(1, self._job.loss)
        links, edges = Links(ring), edges_of(self._job.bonds, 1)
        space = Space(lambda cell: Overlap(cell, links, skew=1.0), edges, self._price)
        cell, strain = annealed_cell(self._job, space, 1)
        if strain > 1 and (start := self._from_staircase()) is not None:
            cell, strain = annealed_cell(self._job, space, 1, start)
        if strain > _WORTH_MENDING + unlike**2 / self._each:
            return None
        back = replace(space, overlap=lambda cell: Overlap(cell, links, skew=-1.0))
        mirror = self._mirrored(cell)
        starts = [mirror, replace(mirror, spinors=mirror.spinors.conj())]
        starts += [self._redrawn(mirror) for _ in range(20)]
        walkers = []
        for start in starts:  # only a chain that is unlike its mirror image needs more than one
            walkers.append(Walker(back, start, WEIGHT, self._rng))
            if walkers[-1].cost <= 1.1 * strain * self._each:
                break
        return self._fronts(cell, min(walkers, key=lambda walker: walker.cost).bricks)

    def _price(self, cell: Bricks) -> float:
        # Depth is linear in the length, so short chains tell it.
        short, long = (self._fronts(cell, count=count).depth for count in (8, 16))
        depth = short + (long - short) * (len(self._target) - 8) / 8
        return DEPTH_PRICE * math.log(max(depth, 1))

    def _from_staircase(self) -> Bricks | None:
        """The cell of a fitted staircase: deeper than need be, but found by a stronger search."""
        count, each = len(self._target), self._each
        edges = edges_of(self._job.bonds, count)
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
        return joined(copies, count, delays)
