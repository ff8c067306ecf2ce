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
from ..thermal.petz import petz_isometry
from .atlas import Atlas
from .refusal import OutOfReach
from .request import Request
from .schedules import is_swept
from .step import Region, StepError
from .windows import window_error

_WINDOW = 8  # retained and new sites
_CANDIDATES, _REACH, _PIECE = 30, 9, 41
_FAINT = 1 / 20  # of the tolerance; after a few such sites in a row, no more are measured
_FURTHER = -1  # stands for all the sites that were not measured
_MARGIN = 1.2
# The shares of a step's tolerance that the network may take, while levels are cheap and after.
_AMPLE, _NEGLIGIBLE = 0.15, 0.4
_CHEAP_LEVELS, _LAST_LEVEL = 2, 4
_JUDGING, _SOLVING = 0.1, 4.0  # the efforts of contractions


def takes_network(system: System, request: Request) -> bool:
    """Whether the steps are those of the sweep, free in their shape, and without derivatives."""
    settings = request.settings
    free = settings.accuracy.radius is None and not request.demands.minimal_patches
    return free and is_swept(system, settings.schedule) and not request.differentiated


class NetworkAtlas(Atlas):
    """One region that is the whole system. Its ``depth`` is the level of the network."""

    quick = True
    widest = 2**_WINDOW

    def __init__(self, system: System, tolerance: float) -> None:
        self._system, self._tolerance = system, tolerance
        self._sample, places = sample_round(system)
        self._exact = gibbs_state(self._sample).marginal(places[:6][::-1])
        self._unseen, self._deepest, self.depth = inf, False, -1
        while self.deepen(self._unseen, tolerance):
            pass

    def view(self, new: Sequence[int]) -> tuple[Sequence[int], Hashable]:
        """See :meth:`Atlas.view`."""
        rate = decay(self._solver.state.network, new[0])
        radius = max(3, ceil(log(self._tolerance / 3) / log(rate) / 2))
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
        root = LatticeState(self._sample, state.level, state).marginal(exact.sites).root
        isometry = petz_isometry(root, len(root) // 2)[0]
        error = (
            1.5 * window_error(isometry, exact.marginal(exact.sites[:-1]).root, exact.root).total
        )
        # A level gains a factor of three at best, and none once its bonds are full.
        hopeless = error > min(3 ** (_LAST_LEVEL - state.level) * tolerance, 0.8 * self._unseen)
        self._deepest = state.level == _LAST_LEVEL or (hopeless and state.level >= _CHEAP_LEVELS)
        self.depth, self._unseen, self._tolerance = state.level, error, tolerance
        self._solver = NetworkSolver(state, tolerance)
        return True

    def foreseen(self, bearable: float, max_wires: int) -> OutOfReach | None:
        """See :meth:`Atlas.foreseen`. One step is ranked, on a piece round the middle site."""
        if bearable == inf:
            return None
        middle = len(self._system) // 2
        sites = sorted(list(distances(self._system, [middle]))[:_PIECE])
        state = LatticeState(self._system.patch(sites), min(self.depth, _CHEAP_LEVELS))
        solver = NetworkSolver(state, bearable)
        gains = solver.ranked(np.less(sites, middle), [sites.index(middle)])
        room = min(max_wires - 2, _WINDOW - 1)
        error = hypot(
            _lost(gains, [site for site in gains if site != _FURTHER][:room]), self._unseen
        )
        # A cheaper level than that of the steps adds noise of its own.
        margin = 1.1 if state.level == self.depth else 2
        hopeless = error > margin * bearable or self._unseen > bearable
        return OutOfReach(1.2 * error, 3 * error * sqrt(len(self._system))) if hopeless else None


class NetworkSolver:
    """A :class:`~.Solver` for steps that add one site."""

    def __init__(self, state: LatticeState, tolerance: float) -> None:
        self.system, self.state, self._tolerance = state.system, state, tolerance
        self._windows: LRUCache = LRUCache(4)
        self._gains: LRUCache = LRUCache(1024)

    def varied(self, coefficients: np.ndarray) -> "NetworkSolver":
        """See :func:`takes_network`."""
        raise NotImplementedError("a network has no derivatives")

    def petz(self, retained: Sequence[int], new: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """See :meth:`Solver.petz`."""
        return petz_isometry(self._window((*retained, *new), _SOLVING).root, 2 ** len(retained))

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
            if len(retained) >= min(room, _WINDOW - 1):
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
        wide = self._window((*retained, *new), _SOLVING).marginal(inner)
        cut = float(np.linalg.norm(wide.root - self._window(inner, 3 * _JUDGING).root))
        total = hypot(_lost(gains, retained), 1.5 * cut)
        return StepError(total, total / 2)

    def ranked(self, prepared: np.ndarray, new: Sequence[int]) -> dict[int, float]:
        """The squared error that each site saves, falling."""
        if (key := (prepared.tobytes(), *new)) in self._gains:
            return self._gains[key]
        system = self.system
        near = distances(system, new, _REACH)
        opened = distances(system, new, _REACH - 1, lambda site: not prepared[site])
        exposed = {other for site in opened for other in system.neighbours[site]}
        sites = [site for site in near if prepared[site] and (site in exposed or near[site] <= 3)]
        sites.sort(key=lambda site: near[site] + 1.5 * (site not in exposed))
        gains: list[float] = []
        for place, site in enumerate(sites[:_CANDIDATES]):
            apart = distances(system, [site], _REACH)
            between = sorted(sites[2:place], key=lambda s: apart.get(s, _REACH) + near[s] / 2)
            given = (*sites[: min(place, 2)], *between[:2])
            window = self._window((*given, site, *new), _JUDGING)
            isometry = petz_isometry(window.marginal((*given, *new)).root, 2 ** len(given))[0]
            error = window_error(isometry, window.marginal((*given, site)).root, window.root)
            gains.append(float(f"{error.total**2:.2e}"))  # rounding keeps ties in order
            if near[site] > 2 and max(gains[-4:]) < (_FAINT * self._tolerance) ** 2:
                break
        found: dict[int, float] = dict(
            sorted(zip(sites, gains, strict=False), key=lambda pair: -pair[1])
        )
        # Those that were left out are taken to add as much as the last quarter did.
        if len(gains) < prepared.sum():
            found[_FURTHER] = sum(gains[len(gains) - len(gains) // 4 :])
        self._gains[key] = found
        return found

    def _window(self, sites: tuple[int, ...], effort: float) -> Marginal:
        if (sites, effort) not in self._windows:
            patch = self.state.patch(sites, effort=effort)
            if patch.threshold == inf:
                raise OutOfReach(2.0, 2.0)
            self._windows[sites, effort] = self.state.marginal(sites, patch)
        return self._windows[sites, effort]


def _lost(gains: dict[int, float], retained: Sequence[int]) -> float:
    return _MARGIN * sqrt(sum(gain for site, gain in gains.items() if site not in retained))
