"""How a connected system is covered by regions that can be solved."""

from collections.abc import Hashable, Sequence
from typing import Protocol, cast

import numpy as np

from ..model.system import System
from ..thermal.dense import gibbs_state, rounding_error
from ..thermal.marginal import Marginal
from .step import Region
from .windows import WindowSolver


class Atlas(Protocol):
    """Regions of a system in sweep order, built when a step first needs them."""

    @property
    def separation(self) -> int:
        """How far apart the ``"colored"`` schedule keeps the sites of one colour."""

    def view(self, new: Sequence[int]) -> tuple[Sequence[int], Hashable]:
        """The sites that decide a step, and a key that is equal wherever they look the same."""

    def locate(self, new: Sequence[int]) -> Region:
        """A region that holds the step."""

    def overlooked(self, prepared: np.ndarray, new: Sequence[int]) -> float:
        """An estimate of the influence of prepared sites that lie outside the view."""

    def deeper(self, unseen: float, tolerance: float) -> "Atlas | None":
        """An atlas that sees further, if ``unseen`` calls for one and there is one."""


class WholeAtlas:
    """One region that is the whole system, diagonalised."""

    separation = 4

    def __init__(self, system: System) -> None:
        solver = WindowSolver(system, lambda system, _: gibbs_state(system), None)
        self.state = cast(Marginal, solver.state)
        self._region = Region(range(len(system)), solver, len(system) / 2, rounding_error(system))

    def view(self, new: Sequence[int]) -> tuple[Sequence[int], Hashable]:
        """See :meth:`Atlas.view`."""
        return self._region.sites, tuple(new)

    def locate(self, new: Sequence[int]) -> Region:
        """See :meth:`Atlas.locate`."""
        return self._region

    def overlooked(self, prepared: np.ndarray, new: Sequence[int]) -> float:
        """Nothing lies outside."""
        return 0.0

    def deeper(self, unseen: float, tolerance: float) -> None:
        """There is nothing further to see."""
