"""The search for the networks of a whole chain."""

import math
import random
from collections.abc import Callable, Sequence

import numpy as np

from ..network import Network
from .bulk import LONG, search_cell
from .environments import evolve, trace_norm
from .evaluator import Evaluator
from .goal import Goal
from .overlaps import Cell, Point, Stretch
from .purification import Purification
from .relaxation import relax
from .shaping import Shaper
from .staircase import Networks, Staircase
from .starts import petz_network, tiled

# The target is cut by this share of a step's error, which is small beside it in quadrature.
_CUT = 0.05
_PERIODS = 1, 2, 3, 4
# A chain is uniform if its middle is this close to a copy of itself, in errors of a step.
_ALIKE = 1.0
# A cell is worth its search if the chain repeats it this often.
_REPEATS = 10
# The steps at either end of a long uniform chain that get gates of their own.
_END = 14
# The share of a step's cost that the cell may take. The ends need the rest.
_CELL = 0.95
# On a map the error falls in leaps, and a long cell that is far too fine has missed a shorter one.
_RETRIES, _LONG_CELL, _TOO_FINE = 3, 10, 0.25
# Growth gives up after this much work, and a chain's after this much more for each step.
_STAMINA, _STAMINA_A_STEP = 3e7, 4e6
# At effort 1, shortening gets this much work for each gate, within limits for each step.
_WORK_A_GATE, _WORK_A_STEP, _WORK = 2e4, 3e5, 5e6
# For the Gauss–Newton matrices of the steps that are fitted together.
_MOST_BYTES = 2**31


