"""Lattices too cold for a series, covered by one tensor network."""

from collections.abc import Hashable, Sequence
from copy import copy
from math import ceil, hypot, inf, log, sqrt

import numpy as np

from ..model.graph import bandwidth, distances
from ..model.system import System
from ..thermal.contraction import decay
from ..thermal.dense import gibbs_state
from ..thermal.lattice import LatticeState, sample_round
from ..thermal.mpo import is_narrow
from ..thermal.petz import petz_isometry
from .atlas import Atlas
from .network_steps import NetworkSolver, SimulatedSolver
from .refusal import OutOfReach
from .request import Request
from .schedules import is_swept
from .step import Region
from .windows import window_error

# The most retained sites; if the circuit is to be simulated; and if bond steps would cost no more.
_ROOM, _SIMULATED, _NARROW = 9, 7, 6
_STRIP, _PIECE = 5, 41  # sites
_SHARED = 4  # a distance
_SLACKS = (1.0, 1.0, 1.0, 1.0, 1.0, 2.0, 2.0, 4.0)  # by the distance from a watched word
_SHARE = 25  # the tolerance over the threshold of a patch
_NEAR_MISS = 1.7  # times the tolerance
_LOOSEST = 0.16  # the error of a step
_FINE = 5e-3  # the error of a step
# The shares of a step's tolerance that the network may take, while levels are cheap and after.
_AMPLE, _NEGLIGIBLE = 0.15, 0.4
_CHEAP_LEVELS, _LAST_LEVEL = 2, 4


def takes_network(system: System, request: Request) -> bool:
    """Whether the steps are those of the sweep, free in their shape, and without derivatives.

    A strip has quicker ways to a fine accuracy.
    """
    settings = request.settings
    fine = settings.accuracy.typical_step(len(system)) < _FINE and not settings.watched
    if fine and _is_strip(system, request):
        return False
    free = settings.accuracy.radius is None and not request.demands.minimal_patches
    return free and is_swept(system, settings.schedule) and not request.differentiated


def _is_strip(system: System, request: Request) -> bool:
    """Whether bond steps, which come next, would go further than the widest steps."""
    return is_narrow(system) and (bandwidth(system) <= _STRIP or not request.demands.amends)


