"""Steps judged against true marginals, on windows wider than their retained sites."""

from collections.abc import Callable, Sequence
from math import sqrt

import numpy as np
from cachetools import LRUCache

from ..model.graph import distances
from ..model.system import System
from ..thermal.marginal import MAX_WINDOW, Marginal
from ..thermal.petz import as_map, petz_isometry
from ..thermal.remainders import geometric_rest
from ..thermal.response import MANY, MAX_STRENGTH, responses
from ..thermal.states import State
from .hidden import split_terms, through_tail
from .step import StepError

_MARGIN = 1.05  # for what lies beyond the windows, when they do not hold all prepared sites
_BLIND_MARGIN = 1.3  # the same, when there is no room to measure how fast the influence falls


class WindowSolver:
    """A :class:`~.Solver` for ``state``. ``finely`` makes that of another system, for derivatives.

    With ``reach=None`` a window holds every prepared site, and the errors are exact. Otherwise it
    holds two shells of *probes*: the prepared sites within ``reach`` that the retained ones do
    not shield from the new sites, across gaps too, and those that lie next behind them.
    """

    def __init__(
        self, system: System, state: State, finely: Callable[[System], State], reach: int | None
    ) -> None:
        self.system, self._state, self._finely, self._reach = system, state, finely, reach
        # What one step has after it, the next has before it.
        self._marginals: LRUCache = LRUCache(64, lambda m: 1 + 8 * m.root.size / MAX_WINDOW**2)
        self._errors: LRUCache = LRUCache(16)

    def varied(self, coefficients: np.ndarray) -> "WindowSolver":
        """See :meth:`SmoothSolver.varied`."""
        system = self.system.with_coefficients(coefficients)
        return WindowSolver(system, self._finely(system), self._finely, self._reach)

    def changes(
        self, shapes: Sequence[tuple], directions: np.ndarray, tolerance: float
    ) -> list[np.ndarray] | None:
        """For each (retained, new), the derivatives of ``isometry @ weight`` along ``directions``.

        None where finite differences are the better way: for few directions, or when it is cold.
        """
        system, windows = self.system, [(*retained, *new) for retained, new in shapes]
        if self._reach is None or system.tail is not None or len(directions) < MANY:
            return None
        spectra = [np.linalg.eigh(self._marginal(sites).root_on(sites)) for sites in windows]
        # An error in a marginal reaches its root divided by the least amplitude.
        cutoff = tolerance * min(0.01, *(values[0] for values, _ in spectra))
        if system.strengths.max() > MAX_STRENGTH or cutoff < 1e-11:
            return None
        if (moves := responses(system, windows, cutoff)) is None:
            return None
        found = []
        for (retained, _), (values, vectors), (terms, moved) in zip(
            shapes, spectra, moves, strict=True
        ):
            inputs, inner = system.dimension(retained), vectors.conj().T @ moved @ vectors
            roots = vectors @ (inner / (values[:, None] + values)) @ vectors.conj().T
            maps = np.reshape([as_map(root, inputs) for root in roots], (-1, vectors.size))
            found.append((directions[:, terms] @ maps).reshape(len(directions), -1, inputs))
        return found

    def petz(self, retained: Sequence[int], new: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """See :meth:`Solver.petz`."""
        sites = (*retained, *new)
        return petz_isometry(self._marginal(sites).root_on(sites), self.system.dimension(retained))

    def choose(
        self,
        prepared: np.ndarray,
        new: Sequence[int],
        tolerance: float,
        required: Sequence[int],
        room: int,
    ) -> tuple[int, ...]:
        """See :meth:`Solver.choose`. Sites are added greedily, by their measured effect."""
        nearby = distances(self.system, new, self._reach or len(self.system))
        nearby.update((site, len(self.system)) for site in required if site not in nearby)

        def error(retained: tuple[int, ...]) -> float:
            """The error, or a cheaper lower estimate if that is already too large."""
            isometry = self.petz(retained, new)[0]
            if self._reach is not None:
                nearest = self._exposed(prepared, retained, new, nearby)[:1]
                if (least := self._on_window(nearest, retained, new, isometry).total) > tolerance:
                    return least
            return self.measure(prepared, retained, new, isometry).total

        retained, doubtful = tuple(required), []
        current = error(retained)
        while current > tolerance:
            probes = self._exposed(prepared, retained, new, nearby)
            options = [(site, *retained) for site in probes]
            options = [sites for sites in options if self._fits(sites, new, room)]
            if not options:
                break
            if len(options) > 1:
                options = [min(options, key=lambda s: self._rough(prepared, probes, s, new))]
            retained, previous = options[0], current
            current = error(retained)
            if current > 0.7 * previous:
                doubtful.append(retained[0])
        # A site that helped little may have been a mere stepping stone to one that helped.
        for site in doubtful:
            fewer = tuple(other for other in retained if other != site)
            if site != retained[0] and current <= tolerance and error(fewer) <= tolerance:
                retained = fewer
        return retained

    def measure(
        self,
        prepared: np.ndarray,
        retained: Sequence[int],
        new: Sequence[int],
        isometry: np.ndarray,
    ) -> StepError:
        """See :meth:`Solver.measure`."""
        key = prepared.tobytes(), tuple(retained), tuple(new), isometry.tobytes()
        if key not in self._errors:
            self._errors[key] = self._measure(prepared, tuple(retained), tuple(new), isometry)
        return self._errors[key]

    def _measure(
        self,
        prepared: np.ndarray,
        retained: tuple[int, ...],
        new: tuple[int, ...],
        isometry: np.ndarray,
    ) -> StepError:
        def on(probes: Sequence[int]) -> StepError:
            return self._on_window(probes, retained, new, isometry)

        if self._reach is None:
            return on([site for site in np.flatnonzero(prepared).tolist() if site not in retained])
        nearby = distances(self.system, new, self._reach)
        first = self._exposed(prepared, retained, new, nearby)
        space = MAX_WINDOW // self.system.dimension((*retained, *new))
        parts = self._chop(first, space)
        errors = [on(part) for part in parts]
        seen = sum(error.total**2 for error in errors) + split_terms(self.system, parts, new)
        margin = _MARGIN
        behind = self._exposed(prepared, (*retained, *first), new, nearby)
        deeper, probed = 0.0, set(first)
        for group, outer in self._sides(prepared, first, behind):
            window = self._chop(group + outer, space)[0]
            if len(window) <= len(group) or len(parts) > 1:
                margin = _BLIND_MARGIN
                continue
            probed.update(outer)
            inner = errors[0] if len(group) == len(first) else on(group)
            gain = max(on(window).total ** 2 - inner.total**2, 0.0)
            deeper += gain * len(outer) / (len(window) - len(group))
        # Further shells are taken to fall off as the second did.
        rest = geometric_rest(deeper, deeper / max(seen, 1e-300), highest=0.75)
        if self.system.tail is not None:
            far = through_tail(self.system, prepared, retained, new, probed, seen + deeper)
            rest = max(rest, far)
        total = margin * sqrt(seen + deeper + rest)
        drift = margin * sqrt(sum(error.drift**2 for error in errors) + (deeper + rest) / 4)
        return StepError(total, drift, phase=errors[0].phase, slope=errors[0].slope)

    def _exposed(
        self,
        prepared: np.ndarray,
        retained: Sequence[int],
        new: Sequence[int],
        nearby: dict[int, int],
    ) -> list[int]:
        """The prepared sites that a path reaches through retained and unprepared ones only."""
        opened = distances(
            self.system, (*new, *retained), enter=lambda site: site in nearby and not prepared[site]
        )
        rim = {other for site in opened for other in self.system.neighbours[site]}
        return [site for site in nearby if site in rim and site not in opened and prepared[site]]

    def _sides(
        self, prepared: np.ndarray, first: list[int], behind: list[int]
    ) -> list[tuple[list[int], list[int]]]:
        """The two shells, split into groups that lie on different sides of the step."""
        sides, waiting = [], list(behind)
        shells = {*first, *behind}
        while waiting:
            joined = distances(
                self.system, waiting[:1], self._reach or 0, lambda s: s in shells or not prepared[s]
            )
            group = [site for site in first if site in joined]
            sides.append((group, [site for site in waiting if site in joined]))
            waiting = [site for site in waiting if site not in joined]
        return sides

    def _chop(self, sites: list[int], space: int) -> list[list[int]]:
        """Runs of ``sites`` whose dimensions fit ``space``."""
        parts: list[list[int]] = [[]]
        for site in sites:
            if parts[-1] and self.system.dimension((*parts[-1], site)) > space:
                parts.append([])
            parts[-1].append(site)
        return parts

    def _fits(self, retained: Sequence[int], new: Sequence[int], room: int) -> bool:
        roomy = self._reach is None or self.system.dimension((*retained, *new)) <= MAX_WINDOW // 4
        return roomy and self.system.width(retained) <= room

    def _rough(
        self, prepared: np.ndarray, probes: list[int], retained: Sequence[int], new: Sequence[int]
    ) -> float:
        """The error on the first shell alone, to rank candidates. Rounding keeps ties in order."""
        rest = [site for site in probes if site not in retained]
        space = MAX_WINDOW // self.system.dimension((*retained, *new))
        isometry = self.petz(retained, new)[0]
        parts = self._chop(rest, space)
        error = sum(self._on_window(part, retained, new, isometry).total ** 2 for part in parts)
        return float(f"{error + 1e-20:.2e}")

    def _on_window(
        self,
        probes: Sequence[int],
        retained: Sequence[int],
        new: Sequence[int],
        isometry: np.ndarray,
    ) -> StepError:
        """The exact error, were the probes and the retained sites all that is prepared."""
        sites = (*retained, *probes)
        after = self._marginal((*sites, *new)).root_on((*sites, *new))
        return window_error(isometry, self._marginal(sites).root_on(sites), after)

    def _marginal(self, sites: Sequence[int]) -> Marginal:
        key = tuple(sorted(sites))
        if (found := self._marginals.get(key)) is None:
            found = self._state.marginal(key)
            if found.root.size <= 4 * MAX_WINDOW**2:
                self._marginals[key] = found
        return found


def window_error(isometry: np.ndarray, before: np.ndarray, after: np.ndarray) -> StepError:
    """That of a step from one root to another, on (retained, probes) and then the new sites."""
    inputs, added = isometry.shape[1], len(after) // len(before)
    after = after.reshape(inputs, -1, added, len(before), added).transpose(0, 2, 4, 1, 3)
    after, before = after.reshape(len(isometry), -1), before.reshape(inputs, -1)
    moved = isometry @ before
    phase = 0.0
    if np.iscomplexobj(moved):
        phase = float(np.angle(np.vdot(after, moved)))
        after = after * np.exp(1j * phase)
    moved -= after
    drift = float(np.linalg.norm(isometry.conj().T @ moved))
    return StepError(float(np.linalg.norm(moved)), drift, 0.0, phase, moved @ before.conj().T)
