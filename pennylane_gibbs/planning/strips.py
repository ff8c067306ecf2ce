"""Chains, rings and ladders, covered by overlapping strips that are matrix product operators."""

from collections.abc import Hashable, Sequence
from functools import cache, partial
from math import ceil, exp, inf, log

import numpy as np

from ..model.graph import bandwidth, distances, fronts, sweep_order
from ..model.system import System
from ..thermal.cooling import MAX_BOND, cool
from ..thermal.mpo import ThermalMPO, is_narrow
from ..thermal.repeats import site_kinds
from ..thermal.states import Scan
from .atlas import Atlas
from .refusal import OutOfReach
from .step import Region
from .windows import WindowSolver

MIN_REACH = 10
_NEGLIGIBLE = 0.2  # of a step's tolerance
_COLD = 4  # the root-sum-square of the coefficients of βH at a site
_COARSE = 1e-3  # below this, the error of a short calculation is its own


class StripAtlas(Atlas):
    """Its strips extend ``depth`` past the steps that they serve.

    Each strip measures the correlation at that distance. It covers both what the ends of the
    strip change and what a step cannot see across a longer gap.
    """

    def __init__(
        self, system: System, tolerance: float, scan: Scan, depth: int = 0, max_bond: int = MAX_BOND
    ) -> None:
        self._system, self._tolerance, self._scan, self._bond = system, tolerance, scan, max_bond
        self._kinds, self._bandwidth = _site_kinds(system, tolerance), bandwidth(system)
        self._start(max(depth, MIN_REACH, _tail_reach(system, tolerance)))

    def _start(self, depth: int) -> None:
        self.depth, self._span = depth, depth * self._bandwidth
        self._regions: dict[int, Region] = {}
        self._solved: dict[tuple, tuple[WindowSolver, float, float, float]] = {}
        self._lengths, self._noise = [1.0], 0.0
        self._firsts: dict[Hashable, int] = {}

    @property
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
        core, sites, patch = self._strip(new)
        if patch.key not in self._solved:
            if len(self._solved) > 8:
                self._solved.clear()
            self._solved[patch.key] = self._solve(patch)
        solver, length, width, unseen = self._solved[patch.key]
        self._lengths.append(length)
        spread = min(length * width, len(self._system) / 2)
        # The tail of the sites outside acts as a field, which the strip lacks.
        unseen += spread * _cut_tail(self._system, core, sites) / 2
        region = Region(sites, solver, spread, unseen)
        self._regions.update(dict.fromkeys(core, region))
        return region

    def deepen(self, unseen: float, tolerance: float) -> bool:
        """See :meth:`Atlas.deepen`."""
        if unseen <= _NEGLIGIBLE * tolerance or self.depth >= len(self._system):
            return False
        if 2 * self._noise >= unseen:
            return False  # the bond dimension is the limit, and a longer strip would not help
        extra = max(self._lengths) * log(2 * unseen / (_NEGLIGIBLE * tolerance))
        self._tolerance = min(self._tolerance, tolerance)
        least = 0.3 if self._scan.count == 1 else 0.7  # new strips start a scan's cooling anew
        self._start(self.depth + ceil(np.clip(extra, least * self.depth, 5 * self.depth)))
        return True

    def foreseen(self, bearable: float, max_wires: int) -> OutOfReach | None:
        """See :meth:`Atlas.foreseen`. A cold strip is slow, so a short and coarse one is tried."""
        system, strengths = self._system, self._system.strengths
        if bearable == inf:
            return None
        if self._bandwidth > 2 and len(system) > 2 * (count := 5 * self._bandwidth):
            start = (len(system) - count) // 2
            piece = system.patch(range(start, start + count))
            # No step is more accurate than its state, whose bond may run out.
            if (error := cool(piece, _cutoff(self._tolerance), self._bond).error) > 1.2 * bearable:
                return OutOfReach(2 * error, 2 * error * len(system) ** 0.5)
        if strengths.max() < _COLD:
            return None
        strongest = np.flatnonzero(strengths > 0.999 * strengths.max())
        near = list(distances(system, [int(strongest[len(strongest) // 2])], MIN_REACH))
        piece = system.patch(sweep_order(system, near[:20]))
        middle = (3 * len(piece) // 5,)
        solver = strip_solver(piece, 1e-2, MIN_REACH, self._scan)
        prepared, room = np.arange(len(piece)) < middle[0], max_wires - 2 * piece.width(middle)
        retained = solver.choose(prepared, middle, max(bearable, _COARSE), (), room)
        error = solver.measure(prepared, retained, middle, solver.petz(retained, middle)[0]).total
        hopeless = error > max(2 * bearable, _COARSE)
        return OutOfReach(2 * error, 1.2 * error * len(system)) if hopeless else None

    def _strip(self, new: Sequence[int]) -> tuple[list[int], list[int], System]:
        """The sites that a new strip serves, all of its sites in sweep order, and their patch."""

        def is_first(site: int) -> bool:
            return self._firsts.setdefault(self.view([site])[1], site) == site

        # A site that looks like an earlier one will most likely copy its step.
        choosy = is_first(new[0])

        def serves(site: int) -> bool:
            return site not in self._regions and (is_first(site) or not choosy)

        @cache
        def around(depth: int) -> tuple[list[int], list[int], System]:
            core = list(distances(self._system, new, depth, serves))
            sites = sweep_order(self._system, distances(self._system, core, self.depth))
            return core, sites, self._system.patch(sites)

        # A strip that closes a ring has to be folded, which squares its bond dimension.
        for depth in (4 * self.depth, self.depth, 3, 0):
            core, sites, patch = around(depth)
            if bandwidth(patch) <= 1 or bandwidth(patch) <= bandwidth(around(0)[2]):
                break
        if not is_narrow(patch):
            sites = sorted(sites)
            patch = self._system.patch(sites)
        return core, sites, patch

    def _solve(self, patch: System) -> tuple[WindowSolver, float, float, float]:
        """A solver, the correlation length, the sites in a front, and what goes unseen."""
        cutoff = _cutoff(self._tolerance)
        state = self._scan.mpo(patch, cutoff, self._bond)
        solver = WindowSolver(patch, state, partial(cool, cutoff=cutoff / 30), self.depth)
        self._noise = max(self._noise, state.error)
        layers = fronts(patch)
        far = min(self.depth, len(layers) - 1)
        end = far if patch.tail is None else min(far, MIN_REACH)  # a power law has no length
        near = end // 3 + 1
        correlation = cache(partial(_correlation, state, layers))
        strong, weak, length = correlation(near), correlation(end), 1.0
        if weak > min(state.error, _COARSE) and end > near:
            length = max(length, (end - near) / max(log(max(strong, weak) / weak), 1e-4))
        unseen = state.error
        if self.depth < len(layers):
            # When it is cold, a strong bond at the end can revive a state that looks improbable.
            unseen += correlation(far) * exp(np.clip(patch.strengths.max() - 3, 0, 30))
        return solver, length, len(patch) / len(layers), min(unseen, 1.0)


def strip_solver(patch: System, tolerance: float, reach: int, scan: Scan) -> WindowSolver:
    """A solver for a narrow patch, whose own error is well below ``tolerance``."""
    cutoff = _cutoff(tolerance)
    return WindowSolver(patch, scan.mpo(patch, cutoff), partial(cool, cutoff=cutoff / 30), reach)


def _cutoff(tolerance: float) -> float:
    return float(np.clip(tolerance / 150, 1e-10, 3e-5))


def _cut_tail(system: System, core: Sequence[int], sites: Sequence[int]) -> float:
    """The most that the tail couples one site of ``core`` to all that are not in ``sites``."""
    if system.tail is None:
        return 0.0
    inside, rows = set(sites), system.tail_neighbours
    return max(sum(c for other, c in rows[site].items() if other not in inside) for site in core)


def _tail_reach(system: System, tolerance: float) -> int:
    """The distance beyond which the tail of a central site is negligible."""
    if system.tail is None:
        return 0
    middle = len(system) // 2
    away, row = distances(system, [middle]), system.tail_neighbours[middle]
    shells = np.bincount([away.get(other, 0) for other in row], list(row.values()), 1)
    return int(np.count_nonzero(np.cumsum(shells[::-1]) > _NEGLIGIBLE * tolerance / 2))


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


def _site_kinds(system: System, tolerance: float) -> np.ndarray:
    """A number for each site, equal for sites at which the same terms start."""
    # The fields of a long-range chain differ from site to site in their last digits.
    grid = 1e-4 * tolerance * min(np.abs(system.coefficients).max(initial=0), 1) + 1e-280
    return site_kinds(system, grid)
