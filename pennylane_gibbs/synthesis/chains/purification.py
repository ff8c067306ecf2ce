"""The target, a matrix product state with tensors (left, site, purifier, right), made ready."""

import math
from collections.abc import Sequence

import numpy as np
import scipy.linalg


class Purification:
    """The normalised state in its Schmidt bases, with one tensor for each qubit and its purifier.

    ``tensors`` are right-orthonormal with the axes (left, pair, right), and ``schmidt[n]`` holds
    the values on the bond before pair ``n``.
    """

    def __init__(self, tensors: Sequence[np.ndarray]) -> None:
        _check(tensors)
        self.real = not any(np.iscomplexobj(tensor) and tensor.imag.any() for tensor in tensors)
        self.tensors: list[np.ndarray] = []
        rest = np.ones((1, 1))
        for tensor in reversed(tensors):
            left, qubits = len(tensor), tensor.shape[1].bit_length() - 1
            joined = ((tensor.real if self.real else tensor) @ rest).reshape(
                left, *[2] * (2 * qubits), -1
            )
            order = [1 + axis for qubit in range(qubits) for axis in (qubit, qubits + qubit)]
            rest = joined.transpose(0, *order, -1).reshape(-1, rest.shape[1])
            for _ in range(qubits):
                basis, upper = np.linalg.qr(rest.reshape(len(rest) // 4, -1).T)
                self.tensors.append(basis.T.reshape(len(upper), 4, -1))
                rest = upper.T / np.linalg.norm(upper)
        self.tensors.reverse()
        self.schmidt = [np.ones(1)]
        for index, tensor in enumerate(self.tensors):
            tensor = (rest @ tensor.reshape(len(tensor), -1)).reshape(-1, tensor.shape[2])
            weighted = tensor * np.repeat(self.schmidt[-1], 4)[:, None]
            squares, vectors = np.linalg.eigh(weighted.conj().T @ weighted)
            rest = vectors[:, ::-1].conj().T
            self.tensors[index] = (tensor @ vectors[:, ::-1]).reshape(-1, 4, len(rest))
            self.schmidt.append(np.sqrt(squares[::-1].clip(0)))

    def __len__(self) -> int:
        return len(self.tensors)

    def losses(self, bond: int) -> np.ndarray:
        """The squared norm that each cut loses if it keeps ``bond`` values."""
        return np.array([values[bond:] @ values[bond:] for values in self.schmidt])

    def root(self, first: int, last: int) -> np.ndarray:
        """The square root of the state of the sites from ``first`` to just before ``last``."""
        block = np.diag(self.schmidt[first] ** 2)[None, None]
        for tensor in self.tensors[first:last]:
            split = tensor.reshape(len(tensor), 2, 2, -1)
            block = np.tensordot(np.tensordot(block, split, (2, 0)), split.conj(), ((2, 4), (0, 2)))
            block = block.transpose(0, 2, 1, 4, 3, 5).reshape(
                2 * len(block), 2 * len(block), *block.shape[3::2]
            )
        values, vectors = np.linalg.eigh(np.trace(block, axis1=2, axis2=3))
        return vectors * np.sqrt(values.clip(0)) @ vectors.conj().T

    def middle(self, period: int) -> int:
        """The first pair of the middle cell."""
        return (len(self) - period) // 2 // period * period

    def cut(self, loss: float) -> list[np.ndarray]:
        """The tensors without the least values, up to a norm of ``loss`` on each bond."""
        ranks = [
            max(1, int((np.cumsum(values[::-1] ** 2) >= loss**2).sum())) for values in self.schmidt
        ]
        return [
            t[:left, :, :right]
            for t, left, right in zip(self.tensors, ranks, ranks[1:], strict=False)
        ]

    def ring(self, period: int, loss: float) -> tuple[list[np.ndarray], float]:
        """The middle ``period`` tensors closed into a ring, and how unlike the next ones they are.

        The bonds at its ends are matched by the overlap of the chain with itself, shifted.
        """
        tensors, first = self.cut(loss), self.middle(period)
        # The shorter copy is made up with Bell pairs, which share every symmetry of the state.
        match, matches = np.ones((1, 1)), {}
        for tensor in tensors[: -period - 1 : -1]:
            match = match @ (tensor[:, 0] + tensor[:, 3]).conj().T
        for index in range(len(self) - period - 1, first - 1, -1):
            later, here = tensors[index + period], tensors[index]
            match = (later @ match).reshape(len(later), -1) @ here.reshape(len(here), -1).conj().T
            match = match / (np.linalg.norm(match) or 1.0)
            if index in (first, first + period):
                rows, columns = self.schmidt[index + period], self.schmidt[index]
                matches[index] = polar(rows[: len(later), None] * match * columns[: len(here)])
        ring = tensors[first : first + period]
        ring[-1] = ring[-1] @ matches[first]
        block = self.schmidt[first][: len(ring[0]), None] ** 2 * matches[first].conj().T
        for here, later in zip(
            tensors[first:], tensors[first + period : first + 2 * period], strict=False
        ):
            block = np.tensordot(here.conj(), np.tensordot(block, later, 1), ((0, 1), (0, 1)))
        return ring, math.sqrt(max(2 - 2 * abs(np.trace(block @ matches[first + period])), 0))


def _check(tensors: Sequence[np.ndarray]) -> None:
    bond = 1
    for tensor in tensors:
        shape = tensor.shape
        if len(shape) != 4 or shape[:3] != (bond, shape[1], shape[1]) or shape[1].bit_count() != 1:
            raise ValueError(
                f"tensors must have the shapes (left, 2**n, 2**n, right), with bonds that match "
                f"and begin at 1; got {shape} after a bond of {bond}"
            )
        if not (np.isfinite(tensor).all() and tensor.any()):
            raise ValueError("tensors must be finite and not zero")
        bond = shape[3]
    if bond != 1 or not tensors:
        raise ValueError("tensors must not be empty, and the last bond must be 1")


def polar(matrix: np.ndarray) -> np.ndarray:
    """The nearest isometry."""
    left, _, right = scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
    return left @ right
