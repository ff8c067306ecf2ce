"""Which kinds of region suit a system, and the limits of each."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..model.errors import AccuracyError
from ..model.graph import bandwidth, distances, sweep_order
from ..model.system import System
from ..thermal.mpo import is_narrow
from .atlas import Atlas, WholeAtlas
from .balls import MIN_ORDER, BallAtlas, affordable
from .series import SeriesSolver
from .step import Region, Solver
from .strips import StripAtlas, strip_solver

SMALL_DIMENSION = 2**10
"""A connected system up to this dimension is diagonalised."""
DENSE_QUBITS = 12
"""When nothing else is accurate enough, this many qubits are diagonalised; one fewer if complex."""


def is_small(system: System) -> bool:
    """Whether diagonalising the system is quick."""
    return sum(system.qubits) <= DENSE_QUBITS and (
        system.dimension(range(len(system))) <= SMALL_DIMENSION
    )


def is_chainlike(system: System) -> bool:
    """Whether a system in sweep order is no wider than a ladder, or than one of its terms."""
    widest = max(map(len, system.terms), default=0)
    return is_narrow(system) and bandwidth(system) <= max(2, widest - 1)


def atlases(system: System, tolerance: float, radius: int = 0) -> list[Callable[[], Atlas]]:
    """The ways to cover a connected system in sweep order, the most promising first."""
    if is_small(system):
        return [partial(WholeAtlas, system)]
    ways: list[Callable[[], Atlas]] = []
    if not is_chainlike(system) and affordable(system, MIN_ORDER):
        ways.append(partial(BallAtlas, system, MIN_ORDER, radius))
    if is_narrow(system):
        ways.append(partial(StripAtlas, system, tolerance))
    if sum(system.qubits) + np.iscomplexobj(system.amplitudes) <= DENSE_QUBITS:
        ways.append(partial(WholeAtlas, system))
    return ways


class Patches:
    """Regions that hold only the terms near a step, as the paper's patches do."""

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
        key = patch.key, () if is_small(patch) or is_narrow(patch) else local
        if key not in self._solvers:
            if len(self._solvers) > 32:
                self._solvers.clear()
            self._solvers[key] = self._solver(patch, local)
        return Region(sites, self._solvers[key])

    def _solver(self, patch: System, new: Sequence[int]) -> Solver:
        if is_small(patch):
            return WholeAtlas(patch).locate(new).solver
        if is_narrow(patch):
            return strip_solver(patch, self._tolerance, len(patch))
        orders = [order for order in range(MIN_ORDER, 6) if affordable(patch, order, new)]
        if not orders:
            raise AccuracyError(
                f"A patch of {len(patch)} sites is too densely coupled to solve. "
                "Lower radius or buffer."
            )
        return SeriesSolver(patch, orders[-1], self._solved)
