"""A block encoding by what it is compiled from."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...circuits.gates import StepGates
from ...encodings.compiled import Compiled
from ...encodings.deletion_chain import DeletionChain
from ...encodings.petz_step import compile_correction, compile_step
from ..cache import CACHE


@dataclass(frozen=True)
class EncodingRecipe:
    """A compiler and its arguments, with sites as numbers. Equal recipes compile once.

    An operation compares, hashes and pickles as its recipe, not as the tree of encodings.
    """

    compiler: Callable[..., Compiled]
    arguments: tuple[Hashable, ...]

    @cached_property
    def compiled(self) -> Compiled:
        """The encoding and its error."""
        return CACHE.remember(self, lambda: self.compiler(*self.arguments))

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return EncodingRecipe, (self.compiler, self.arguments)

    def __repr__(self) -> str:
        return f"{self.compiler.__name__}{self.arguments!r}"


@dataclass(frozen=True)
class EncodedGates(StepGates):
    """A step by the paper's compiler. Its gates are counted, and listed only on demand."""

    recipe: EncodingRecipe

    @property
    def work_qubits(self) -> int:  # type: ignore[override]
        """See :attr:`StepGates.work_qubits`."""
        return self.recipe.compiled.encoding.work_wires

    @property
    def isometry(self) -> np.ndarray:  # type: ignore[override]
        """See :attr:`StepGates.isometry`."""
        return self.recipe.compiled.encoding.block()

    @property
    def error(self) -> float:
        """Its distance from the exact isometry, in operator norm."""
        return float(self.recipe.compiled.error)

    def gate_counts(self) -> dict[str, int]:
        """See :meth:`StepGates.gate_counts`."""
        return self.recipe.compiled.encoding.gate_counts()


def deletion_chain(patch: Any) -> DeletionChain:
    """The chain of these arguments, which steps of any accuracy share."""
    return CACHE.remember((DeletionChain, patch), lambda: DeletionChain(*patch))


def step_of(patch: Any, epsilon: float) -> Compiled:
    """The compiler of a step."""
    return compile_step(deletion_chain(patch), epsilon)


def trial_of(patch: Any, link: int) -> Compiled:
    """The compiler of the experiment for a normalisation."""
    trial = deletion_chain(patch).trial(link)
    return Compiled(trial, trial.error, "estimate")


def correction_of(patch: Any, j: int, epsilon: float) -> Compiled:
    """The compiler of the correction after ``j`` deletions."""
    return compile_correction(deletion_chain(patch), j, epsilon)
