"""Changing which gates there are: random moves, each followed by a fit of all the axes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...model.hardware import Pair
from .bricks import Bricks, random_spinors
from .descent import descend
from .overlap import Overlap

#: The contraction doubles in cost with each gate between two pairs.
MAX_CROSSINGS = 8
# In gates, as is the energy.
_TEMPERATURE = 0.3
_ITERATIONS = 250


@dataclass(frozen=True)
class Space:
    """Where a walk takes place."""

    overlap: Callable[[Bricks], Overlap]
    edges: Sequence[Pair]
    """Where gates may come and go."""
    price: Callable[[Bricks], float]
    """That of a circuit's depth, in gates."""


class Walker:
    """Lowers the energy: gates, the price of depth, and ``weight`` times the log of the cost."""

    def __init__(
        self, space: Space, bricks: Bricks, weight: float, rng: np.random.Generator
    ) -> None:
        self.space, self.weight, self._rng = space, weight, rng
        overlap = space.overlap(bricks)
        self.bricks, self.cost = descend(overlap, bricks, 2 * _ITERATIONS)
        self.work, self.price = overlap.work, len(bricks) + space.price(bricks)

    @property
    def energy(self) -> float:
        """Lower is better."""
        return self.price + self.weight * math.log(self.cost)

    def step(self) -> None:
        """Try one move."""
        trial = self._moved()
        self.work += 400
        if trial.crossings > MAX_CROSSINGS:
            return
        price = len(trial) + self.space.price(trial)
        luck = -_TEMPERATURE * math.log(1 - self._rng.random())
        bar = math.exp(min((self.energy + luck - price) / self.weight, 0.0))
        if bar > 0.1 * self.cost:
            overlap = self.space.overlap(trial)
            trial, cost = descend(overlap, trial, _ITERATIONS, bar)
            self.work += overlap.work
            if cost < bar:
                self.bricks, self.cost, self.price = trial, cost, price

    def _moved(self) -> Bricks:
        bricks, rng, edges = self.bricks, self._rng, self.space.edges
        free = [g for g, pair in enumerate(bricks.pairs.tolist()) if tuple(pair) in edges]
        edge, move = edges[int(rng.integers(len(edges)))], rng.random()
        axes = random_spinors(rng, 2, bricks.spinors.dtype).reshape(1, 2, 2)
        nearby = bricks.times[np.isin(bricks.pairs // 2, np.divide(edge, 2) // 1).any(axis=1)]
        time = rng.choice(nearby) + rng.normal() if len(nearby) else 0.0
        if move < 0.3 or not free:  # two equal gates cancel, until the fit parts them
            return bricks.adding([edge] * 2, [time, time + 1e-3], np.vstack([axes, axes]))
        if move < 0.45:
            return bricks.adding([edge], [time], axes)
        gate = free[rng.integers(len(free))]
        pair, time = bricks.pairs[gate], bricks.times[gate]
        if move < 0.7:
            return self._removed(gate)
        if move < 0.8:
            twins = [g for g in free if g > gate and (bricks.pairs[g] == pair).all()]
            return bricks.without([gate, *twins[:1]])
        if move < 0.9:
            moved = bricks.without(gate)
            return moved.adding([pair], [time + 0.7 * rng.normal()], bricks.axes[gate, None])
        return self._removed(gate).adding([edge if rng.random() < 0.5 else pair], [time], axes)

    def _removed(self, gate: int) -> Bricks:
        """A reflection of either qubit may stand in for the gate, as the other is nearly fixed."""
        bricks = self.bricks
        axes, states = bricks.axes.copy(), bricks.states.copy()
        for qubit, axis in zip(bricks.pairs[gate] % len(states), bricks.axes[gate], strict=True):
            if self._rng.random() < 0.5:
                mirror = np.eye(2) - 2 * np.outer(axis.conj(), axis)
                earlier = bricks.pairs[:gate] == qubit
                axes[:gate][earlier] = axes[:gate][earlier] @ mirror
                states[qubit] = states[qubit] @ mirror
        return Bricks.of(bricks.pairs, bricks.times, axes, states).without(gate)
