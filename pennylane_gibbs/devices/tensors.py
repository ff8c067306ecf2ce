"""Arrays whose qubit axes carry labels, so that no gate has to move them back."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Tensor(NamedTuple):
    """One axis of length two for each label, then one batch axis, in any C-ordered shape.

    A line's label is its number. In a density matrix, `~line` labels the column index.
    """

    array: np.ndarray
    labels: list[int]


def unit() -> Tensor:
    """The state of no qubits."""
    return Tensor(np.ones(1), [])


def lead(tensor: Tensor, labels: Sequence[int]) -> Tensor:
    """Move `labels` to the front. The array has shape (2^len(labels), everything else)."""
    array, old = tensor
    new = [*labels, *[label for label in old if label not in labels]]
    if new != old:
        axes = [*map(old.index, new), len(old)]
        array = array.reshape((2,) * len(old) + (-1,)).transpose(axes)
    return Tensor(array.reshape(1 << len(labels), -1), new)


def contract(
    tensor: Tensor, matrix: np.ndarray, inputs: Sequence[int], outputs: Sequence[int]
) -> Tensor:
    """Apply `matrix`, of shape (2^len(outputs), 2^len(inputs)). The outputs lead the result."""
    array, labels = lead(tensor, inputs)
    return Tensor(matrix @ array, [*outputs, *labels[len(inputs) :]])


def columns(lines: Sequence[int]) -> list[int]:
    """The labels of the column indices of `lines`."""
    return [~line for line in lines]


def bits_of(indices: np.ndarray, width: int) -> np.ndarray:
    """The bits of each index, the highest first: (len(indices), width) of bool."""
    return (indices[:, None] & 1 << np.arange(width)[::-1]) != 0
