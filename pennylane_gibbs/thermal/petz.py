"""The Petz isometry of one step.

With Y the retained sites and z the new ones, an isometry has shape (d_Y d_z d_z, d_Y): its rows
are (retained, new, purifier). A *weight* is ρ_Y^½, all that a step sees of the state before it.
"""

from collections.abc import Sequence
from math import prod

import numpy as np

from .linalg import svd


def as_map(operator: np.ndarray, inputs: int) -> np.ndarray:
    """An operator on (Y, z) as a map from Y, whose input index on z becomes the purifier."""
    new = len(operator) // inputs
    return operator.reshape(-1, inputs, new).transpose(0, 2, 1).reshape(-1, inputs)


def as_operator(isometry: np.ndarray) -> np.ndarray:
    """The inverse of :func:`as_map`: the paper's Petz factor Q."""
    outputs, inputs = isometry.shape
    new = round((outputs / inputs) ** 0.5)
    return isometry.reshape(-1, new, inputs).transpose(0, 2, 1).reshape(inputs * new, -1)


def petz_isometry(root: np.ndarray, inputs: int) -> tuple[np.ndarray, np.ndarray]:
    """The isometry and its weight, from ρ_Yz^½ and d_Y.

    They are the polar factors of ρ_Yz^½, so ρ_Y^−½ is never formed and a cold state is no harder.
    """
    left, values, right = svd(as_map(root, inputs))
    return left @ right, (right.conj().T * values) @ right


def isometry_tangents(isometry: np.ndarray, weight: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """The derivatives of the isometry, from those of ``isometry @ weight``, shape (m, out, in).

    Only sums of singular values divide, so degenerate ones do no harm. Directions that the state
    does not reach are damped to zero.
    """
    floor = 1e-7
    values, vectors = np.linalg.eigh(weight)
    values = values.clip(0)
    basis, changes = isometry @ vectors, changes @ vectors
    inside = basis.conj().T @ changes
    sums = values[:, None] + values
    turn = (inside - inside.conj().transpose(0, 2, 1)) * sums / (sums**2 + floor**2)
    outside = (changes - basis @ inside) * values / (values**2 + floor**2)
    return (basis @ turn + outside) @ vectors.conj().T


def level_states(levels: Sequence[int], qubits: Sequence[int]) -> np.ndarray:
    """The basis states of the sites' qubits that are in use, in order."""
    states = np.zeros(1, int)
    for count, width in zip(levels, qubits, strict=True):
        states = ((states[:, None] << width) + np.arange(count)).ravel()
    return states


class QubitEmbedding:
    """Takes a step's arrays from the levels in use to all basis states of its qubits."""

    def __init__(self, levels: Sequence[int], qubits: Sequence[int], retained: int) -> None:
        """``levels`` and ``qubits`` describe (Y, z), and Y is the first ``retained`` sites."""
        self.inputs = 2 ** sum(qubits[:retained])
        self.outputs = self.inputs * 4 ** sum(qubits[retained:])
        self.trivial = prod(levels) == 2 ** sum(qubits)
        self.columns = level_states(levels[:retained], qubits[:retained])
        self.rows = level_states([*levels, *levels[retained:]], [*qubits, *qubits[retained:]])

    def map(self, array: np.ndarray) -> np.ndarray:
        """Maps from Y, over any leading axes, padded with zeros."""
        if self.trivial:
            return array
        padded = np.zeros((*array.shape[:-2], self.outputs, self.inputs), array.dtype)
        padded[..., self.rows[:, None], self.columns] = array
        return padded

    def isometry(self, isometry: np.ndarray) -> np.ndarray:
        """The isometry, completed so that it leaves an unused level of Y as it is."""
        if self.trivial:
            return isometry
        padded = self.map(isometry)
        unused = np.setdiff1d(np.arange(self.inputs), self.columns)
        padded[unused * (self.outputs // self.inputs), unused] = 1
        return padded

    def weight(self, weight: np.ndarray) -> np.ndarray:
        """Weights, over any leading axes, padded with zeros."""
        if self.trivial:
            return weight
        padded = np.zeros((*weight.shape[:-2], self.inputs, self.inputs), weight.dtype)
        padded[..., self.columns[:, None], self.columns] = weight
        return padded
