"""How a staircase must move for its state to follow the purification.

The tensors of a purification come in a gauge of their own at each point, so their differences mean
nothing. The difference of the two *states* is projected on what each tensor of the staircase can
change instead.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ...thermal.linalg import svd
from ...thermal.mps import ChainState


class Frame:
    """The left Schmidt bases of right-orthonormal tensors, without values below ``floor``."""

    def __init__(self, tensors: Sequence[np.ndarray], floor: float) -> None:
        self._tensors, self._bases = tensors, list[np.ndarray]()
        self.weights = [np.ones((1, 1))]
        """For each bond, its states in that basis, with the shape (Schmidt values, bond)."""
        for tensor in tensors:
            joined = np.tensordot(self.weights[-1], tensor, 1)
            left, values, right = svd(joined.reshape(-1, tensor.shape[3]))
            kept = values > floor
            self._bases.append(left[:, kept])
            self.weights.append(values[kept, None] * right[kept])

    def follow(
        self, ahead: ChainState, behind: ChainState
    ) -> tuple[list[np.ndarray], float, float]:
        """The change of each tensor from one state to the other, and the norm that those carry.

        Last comes the largest part of the difference that lies outside any one bond.
        """
        changes, carried, missed = [], 0.0, 0.0
        for site, (first, second) in enumerate(zip(*map(self._seen, (ahead, behind)), strict=True)):
            tensor, basis, weight = self._tensors[site], self._bases[site], self.weights[site]
            rows, onward = tensor.reshape(len(tensor), -1), self._rows(site + 1)
            within = (first - second) @ onward.conj().T
            outside = first - second - within @ onward
            missed = max(
                missed, float(np.linalg.norm(outside - basis @ (basis.conj().T @ outside)))
            )
            move = within.reshape(len(weight), -1)
            move = move - (move @ rows.conj().T) @ rows
            carried += float(np.linalg.norm(move)) ** 2
            inverse = weight.conj().T / np.linalg.norm(weight, axis=1) ** 2
            changes.append((inverse @ move).reshape(tensor.shape))
        return changes, carried**0.5, missed

    def _rows(self, site: int) -> np.ndarray:
        if site == len(self._tensors):
            return np.ones((1, 1))
        return self._tensors[site].reshape(len(self._tensors[site]), -1)

    def _seen(self, state: ChainState) -> Iterator[np.ndarray]:
        """A state on each two neighbouring pairs, between these bases, over its overlap."""
        rights, block = [np.ones((1, 1))], np.ones((1, 1))
        for site in range(len(state) - 1, 0, -1):
            rights.append((state.tensors[site] @ block).reshape(len(state.tensors[site]), -1))
            block = rights[-1] @ self._rows(site).conj().T
            block /= np.linalg.norm(block)
        block = np.ones((1, 1))
        for site, tensor in enumerate(state.tensors):
            left = np.tensordot(block, tensor, 1).reshape(-1, tensor.shape[3])
            block, right = self._bases[site].conj().T @ left, rights.pop()
            overlap = np.vdot(self.weights[site + 1] @ self._rows(site + 1), block @ right)
            yield left @ right / overlap
            block /= np.linalg.norm(block)
