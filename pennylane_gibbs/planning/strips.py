"""Chains, rings and ladders, covered by overlapping strips that are matrix product operators."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from math import ceil, exp, log

import numpy as np

from ..model.graph import bandwidth, distances, fronts, sweep_order
from ..model.system import System
from ..thermal.cooling import cool
from ..thermal.mpo import ThermalMPO, is_narrow
from .step import Region
from .windows import WindowSolver

MIN_REACH = 10
_NEGLIGIBLE = 0.2  # of a step's tolerance


class StripAtlas:
    """An :class:`~.Atlas` whose strips extend ``reach`` past the steps that they serve.

    Each strip measures the correlation at that distance. It covers both what the ends of the
    strip change and what a step cannot see across a longer gap.
    """

    def __init__(self, system: System, tolerance: float, reach: int = MIN_REACH) -> None:
        self._system, self._tolerance, self._reach = system, tolerance, reach
        self._span = reach * bandwidth(system)
        self._kinds = _site_kinds(system)
        self._regions: dict[int, Region] = {}
        self._solved: dict[tuple, tuple[WindowSolver, float, float, float]] = {}
        self._lengths = [1.0]
        self._noise = 0.0

    @cached_property
    def separation(self) -> int:
        """See :attr:`Atlas.separation`: two radii, and a gap that correlations do not cross."""
        self.locate([len(self._system) // 2])
        return 4 + ceil(max(self._lengths) * log(0.5 / min(self._tolerance, 0.1)))

    def view(self, new: Sequence[int]) -> tuple[Sequence[int], Hashable]:
        """See :meth:`Atlas.view`."""
        start = max(min(new) - self._span, 0)
        stop = min(max(new) + self._span + 1, len(self._system))
        places = tuple(site - start for site in new)
        return range(start, stop), (places, self._kinds[start:stop].tobytes())

    def locate(self, new: Sequence[int]) -> Region:
        """See :meth:`Atlas.locate`."""
        known = self._regions.get(new[0])
        if known is not None and all(self._regions.get(site) is known for site in new):
            return known
        core, sites = self._strip(new)
        patch = self._system.patch(sites)
        if patch.key not in self._solved:
            if len(self._solved) > 8:
                self._solved.clear()
            self._solved[patch.key] = self._solve(patch)
        solver, length, width, unseen = self._solved[patch.key]
        self._lengths.append(length)
        region = Region(sites, solver, min(length * width, len(self._system) / 2), unseen)
        self._regions.update(dict.fromkeys(core, region))
        return region

    def overlooked(self, prepared: np.ndarray, new: Sequence[int]) -> float:
        """A region's own allowance covers this."""
        return 0.0

    def deeper(self, unseen: float, tolerance: float) -> "StripAtlas | None":
        """See :meth:`Atlas.deeper`."""
        if unseen <= _NEGLIGIBLE * tolerance or self._reach >= len(self._system):
            return None
        if 2 * self._noise >= unseen:
            return None  # the bond dimension is the limit, and a longer strip would not help
        extra = max(self._lengths) * log(2 * unseen / (_NEGLIGIBLE * tolerance))
        reach = self._reach + ceil(np.clip(extra, 0.3 * self._reach, 5 * self._reach))
        return StripAtlas(self._system, min(self._tolerance, tolerance), reach)

    def _strip(self, new: Sequence[int]) -> tuple[list[int], list[int]]:
        """The sites that a new strip serves, and all of its sites in sweep order."""

        def around(depth: int) -> tuple[list[int], list[int]]:
            core = list(distances(self._system, new, depth, lambda s: s not in self._regions))
            return core, sweep_order(self._system, distances(self._system, core, self._reach))

        # A strip that closes a ring has to be folded, which squares its bond dimension.
        narrowest = bandwidth(self._system.patch(around(0)[1]))
        for depth in (4 * self._reach, self._reach, 3, 0):
            core, sites = around(depth)
            if bandwidth(self._system.patch(sites)) <= narrowest:
                break
        return core, sites if is_narrow(self._system.patch(sites)) else sorted(sites)

    def _solve(self, patch: System) -> tuple[WindowSolver, float, float, float]:
        """A solver, the correlation length, the sites in a front, and what goes unseen."""
        solver = strip_solver(patch, self._tolerance, self._reach)
        state = solver.state
        assert isinstance(state, ThermalMPO)
        self._noise = max(self._noise, state.error)
        layers = fronts(patch)
        far = min(self._reach, len(layers) - 1)
        near = far // 3 + 1
        strong, weak = (_correlation(state, layers, distance) for distance in (near, far))
        length = 1.0
        if weak > state.error and far > near:
            length = max(length, (far - near) / max(log(max(strong, weak) / weak), 1e-4))
        unseen = state.error
        if self._reach < len(layers):
            # When it is cold, a strong bond at the end can revive a state that looks improbable.
            unseen += weak * exp(np.clip(patch.strengths.max() - 3, 0, 30))
        return solver, length, len(patch) / len(layers), min(unseen, 1.0)


def strip_solver(patch: System, tolerance: float, reach: int) -> WindowSolver:
    """A solver for a narrow patch, whose own error is well below ``tolerance``."""
    cutoff = float(np.clip(tolerance / 150, 1e-10, 3e-5))

    def build(system: System, finer: bool) -> ThermalMPO:
        return cool(system, cutoff / 30 if finer else cutoff)

    return WindowSolver(patch, build, reach)


def _correlation(state: ThermalMPO, layers: list[list[int]], distance: int) -> float:
    """The furthest that two small blocks ``distance`` apart are from a product, along a strip."""

    def block(nearest_first: list[list[int]]) -> list[int]:
        sites = [site for layer in nearest_first for site in layer]
        sizes = np.cumprod([state.dims[site] for site in sites])
        return sites[: max(1, int(np.count_nonzero(sizes <= 16)))]

    largest, last = 0.0, len(layers) - distance - 1
    for place in {*range(0, last, distance // 2 + 2), last}:
        left = block(layers[max(place - 1, 0) : place + 1][::-1])
        right = block(layers[place + distance : place + distance + 2])
        if not set(left) & set(right):
            joint = state.marginal(left + right)
            product = np.kron(joint.marginal(left).root, joint.marginal(right).root)
            largest = max(largest, float(np.linalg.norm(joint.root - product)))
    return largest


def _site_kinds(system: System) -> np.ndarray:
    """A number for each site, equal for sites at which the same terms start."""
    starts: list[list] = [[] for _ in system.levels]
    for term, value in zip(system.terms, system.coefficients.tolist(), strict=True):
        first = term[0][0]
        starts[first].append((tuple((site - first, letters) for site, letters in term), value))
    kinds: dict[tuple, int] = {}
    rows = zip(system.levels, system.qubits, map(tuple, starts), strict=True)
    return np.array([kinds.setdefault(row, len(kinds)) for row in rows])
