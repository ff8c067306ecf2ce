"""A circuit of any shape on a chain of pairs.

Qubit 2j is the j-th qubit of the sites and 2j + 1 is its purifier. A gate is a reflection, as in
:class:`~.Network`, within one pair or between two that are neighbours.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ...model.hardware import Pair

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
    def count(self) -> int:
        """The number of pairs."""
        return len(self.states) // 2

    @property
    def crossings(self) -> int:
        """The most gates between two neighbouring pairs."""
        left, right = (self.pairs // 2).T
        return int(np.bincount(right[left != right]).max(initial=0))

    @property
    def depth(self) -> int:
        """The two-qubit depth of a whole chain, or of copies of a cell that run at once."""
        return int(self.layers().max(initial=0))

    def layers(self, order: int = 1) -> np.ndarray:
        """The earliest layer of each gate, or with ``order=-1`` its latest from the end."""
        ready, layers = [0] * len(self.states), []
        for first, second in (self.pairs[::order] % len(ready)).tolist():
            ready[first] = ready[second] = layer = max(ready[first], ready[second]) + 1
            layers.append(layer)
        return np.array(layers[::order], int)

    def soft_depth(self) -> float:
        """A little more than the depth, by the number of gates on the longest paths.

        So it pays to shorten one of two that are equally long.
        """
        paths = np.append(self.layers() + self.layers(-1) - 1, 0)
        return paths.max() + np.log(np.exp(1.5 * (paths - paths.max())).sum()) / 1.5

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

    def cell(self, span: range) -> Bricks:
        """The same without the gates that begin before them, to be :func:`joined` again."""
        part = self.part(span)
        return part.without(part.pairs[:, 0] < 0)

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


def joined(cells: Sequence[Bricks], count: int, delays: Sequence[ArrayLike] = ()) -> Bricks:
    """Cells in a row, each with a delay for its gates if there are any, up to ``count`` pairs."""
    starts = np.cumsum([0, *(len(cell.states) for cell in cells[:-1])])
    pairs = np.vstack([cell.pairs + start for cell, start in zip(cells, starts, strict=True)])
    times = np.hstack([cell.times for cell in cells]) + (np.hstack(delays) if delays else 0)
    axes, kept = np.vstack([cell.axes for cell in cells]), pairs[:, 1] < 2 * count
    states = np.vstack([cell.states for cell in cells])[: 2 * count]
    return Bricks.of(pairs[kept], times[kept], axes[kept], states)


def edges_of(bonds: Sequence[Pair], count: int) -> list[Pair]:
    """Those that begin on so many pairs, if ``bonds`` are those between pairs 0 and 1."""
    return [(a + 2 * j, b + 2 * j) for j in range(count) for a, b in [(0, 1), *bonds]]


def across(spinors: np.ndarray) -> np.ndarray:
    """The orthogonal unit vector u⊥ of each."""
    return spinors[..., ::-1].conj() * _SIGNS


def random_spinors(rng: np.random.Generator, count: int, dtype: np.dtype) -> np.ndarray:
    """Shape (count, 2)."""
    spinors = rng.normal(size=(count, dtype.itemsize // 4)).view(dtype)
    return spinors / np.linalg.norm(spinors, axis=1, keepdims=True)
