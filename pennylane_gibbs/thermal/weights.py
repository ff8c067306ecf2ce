"""Boltzmann weights of a row of spins: what a transfer matrix acts on.

A spin is a bit, which is 0 for the eigenvalue +1. Spins are named by their place in the row. The
methods that change a row never write into an array, so :meth:`copy` is cheap.
"""

import copy
from collections.abc import Callable, Sequence
from functools import reduce
from math import log, sqrt
from operator import is_
from typing import Any, Self

import numpy as np

from .linalg import svd

MAX_BOND = 64
_SIGNS = np.array([1.0, -1.0])


class Table:
    """The logarithm of every weight, which is exact at any temperature."""

    lost = 0.0

    def __init__(self) -> None:
        self.logs = np.zeros(())

    def copy(self) -> Self:
        """The weights as they are now."""
        return copy.copy(self)

    def insert(self, place: int) -> None:
        """Add a spin that the weights do not depend on."""
        self.logs = np.broadcast_to(np.expand_dims(self.logs, place), (2,) * (self.logs.ndim + 1))

    def couple(self, places: Sequence[int], coefficient: float) -> None:
        """Multiply by exp(−coefficient × the product of these spins)."""
        shape = [2 if place in places else 1 for place in range(self.logs.ndim)]
        signs = reduce(np.kron, [_SIGNS] * len(places)).reshape(shape)
        self.logs = self.logs - coefficient * signs

    def sum_out(self, place: int) -> None:
        """Sum over a spin."""
        halves = self.logs.reshape(2**place, 2, -1)
        self.logs = np.logaddexp(halves[:, 0], halves[:, 1]).reshape(self.logs.shape[1:])

    def overlap(self, other: "Table") -> tuple[float, float]:
        """ln Σ of the product with ``other``, and by how much that magnifies what was lost."""
        logs = self.logs + other.logs
        return float(logs.max() + np.log(np.exp(logs - logs.max()).sum())), 1.0

    def joint(self, other: "Table", places: Sequence[int]) -> np.ndarray:
        """The product with ``other`` at any scale, summed over all but the rising ``places``."""
        logs = self.logs + other.logs
        weights = np.exp(logs - logs.max())
        for place in reversed(range(logs.ndim)):
            if place not in places:
                halves = weights.reshape(2**place, 2, -1)
                weights = halves[:, 0] + halves[:, 1]
        return weights.reshape((2,) * len(places))

    def odds(self, bits: np.ndarray, place: int) -> np.ndarray:
        """For ``bits`` of shape (spins, n), the weights with 0 and with 1 at ``place``, (2, n)."""
        logs = np.array([self.logs[(*bits[:place], b, *bits[place + 1 :])] for b in (0, 1)])
        return np.broadcast_to(np.exp(logs - logs.max(axis=0)).reshape(2, -1), (2, bits.shape[1]))


