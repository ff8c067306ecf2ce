"""One run of the annealer: a walker and a best network for each number of gates."""

import math
import random
from collections.abc import Callable

import numpy as np

from .growth import Growth
from .kernels.moves import MENU
from .kernels.walk import RUNGS, walk
from .network import Network
from .objective import Objective

_MENU = np.array(MENU)
# Walkers use this many rungs below the highest.
_WIDTH = 5
# A gate is worth less log-error in a longer circuit, so the temperature is this over the length.
_TEMPERATURE = 0.45
# Errors below this many tolerances are all as good as each other.
_FLOOR = 0.3


class Ladder:
    """Networks of up to ``capacity`` gates for one objective.

    ``measure`` gives a network's error in the target's norm, for which the objective may be only
    a stand-in.
    """

    def __init__(
        self,
        objective: Objective,
        measure: Callable[[Network], float],
        tolerance: float,
        capacity: int,
        rng: random.Random,
    ) -> None:
        self.objective, self.tolerance, self.capacity = objective, tolerance, capacity
        self._measure, self._rng = measure, rng
        places = RUNGS + 2 * (capacity + 1)
        self._stack = (
            np.zeros((places, capacity + 3, 2), np.intp),
            np.zeros((places, capacity + 3, 2, 2), complex),
            np.zeros((places, objective.num_qubits, 2, 2), complex),
            np.full(places, math.inf),
        )
        self._state = np.array([rng.getrandbits(63)])
        self._levels = np.zeros(objective.num_qubits, np.intp)
        # The objective's error that stands for the tolerance.
        self._goal = tolerance
        self._seen = np.full(capacity + 1, math.inf)
        #: By number of gates, the best network so far and its measured error.
        self.best: dict[int, tuple[Network, float]] = {}

    def add(self, network: Network) -> None:
        """Offer a fitted network to its rung."""
        gates = len(network)
        if gates > self.capacity:
            return
        pairs, axes, frames, errors = self._stack
        for place in (RUNGS + 2 * gates, RUNGS + 2 * gates + 1):
            if network.error < errors[place]:
                pairs[place, :gates], axes[place, :gates] = network.pairs, network.axes
                frames[place], errors[place] = (
                    network.frames,
                    max(network.error, _FLOOR * self._goal),
                )
        self._collect()

    def top(self) -> int | None:
        """The fewest gates that meet the tolerance."""
        return min((g for g, (_, e) in self.best.items() if e <= self.tolerance), default=None)

    def score(self) -> float:
        """The gates needed, interpolated between rungs so that it can rank close runs."""
        top = self.top()
        if top is None:
            return self.capacity + 1 + min(error for _, error in self.best.values())
        above = min((error for gates, (_, error) in self.best.items() if gates < top), default=2.0)
        below = max(self.best[top][1], _FLOOR * self.tolerance)
        return top - math.log(self.tolerance / below) / math.log(max(above, 1.001 * below) / below)

    def anneal(self, high: int, iterations: int) -> None:
        """Work on the rungs just below ``high``, with one greedy insertion and then a walk."""
        objective, errors = self.objective, self._stack[3]
        high = min(high, self.capacity)
        low, floor = max(high - _WIDTH, 1), _FLOOR * self._goal
        filled = [gates for gates in range(high - 1) if errors[RUNGS + 2 * gates] < math.inf]
        if filled:
            is_new = errors[RUNGS + 2 * high] == math.inf
            gates = filled[-1] if is_new else self._rng.choice(filled[1 - _WIDTH :])
            growth = Growth(objective, self._network(RUNGS + 2 * gates), self._rng)
            self.add(objective.fit(growth.with_pairs(1), floor=floor))
        settings = _TEMPERATURE / max(high, 6), self._goal, floor
        state = self._stack, self._state, _MENU, objective.allowed, self._levels
        walk(*objective.workspace(high), *state, (low, high), iterations, *settings)
        objective.work += 100 + iterations * objective.iteration_work(high - 1)
        self._collect()

    def _network(self, place: int) -> Network:
        pairs, axes, frames, errors = self._stack
        gates = (place - RUNGS) // 2
        return Network(
            pairs[place, :gates], axes[place, :gates], frames[place], errors[place]
        ).copy()

    def _collect(self) -> None:
        """Measure the best networks that are new."""
        errors = self._stack[3][RUNGS + 1 :: 2]
        for gates in np.flatnonzero(errors != self._seen).tolist():
            network = self._network(RUNGS + 2 * gates + 1)
            error = self._measure(network)
            if gates not in self.best or error <= max(self.best[gates][1], self._within(gates)):
                self.best[gates] = network, error
            if self.tolerance / 3 < error < 3 * self.tolerance:
                self._goal = self.tolerance * network.error / error
        self._seen = errors.copy()

    def _within(self, gates: int) -> float:
        """The error up to which a shallower network may replace the best."""
        return min(1.2 * self.best[gates][1], self.tolerance)
