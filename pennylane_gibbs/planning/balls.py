"""Lattices in two or more dimensions, covered by a ball round each step."""

from collections.abc import Hashable, Sequence

import numpy as np

from ..model.graph import distances
from ..model.system import System
from ..thermal.clusters import MIN_ORDER, affordable
from .atlas import Atlas
from .refusal import VAGUE
from .series import SeriesSolver
from .step import Region
from .walks import bonds_at, long_walks, walks_midway

_NEGLIGIBLE = 0.6  # of a step's tolerance


def outruns_series(system: System, error: float) -> bool:
    """Whether the deepest series must miss ``error`` in a step, for the walks it cannot see."""
    order = MIN_ORDER
    while (unseen := walks_midway(system, order)) > error and affordable(system, order + 1):
        order += 1
    return unseen > error


class BallAtlas(Atlas):
    """Its clusters add up to ``depth`` sites to those of a step."""

    solver = SeriesSolver
    vague = VAGUE
    enough_by_hand = 4e-3  # a deep series is slow

    def __init__(self, system: System, radius: int, depth: int = 0) -> None:
        self._system, self._radius, self.depth = system, radius, max(depth, MIN_ORDER)
        self._solved: dict = {}
        self._deepest = False
        self._bonds = bonds_at(system)

    def view(self, new: Sequence[int]) -> tuple[Sequence[int], Hashable]:
        """See :meth:`Atlas.view`."""
        sites = sorted(distances(self._system, new, max(self.depth, self._radius)))
        return sites, (tuple(map(sites.index, new)), self._system.patch(sites).key)

    def locate(self, new: Sequence[int]) -> Region:
        """See :meth:`Atlas.locate`."""
        sites = sorted(distances(self._system, new, max(self.depth, self._radius)))
        if len(self._solved) > 200_000:
            self._solved.clear()
        solver = self.solver(self._system.patch(sites), self.depth, self._solved)
        return Region(sites, solver, spread=2.0)

    def overlooked(self, prepared: np.ndarray, new: Sequence[int]) -> float:
        """See :meth:`Atlas.overlooked`."""
        return long_walks(self._bonds, prepared, new, self.depth)

    def deepen(self, unseen: float, tolerance: float) -> bool:
        """See :meth:`Atlas.deepen`."""
        if unseen <= _NEGLIGIBLE * tolerance or self._deepest:
            return False
        self._deepest = not self._affords(self.depth + 1)
        self.depth += not self._deepest
        return not self._deepest

    def _affords(self, order: int) -> bool:
        return affordable(self._system, order)
