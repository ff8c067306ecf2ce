"""Lattices whose terms commute, judged against the marginals of the sweep's frontier.

In each layer a step draws the new spin, given the retained ones. Its error is the Hellinger
distance from drawing it given the whole frontier.
"""

from collections.abc import Hashable, Sequence
from functools import reduce
from math import hypot, sqrt

import numpy as np

from ..model.system import System
from ..thermal.commuting import Layer, is_diagonal, layers_of
from ..thermal.frontier import TooWideError, transfers
from ..thermal.petz import as_map, petz_isometry
from .atlas import Atlas
from .conditionals import Conditional, amplitudes_of
from .refusal import OutOfReach
from .request import Request
from .schedules import is_swept
from .step import Region, StepError
from .walks import walks_midway

MAX_DENSE_RETAINED = 7
"""For a step that is a matrix. Few steps of a cold lattice are alike, and each holds its own."""
_MAX_TRAINED_SITES, _FEW_SITES = 100, 600
_SHALLOW = 4  # the order of a series
_MARGIN = 1.05  # the errors of classical steps add in quadrature all but exactly
_NEGLIGIBLE = 0.2  # of a step's tolerance
_FOR_DIFFERENCES = 1e-12


def takes_frontiers(system: System, request: Request) -> bool:
    """Whether the steps are those of the sweep, free in their shape, and affordable to train.

    Each trainable coefficient costs two more passes over the whole system.
    """
    settings = request.settings
    swept = is_swept(system, settings.schedule)
    free = settings.accuracy.radius is None and not request.demands.minimal_patches
    return swept and free and (request.alike or len(system) <= _MAX_TRAINED_SITES)


def beats_series(system: System, request: Request) -> bool:
    """Whether a series would have to be deep, with too few equal places to repay that."""
    bearable = request.settings.accuracy.typical_step(len(system))
    return len(system) <= _FEW_SITES and walks_midway(system, _SHALLOW) > bearable / 2


class FrontierAtlas(Atlas):
    """One region that is the whole system. Diagonal steps are tables, on up to ``table_wires``."""

    widest = np.inf
    quick = True

    def __init__(self, system: System, tolerance: float, table_wires: int) -> None:
        self._system, self._layers = system, layers_of(system)
        if is_diagonal(system):
            self.table_wires = table_wires
        self._solve(tolerance)

    def _solve(self, tolerance: float) -> None:
        # Where a probability is nearly zero, its error enters a step under a square root.
        self._aim, system = (_NEGLIGIBLE * min(tolerance, 1e-2)) ** 2, self._system
        try:
            solver = FrontierSolver(system, self._layers, self._aim, self.table_wires > 0)
        except TooWideError:
            raise OutOfReach(2.0, 2.0) from None
        unseen = min(sqrt(sum(state.error for state in solver.states)), 2.0)
        self._region = Region(range(len(system)), solver, 2.0, unseen)
        self._rows = solver.states[0].rows

    def view(self, new: Sequence[int]) -> tuple[Sequence[int], Hashable]:
        """See :meth:`Atlas.view`. Every step depends on the whole system."""
        return self._rows[new[0]], tuple(new)

    def locate(self, new: Sequence[int]) -> Region:
        """See :meth:`Atlas.locate`."""
        return self._region

    def deepen(self, unseen: float, tolerance: float) -> bool:
        """See :meth:`Atlas.deepen`. Only a tolerance far below the first calls for it."""
        if not 2 * _NEGLIGIBLE * tolerance < self._region.unseen <= sqrt(2 * self._aim):
            return False
        self._solve(tolerance)
        return True


class FrontierSolver:
    """A :class:`~.Solver` for the steps of the sweep, and for no others."""

    def __init__(
        self, system: System, layers: Sequence[Layer], tolerance: float, as_tables: bool
    ) -> None:
        self.system, self._layers, self._as_tables = system, layers, as_tables
        self.states = transfers(system, layers, tolerance)
        self._latest: dict[int, Conditional] = {}

    def varied(self, coefficients: np.ndarray) -> "FrontierSolver":
        """See :meth:`SmoothSolver.varied`."""
        system = self.system.with_coefficients(coefficients)
        return FrontierSolver(system, self._layers, _FOR_DIFFERENCES, False)

    def choose(
        self,
        prepared: np.ndarray,
        new: Sequence[int],
        tolerance: float,
        required: Sequence[int],
        room: int,
    ) -> tuple[int, ...]:
        """See :meth:`Solver.choose`. What one layer retains is free for the next."""
        if not set(required) <= set(self.states[0].rows[new[0]]):
            raise OutOfReach(2.0, 2.0)
        room = room if self._as_tables else min(room, MAX_DENSE_RETAINED)
        retained, left = tuple(required), (tolerance / _MARGIN) ** 2
        for layer, state in enumerate(self.states):
            share = sqrt(left / (len(self.states) - layer))
            conditional = self._latest[layer] = Conditional(state, new[0], retained, share)
            retained = conditional.fewest(retained, share, room)
            left -= min(conditional.error(retained).total, share) ** 2
        return retained

    def petz(self, retained: Sequence[int], new: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """See :meth:`Solver.petz`, and :attr:`Recovery.is_table` for the form of a table."""
        tables = [state.marginal(new[0], retained).reshape(-1, 2) for state in self.states]
        if self._as_tables:
            return amplitudes_of(tables[0]), np.sqrt(tables[0].sum(axis=1))
        sites, inputs = (*retained, *new), 2 ** len(retained)
        pairs = list(zip(self._layers, tables, strict=True))
        root = reduce(np.matmul, [layer.operator(sites, np.sqrt(t)) for layer, t in pairs])
        root = self._plain(root / np.linalg.norm(root))
        if len(pairs) > 1:
            return petz_isometry(root, inputs)
        isometry = as_map(self._layers[0].operator(sites, amplitudes_of(tables[0])), inputs)
        return self._plain(isometry), self._plain(isometry.conj().T @ as_map(root, inputs))

    def measure(
        self,
        prepared: np.ndarray,
        retained: Sequence[int],
        new: Sequence[int],
        isometry: np.ndarray,
    ) -> StepError:
        """See :meth:`Solver.measure`. The isometry must be that of :meth:`petz`."""
        errors = [
            self._conditional(layer, retained, new).error(retained)
            for layer in range(len(self.states))
        ]
        total = _MARGIN * hypot(*(error.total for error in errors), 1e-13)
        return StepError(total, min(total, sum(error.drift for error in errors)))

    def _conditional(self, layer: int, retained: Sequence[int], new: Sequence[int]) -> Conditional:
        found = self._latest.get(layer)
        if found is None or found.site != new[0] or not set(retained) <= set(found.window):
            found = self._latest[layer] = Conditional(self.states[layer], new[0], retained, 0.0)
        return found

    def _plain(self, matrix: np.ndarray) -> np.ndarray:
        return matrix if np.iscomplexobj(self.system.amplitudes) else matrix.real
