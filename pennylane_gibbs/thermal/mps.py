"""A purification as a matrix product state, with a tensor for each qubit and its purifier."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import hypot, sqrt

import numpy as np

from ..model.system import System
from .linalg import left_singular, svd


@dataclass(frozen=True, eq=False)
class ChainState:
    """A state of unit norm. In a long uniform chain, the same arrays recur."""

    tensors: Sequence[np.ndarray]
    """Right-orthonormal and in the Schmidt bases, with the axes (left, qubit, purifier, right)."""
    schmidt: Sequence[np.ndarray]
    """The falling Schmidt values on the left of each tensor."""
    error: float = 0.0
    """The distance from the true purification, as far as a comparison measures it."""

    def __len__(self) -> int:
        return len(self.tensors)

    @property
    def nbytes(self) -> int:
        """The memory that it holds."""
        return sum({id(tensor): tensor.nbytes for tensor in self.tensors}.values())

    def residues(self, tensors: Sequence[np.ndarray]) -> tuple[np.ndarray, float]:
        """How far other right-orthonormal tensors are from these: each one's share, and the whole.

        Theirs are undone from the right, and what each leaves behind is summed. Unlike an overlap,
        that resolves errors down to rounding.
        """
        rest, shares, kept, lost = np.ones((1, 1)), np.zeros(len(self)), 1.0, 0.0
        for site in reversed(range(len(self))):
            own = (self.tensors[site] @ rest).reshape(len(self.tensors[site]), -1)
            other = tensors[site].reshape(len(tensors[site]), -1)
            rest = own @ other.conj().T
            weights = self.schmidt[site][:, None]
            shares[site] = np.linalg.norm(weights * (own - rest @ other))
            norm = float(np.linalg.norm(weights * rest)) or 1.0
            rest, kept, lost = rest / norm, kept * norm, lost + (kept * shares[site]) ** 2
        return shares, sqrt(lost + abs(kept * rest.item() - 1) ** 2)


def by_qubit(
    tensors: Sequence[np.ndarray], schmidt: Sequence[np.ndarray], qubits: Sequence[int]
) -> ChainState:
    """The state of tensors on the levels in use, for sites of so many qubits. Nothing is lost."""
    split, values = [], []
    for tensor, weights, count in zip(tensors, schmidt, qubits, strict=True):
        unused = (0, 2**count - tensor.shape[1])
        rest = np.pad(tensor, ((0, 0), unused, unused, (0, 0))) if unused[1] else tensor
        order = [1 + axis for qubit in range(count) for axis in (qubit, count + qubit)]
        rest = rest.reshape(len(rest), *[2] * (2 * count), -1).transpose(0, *order, -1)
        rest, own, between = rest.reshape(-1, tensor.shape[3]), [], []
        for _ in range(count - 1):
            rest = rest.reshape(len(rest) // 4, -1)
            basis = _row_space(rest)
            rows = np.repeat(weights, len(rest) // len(weights))[:, None]
            _, found, turn = svd(rows * (rest @ basis.conj().T))
            own.append((turn @ basis).reshape(len(turn), 2, 2, -1))
            between.append(found)
            rest = rest @ (turn @ basis).conj().T
        split += [rest.reshape(len(tensor), 2, 2, -1), *own[::-1]]
        values += [weights, *between[::-1]]
    return ChainState(split, [found / np.linalg.norm(found) for found in values])


def from_root(root: np.ndarray, system: System, tolerance: float) -> ChainState:
    """The purification of γ^½, which is given as a matrix on the levels in use."""
    levels = system.levels
    order = [axis for site in range(len(levels)) for axis in (site, len(levels) + site)]
    rest = root.reshape(*levels, *levels).transpose(order).reshape(-1, 1)
    tensors, schmidt, lost = [], [], 0.0
    for dim in levels[:0:-1]:
        rest = rest.reshape(len(rest) // dim**2, -1)
        if tolerance > 1e-6:  # squaring is far quicker, and loses only the values below 1e-8
            right, squares, _ = svd(rest.T @ rest.conj())
            values = np.sqrt(squares)
        else:
            right, values = left_singular(rest.T)
        rank = max(int(np.sum(values > tolerance / sqrt(len(values) * len(levels)))), 1)
        tensors.append(right.T[:rank].reshape(rank, dim, dim, -1))
        schmidt.append(values[:rank])
        rest, lost = rest @ right[:, :rank].conj(), hypot(lost, *values[rank:])
    tensors.append(rest.reshape(1, levels[0], levels[0], -1) / np.linalg.norm(rest))
    state = by_qubit(tensors[::-1], [np.ones(1), *schmidt[::-1]], system.qubits)
    return replace(state, error=lost)


def orthonormal(tensor: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The right-orthonormal tensor that is nearest on these Schmidt values."""
    left, _, right = svd((weights + 1e-10)[:, None] * tensor.reshape(len(tensor), -1))
    return (left @ right).reshape(tensor.shape)


def _row_space(matrix: np.ndarray) -> np.ndarray:
    _, values, right = svd(matrix)
    return right[values > 1e-13 * values[0]]
