"""Steps judged against the marginals of a tensor network.

A window of many sites is costly to contract. So the error of a step is put together by the chain
rule, from what each prepared site tells about the new one, given a few of the nearer ones.

A wide step is put together in the same way. Its *core* is the isometry of the sites that tell the
most, and each further one is worked in by an :class:`~.Amendment`.
"""

from collections.abc import Collection, Sequence
from math import hypot, inf, log, sqrt

import numpy as np
from cachetools import LRUCache

from ..model.graph import distances
from ..thermal.lattice import LatticeState
from ..thermal.petz import petz_isometry
from .amendments import Amended, amended, before_and_after
from .network_windows import REACH, NetworkWindows
from .step import Amendment, StepError

_MOST_AMENDED = 11  # sites
_CORE = 7  # sites; a wider one costs more gates than its amendments would
_OPEN_REACH, _BEHIND = 20, 4  # distances: through the sites to come, and behind the frontier
_FAINT = 1 / 20  # of the tolerance; after a few such sites in a row, no more are measured
_FURTHER = -1  # stands for all the sites that were not measured
_MARGIN, _NEAR_MISS = 1.2, 1.5
_QUICK, _CLOSE = (4, 0.1), (6, 1.0)  # the most sites given, and the effort of each contraction
_USUAL = 0.15  # the share of its gain that an amendment leaves

Gains = dict[int, float]
Sites = tuple[int, ...]


