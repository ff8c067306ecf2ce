"""Lattices in two or more dimensions, covered by a ball round each step."""

from collections.abc import Hashable, Sequence

import numpy as np

from ..model.graph import distances
from ..model.system import System
from ..thermal.clusters import grow
from ..thermal.expansion import adjacency
from .series import SeriesSolver
from .step import Region
from .walks import bonds_at, long_walks

MIN_ORDER = 2
_MAX_CLUSTER_DIMENSION = 2**8
_MAX_WORK = 3e7  # clusters times the cube of their dimension, over 64
_NEGLIGIBLE = 0.6  # of a step's tolerance


class BallAtlas:
    """An :class:`~.Atlas` whose clusters add up to ``order`` sites to those of a step."""

    separation = 4

    def __init__(
        self, system: System, order: int, radius: int = 0, solved: dict | None = None
    ) -> None:
        self._system, self._order, self._radius = system, order, max(order, radius)
        self._solved = {} if solved is None else solved
        self._bonds = bonds_at(system)

    def view(self, new: Sequence[int]) -> tuple[Sequence[int], Hashable]:
        """See :meth:`Atlas.view`."""
        sites = sorted(distances(self._system, new, self._radius))
        return sites, (tuple(map(sites.index, new)), self._system.patch(sites).key)

    def locate(self, new: Sequence[int]) -> Region:
        """See :meth:`Atlas.locate`."""
        sites = sorted(distances(self._system, new, self._radius))
        if len(self._solved) > 200_000:
            self._solved.clear()
        solver = SeriesSolver(self._system.patch(sites), self._order, self._solved)
        return Region(sites, solver, spread=2.0)

    def overlooked(self, prepared: np.ndarray, new: Sequence[int]) -> float:
        """See :meth:`Atlas.overlooked`."""
        return long_walks(self._bonds, prepared, new, self._order)

    def deeper(self, unseen: float, tolerance: float) -> "BallAtlas | None":
        """See :meth:`Atlas.deeper`."""
        if unseen <= _NEGLIGIBLE * tolerance or not affordable(self._system, self._order + 1):
            return None
        return BallAtlas(self._system, self._order + 1, self._radius, self._solved)


def affordable(system: System, order: int, new: Sequence[int] | None = None) -> bool:
    """Whether clusters of this order are few and small enough, round the busiest site."""
    if new is None:
        degrees = [len(row) for row in system.neighbours]
        busiest = [site for site, degree in enumerate(degrees) if degree == max(degrees)]
        sample = busiest[:: max(1, len(busiest) // 16)]
        new = [max(sample, key=lambda site: len(distances(system, [site], order)))]
    dimension = system.dimension(new) * max(system.levels) ** order
    sites = list(distances(system, new, order))
    if dimension > _MAX_CLUSTER_DIMENSION or len(sites) > 200:
        return False
    shells = grow(adjacency(system.patch(sites)), (1 << len(new)) - 1, order)
    return shells is not None and len(shells[-1]) * dimension**3 / 64 <= _MAX_WORK
