"""Work on a chain in which arrays recur, done once for all the copies."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import TypeVar

import numpy as np

Move = TypeVar("Move")

# A gain is off in first order of this distance, once for each copy, so only rounding is allowed.
_SETTLED = 1e-14
_MOST_KEPT = 64


def once_each(
    function: Callable[[np.ndarray], np.ndarray], tensors: Sequence[np.ndarray]
) -> list[np.ndarray]:
    """The function of each tensor. Where arrays recur, so do the results."""
    made = {name: function(tensor) for name, tensor in {id(t): t for t in tensors}.items()}
    return [made[id(tensor)] for tensor in tensors]


def contracted(
    block: np.ndarray,
    moves: Iterable[Move],
    advanced: Callable[[np.ndarray, Move], np.ndarray],
    key: Callable[[Move], Hashable],
) -> Iterator[tuple[np.ndarray, complex]]:
    """The block after each move, at unit norm, and the factor that was taken out of it.

    ``advanced`` is linear in the block. Where a move meets the block that it met last time, up to
    a phase, the same array is given again.
    """
    known: dict[Hashable, tuple[np.ndarray, np.ndarray, float]] = {}
    phases: dict[Hashable, tuple[np.ndarray, complex]] = {}
    for move in moves:
        name = key(move)
        if name in phases and phases[name][0] is block:
            phase = phases[name][1]
        elif (phase := _phase(known[name][0], block) if name in known else 0j) == 0:
            if len(known) > _MOST_KEPT:
                known.clear()
                phases.clear()
            after, phase = advanced(block, move), 1 + 0j
            gain = float(np.linalg.norm(after)) + 1e-300
            known[name] = block, after / gain, gain
        phases[name] = block, phase
        _, block, gain = known[name]
        yield block, gain * phase


def _phase(before: np.ndarray, block: np.ndarray) -> complex:
    """That of ``block`` over ``before``, or 0 if they differ in more."""
    if before.shape != block.shape or not (overlap := complex(np.vdot(before, block))):
        return 0j
    phase = overlap / abs(overlap)
    return phase if np.linalg.norm(block - phase * before) < _SETTLED else 0j
