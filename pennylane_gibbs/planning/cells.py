"""Lattices with terms of many sites, judged against a series over the clusters of cells."""

from collections.abc import Sequence
from math import sqrt

import numpy as np

from ..model.graph import distances
from ..model.system import System
from ..thermal.cells import MAX_STEP_CLUSTER, Cells, cells_at
from ..thermal.clusters import MIN_ORDER
from ..thermal.expansion import CellExpansion
from ..thermal.strings import Strings
from .balls import BallAtlas
from .request import Request
from .series import SeriesSolver

_MAX_WORK = 2**32  # the sum of the cubes of the clusters' dimensions
_SIMULATED = 6  # retained sites; each further one takes a simulator several times as long
_FAINT = 1e-2  # of the tolerance


class CellSolver(SeriesSolver):
    """A :class:`~.SeriesSolver` whose order counts cells."""

    expansion = CellExpansion

    @staticmethod
    def rest(sizes: Sequence[float]) -> float:
        """See :meth:`SeriesSolver.rest`. The first order holds whole terms, and tells little."""
        *_, previous, last = sizes
        return last * min(max(sqrt(last / max(previous, 1e-300)), 0.2), 2.0)


class _SimulatedSolver(CellSolver):
    most_retained = _SIMULATED


class CellAtlas(BallAtlas):
    """Its clusters add up to ``depth`` cells to the sites of a step."""

    vague = np.inf
    quick = uneven = True

    def __init__(self, system: System, tolerance: float, request: Request, depth: int) -> None:
        super().__init__(system, request.settings.accuracy.radius or 0, depth)
        self._lenient = bool(request.settings.watched) and request.demands.overruns
        self.solver = _SimulatedSolver if self._lenient else CellSolver
        self._strings, self._floor = Strings(system), _FAINT * tolerance
        self._hidden: tuple[tuple, float] = (), 0.0

    def bears(self, new: Sequence[int], error: float) -> bool:
        """Where a torus closes, or when it is cold, steps err in ways that few words feel."""
        return self._lenient

    def overlooked(self, prepared: np.ndarray, new: Sequence[int]) -> float:
        """See :meth:`Atlas.overlooked`."""
        if self._hidden[0] != (key := (prepared.tobytes(), self.depth, *new)):
            weight = self._strings.through(
                new, self.depth, self._floor, free=lambda site: prepared[site] or site in new
            )
            self._hidden = key, min(weight / 2, 1.0)
        return self._hidden[1]

    def _affords(self, order: int) -> bool:
        return affords_cells(self._system, order)


def affords_cells(system: System, order: int = MIN_ORDER) -> bool:
    """Whether the clusters of this order are few and small enough, at the busiest places."""
    loads = [sum(map(len, cells_at(system, site))) for site in range(len(system))]
    busiest = np.flatnonzero(np.equal(loads, max(loads))).tolist()
    widest = max(system.terms, key=len)[0][0]
    for site in {*busiest[len(busiest) // 8 :: len(busiest) // 4 + 1], widest}:
        ball = list(distances(system, [site], order))
        cells = Cells(system.patch(ball), [0])
        if (shells := cells.step_shells(order)) is None:
            return False
        sizes = [len(cells.sites(cluster)) for shell in shells for cluster in shell]
        if max(sizes) > MAX_STEP_CLUSTER or sum(8**size for size in sizes) > _MAX_WORK:
            return False
    return True
