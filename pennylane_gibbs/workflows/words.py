"""Observables as a sparse matrix over their distinct Pauli words."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pennylane as qml
import scipy.sparse
from pennylane.operation import Operator
from pennylane.pauli import PauliSentence, PauliWord


@dataclass(frozen=True, eq=False)
class WordTable:
    """Observable i is ``offsets[i]`` plus the sum of ``weights[i, k]`` times ``words[k]``."""

    words: list[PauliWord]
    weights: scipy.sparse.csr_array
    offsets: np.ndarray

    @classmethod
    def of(cls, sentences: Sequence[PauliSentence]) -> "WordTable":
        """The table of sentences with real coefficients."""
        place: dict[PauliWord, int] = {}
        offsets = np.zeros(len(sentences))
        rows, columns, values = [], [], []
        for row, sentence in enumerate(sentences):
            for word, value in sentence.items():
                if not word:
                    offsets[row] = value
                elif value:
                    rows.append(row)
                    columns.append(place.setdefault(word, len(place)))
                    values.append(value)
        shape = len(sentences), len(place)
        weights = scipy.sparse.csr_array((values, (rows, columns)), shape=shape, dtype=float)
        return cls(list(place), weights, offsets)

    def sentence(self, row: int) -> PauliSentence:
        """Observable ``row``, without its offset."""
        part = slice(*self.weights.indptr[row : row + 2])
        words = [self.words[column] for column in self.weights.indices[part]]
        return PauliSentence(zip(words, self.weights.data[part].tolist(), strict=True))


def factors(word: Mapping[Hashable, str]) -> list[Operator]:
    """The Paulis of a word. ``PauliWord.operation`` would read a tuple label as several wires."""
    return [getattr(qml, letter)([wire]) for wire, letter in word.items()]


def observable(word: PauliWord) -> Operator:
    """Their product."""
    return qml.prod(*factors(word)) if len(word) > 1 else factors(word)[0]


def commuting_groups(words: Sequence[PauliWord]) -> list[list[int]]:
    """Groups of words that agree on every wire they share, so that one shot reads them all.

    Each word joins the first group that takes it, the longest words first. A word is compared
    with a bit mask for each of its wires and with no other word, so the time is linear.
    """
    barred: defaultdict[tuple[Hashable, str], int] = defaultdict(int)
    groups: list[list[int]] = []
    for index in sorted(range(len(words)), key=lambda index: -len(words[index])):
        clashes = 0
        for pair in words[index].items():
            clashes |= barred[pair]
        bit = ~clashes & (clashes + 1)
        if bit.bit_length() > len(groups):
            groups.append([])
        groups[bit.bit_length() - 1].append(index)
        for wire, letter in words[index].items():
            for other in "XYZ".replace(letter, ""):
                barred[wire, other] |= bit
    return groups
