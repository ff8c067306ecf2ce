"""Lattices too cold for a series, judged against the marginals of a tensor network.

A window of many sites is costly to contract. So the error of a step is put together by the chain
rule, from what each prepared site tells about the new one, given a few of the nearer ones.
"""

from collections.abc import Hashable, Sequence
from math import ceil, hypot, inf, log, sqrt

import numpy as np
from cachetools import LRUCache

from ..model.graph import distances
from ..model.system import System
from ..thermal.contraction import decay
from ..thermal.dense import gibbs_state
from ..thermal.lattice import LatticeState, sample_round
from ..thermal.marginal import Marginal
from ..thermal.mpo import is_narrow
from ..thermal.petz import petz_isometry
from .atlas import Atlas
from .refusal import OutOfReach
from .request import Request
from .schedules import is_swept
from .step import Region, StepError
from .windows import window_error

# The most retained sites; if the circuit is to be simulated; and if bond steps would cost no more.
_ROOM, _SIMULATED, _NARROW = 9, 7, 6
_CANDIDATES, _PIECE = 16, 41  # sites
_REACH, _SHARED = 9, 4  # distances
_FAINT = 1 / 20  # of the tolerance; after a few such sites in a row, no more are measured
_FURTHER = -1  # stands for all the sites that were not measured
_MARGIN = 1.2
_FINE = 5e-3  # the error of a step
# The shares of a step's tolerance that the network may take, while levels are cheap and after.
_AMPLE, _NEGLIGIBLE = 0.15, 0.4
_CHEAP_LEVELS, _LAST_LEVEL = 2, 4
_QUICK, _CLOSE = (4, 0.1), (6, 1.0)  # the most sites given, and the effort of each contraction

Gains = dict[int, float]


def takes_network(system: System, request: Request) -> bool:
    """Whether the steps are those of the sweep, free in their shape, and without derivatives.

    A strip has quicker ways to a fine accuracy.
    """
    settings = request.settings
    fine = settings.accuracy.typical_step(len(system)) < _FINE and not settings.watched
    if fine and is_narrow(system):
        return False
    free = settings.accuracy.radius is None and not request.demands.minimal_patches
    return free and is_swept(system, settings.schedule) and not request.differentiated


