"""Expectation values read straight from the prepared state."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pennylane as qml
import scipy.sparse
from pennylane.devices import Device
from pennylane.operation import Operator
from pennylane.pauli import PauliSentence, PauliWord
from pennylane.tape import QuantumScript

from ..devices import LightconeDevice
from .execution import run
from .words import WordTable, commuting_groups, factors, observable

_FLIP_TOGETHER = 16  # how many words a rare outcome, which no shot showed, is taken to move


class Measured(NamedTuple):
    """For each observable, its value less its offset, and the error of measuring it."""

    values: np.ndarray
    errors: np.ndarray
    queries: int


class _Sentence(Operator):
    """A sum that ``gibbs.lightcone`` reads whole. A ``Sum`` would build an operator a factor."""

    def __init__(self, sentence: PauliSentence) -> None:
        super().__init__(wires=list({wire: None for word in sentence for wire in word}))
        self._pauli_rep = sentence


def measure_exactly(preparation: Operator, table: WordTable, device: Device) -> Measured:
    """Without shots, one run of a simulator gives every observable."""
    if isinstance(device, LightconeDevice):
        # The device truncates a sum as a whole, at far less cost than word by word.
        rows = np.flatnonzero(np.diff(table.weights.indptr)).tolist()
        observables = [_Sentence(table.sentence(row)) for row in rows]
        values, errors = np.zeros((2, len(table.offsets)))
        values[rows], errors[rows] = _expectations(preparation, observables, device, None)
        return Measured(values, errors, 0)
    observables = [observable(word) for word in table.words]
    means, errors = _expectations(preparation, observables, device, None)
    return Measured(table.weights @ means, errors.max() * abs(table.weights).sum(axis=1), 0)


def measure_by_shots(
    preparation: Operator, table: WordTable, device: Device, shots: int, sigmas: float
) -> Measured:
    """With ``shots`` for each group of words. The errors span ``sigmas`` standard deviations."""
    weights = table.weights
    if isinstance(device, LightconeDevice):
        # It cannot sample a wide cone, but gives each word shots of its own at no cost.
        observables = [_Sentence(PauliSentence({word: 1.0})) for word in table.words]
        means, cut = _expectations(preparation, observables, device, shots)
        variances = weights.power(2) @ (1 - means**2 + _unseen_variance(shots, sigmas))
        errors = sigmas * np.sqrt(variances / shots) + abs(weights) @ cut
        return Measured(weights @ means, errors, shots * len(means))

    groups = commuting_groups(table.words)
    members = [[table.words[index] for index in group] for group in groups]
    tapes = [_sampling_tape(preparation, words, shots) for words in members]
    values, variances = np.zeros((2, len(table.offsets)))
    for group, words, tape, bits in zip(groups, members, tapes, run(device, tapes)[0], strict=True):
        column = {wire: place for place, wire in enumerate(tape.measurements[0].wires)}
        bits = np.reshape(np.asarray(bits, bool), (shots, -1)).T
        parities = [np.logical_xor.reduce(bits[[column[wire] for wire in word]]) for word in words]
        part = weights[:, group]
        mean, variance = _moments(part, np.array(parities))
        reach = np.minimum(abs(part).sum(axis=1) ** 2, _FLIP_TOGETHER * part.power(2).sum(axis=1))
        values += mean
        variances += variance + reach * _unseen_variance(shots, sigmas)
    return Measured(values, sigmas * np.sqrt(variances / shots), shots * len(groups))


def _expectations(
    preparation: Operator, observables: Sequence[Operator], device: Device, shots: int | None
) -> tuple[np.ndarray, np.ndarray]:
    tape = QuantumScript([preparation], list(map(qml.expval, observables)), shots=shots)
    (results,), (errors,) = run(device, [tape])
    return np.real(results).astype(float).reshape(-1), errors


def _sampling_tape(preparation: Operator, words: Sequence[PauliWord], shots: int) -> QuantumScript:
    basis = {wire: letter for word in words for wire, letter in word.items()}
    turns = [gate for axis in factors(basis) for gate in axis.diagonalizing_gates()]
    return QuantumScript([preparation, *turns], [qml.sample(wires=list(basis))], shots=shots)


def _moments(weights: scipy.sparse.csr_array, parities: np.ndarray) -> np.ndarray:
    """The mean and the variance of each weighted sum, for ``parities`` of shape (words, shots).

    Words read from the same shots are correlated, so the sum is formed shot by shot.
    """
    moments = np.zeros((2, weights.shape[0]))
    for row in np.flatnonzero(np.diff(weights.indptr)):
        part = slice(*weights.indptr[row : row + 2])
        outcomes = np.zeros(parities.shape[1])
        for index, weight in zip(weights.indices[part], weights.data[part], strict=True):
            outcomes += np.where(parities[index], -weight, weight)
        moments[:, row] = outcomes.mean(), outcomes.var()
    return moments


def _unseen_variance(shots: int, sigmas: float) -> float:
    """Added to a word's variance, so that if all shots agree the error is still Wilson's."""
    return 4 * sigmas**2 / shots
