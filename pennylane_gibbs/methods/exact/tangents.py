"""How a staircase must move for its state to follow the purification.

The tensors of a purification come in a gauge of their own at each point, so their differences mean
nothing. The change of the *state* is projected on what each tensor of the staircase can change
instead.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ...thermal.linalg import svd
from ...thermal.mps import ChainState
from ...thermal.response import pair_responses
from ...thermal.sandwich import Sandwich


class Change(NamedTuple):
    """How one tensor follows the state. Each array has a leading axis of directions."""

    tensor: np.ndarray
    carried: np.ndarray
    """The norm by which that moves the state."""
    missed: np.ndarray
    """The norm that lies outside the next bond."""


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

    def follow(self, ahead: ChainState, behind: ChainState) -> list[Change]:
        """That of each tensor, from one state to the other."""
        pairs = enumerate(zip(self._seen(ahead), self._seen(behind), strict=True))
        return [self._projected(site, (first - second)[None]) for site, (first, second) in pairs]

    def respond(
        self, sandwich: Sandwich, directions: scipy.sparse.csc_array
    ) -> Iterator[tuple[np.ndarray, Change]]:
        """For each tensor, the rows of ``directions`` that move it, and its derivatives."""
        states = [basis @ self._state(site + 1) for site, basis in enumerate(self._bases)]
        found = pair_responses(sandwich, self._bases, self._tensors, states)
        for site, (terms, moved) in enumerate(found):
            own = directions[:, terms].tocsr()
            rows = np.flatnonzero(np.diff(own.indptr))
            moved = own[rows] @ moved.reshape(len(terms), states[site].size)
            yield rows, self._projected(site, moved.reshape(-1, *states[site].shape))

    def _projected(self, site: int, moved: np.ndarray) -> Change:
        """From changes of the state on this pair and the next, with a leading axis."""
        tensor, basis, weight = self._tensors[site], self._bases[site], self.weights[site]
        rows, onward = self._rows(site), self._rows(site + 1)
        within = moved @ onward.conj().T
        outside = moved - within @ onward
        outside = outside - basis @ (basis.conj().T @ outside)
        move = within.reshape(len(moved), len(weight), rows.shape[1])
        move = move - (move @ rows.conj().T) @ rows
        inverse = weight.conj().T / np.linalg.norm(weight, axis=1) ** 2
        sizes = (np.linalg.norm(part, axis=(1, 2)) for part in (move, outside))
        return Change((inverse @ move).reshape(-1, *tensor.shape), *sizes)

    def _state(self, site: int) -> np.ndarray:
        return self.weights[site] @ self._rows(site)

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
            overlap = np.vdot(self._state(site + 1), block @ right)
            yield left @ right / overlap
            block /= np.linalg.norm(block)
