"""The search for short networks: grow until the tolerance is met, then anneal downward.

All work is counted in the units of :class:`~.objective.Objective`, never by the clock.
"""

import math
import random
from collections.abc import Sequence

import numpy as np

from .growth import Growth, entangled_start
from .kernels.lanes import LANES
from .ladder import Ladder
from .network import Network
from .objective import Objective
from .ordering import without_first_input
from .target import REACH, Target

# At effort 1, a circuit of G gates gets _ITERATIONS * G**2 iterations, but at most _WORK.
_ITERATIONS = 400
_WORK = 2e6
# Of that, all runs together may spend _OPENING to reach the tolerance. Each spends _CORE on the
# target with one input fewer, and _CLIMB on the way up from there.
_OPENING, _CORE, _CLIMB = 0.5, 0.2, 0.04
_RUNS = 6
# Iterations between comparisons of the runs.
_ROUND = 300
# Growth gives up after this much work, whatever the effort: the alternative is far longer.
_GROWTH_WORK = 1.2e7
_GLANCE_EFFORT, _GLANCE_WORK = 0.2, 1.5e6
# Where an iteration costs more than this, growth takes longer strides and fits less closely.
_SLOW = 4e3
# Wide targets are fitted on random combinations of inputs, with about this many residuals.
_RESIDUALS = 2048


def search(
    target: Target, starts: Sequence[Sequence[Network]], effort: float, seed: int
) -> list[Network]:
    """The best networks of about the length that meets the tolerance, shortest first.

    Each entry of ``starts`` holds the networks of one similar target. The result is empty if the
    tolerance is out of the search's reach.
    """
    if target.num_qubits < 2:
        return []
    # Where the search gave up on every similar target, it is unlikely to do better here.
    stamina = _GROWTH_WORK / (20 if starts and not any(starts) else 1)
    return _Search(target, effort, stamina, random.Random(seed)).run(starts)


def glance(target: Target, seed: int) -> float:
    """The gates that a brief search needs, which are infinitely many if it gives up."""
    brief = _Search(target, _GLANCE_EFFORT, _GLANCE_WORK, random.Random(seed))
    return min(
        (len(n) for n in brief.run([]) if brief.measure(n) <= target.tolerance), default=math.inf
    )


