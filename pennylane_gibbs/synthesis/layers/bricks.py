"""A circuit of any shape on a chain of pairs.

Qubit 2j is the j-th qubit of the sites and 2j + 1 is its purifier. A gate is a reflection, as in
:class:`~.Network`, within one pair or between two that are neighbours.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

_SIGNS = np.array([-1.0, 1.0])


@dataclass(frozen=True, eq=False)
class Bricks:
    """A product state, and then gates.

    In a part of a chain, gates may reach the pairs on either side. So may those of a *cell*, which
    repeats without end.
    """

    pairs: np.ndarray
    """The qubits of each gate, the lower first; shape (gates, 2)."""
    times: np.ndarray
    """Rising numbers, which only order the gates."""
    spinors: np.ndarray
    """Unit vectors: the two axes of each gate, and then the first state of each qubit."""

    @classmethod
    def of(cls, pairs: ArrayLike, times: ArrayLike, axes: ArrayLike, states: np.ndarray) -> Bricks:
        """From gates in any order."""
        order = np.argsort(times, kind="stable")
        spinors = np.vstack([np.reshape(axes, (-1, 2, 2))[order].reshape(-1, 2), states])
        return cls(np.reshape(pairs, (-1, 2)).astype(int)[order], np.asarray(times)[order], spinors)

    def __len__(self) -> int:
        return len(self.pairs)

    @property
    def axes(self) -> np.ndarray:
        """Shape (gates, 2, 2)."""
        return self.spinors[: 2 * len(self)].reshape(-1, 2, 2)

    @property
    def states(self) -> np.ndarray:
        """Shape (qubits, 2)."""
        return self.spinors[2 * len(self) :]

    @property
    def crossings(self) -> int:
        """The most gates between two neighbouring pairs."""
        left, right = (self.pairs // 2).T
        return int(np.bincount(right[left != right]).max(initial=0))

    def depths(self) -> np.ndarray:
        """The two-qubit depth at which each qubit of a whole chain is finished."""
        ready = [0] * len(self.states)
        for first, second in self.pairs.tolist():
            ready[first] = ready[second] = max(ready[first], ready[second]) + 1
        return np.array(ready)

    def without(self, gates: int | list[int] | np.ndarray) -> Bricks:
        """Without the gates of these indices, or of this mask."""
        pairs, times, axes = (
            np.delete(own, gates, 0) for own in (self.pairs, self.times, self.axes)
        )
        return Bricks.of(pairs, times, axes, self.states)

    def adding(self, pairs: ArrayLike, times: ArrayLike, axes: ArrayLike) -> Bricks:
        """With more gates."""
        return Bricks.of(
            np.vstack([self.pairs, pairs]),
            np.hstack([self.times, times]),
            np.vstack([self.axes, axes]),
            self.states,
        )

    def part(self, span: range) -> Bricks:
        """The gates that touch these pairs, with the first as pair 0."""
        own, qubits = self._touching(span), slice(2 * span.start, 2 * span.stop)
        pairs = self.pairs[own] - qubits.start
        return Bricks.of(pairs, self.times[own], self.axes[own], self.states[qubits])

    def with_part(self, span: range, part: Bricks) -> Bricks:
        """With another :meth:`part` there."""
        joined = self.without(self._touching(span)).adding(
            part.pairs + 2 * span.start, part.times, part.axes
        )
        joined.states[2 * span.start : 2 * span.stop] = part.states
        return joined

    def _touching(self, span: range) -> np.ndarray:
        return (self.pairs[:, 1] >= 2 * span.start) & (self.pairs[:, 0] < 2 * span.stop)

    def turned(self, turns: np.ndarray) -> Bricks:
        """With each spinor u moved along u + t u⊥."""
        moved = self.spinors + turns[:, None] * across(self.spinors)
        return replace(self, spinors=moved / np.sqrt(1 + np.abs(turns[:, None]) ** 2))


def across(spinors: np.ndarray) -> np.ndarray:
    """The orthogonal unit vector u⊥ of each."""
    return spinors[..., ::-1].conj() * _SIGNS


def random_spinors(rng: np.random.Generator, count: int, dtype: np.dtype) -> np.ndarray:
    """Shape (count, 2)."""
    spinors = rng.normal(size=(count, dtype.itemsize // 4)).view(dtype)
    return spinors / np.linalg.norm(spinors, axis=1, keepdims=True)
