"""Changing which gates the steps have.

With all other steps held, the overlap is linear in one step's isometry, so that step has an
ordinary :class:`~.Target` and the search's growth and annealing apply to it. That target fixes the
gauge of both bonds, so it only proposes: relaxing all steps together then frees the gauge.
"""

import math
import random
from collections.abc import Callable, Sequence

import numpy as np

from ...circuits.circuit import count_qubits
from ..growth import Growth
from ..ladder import Ladder
from ..network import Network
from ..objective import Objective
from ..target import Target
from .environments import normalised, pull, rightward
from .goal import Goal
from .overlaps import Overlap, Point
from .relaxation import relax
from .seams import shift

# Growth adds to every step that gains at least this share of what the best one gains.
_SHARE = 0.25
# It gives up at this many gates in a step, or when so many rounds have gained next to nothing.
MOST_GATES, _PATIENCE = 360, 8
# The real numbers in the isometry of a step that is still quick.
_WIDE = 1024
# Iterations of the annealer for each step of a sweep.
_ITERATIONS = 60
_MOST_AT_FIRST = 30


def nearest(matrix: np.ndarray) -> Target:
    """The target whose squared error falls by twice what ``Re ⟨matrix|isometry⟩`` rises."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    weights = np.sqrt(values) if values[0] else np.ones(len(values))
    # Inputs that hardly occur would only slow the kernels.
    return Target(left @ right, right.conj().T * weights * (weights > 3e-5 * weights[0]), 1.0)


def step_objective(matrix: np.ndarray, allowed: np.ndarray) -> Objective:
    """That of :func:`nearest`, on the inputs that occur."""
    target = nearest(matrix)
    return Objective(target, target.inputs[:, target.inputs.any(axis=0)], allowed)


class Shaper:
    """Grows and shortens the networks of one overlap. ``allowed`` has each step's mask of pairs."""

    def __init__(
        self, overlap: Overlap, allowed: Sequence[np.ndarray], goal: Goal, rng: random.Random
    ) -> None:
        self.overlap, self.allowed, self.goal, self.rng = overlap, allowed, goal, rng
        self.evaluator = overlap.evaluator

    def grow(
        self,
        point: Point,
        stamina: float,
        most: float = math.inf,
        watch: Callable[[list[Network], list[Network]], None] | None = None,
    ) -> list[Point]:
        """Add gates until the goal is met or out of reach, and return the points on the way.

        ``stamina`` limits the work, and ``most`` the gates. ``watch`` sees the networks before and
        after each addition.
        """
        end, rounds = self.evaluator.work + stamina, 2 if self._is_wide(point) else 3
        points = [point if self.goal.strain(point) <= 1 else relax(self.overlap, point, rounds + 1)]
        while self.goal.strain(point := points[-1]) > 1 and self.evaluator.work < end:
            if point.gates >= most or self._is_hopeless(points):
                break
            networks = self.grown(point)
            if watch:
                watch(point.networks, networks)
            start = self.overlap.at(networks, point.rights[-1])
            points.append(relax(self.overlap, start, rounds, 0.03))
        return points

    def shorten(self, point: Point, work: float) -> Point:
        """Anneal one step after another, at prices for gates that hold the cost near the goal.

        ``point`` meets the goal, and so does the result.
        """
        goal, best, end = self.goal, point, self.evaluator.work + work
        allowance = min(goal.total, goal.each * len(point.networks))
        prices = np.full(len(point.networks), 2 * allowance / max(point.gates, 1))
        while self.evaluator.work < end:
            seams = [seam for seam in range(len(prices) - 1) if self.rng.random() < 0.5]
            point = self.shifted(point, self.rng.random() < 0.5, seams)
            point = relax(self.overlap, self.overlap.at(self._swept(point, prices)), 3, 0.02)
            prices *= np.clip(0.97 / goal.strains(point).clip(0.01), 0.5, 1.5)
            if goal.strain(point) <= 1 and (point.gates, point.cost) < (best.gates, best.cost):
                best = point
        repaired = self.grow(point, work, best.gates)[-1]
        return repaired if goal.strain(repaired) <= 1 and repaired.gates < best.gates else best

    def proposals(
        self, objective: Objective, network: Network, high: int, iterations: int
    ) -> list[tuple[Network, float]]:
        """The best network of each length up to ``high``, and how it changes the cost."""
        network, before = objective.fit(network.copy(), limit=0), objective.work
        capacity = max(high, len(network))
        ladder = Ladder(objective, lambda found: found.error, 1e-12, capacity, self.rng)
        ladder.add(network)
        ladder.anneal(high, iterations)
        self.evaluator.work += 1500 + objective.work - before
        return [(found, error**2 - network.error**2) for found, error in ladder.best.values()]

    def objective(self, point: Point, index: int, left: np.ndarray | None = None) -> Objective:
        """The problem of one step while the others are held; ``left`` renews its environment."""
        left = point.lefts[index] if left is None else left
        matrix = pull(left, point.tensors[index], point.links[index], point.rights[index])
        self.evaluator.work += 600
        self.evaluator.tick()
        return step_objective(matrix, self.allowed[index])

    def shifted(self, point: Point, later: bool, seams: Sequence[int]) -> Point:
        """The same state, with gates moved across ``seams``."""
        networks, near = list(point.networks), point.rights[-1]
        for seam in seams:
            moved = shift(networks, seam, count_qubits(len(point.links[seam])), later)
            if seam == len(networks) - 1:
                near = self.evaluator.isometry(moved, len(near)).conj() @ near
        return self.overlap.at(networks, near)

    def approach(self, target: Target, allowed: np.ndarray, error: float) -> Network:
        """A short network within ``error`` of a target, which may be far from the identity."""
        objective = Objective(target, target.inputs, allowed)
        network = objective.fit(Network.empty(target.num_qubits))
        for high in range(2, _MOST_AT_FIRST if allowed.any() else 0):
            if network.error < error:
                break
            offers = self.proposals(objective, network, high, _ITERATIONS)
            network = min(offers, key=lambda offer: offer[0].error * 1.02 ** len(offer[0]))[0]
        return network

    def _is_wide(self, point: Point) -> bool:
        """Whether steps are so costly that growth should take long strides and fit less closely."""
        return point.tensors[-1].size * self.evaluator.planes > _WIDE

    def _is_hopeless(self, points: list[Point]) -> bool:
        """Whether growth has stalled, or at its recent rate would need too many gates."""
        if len(points) <= _PATIENCE:
            return False
        last, earlier = points[-1], points[-_PATIENCE]
        strain, longest = self.goal.strain(last), max(map(len, last.networks))
        gain = math.log(max(earlier.cost / last.cost, self.goal.strain(earlier) / strain))
        # Near the goal, the last few steps that are too coarse hardly show in either figure.
        if self.goal.excess(last) < 0.8 * self.goal.excess(earlier) and strain < 2:
            return longest > MOST_GATES
        if gain < 0.05 or longest > MOST_GATES:
            return True
        needed = last.gates + (last.gates - earlier.gates) * math.log(strain) / gain
        return longest > MOST_GATES / 6 and needed > MOST_GATES * len(last.networks)

    def grown(self, point: Point) -> list[Network]:
        """The networks, with more gates where they help most."""
        strained = self.goal.strains(point) > 1
        options = [(*self._extended(point, i), i) for i in np.flatnonzero(strained).tolist()]
        options.sort(key=lambda option: -option[0])
        needed = self.goal.excess(point)
        networks = list(point.networks)
        for rate, network, index in options:
            if rate >= _SHARE * options[0][0] and needed >= 0:
                needed -= rate * (len(network) - len(networks[index]))
                networks[index] = network
        return networks

    def _extended(self, point: Point, index: int) -> tuple[float, Network]:
        """One step with more gates, which cancel so far, and what each of them should gain."""
        objective = self.objective(point, index)
        network = objective.fit(point.networks[index].copy(), limit=0)
        options = [(-1.0, 0.0, network)]
        if self.allowed[index].any():
            growth = Growth(objective, network, self.rng)
            picks = 1 + len(network) // (12 if self._is_wide(point) else 24)
            for option in growth.with_pairs(picks), growth.with_words(1 + picks // 2):
                if added := len(option) - len(network):
                    gain = max(network.error**2 - objective.fit(option.copy(), 2).error ** 2, 0.0)
                    options.append(
                        (self.rng.lognormvariate(0, 0.5) * gain / added**1.5, gain / added, option)
                    )
        self.evaluator.work += 1500 + objective.work
        return max(options, key=lambda option: option[0])[1:]

    def _swept(self, point: Point, prices: np.ndarray) -> list[Network]:
        """Each network in turn replaced by the proposal that is best at its price for a gate."""
        networks, left, cost = [], point.lefts[0], point.cost
        strains = self.goal.strains(point)
        for index, (network, link) in enumerate(zip(point.networks, point.links, strict=True)):
            if self.allowed[index].any():
                objective, high = (
                    self.objective(point, index, left),
                    len(network) + self.rng.choice([1, 2]),
                )
                offers = self.proposals(objective, network, high, _ITERATIONS)
                strain = max(strains[index] * cost / max(point.cost, 1e-20), 0.01)
                merits = [
                    change + prices[index] / strain**2 * len(found) for found, change in offers
                ]
                network, change = offers[int(np.argmin(merits))]
                cost += change
            networks.append(network)
            tensor = self.evaluator.isometry(network, len(left)).reshape(len(link), -1, len(left))
            left = normalised(rightward(left, tensor, link))[0]
        return networks
