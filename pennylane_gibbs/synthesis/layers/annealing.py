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
MAX_CROSSINGS = 9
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
    draws: int = 1
    """So many moves of one kind are drawn, and only the most promising is fitted."""
    iterations: int = 2 * _ITERATIONS
    """Those of the first fit."""


class Walker:
    """Lowers the energy: gates, the price of depth, and ``weight`` times the log of the cost."""

    def __init__(
        self, space: Space, bricks: Bricks, weight: float, rng: np.random.Generator
    ) -> None:
        self.space, self.weight, self._rng = space, weight, rng
        self.overlap = space.overlap(bricks)
        self._descent = descend(self.overlap, bricks, space.iterations)
        self.work, self.price = self.overlap.work, len(bricks) + space.price(bricks)

    @property
    def bricks(self) -> Bricks:
        """Where it is."""
        return self._descent.bricks

    @property
    def cost(self) -> float:
        """That of :attr:`bricks`."""
        return self._descent.cost

    def step(self, needs: np.ndarray | None = None) -> bool:
        """Try one move, and say whether it was made.

        ``needs`` is the strain near each pair: gates come where it is high, and go where it is low.
        """
        rng, offers = self._rng, []
        kinds = self._twins, self._single, self._fewer, self._no_twins, self._shifted, self._redrawn
        odds = [3, 1.5, 2.5, 1, 1, 1]
        if needs is not None:
            odds = [8, 1, 1, 0.5, 1, 0.5] if needs.max() > 1 else [0.7, 0.3, 4, 3, 1, 0.3]
        move = kinds[_choice(rng, odds)]
        slack = self.price - _TEMPERATURE * math.log(1 - rng.random())
        for _ in range(self.space.draws):
            trial = move(np.ones(self.bricks.count) if needs is None else needs + 0.1)
            self.work += 300 + 2 * len(trial)
            if trial.crossings > MAX_CROSSINGS:
                continue
            price = len(trial) + self.space.price(trial)
            share = math.exp(min((slack - price) / self.weight, 3.0))
            if share > 0.1:
                overlap, bar = self.space.overlap(trial), min(share * self.cost, 1.0)
                cost, slopes = overlap.at(trial) if self.space.draws > 1 else (0.0, np.zeros(1))
                # Twins leave the cost as it is, so their promise is their slope.
                doubt = cost / max(share - 1, 0.02)
                if move == self._twins:
                    doubt = (1.001 - share) / (np.vdot(slopes, slopes).real + 1e-30)
                offers.append((doubt, trial, overlap, price, bar))
                self.work += overlap.work
        if not offers:
            return False
        _, trial, overlap, price, bar = min(offers, key=lambda offer: offer[0])
        self.work -= overlap.work
        descent = descend(overlap, trial, _ITERATIONS, bar, self._descent)
        self.work += overlap.work
        if descent.cost < bar:
            self._descent, self.overlap, self.price = descent, overlap, price
        return descent.cost < bar

    def _place(self, needs: np.ndarray) -> tuple[Pair, float, np.ndarray]:
        """An edge, a time and axes for a new gate."""
        bricks, rng, edges = self.bricks, self._rng, self.space.edges
        edge = edges[_choice(rng, needs[[first // 2 for first, _ in edges]] ** 2)]
        pairs = bricks.pairs // 2
        nearby = bricks.times[((pairs == edge[0] // 2) | (pairs == edge[1] // 2)).any(axis=1)]
        time = rng.choice(nearby) + rng.normal() if len(nearby) else 0.0
        return edge, time, self._axes()

    def _axes(self) -> np.ndarray:
        return random_spinors(self._rng, 2, self.bricks.spinors.dtype)[None]

    def _gate(self, odds: np.ndarray) -> int | None:
        """One that may go, by the odds of its pair."""
        pairs, edges = self.bricks.pairs, set(self.space.edges)
        free = [gate for gate, pair in enumerate(pairs.tolist()) if tuple(pair) in edges]
        return free[_choice(self._rng, odds[pairs[free, 0] // 2])] if free else None

    def _twins(self, needs: np.ndarray) -> Bricks:
        """Two equal gates cancel, until the fit parts them."""
        edge, time, axes = self._place(needs)
        return self.bricks.adding([edge] * 2, [time, time + 1e-6], np.vstack([axes, axes]))

    def _single(self, needs: np.ndarray) -> Bricks:
        edge, time, axes = self._place(needs)
        return self.bricks.adding([edge], [time], axes)

    def _fewer(self, needs: np.ndarray) -> Bricks:
        gate = self._gate(1 / needs)
        return self.bricks if gate is None else self._removed(gate)

    def _no_twins(self, needs: np.ndarray) -> Bricks:
        pairs = self.bricks.pairs
        if (gate := self._gate(1 / needs)) is None:
            return self.bricks
        later = gate + 1 + np.flatnonzero((pairs[gate + 1 :] == pairs[gate]).all(axis=1))
        return self.bricks.without([gate, *later[:1]])

    def _shifted(self, needs: np.ndarray) -> Bricks:
        bricks = self.bricks
        if (gate := self._gate(needs)) is None:
            return bricks
        time = bricks.times[gate] + self._rng.normal()
        return bricks.without(gate).adding([bricks.pairs[gate]], [time], bricks.axes[gate, None])

    def _redrawn(self, needs: np.ndarray) -> Bricks:
        bricks = self.bricks
        if (gate := self._gate(needs)) is None:
            return bricks
        edge = self._place(needs)[0] if self._rng.random() < 0.5 else bricks.pairs[gate]
        return self._removed(gate).adding([edge], [bricks.times[gate]], self._axes())

    def _removed(self, gate: int) -> Bricks:
        """A reflection of either qubit may stand in for the gate, as the other is nearly fixed."""
        bricks = self.bricks
        axes, states = bricks.axes.copy(), bricks.states.copy()
        for qubit, axis in zip(bricks.pairs[gate] % len(states), bricks.axes[gate], strict=True):
            if self._rng.random() < 0.5:
                mirror = np.eye(2) - 2 * np.outer(axis.conj(), axis)
                earlier = bricks.pairs[:gate] == qubit
                earlier |= self.overlap.repeats & (bricks.pairs[:gate] == qubit + len(states))
                axes[:gate][earlier] = axes[:gate][earlier] @ mirror
                states[qubit] = states[qubit] @ mirror
        return Bricks.of(bricks.pairs, bricks.times, axes, states).without(gate)


def _choice(rng: np.random.Generator, odds: Sequence[float] | np.ndarray) -> int:
    sums = np.cumsum(odds)
    return int(np.searchsorted(sums, rng.random() * sums[-1]))