class NetworkSolver:
    """A :class:`~.Solver` for the steps of the sweep. Their cores retain up to ``room`` sites."""

    most_measured = (16, 16)
    """The most sites behind the frontier, and on it."""

    def __init__(self, state: LatticeState, tolerance: float, room: int, amends: bool) -> None:
        self.system, self.state, self._tolerance, self._room = state.system, state, tolerance, room
        self._amends, self._windows = amends, NetworkWindows(state, tolerance)
        self._gains = LRUCache[tuple, Gains](1024)
        self._amended = LRUCache[tuple[int, ...], list[Amended]](4)

    def petz(self, retained: Sequence[int], new: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """See :meth:`Solver.petz`. It is that of the core."""
        core = self._core(retained, new)
        return petz_isometry(self._windows.solved((*core, *new)).state.root, 2 ** len(core))

    def amendments(self, retained: Sequence[int], new: Sequence[int]) -> tuple[Amendment, ...]:
        """Those of a step that :meth:`choose` has just found."""
        found = self._amended.get((*retained, *new), [])
        return tuple(Amendment(tuple(map(retained.index, own.sites)), own.unitary) for own in found)

    def choose(
        self,
        prepared: np.ndarray,
        new: Sequence[int],
        tolerance: float,
        required: Sequence[int],
        room: int,
    ) -> tuple[int, ...]:
        """See :meth:`Solver.choose`. Only the core has to fit ``room``."""
        gains, room = self.ranked(prepared, new), min(room, self._room)
        # What a warmer step retained may not fit a core.
        first = tuple(required[-_CORE:] if self._amends and len(required) > room else required)
        rest = [site for site in gains if site != _FURTHER and site not in first]
        cores = [(*rest[:count][::-1], *first) for count in range(len(rest) + 1)]
        cores = cores[: max(room - len(first), 0) + 1]
        wide = [core for core in cores[:-1] if len(core) >= _CORE and self._amends] + cores[-1:]
        for core in cores[: cores.index(wide[0]) + 1]:
            # The cheap part of the error comes first, as it mostly decides.
            if (lost := self._lost(gains, core, new)) <= tolerance:
                cut = self._windows.solved((*core, *new)).error
                if hypot(lost, cut) <= tolerance or lost < cut / 2:  # a wider one is cut more
                    return core
        return self._best(prepared, wide, new, tolerance) if self._amends else cores[-1]

    def measure(
        self,
        prepared: np.ndarray,
        retained: Sequence[int],
        new: Sequence[int],
        isometry: np.ndarray | None = None,
    ) -> StepError:
        """See :meth:`Solver.measure`. The isometry must be that of :meth:`petz`."""
        cut = self._windows.solved((*self._core(retained, new), *new)).error
        left = (own.error for own in self._amended.get((*retained, *new), []))
        total = hypot(self._lost(self.ranked(prepared, new), retained, new), cut, *left)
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
        """About the error that the widest step leaves."""
        sites = [site for site in gains if site != _FURTHER]
        lost = _lost(gains, sites[: self._room])
        if not self._amends:
            return lost
        return min(hypot(_lost(gains, sites[: self._room + _MOST_AMENDED]), _USUAL * lost), lost)

    def _lost(self, gains: Gains, retained: Sequence[int], new: Sequence[int]) -> float:
        """Many sites together can show a domain wall that no few of them do."""
        return max(_lost(gains, retained), _MARGIN * self._windows.floor(retained, new[0]))

    def _core(self, retained: Sequence[int], new: Sequence[int]) -> Sequence[int]:
        return retained[len(self._amended.get((*retained, *new), [])) :]

    def _chain(self, prepared: np.ndarray, new: Sequence[int], most: int, effort: float) -> Gains:
        exposed, places = self._candidates(prepared, new)
        gains: Gains = {}
        latest: tuple[list[float], list[float]] = [], []  # of the shielded and the exposed sites
        for site in sorted(places, key=places.__getitem__):
            own = latest[site in exposed]
            faint = len(own) > 3 and max(own[-3:]) < (_FAINT * self._tolerance) ** 2
            if faint or len(own) == self.most_measured[site in exposed]:
                continue
            sites = (site, *self._given(site, gains, gains)[-most:], *new)
            if site in exposed:
                window = self._windows.exposed(sites, effort).state
            else:
                window = self._windows.shielded(sites, effort, gains)
            before, after, weight = before_and_after(window)
            gain = float(np.linalg.norm((after - before) @ weight) ** 2)
            if site not in exposed:  # it tells only through its neighbours, however few are given
                gain = min(gain, sum(gains.get(s, 0.0) for s in self.system.neighbours[site]))
            gains[site] = float(f"{gain + 1e-24:.2e}")  # rounding keeps ties in order
            own.append(gains[site])
        gains = dict(sorted(gains.items(), key=lambda pair: -pair[1]))
        # Those that were left out are taken to add as much as the last quarter did.
        left = {site in exposed for site in places if site not in gains}
        rests = (own[3 * len(own) // 4 :] for own in latest)
        return gains | {_FURTHER: sum(sum(rest) for kind, rest in enumerate(rests) if kind in left)}

    def _candidates(
        self, prepared: np.ndarray, new: Sequence[int]
    ) -> tuple[set[int], dict[int, int]]:
        """The frontier, and for it and the sites behind it, how long a way leads to ``new``."""
        neighbours, places = self.system.neighbours, dict[int, int]()
        for site, depth in distances(self.system, new, _OPEN_REACH, new[0].__lt__).items():
            for other in filter(prepared.__getitem__, neighbours[site]):
                places.setdefault(other, depth + 1)
        exposed = {*places}
        for site in distances(self.system, exposed, _BEHIND, prepared.__getitem__):
            if site not in exposed:
                places[site] = 3 + min(places[s] for s in neighbours[site] if s in places)
        return exposed, places

    def _given(self, site: int, among: Collection[int], gains: Gains) -> list[int]:
        """Those that are near ``site`` or tell much come last."""
        apart = distances(self.system, [site], REACH)
        return sorted(among, key=lambda s: apart.get(s, REACH) - log(gains.get(s, 1e-24)) / 2)[::-1]

    def _best(
        self, prepared: np.ndarray, cores: Sequence[Sites], new: Sequence[int], tolerance: float
    ) -> Sites:
        """The first amended core that will do. After a near miss, amendments get a site more."""
        gains, most = self.ranked(prepared, new), _CLOSE[0]
        hopeful = [own for own in cores[:-1] if _USUAL * _lost(gains, own) <= tolerance / 2]
        tries = [(own, most) for own in (*hopeful, cores[-1])]
        tries += [(own, most + 1) for own, _ in tries[:-3:-1]]
        best: tuple[float, Sites, list[Amended]] = inf, (), []
        for core, given in tries:
            if best[0] <= tolerance or (given > most and best[0] > _NEAR_MISS * tolerance):
                break
            if (found := self._widened(gains, core, new, tolerance, given))[0] < best[0]:
                best = found
            if self._windows.solved((*core, *new)).error > max(tolerance, 0.9 * best[0]):
                break
        self._amended[*best[1], *new] = best[2]
        return best[1]

    def _widened(
        self, gains: Gains, core: Sites, new: Sequence[int], tolerance: float, most: int
    ) -> tuple[float, Sites, list[Amended]]:
        """The error, the retained sites and the amendments, which are given ``most`` sites."""
        retained, found, spent = core, [], self._windows.solved((*core, *new)).error
        for site in [own for own in gains if own != _FURTHER and own not in core][:_MOST_AMENDED]:
            lost = self._lost(gains, retained, new)
            if hypot(lost, spent) <= tolerance or lost < spent / 5:
                break
            own = amended(
                self._windows, (site, *self._given(site, retained, gains)[-most:], *new), tolerance
            )
            if own.error < sqrt(gains[site]):
                found.append(own)
                retained, spent = (site, *retained), hypot(spent, own.error)
        return hypot(self._lost(gains, retained, new), spent), retained, found


class SimulatedSolver(NetworkSolver):
    """For a circuit whose bias is measured, so that the errors of its steps only guide it."""

    most_measured = (6, 10)


def _lost(gains: Gains, retained: Sequence[int]) -> float:
    return _MARGIN * sqrt(sum(gain for site, gain in gains.items() if site not in retained))