class NetworkAtlas(Atlas):
    """One region that is the whole system. Its ``depth`` is the level of the network."""

    quick = True

    def __init__(self, system: System, tolerance: float, simulated: bool) -> None:
        self._system, self._tolerance = system, tolerance
        self._room = _SIMULATED if simulated else _NARROW if is_narrow(system) else _ROOM
        self.widest = 2 ** (self._room + 1)
        self._sample, places = sample_round(system)
        self._exact = gibbs_state(self._sample).marginal(places[:6][::-1])
        self._unseen, self._deepest, self.depth = inf, False, -1
        while self.deepen(self._unseen, tolerance):
            pass

    def view(self, new: Sequence[int]) -> tuple[Sequence[int], Hashable]:
        """See :meth:`Atlas.view`."""
        rate = decay(self._solver.state.network, new[0])
        radius = max(3, ceil(log(self._tolerance / 3) / log(rate) / 2))
        # The bias of a simulated circuit is measured, so more of its steps may be shared.
        radius = min(radius, _SHARED) if self._room == _SIMULATED else radius
        sites = sorted(distances(self._system, new, radius))
        return sites, (tuple(map(sites.index, new)), self._system.patch(sites).key)

    def locate(self, new: Sequence[int]) -> Region:
        """See :meth:`Atlas.locate`."""
        return Region(range(len(self._system)), self._solver, 2.0, self._unseen)

    def deepen(self, unseen: float, tolerance: float) -> bool:
        """See :meth:`Atlas.deepen`. A level is judged by a step on the diagonalised sample."""
        share = _AMPLE if self.depth < _CHEAP_LEVELS else _NEGLIGIBLE
        if self._deepest or unseen <= share * tolerance:
            return False
        state, exact = LatticeState(self._system, self.depth + 1), self._exact
        root = state.like(self._sample).marginal(exact.sites).root
        isometry = petz_isometry(root, len(root) // 2)[0]
        before = exact.marginal(exact.sites[:-1]).root
        error = 1.5 * window_error(isometry, before, exact.root).total
        # A level gains a factor of three at best, and none once its bonds are full.
        hopeless = error > min(3 ** (_LAST_LEVEL - state.level) * tolerance, 0.8 * self._unseen)
        self._deepest = state.level == _LAST_LEVEL or (hopeless and state.level >= _CHEAP_LEVELS)
        self.depth, self._unseen, self._tolerance = state.level, error, tolerance
        self._solver = NetworkSolver(state, tolerance, self._room)
        return True

    def foreseen(self, bearable: float, max_wires: int) -> OutOfReach | None:
        """See :meth:`Atlas.foreseen`. A few steps are ranked, on a piece round the middle site."""
        if bearable == inf:
            return None
        middle = len(self._system) // 2
        sites = sorted(list(distances(self._system, [middle]))[:_PIECE])
        state = LatticeState(self._system.patch(sites), min(self.depth, _CHEAP_LEVELS))
        solver = NetworkSolver(state, bearable, min(max_wires - 2, self._room))
        # A cheaper level than that of the steps adds noise of its own.
        margin, first = 1.1 if state.level == self.depth else 1.5, sites.index(middle)
        # Along the edge of a strip a step needs far less than in its middle, or far more.
        for place in range(first, first + (3 if self._room == _NARROW else 1)):
            gains = solver.ranked(np.arange(len(sites)) < place, [place])
            error = hypot(solver.least(gains), self._unseen)
            if error > margin * bearable or self._unseen > bearable:
                return OutOfReach(1.2 * error, 3 * error * sqrt(len(self._system)))
        return None


class NetworkSolver:
    """A :class:`~.Solver` for steps that add one site."""

    def __init__(self, state: LatticeState, tolerance: float, room: int) -> None:
        self.system, self.state, self._tolerance, self._room = state.system, state, tolerance, room
        self._windows: LRUCache = LRUCache(4)
        self._gains: LRUCache = LRUCache(1024)

    def varied(self, coefficients: np.ndarray) -> "NetworkSolver":
        """See :func:`takes_network`."""
        raise NotImplementedError("a network has no derivatives")

    def petz(self, retained: Sequence[int], new: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """See :meth:`Solver.petz`."""
        return petz_isometry(self._solved((*retained, *new)).root, 2 ** len(retained))

    def choose(
        self,
        prepared: np.ndarray,
        new: Sequence[int],
        tolerance: float,
        required: Sequence[int],
        room: int,
    ) -> tuple[int, ...]:
        """See :meth:`Solver.choose`."""
        gains, retained = self.ranked(prepared, new), tuple(required)
        for site in [site for site in gains if site != _FURTHER and site not in required]:
            if len(retained) >= min(room, self._room):
                break
            # The cheap part of the error comes first, as it mostly decides.
            if _lost(gains, retained) <= tolerance and (
                self.measure(prepared, retained, new).total <= tolerance
            ):
                break
            retained = (site, *retained)
        return retained

    def measure(
        self,
        prepared: np.ndarray,
        retained: Sequence[int],
        new: Sequence[int],
        isometry: np.ndarray | None = None,
    ) -> StepError:
        """See :meth:`Solver.measure`. The isometry must be that of :meth:`petz`."""
        gains = self.ranked(prepared, new)
        # A wide window is cut more coarsely than its innermost part, which shows by how much.
        inner = (*[site for site in gains if site in retained][:3], *new)
        wide = self._solved((*retained, *new)).marginal(inner)
        cut = float(np.linalg.norm(wide.root - self._solved(inner).root))
        total = hypot(_lost(gains, retained), 1.5 * cut)
        return StepError(total, total / 2)

    def ranked(self, prepared: np.ndarray, new: Sequence[int]) -> Gains:
        """The squared error that each site saves, falling.

        Given few others, sites repeat what they tell, which overstates the error. Where that
        decides whether the tolerance is met, they are measured again, given more.
        """
        if (key := (prepared.tobytes(), *new)) not in self._gains:
            gains = self._chain(prepared, new, *_QUICK)
            if 0.8 < self.least(gains) / self._tolerance < 3:
                gains = self._chain(prepared, new, *_CLOSE)
            self._gains[key] = gains
        return self._gains[key]

    def least(self, gains: Gains) -> float:
        """The error that the widest step leaves."""
        return _lost(gains, [site for site in gains if site != _FURTHER][: self._room])

    def _chain(self, prepared: np.ndarray, new: Sequence[int], most: int, effort: float) -> Gains:
        system = self.system
        near = distances(system, new, _REACH)
        opened = distances(system, new, _REACH - 1, lambda site: not prepared[site])
        exposed = {other for site in opened for other in system.neighbours[site]}
        sites = [site for site in near if prepared[site]]
        sites.sort(key=lambda site: near[site] + 1.5 * (site not in exposed))
        gains: Gains = {}
        latest: tuple[list[float], list[float]] = [], []  # of the shielded and the exposed sites
        for site in sites:
            own = latest[site in exposed]
            faint = len(own) > 3 and max(own[-3:]) < (_FAINT * self._tolerance) ** 2
            if faint or len(own) == _CANDIDATES:
                continue
            apart = distances(system, [site], _REACH)
            given = sorted(gains, key=lambda s: apart.get(s, _REACH) - log(gains[s]) / 2)[:most]
            window = self._window((*given, site, *new), effort)
            isometry = petz_isometry(window.marginal((*given, *new)).root, 2 ** len(given))[0]
            error = window_error(isometry, window.marginal((*given, site)).root, window.root)
            gains[site] = float(f"{error.total**2 + 1e-24:.2e}")  # rounding keeps ties in order
            own.append(gains[site])
        gains = dict(sorted(gains.items(), key=lambda pair: -pair[1]))
        # Those that were left out are taken to add as much as the last quarter did.
        left = {site in exposed for site in sites if site not in gains or near[site] >= _REACH - 1}
        rests = (own[3 * len(own) // 4 :] for own in latest)
        return gains | {_FURTHER: sum(sum(rest) for kind, rest in enumerate(rests) if kind in left)}

    def _solved(self, sites: tuple[int, ...]) -> Marginal:
        """The window of an isometry. Each site that is left open takes four times the effort."""
        return self._window(sites, min(max(4.0 ** (len(sites) - 6), 0.25), 4))

    def _window(self, sites: tuple[int, ...], effort: float) -> Marginal:
        if (sites, effort) not in self._windows:
            patch = self.state.patch(sites, effort=effort)
            if patch.threshold == inf:
                raise OutOfReach(2.0, 2.0)
            self._windows[sites, effort] = self.state.marginal(sites, patch)
        return self._windows[sites, effort]


def _lost(gains: Gains, retained: Sequence[int]) -> float:
    return _MARGIN * sqrt(sum(gain for site, gain in gains.items() if site not in retained))
