"""A preparation whose steps are gates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .gates import StepGates


@dataclass(frozen=True, slots=True)
class CompiledStep:
    """One step, in the numbers of its sites."""

    new: tuple[int, ...]
    retained: tuple[int, ...]
    gates: StepGates | None
    """None for the block-encoding method, which builds its circuit from ``patch``."""
    error: float
    parameters: np.ndarray | None = None
    """Which of the trainable parameters move the gates."""
    patch: tuple[int, ...] = ()


@dataclass(frozen=True)
class Compiled:
    """The steps in order, a global phase to add, and the estimated error of the whole."""

    steps: Sequence[CompiledStep]
    phase: float
    error: float
