"""Exact simulation of a small cone, however deep, as one vector."""

from collections.abc import Iterable, Sequence

import numpy as np

from .fusion import Block
from .isometries import Isometry
from .paulis import IDENTITY, LETTERS, ONE, ZERO, Word, X, Y, Z, phase
from .tensors import Tensor, contract, lead, unit


def gates_of(blocks: Iterable[Block]) -> list[Isometry]:
    """The gates of `blocks`, in order."""
    return [gate for block in blocks for gate in block.gates]


def evolve(blocks: list[Block]) -> Tensor:
    """The state of every line of `blocks`."""
    state = unit()
    for block in blocks:
        # Multiplying a block out pays only if its matrix is smaller than the state.
        small = 2 * len(block.inputs) <= len(state.labels)
        parts: Sequence[Block | Isometry] = [block] if small else block.gates
        for part in parts:
            state = contract(state, part.matrix, part.inputs, part.lines)
    return state


def _apply(state: Tensor, word: Word) -> np.ndarray:
    """word·state, flattened, with the axes in their old order."""
    letters = dict(word)
    array = state.array.reshape((2,) * len(state.labels))
    flips, factor = [], np.array(phase(word))
    for axis, label in enumerate(state.labels):
        letter = letters.get(label, IDENTITY)
        if letter in (X, Y):
            flips.append(axis)
        if letter in (Z, Y, ZERO, ONE):
            # Each row of a letter has at most one entry.
            factor = factor * LETTERS[letter].sum(axis=1).reshape(2, *[1] * (array.ndim - axis - 1))
    return (np.flip(array, tuple(flips)) * factor).ravel()


def expectations(state: Tensor, words: list[Word]) -> np.ndarray:
    """The expectation value of each word."""
    return np.array([np.vdot(state.array, _apply(state, word)).real for word in words])


def apply_sum(state: Tensor, words: list[Word], weights: np.ndarray) -> Tensor:
    """Σ weights·words, applied to `state`."""
    total = np.zeros(state.array.size, complex)
    for word, weight in zip(words, weights, strict=True):
        total += weight * _apply(state, word)
    return Tensor(total, state.labels)


def marginal(state: Tensor, lines: Sequence[int], coherent: bool) -> np.ndarray:
    """The density matrix of `lines` if `coherent`, and otherwise its diagonal. Both flattened."""
    array = lead(state, lines).array
    return (array @ array.conj().T).ravel() if coherent else (np.abs(array) ** 2).sum(axis=1)
