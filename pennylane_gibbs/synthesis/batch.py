"""Compile many targets."""

from collections.abc import Sequence
from typing import Any

from .dilation import Dilation
from .target import Fit, Target


def compile_targets(
    targets: Sequence[Target], *, seed: int = 0, executor: Any = None, progress: bool | None = None
) -> list[list[Fit]]:
    """For each target, its fits by rising CNOT count and falling error."""
    return [[target.measure(Dilation(target.isometry).circuit())] for target in targets]


def clear_cache() -> None:
    """Forget every compiled step."""
