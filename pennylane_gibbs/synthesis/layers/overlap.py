"""The cost of a circuit in layers, contracted exactly pair by pair, and its gradient.

The cost is −2 ln|overlap|: the squared error while that is small, and additive along a chain.
"""

from collections.abc import Sequence

import numpy as np

from ..kernels.lanes import LANES
from . import kernels, sweeps
from .bricks import Bricks

# A cell's environments cross at most so many pairs to settle, to this share of its error.
_REACH, _SETTLED = 8, 3e-4
_VECTOR_BYTES = 8 * LANES


def aligned(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """An empty array that begins where a vector may."""
    size = int(np.prod(shape)) * dtype.itemsize
    room = np.empty(size + _VECTOR_BYTES, np.uint8)
    first = -room.ctypes.data % _VECTOR_BYTES
    return room[first : first + size].view(dtype).reshape(shape)


class Links:
    """A target's tensors (left, pair, right) as the kernels take them, for either direction."""

    def __init__(self, tensors: Sequence[np.ndarray]) -> None:
        self.dtype, self.lanes = tensors[0].dtype, _VECTOR_BYTES // tensors[0].itemsize
        self.bond = max(max(tensor.shape[::2]) for tensor in tensors)
        self.filled = -(-self.bond // self.lanes) * self.lanes
        self.ahead, self.behind = both = aligned(
            (2, len(tensors), self.bond, 4, self.filled), self.dtype
        )
        both[:] = 0
        for ahead, behind, tensor in zip(self.ahead, self.behind, tensors, strict=True):
            left, _, right = tensor.shape
            ahead[:left, :, :right], behind[:right, :, :left] = tensor.conj(), tensor.conj().T


class Overlap:
    """For circuits with the gates of ``bricks``.

    They lie between two environments, which are the ends of the chain unless given. With a ``skew``
    they repeat without end instead, and each pair runs so much later than the one before it.
    """

    def __init__(
        self,
        bricks: Bricks,
        links: Links,
        ends: Sequence[np.ndarray] = (np.ones((1, 1)),) * 2,
        skew: float | None = None,
    ) -> None:
        count, dtype, self.links = len(links.ahead), links.dtype, links
        events, starts = _events(bricks, count, skew)
        changes = (events[:, 0] == kernels.WRITES).astype(int) - (events[:, 0] == kernels.READS)
        bits = np.add.reduceat(changes < 0, starts[:-1], dtype=int)
        sums = changes.cumsum()
        widths = 1 << sums + np.repeat(bits - sums[starts[:-1]], np.diff(starts))
        self.rows = np.append(1 << bits, widths[-1])
        size = 4 * widths.max() * links.filled
        path = aligned((np.diff(starts).max() + 2, size), dtype)
        self.matrices, self._pulls = np.zeros((2, 2 * len(bricks) + count, 4), dtype)
        self.row = events, starts, self.rows, path, self.matrices
        self.lefts, self.rights = aligned((2, count + 1, self.rows.max(), links.filled), dtype)
        self.norms, self._cost = np.ones(count), 0.0
        self.repeats = skew is not None
        self._turns = 1 if skew is None else 2 + _REACH // (count + 1)
        for own, end, rows in zip(
            (self.lefts[0], self.rights[-1]), ends, self.rows[[0, -1]], strict=True
        ):
            own[:] = 0
            if skew is not None:
                end = np.sin(np.arange(rows * links.bond) ** 2 + 1.0).reshape(rows, -1)
            own[: len(end), : min(end.shape[1], links.bond)] = end[:, : links.bond]
        #: In about microseconds.
        self.work = 250.0
        rows = widths.sum() + self.rows.sum() * links.bond / 3
        self._pass = count / 3 + rows * links.filled * dtype.itemsize**2 / 1e5

    def at(self, bricks: Bricks) -> tuple[float, np.ndarray]:
        """The cost, and its gradient in the turn t of each spinor, as ∂/∂Re t + i ∂/∂Im t."""
        # A cell's environments are kept from the call before, so only the first needs many turns.
        turns = self._turns if self._cost or self._turns == 1 else 3 * self._turns - 3
        limits, fixed = (turns, _SETTLED**2 * self._cost), (self.lefts, self.norms)
        sweeps.write_matrices(bricks.spinors, self.matrices)
        passes = sweeps.forward(self.row, self.links.ahead, *fixed, *limits)
        cost, more = sweeps.backward(
            self.row, self.links.behind, *fixed, self.rights, self._pulls, *limits
        )
        sweeps.write_slopes(
            bricks.spinors,
            self._pulls,
            slopes := np.empty_like(self._pulls, shape=len(bricks.spinors)),
        )
        self.work += 10 + (passes + more + 2) * self._pass
        self._cost = max(abs(cost), 1e-16)
        return self._cost, slopes


def _events(bricks: Bricks, count: int, skew: float | None) -> tuple[np.ndarray, np.ndarray]:
    """Those of all pairs in a row, and where each pair's begin."""
    pairs, sides = np.divmod(bricks.pairs, 2)
    between = (pairs[:, 0] != pairs[:, 1])[:, None]
    kinds = np.where(between, [kernels.WRITES, kernels.READS], kernels.WITHIN)
    times = bricks.times[:, None] + between * np.array([0.5, -0.5]) * (skew or 0.0)
    pairs = pairs if skew is None else pairs % count
    own = (between | [True, False]) & (pairs >= 0) & (pairs < count)
    rows = np.stack([kinds, sides | ~between, np.arange(pairs.size).reshape(-1, 2)], 2)[own]
    firsts = np.repeat(pairs.size + np.arange(count)[:, None], 3, 1)
    places = np.append(np.arange(count), pairs[own])
    order = np.lexsort((np.append(np.full(count, -np.inf), times[own]), places))
    return np.vstack([firsts, rows])[order], np.append(0, np.bincount(places).cumsum())