class NetworkAtlas(Atlas):
    """One region that is the whole system. Its ``depth`` is the level of the network."""

    quick = True

    def __init__(self, system: System, tolerance: float, request: Request) -> None:
        self._system, self._tolerance = system, tolerance
        settings = request.settings
        self._room = (
            _SIMULATED if settings.watched else _NARROW if _is_strip(system, request) else _ROOM
        )
        self._amends = request.demands.amends and self._room == _ROOM and not settings.coupling
        self._for_words = bool(settings.watched)
        self._kind = SimulatedSolver if self._for_words else NetworkSolver
        words = {site for word in settings.watched for site in word if request.demands.overruns}
        self._away, self._last = distances(system, words, len(_SLACKS) - 1), max(words, default=0)
        self.widest = 2 ** (self._room + 1)
        self._sample, places = sample_round(system)
        self._exact = gibbs_state(self._sample).marginal(places[:6][::-1])
        self._unseen, self._deepest, self.depth = inf, False, -1
        self.depth += self._for_words  # the steps of level 0 all bias a word the same way
        while self.deepen(self._unseen, tolerance):
            pass

    def view(self, new: Sequence[int]) -> tuple[Sequence[int], Hashable]:
        """See :meth:`Atlas.view`."""
        if (network := self._state.network).tipped:
            return range(len(self._system)), tuple(new)
        rate, slack = decay(network, new, self._for_words), self.slack(new)
        radius = max(3, ceil(log(slack * self._tolerance / 3) / log(rate) / 2))
        # The bias of a simulated circuit is measured, so more of its steps may be shared.
        radius = min(radius, _SHARED) if self._for_words else radius
        sites = sorted(distances(self._system, new, radius))
        return sites, (tuple(map(sites.index, new)), slack, self._system.patch(sites).key)

    def locate(self, new: Sequence[int]) -> Region:
        """See :meth:`Atlas.locate`."""
        if (slack := self.slack(new)) not in self._solvers:
            state, tolerance = copy(self._state), slack * self._tolerance
            state.network, state.threshold = self._state.network, slack * state.threshold
            self._solvers[slack] = self._kind(state, tolerance, self._room, self._amends)
        return Region(range(len(self._system)), self._solvers[slack], 2.0, self._unseen)

    def bears(self, new: Sequence[int], error: float) -> bool:
        """A word hardly feels the steps that are far from it, and its bias is measured anyway."""
        near_miss = bool(self._away) and error <= _NEAR_MISS * self._tolerance
        return near_miss or self._remoteness(new[0]) > 1

    def slack(self, new: Sequence[int]) -> float:
        """In an ordered phase an earlier step has none: a domain wall runs on to any distance."""
        if new[0] < self._last and self._state.network.ordered:
            return 1.0
        return max(min(self._remoteness(new[0]), _LOOSEST / self._tolerance), 1.0)

    def _remoteness(self, site: int) -> float:
        away = self._away.get(site, len(_SLACKS)) * (1 if site < self._last else 2)
        return _SLACKS[min(away, len(_SLACKS) - 1)] if self._away else 1.0

    def deepen(self, unseen: float, tolerance: float) -> bool:
        """See :meth:`Atlas.deepen`. A level is judged by a step on the diagonalised sample."""
        share = _AMPLE if self.depth < _CHEAP_LEVELS else _NEGLIGIBLE
        if self._deepest or unseen <= share * tolerance:
            return False
        state = LatticeState(self._system, self.depth + 1, for_words=self._for_words)
        small, exact = state.like(self._sample), self._exact
        root = small.marginal(exact.sites).root
        isometry = petz_isometry(root, len(root) // 2)[0]
        before = exact.marginal(exact.sites[:-1]).root
        error = 1.5 * window_error(isometry, before, exact.root).total
        # A level gains a factor of three at best, and none once its bonds are full.
        full = max(map(len, small.network.weights)) >= state.cooling.max_bond - 1
        hopeless = error > 3 ** (_LAST_LEVEL - state.level) * tolerance
        hopeless |= full and error > 0.8 * self._unseen
        self._deepest = state.level == _LAST_LEVEL or (hopeless and state.level >= _CHEAP_LEVELS)
        self.depth, self._unseen, self._tolerance = state.level, error, tolerance
        if self._for_words or state.threshold > tolerance / _SHARE:
            state.threshold = tolerance / _SHARE  # a coarse level may be exact
        self._state, self._solvers = state, dict[float, NetworkSolver]()
        return True

    def foreseen(self, bearable: float, max_wires: int) -> OutOfReach | None:
        """See :meth:`Atlas.foreseen`. A few steps are ranked, on a piece round the middle site."""
        if bearable == inf:
            return None
        middle = len(self._system) // 2
        sites = sorted(list(distances(self._system, [middle]))[:_PIECE])
        state = LatticeState(self._system.patch(sites), min(self.depth, _CHEAP_LEVELS))
        solver = self._kind(state, bearable, min(max_wires - 2, self._room), self._amends)
        # A cheaper level than that of the steps adds noise of its own.
        margin, first = 1.1 if state.level == self.depth else 1.5, sites.index(middle)
        # Along the edge of a strip a step needs far less than in its middle, or far more.
        for place in range(first, first + (3 if self._room == _NARROW else 1)):
            gains = solver.ranked(np.arange(len(sites)) < place, [place])
            error = hypot(solver.least(gains), self._unseen)
            if error > margin * bearable or self._unseen > bearable:
                return OutOfReach(1.2 * error, 3 * error * sqrt(len(self._system)))
        return None