class ChainSearch:
    """One search. It gives up when growth passes ``most`` gates.

    ``ends`` scales the work on the ends of a uniform chain, for one that stands for a longer one.
    """

    def __init__(
        self,
        target: Purification,
        staircase: Staircase,
        goal: Goal,
        effort: float,
        most: float,
        evaluator: Evaluator,
        rng: random.Random,
        ends: float = 1.0,
    ) -> None:
        self._ends = ends
        self._target, self._staircase, self._goal = target, staircase, goal
        self._effort, self._most, self._evaluator, self._rng = effort, most, evaluator, rng
        self._each = min(goal.each, goal.total / len(target))
        self._loss = _CUT * math.sqrt(self._each)
        one = np.ones((1, 1), evaluator.dtype)
        self._chain = Stretch(evaluator, staircase.links(target.cut(self._loss)), one, one, one)
        self._shaper = Shaper(self._chain, staircase.allowed, goal, rng)

    def run(self, start: Networks | None) -> tuple[Networks, bool]:
        """Networks, and whether they meet the goal or are those at which the search gave up."""
        count, memory, real = len(self._staircase), self._staircase.memory, self._evaluator.real
        point, cell = self._uniform(start.cell if start else ())
        if point is None and not self._has_room(count):
            point = self._chain.at([Network.empty(len(mask)) for mask in self._staircase.allowed])
        elif point is None:
            networks = start.steps if start and len(start.steps) == count else ()
            networks = networks or list(map(self._petz, range(count), self._staircase.allowed))
            point = self._finish(self._shaper, self._chain.at(networks), self._most)
        return Networks(point.networks, cell, memory, real), self._goal.strain(point) <= 1

    def follow(
        self, start: Sequence[Network], watch: Callable[[list[Network], list[Network]], None]
    ) -> list[Network]:
        """Networks that only add gates to those of another state, in the sight of ``watch``."""
        if not self._has_room(len(start)):
            return list(start)
        point = relax(self._chain, self._chain.at(start), 20, 0.05)
        stamina = _STAMINA + _STAMINA_A_STEP * len(start)
        return self._shaper.grow(point, stamina, watch=watch)[-1].networks

    def _uniform(self, start: Sequence[Network]) -> tuple[Point | None, list[Network]]:
        """The chain as built from a cell, and that cell; no chain if another way may do better."""
        if (found := self._cell(start)) is None:
            return None, []
        cell, met = found
        point = self._chain.at(tiled(self._shaper, cell))
        if not met:
            return point, cell
        point = self._mended(point)
        if len(point.networks) > 3 * _END and self._goal.strain(point) <= 1:
            return point, cell
        # Repairs that cost more than this are a sign of a cell that has broken a symmetry.
        point = self._finish(self._shaper, point, min(1.3 * point.gates + 100, self._most), 0.5)
        if self._goal.strain(point) <= 1 or point.gates >= self._most:
            return point, cell
        return None, []

    def _cell(self, start: Sequence[Network]) -> tuple[list[Network], bool] | None:
        """The cell of a uniform chain, and whether it is accurate enough."""
        staircase = self._staircase
        for period in _PERIODS:
            if len(staircase) < _REPEATS * period:
                return None
            masks = staircase.allowed[1:]
            if all(map(np.array_equal, masks, masks[period:])):
                ring, unlike = self._target.ring(period, self._loss)
                if unlike**2 <= _ALIKE * period * self._each:
                    break
        else:
            return None
        allowed = masks[:period]
        middle = self._target.middle(period)
        links, schmidt = staircase.cell_links(ring, self._target.schmidt[middle][: len(ring[0])])
        overlap = Cell(self._evaluator, links, 1 << staircase.memory, schmidt)
        goal = Goal(_CELL * period * self._each, 0.98 * self._goal.each)
        steps = range(middle + 1, middle + 1 + period)

        def starts() -> Sequence[Network]:
            return start if len(start) == period else list(map(self._petz, steps, allowed))

        shaper, most = (
            Shaper(overlap, allowed, goal, self._rng),
            self._most * period / len(staircase),
        )
        point = search_cell(shaper, starts, self._effort, _STAMINA, most + 4)
        sparse = not (allowed[0] | np.eye(len(allowed[0]), dtype=bool)).all()
        for _ in range(_RETRIES if sparse and self._effort >= 1 else 0):
            if point.gates >= _LONG_CELL * period and goal.strain(point) < _TOO_FINE:
                other = search_cell(shaper, starts, self._effort, _STAMINA, point.gates + 8)
                point = other if goal.strain(other) <= 1 and other.gates < point.gates else point
        return point.networks, goal.strain(point) <= 1

    def _mended(self, point: Point) -> Point:
        """Fit the steps at either end, and keep the copies of the cell between them."""
        count = len(point.networks)
        size, share = min(_END, count // 3), 0.25 * self._ends * (count > 3 * _END)
        point = self._patched(self._patched(point, 0, size, share), count - size, count, share)
        # What the ends hand on may be too much for the copies next to them.
        for _ in range(4):
            if self._goal.strain(point) <= 1 or (point.shares > self._each).mean() > 0.3:
                break
            excess = np.convolve((point.shares - self._each).clip(0), np.ones(size // 2), "same")
            first = min(max(int(excess.argmax()) - size // 2, 0), count - size)
            point = self._patched(point, first, first + size, 0.0)
        return point

    def _patched(self, point: Point, first: int, last: int, share: float) -> Point:
        """Fit some steps while the others are held."""
        density, networks = np.ones((1, 1)), list(point.networks)
        for tensor in point.tensors[:first]:
            density = evolve(density, tensor)
        # Scale the environments so that the cost is these steps' own.
        left, right = point.lefts[first] / trace_norm(point.lefts[first]), point.rights[last - 1]
        if last < len(networks):
            right = right * trace_norm(point.lefts[last]) / abs(np.sum(point.lefts[last] * right))
        stretch = Stretch(self._evaluator, point.links[first:last], density, left, right)
        goal = Goal(0.97 * (last - first) * self._each, 0.97 * self._goal.each)
        shaper = Shaper(stretch, self._staircase.allowed[first:last], goal, self._rng)
        part = stretch.at(networks[first:last])
        networks[first:last] = self._finish(shaper, part, 2 * part.gates + 100, share).networks
        return self._chain.at(networks)

    def _has_room(self, steps: int) -> bool:
        rotations = self._evaluator.rotations(self._staircase.memory)
        return 16 * steps * rotations**2 <= _MOST_BYTES

    def _petz(self, step: int, allowed: np.ndarray) -> Network:
        qubits, inputs = self._staircase.qubits[step], self._staircase.inputs[step]
        return petz_network(self._shaper, self._target, qubits, allowed, inputs)

    def _finish(self, shaper: Shaper, point: Point, most: float, share: float = 1.0) -> Point:
        """Grow until the shaper's goal is met, and then shorten with a share of the effort."""
        count = len(point.networks)
        if not self._has_room(count):
            return point
        point = shaper.grow(point, _STAMINA + _STAMINA_A_STEP * count, most)[-1]
        if shaper.goal.strain(point) > 1 or not share * self._effort:
            return point
        work = min(_WORK_A_GATE * point.gates, max(_WORK, _WORK_A_STEP * count))
        # A sweep over long steps gains a percent or two, and can take minutes.
        if point.gates > LONG * count and (share < 1 or _WORK_A_STEP * count > _WORK):
            return point
        return shaper.shorten(point, share * self._effort * work)