class _Search:
    """One search. ``stamina`` is the work that growth may still do."""

    def __init__(self, target: Target, effort: float, stamina: float, rng: random.Random) -> None:
        self.target, self.effort, self.stamina, self.rng = target, effort, stamina, rng
        # The margin covers rounding between a network and its gates.
        self.tolerance = max(target.tolerance * (1 - 1e-6) - 1e-13, 1e-12)
        self.objective = self.full = Objective(target, target.inputs)
        size = len(target.inputs)
        columns = max(LANES, _RESIDUALS * size // self.full.size)
        if columns < size:
            noise = np.random.default_rng(rng.getrandbits(32)).normal(size=(size, columns))
            sketch = target.inputs @ np.linalg.qr(noise)[0]
            self.objective = Objective(target, sketch / np.linalg.norm(sketch))

    def run(self, starts: Sequence[Sequence[Network]]) -> list[Network]:
        idle = self.objective.fit(Network.empty(self.target.num_qubits))
        if self.measure(idle) <= self.tolerance:
            return [idle]
        bell = entangled_start(self.objective, self.rng)
        if len(bell) == 1 and self.measure(bell) <= self.tolerance:
            return [idle, bell]

        families = [[self.refit(network.copy()) for network in group] for group in starts if group]
        near = max(min(0.05, 30 * self.tolerance), REACH * self.tolerance)
        ladders = self.resume([family for family in families if _best(family).error < near])
        # Starts that are far better than needed may be far longer than needed.
        if all(min(run.best.items())[1][1] < self.tolerance / REACH for run in ladders):
            ladders += self.begin()
        return self.harvest(self.descend(ladders)) if ladders else []

    def measure(self, network: Network) -> float:
        """The error in the target's own norm; roughly, if it is far above the tolerance."""
        if network.error > 2 * REACH * self.tolerance:
            return network.error
        if self.target.weight is None:
            scale = math.sqrt(len(self.target.inputs))
            return float(np.linalg.norm(self.full.residual(network), 2)) * scale
        if self.objective is self.full:
            return network.error
        return self.full.fit(network.copy(), limit=0).error

    def refit(self, network: Network) -> Network:
        slow = self.objective.iteration_work(len(network)) > _SLOW
        return self.objective.fit(network, 5 if slow else 12, self.tolerance / 10)

    def budget(self, gates: int) -> float:
        """The work that a circuit of this length deserves."""
        iterations = _ITERATIONS * gates**2
        return self.effort * min(_WORK, iterations * self.objective.iteration_work(gates))

    def resume(self, families: list[list[Network]]) -> list[Ladder]:
        """A run from the networks of each similar target."""
        ladders = []
        for family in families:
            if not (grown := self.grow(_best(family))):
                break
            ladders.append(self.ladder([*family, *grown]))
        return ladders

    def begin(self) -> list[Ladder]:
        """Runs from nothing. They end far apart, so several short ones beat one long one."""
        ladders: list[Ladder] = []
        while len(ladders) < _RUNS and (family := self.core()):
            if not (grown := self.grow(_best(family))):
                break
            ladder = self.ladder(family, len(grown[-1]))
            self.climb(ladder, len(family[-1]), len(grown[-1]))
            for network in grown:
                ladder.add(network)
            ladders.append(ladder)
            expected = self.objective.work * (1 + 1 / len(ladders))
            if expected > _OPENING * self.budget(min(run.top() or 1 for run in ladders)):
                break
        return ladders

    def ladder(self, networks: list[Network], gates: int = 0) -> Ladder:
        capacity = max(gates, *map(len, networks)) + 6
        ladder = Ladder(self.objective, self.measure, self.tolerance, capacity, self.rng)
        for network in networks:
            ladder.add(network)
        return ladder

    def core(self) -> list[Network]:
        """Networks that ignore the least influential input, which are far cheaper to search."""
        if self.target.num_inputs <= 2:
            return [entangled_start(self.objective, self.rng)]
        reduced, loss = without_first_input(self.target)
        # If that input hardly matters, the smaller search does most of the work.
        share = _CORE if loss > 0.7 * self.tolerance else 3 * _CORE
        inner = _Search(reduced, self.effort * share, self.stamina, self.rng)
        networks = inner.run([])
        self.stamina = inner.stamina
        self.objective.work += inner.objective.work
        return [self.refit(network.widen().bridged(self.target.edges)) for network in networks]

    def grow(self, network: Network) -> list[Network]:
        """Add gates greedily. Returns the last few networks, or none if it would take too long."""
        grown = [network]
        while self.measure(grown[-1]) > self.tolerance:
            if self.is_hopeless(grown):
                return []
            before = self.objective.work
            grown.append(self.extended(grown[-1]))
            self.stamina -= self.objective.work - before
        return grown[-4:]

    def is_hopeless(self, grown: list[Network]) -> bool:
        """Whether growth at its recent rate would run out of stamina."""
        objective, last, earlier = self.objective, grown[-1], grown[max(len(grown) - 6, 0)]
        if self.stamina <= 0 or objective.parameters(len(last)) > 2 * objective.size:
            return True
        if len(grown) < 4 or objective.iteration_work(len(last)) < _SLOW:
            return False
        rate = math.log(earlier.error / last.error) / (len(last) - len(earlier))
        needed = len(last) + math.log(last.error / self.tolerance) / max(rate, 1e-9)
        # With as many parameters as the isometry has, the error drops to nothing.
        generic = self.full.size / (2 if objective.real else 4)
        return 40 * objective.iteration_work(int(min(needed, generic))) > 2 * self.stamina

    def extended(self, network: Network) -> Network:
        """The better of two ways to add gates."""
        slow = self.objective.iteration_work(len(network)) > _SLOW
        picks = 1 + len(network) // (12 if slow else 24)
        growth = Growth(self.objective, network, self.rng)
        options = growth.with_pairs(picks), growth.with_words(1 + picks // 2)
        fits = [self.refit(option) for option in options if len(option) > len(network)]

        def value(fit: Network) -> float:
            # The power favours short additions, which leave later ones more to work with.
            gain = math.log(network.error / max(fit.error, self.tolerance / 2))
            return gain / (len(fit) - len(network)) ** 1.7

        return max(fits, key=value)

    def climb(self, ladder: Ladder, start: int, estimate: int) -> None:
        """Raise the ladder a rung at a time, annealing a little on each."""
        sweep = sum(self.objective.iteration_work(gates) for gates in range(start, estimate + 1))
        iterations = int(_CLIMB * self.budget(estimate) / max(sweep, 1))
        high = start
        while iterations >= 5 and ladder.top() is None and high < ladder.capacity:
            high += 1
            ladder.anneal(high, iterations)

    def descend(self, ladders: list[Ladder]) -> Ladder:
        """Anneal around the fewest gates that are enough, dropping the worse runs on the way."""
        count, start = len(ladders), self.objective.work
        while True:
            ladders.sort(key=Ladder.score)
            top = ladders[0].top() or 1
            budget = max(self.budget(top) - start, self.budget(top) / 2)
            left, each = start + budget - self.objective.work, self.objective.iteration_work(top)
            if left < 20 * each:
                return ladders[0]
            del ladders[max(1, round(0.8 * count ** (1.5 * left / budget - 0.5))) :]
            # Short rounds of cheap iterations would spend their time in Python.
            iterations = min(max(_ROUND, 8000 / each), left / each / len(ladders))
            for ladder in ladders:
                ladder.anneal((ladder.top() or top + 2) + 1, int(iterations))

    def harvest(self, ladder: Ladder) -> list[Network]:
        """The networks near the tolerance, each polished on all inputs where that is cheap."""
        top = ladder.top() or 0
        networks, last = [], math.inf
        for gates, (network, error) in sorted(ladder.best.items()):
            close = error <= REACH * self.tolerance or gates >= top - 1
            if gates <= top + 2 and close and (error < 0.9 * last or gates == top):
                limit = min(int(1e5 / self.full.iteration_work(gates)), 40)
                polished = self.full.fit(network.copy(), limit)
                networks.append(polished if self.measure(polished) <= error else network)
                last = error
                if gates > top:
                    break
        return networks


def _best(networks: Sequence[Network]) -> Network:
    return min(networks, key=lambda network: network.error)