class BoundaryMPS:
    """The same as a matrix product state of unit norm, with the axes (left, spin, right)."""

    def __init__(self, cutoff: float) -> None:
        self.tensors: list[np.ndarray] = []
        self.log_norm, self._centre, self._cutoff = 0.0, 0, cutoff
        self.lost = 0.0
        """The largest norm that one truncation dropped, since this was last set to zero."""
        self._folds = _Folds()  # all copies share it

    def copy(self) -> Self:
        """See :meth:`Table.copy`."""
        other = copy.copy(self)
        other.tensors = list(self.tensors)
        return other

    def insert(self, place: int) -> None:
        """See :meth:`Table.insert`."""
        bond = self.tensors[place - 1].shape[2] if place else 1
        self._centre += bool(self.tensors) and place <= self._centre
        self.tensors.insert(place, np.eye(bond)[:, None, :].repeat(2, axis=1) / sqrt(2))
        self.log_norm += log(2) / 2

    def couple(self, places: Sequence[int], coefficient: float) -> None:
        """See :meth:`Table.couple`. The bond carries the parity so far, so nothing cancels."""
        first, last = min(places), max(places)
        self._move(min(max(self._centre, first), last))
        weights = np.exp(-coefficient * _SIGNS - abs(coefficient))
        self.log_norm += abs(coefficient)
        for place in range(first, last + 1):
            link = np.array([np.eye(2), np.eye(2)[:: -1 if place in places else 1]])
            link = link[:, :1] if place == first else link  # (spin, parity before, parity after)
            link = link @ weights[:, None] if place == last else link
            tensor = np.einsum("lsr,spq->lpsrq", self.tensors[place], link)
            self.tensors[place] = tensor.reshape(len(tensor) * link.shape[1], 2, -1)
        self._centre = first
        self._move(last)
        for place in range(last, first, -1):
            self._truncate(place)
        self._normalise()

    def sum_out(self, place: int) -> None:
        """See :meth:`Table.sum_out`."""
        self._move(place)
        matrix = self.tensors.pop(place).sum(axis=1)
        if place < len(self.tensors):
            self.tensors[place] = np.tensordot(matrix, self.tensors[place], 1)
        elif place:
            self.tensors[place - 1], self._centre = self.tensors[place - 1] @ matrix, place - 1
        else:
            self.log_norm += _log(matrix.item())
            return
        self._normalise()

    def overlap(self, other: "BoundaryMPS") -> tuple[float, float]:
        """See :meth:`Table.overlap`."""
        cosine = float(np.vdot(*self._ends(other, self._centre, self._centre)))
        return self.log_norm + other.log_norm + _log(cosine), 1 / max(cosine, 1e-300)

    def joint(self, other: "BoundaryMPS", places: Sequence[int]) -> np.ndarray:
        """See :meth:`Table.joint`."""
        first, middle, stop = places[0], places[len(places) // 2], places[-1] + 1
        left, right = self._ends(other, first, stop)
        for place in range(first, middle):
            left = _transferred(left, self.tensors[place], other.tensors[place], place in places)
        for place in reversed(range(middle, stop)):
            ours, theirs = self.tensors[place].T, other.tensors[place].T
            right = _transferred(right, ours, theirs, place in places)
        weights = left.reshape(len(left), -1) @ right.reshape(len(right), -1).T
        count = len(places)
        order = [*range(count // 2), *range(count - 1, count // 2 - 1, -1)]
        return weights.reshape((2,) * count).transpose(order).clip(0)

    def odds(self, bits: np.ndarray, place: int) -> np.ndarray:
        """See :meth:`Table.odds`."""
        ones, row, last = np.ones((bits.shape[1], 1)), self.tensors, len(self.tensors) - 1
        left = self._folds.of(
            "left bits", [row[:place]], ones, lambda v, i: _evaluated(v, row[i], bits[i])
        )
        right = self._folds.of(
            "right bits",
            [row[:place:-1]],
            ones,
            lambda v, i: _evaluated(v, row[last - i].T, bits[last - i]),
        )
        return ((left @ self.tensors[place].swapaxes(0, 1)) * right).sum(axis=2).clip(0)

    def _ends(self, other: "BoundaryMPS", first: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """The product with ``other`` before the place ``first``, and from ``stop`` on."""
        one, ours, theirs = np.ones((1, 1, 1)), self.tensors, other.tensors
        before, after = [ours[:first], theirs[:first]], [ours[stop:][::-1], theirs[stop:][::-1]]
        return (
            self._folds.of("left", before, one, lambda b, i: _transferred(b, ours[i], theirs[i])),
            self._folds.of(
                "right", after, one, lambda b, i: _transferred(b, ours[~i].T, theirs[~i].T)
            ),
        )

    def _move(self, place: int) -> None:
        tensors = self.tensors
        for here in range(self._centre, place):
            basis, rest = np.linalg.qr(tensors[here].reshape(2 * len(tensors[here]), -1))
            tensors[here] = basis.reshape(len(tensors[here]), 2, -1)
            tensors[here + 1] = np.tensordot(rest, tensors[here + 1], 1)
        for here in range(self._centre, place, -1):
            basis, rest = np.linalg.qr(tensors[here].reshape(len(tensors[here]), -1).T)
            tensors[here] = basis.T.reshape(basis.shape[1], 2, -1)
            tensors[here - 1] = tensors[here - 1] @ rest.T
        self._centre = place

    def _truncate(self, place: int) -> None:
        """Cut the bond on the left of the centre, and move the centre across it."""
        left, values, right = svd(self.tensors[place].reshape(len(self.tensors[place]), -1))
        shares = values / (values[0] or 1.0)
        rank = min(max(int(np.count_nonzero(shares > self._cutoff)), 1), MAX_BOND)
        self.lost = max(self.lost, float(np.linalg.norm(shares[rank:])))
        self.tensors[place] = right[:rank].reshape(rank, 2, -1)
        self.tensors[place - 1] = self.tensors[place - 1] @ (left[:, :rank] * values[:rank])
        self._centre = place - 1

    def _normalise(self) -> None:
        norm = float(np.linalg.norm(self.tensors[self._centre]))
        self.tensors[self._centre] = self.tensors[self._centre] / (norm or 1.0)
        self.log_norm += _log(norm)
        # Rounding acts as a truncation, and counts the more the less of the norm is left.
        self.lost = max(self.lost, 2e-16 / max(norm, 2e-16))


class _Folds:
    """Products along rows. Successive frontiers share most tensors, so few factors are new."""

    def __init__(self) -> None:
        self._known: dict[str, tuple[list[list[np.ndarray]], list[np.ndarray]]] = {}

    def of(
        self, name: str, rows: list[list[np.ndarray]], start: Any, step: Callable[[Any, int], Any]
    ) -> np.ndarray:
        """``start`` after ``step`` at every place. The tensors of ``rows`` must decide it."""
        earlier, values = self._known.get(name, ([[] for _ in rows], [start]))
        shared = min(
            [*map(is_, *pair), False].index(False) for pair in zip(rows, earlier, strict=True)
        )
        if shared < len(rows[0]):
            values = values[: shared + 1]
            for place in range(shared, len(rows[0])):
                values.append(step(values[-1], place))
            self._known[name] = rows, values
        return values[len(rows[0])]


def _log(value: float) -> float:
    return log(max(value, 1e-300))


def _transferred(
    block: np.ndarray, our: np.ndarray, their: np.ndarray, opened: bool = False
) -> np.ndarray:
    """A product of two rows, as (open spins, our bond, theirs), one place further on."""
    half = (block.reshape(-1, len(their)) @ their.reshape(len(their), -1)).reshape(
        len(block), len(our), 2, -1
    )
    if not opened:
        return our.reshape(2 * len(our), -1).T @ half.reshape(len(block), 2 * len(our), -1)
    block = our.transpose(1, 2, 0) @ half.swapaxes(1, 2)
    return block.reshape(-1, *block.shape[2:])


def _evaluated(vectors: np.ndarray, tensor: np.ndarray, bits: np.ndarray) -> np.ndarray:
    """A row at n strings of bits, shape (n, bond), one place further on."""
    both = vectors @ tensor.reshape(len(tensor), -1)
    return both.reshape(2 * len(bits), -1)[np.arange(0, 2 * len(bits), 2) + bits]
