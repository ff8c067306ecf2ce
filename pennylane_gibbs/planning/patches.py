"""The paper's patches: the sites near a step, with only the terms inside them."""

from collections.abc import Sequence
from math import inf

from ..model.errors import AccuracyError
from ..model.graph import distances, sweep_order
from ..model.system import System
from ..thermal.choice import Route, routes
from ..thermal.clusters import highest_order
from ..thermal.states import Scan
from .atlas import WholeAtlas
from .series import SeriesSolver
from .step import Region, Solver
from .strips import strip_solver

_FOR_PATCHES = Route.DENSE, Route.MPO, Route.CLUSTERS


class Patches:
    """Solves patches, and equal ones once."""

    def __init__(self, system: System, tolerance: float) -> None:
        self._system, self._tolerance = system, tolerance
        self._solvers: dict[tuple, Solver] = {}
        self._solved: dict = {}

    def around(
        self, new: Sequence[int], retained: Sequence[int], radius: int, buffer: int
    ) -> Region:
        """The ball of ``radius + buffer`` round the new sites, and ``buffer`` round the others."""
        inside = distances(self._system, new, radius + buffer)
        inside |= distances(self._system, retained, buffer)
        sites = sweep_order(self._system, inside)
        patch = self._system.patch(sites)
        local = tuple(map(sites.index, new))
        suited = (*routes(patch, widest=inf), Route.CLUSTERS)
        route = next(route for route in suited if route in _FOR_PATCHES)
        key = patch.key, local if route is Route.CLUSTERS else ()
        if key not in self._solvers:
            if len(self._solvers) > 32:
                self._solvers.clear()
            self._solvers[key] = self._solver(patch, route, local)
        return Region(sites, self._solvers[key])

    def _solver(self, patch: System, route: Route, new: Sequence[int]) -> Solver:
        if route is Route.DENSE:
            return WholeAtlas(patch, Scan()).locate(new).solver
        if route is Route.MPO:
            return strip_solver(patch, self._tolerance, len(patch), Scan())
        if (order := highest_order(patch, new)) is None:
            raise AccuracyError(
                f"A patch of {len(patch)} sites is too densely coupled to solve. "
                "Lower radius or buffer."
            )
        return SeriesSolver(patch, order, self._solved)
