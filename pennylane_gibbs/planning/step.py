"""What the planner finds out about one step."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np

from ..model.system import System
from ..thermal.petz import QubitEmbedding


@dataclass(frozen=True, eq=False)
class StepError:
    """How far a step, applied to the true state before it, lands from the true state after it."""

    total: float
    """The norm of the difference, once ``phase`` is taken out."""
    drift: float
    """The part that disturbs the earlier sites. Only it can add coherently to earlier errors."""
    unseen: float = 0.0
    """The part of ``total`` that allows for the error of the measurement itself."""
    phase: float = 0.0
    """The global phase that the step picks up."""
    slope: np.ndarray | None = None
    """Half the gradient of ``total**2`` with respect to the isometry, where it is known."""


class Solver(Protocol):
    """Finds and judges steps in one region. ``prepared`` is a mask over the region's sites."""

    system: System

    def choose(
        self,
        prepared: np.ndarray,
        new: Sequence[int],
        tolerance: float,
        required: Sequence[int],
        room: int,
    ) -> tuple[int, ...]:
        """Few retained sites that meet ``tolerance``, or else the best that fit ``room`` qubits.

        They include ``required``, and the most influential comes last.
        """

    def petz(self, retained: Sequence[int], new: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """The isometry and its weight."""

    def measure(
        self,
        prepared: np.ndarray,
        retained: Sequence[int],
        new: Sequence[int],
        isometry: np.ndarray,
    ) -> StepError:
        """The error of ``isometry`` as this step."""


@runtime_checkable
class SmoothSolver(Solver, Protocol):
    """A solver whose steps can be differentiated."""

    def varied(self, coefficients: np.ndarray) -> Solver:
        """A solver for other coefficients, precise enough for finite differences."""


@dataclass(frozen=True, eq=False)
class Region:
    """Some sites of a system, and the solver whose site ``i`` is ``sites[i]``."""

    sites: Sequence[int]
    solver: Solver
    spread: float = 1.0
    """The correlation length there, in sites."""
    unseen: float = 0.0
    """An estimate of the error of a step that the region is too small or too coarse to see."""

    def local(self, sites: Sequence[int]) -> tuple[int, ...]:
        """The solver's numbers for ``sites``."""
        return tuple(map(self.sites.index, sites))

    def within(self, mask: np.ndarray) -> np.ndarray:
        """The part of a mask over all sites that belongs to the solver's."""
        sites = self.sites
        return mask[sites.start : sites.stop].copy() if isinstance(sites, range) else mask[sites]


@dataclass(frozen=True, eq=False)
class Amendment:
    """A unitary near 1 that follows an isometry, and makes its step depend on one more site."""

    places: tuple[int, ...]
    """Those of its sites among the retained ones. The new site and its purifier follow them."""
    unitary: np.ndarray


@dataclass(frozen=True, eq=False)
class Recovery:
    """The arrays of a step, on the levels in use. Equal steps share one."""

    isometry: np.ndarray
    weight: np.ndarray
    error: StepError
    spread: float
    levels: tuple[int, ...]
    qubits: tuple[int, ...]
    """Both of these list the retained sites, then the new ones."""
    num_retained: int
    amendments: tuple[Amendment, ...] = ()
    """One for each of the first retained sites, which ``isometry`` and ``weight`` do not read."""

    @property
    def is_table(self) -> bool:
        """Whether the arrays are diagonals: the new spin's amplitudes, (2^k, 2), and (2^k,)."""
        return self.weight.ndim == 1

    @cached_property
    def embedding(self) -> QubitEmbedding:
        """Takes these arrays to the qubits."""
        return QubitEmbedding(self.levels, self.qubits, self.num_retained)


@dataclass(frozen=True, eq=False)
class Tangents:
    """The derivatives of a step's arrays, in the m parameters that move it."""

    parameters: np.ndarray
    """Their numbers, shape (m,)."""
    isometry: np.ndarray
    weight: np.ndarray
    sizes: np.ndarray
    """How fast each parameter moves the state through this step, shape (m,)."""
    bend: np.ndarray | None = None
    """If asked for, the second derivative of ``isometry @ weight`` in parameter 0."""


@dataclass(frozen=True, slots=True)
class PlannedStep:
    """One step of a preparation."""

    new: tuple[int, ...]
    retained: tuple[int, ...]
    recovery: Recovery
    patch: tuple[int, ...] = ()
    """The sites whose terms define the isometry, if a buffer limits them."""
    tangents: Tangents | None = None
    """None if no trainable parameter moves the step."""

    @property
    def parameters(self) -> np.ndarray | None:
        """The numbers of the trainable parameters that move it, if any do."""
        return None if self.tangents is None else self.tangents.parameters
