"""SELECT over Pauli words, by unary iteration."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .circuit import Gate, Series, Tally
from .gadgets import QUARTER_TURNS, phase, quarter_turns
from .paulis import Paulis, Terms, popcount

_CONTROLLED = {"X": "CNOT", "Y": "CY", "Z": "CZ"}


@dataclass(frozen=True)
class Select:
    """Apply word i of ``words``, with the phase of its coefficient, where ``index`` holds i.

    Each word past the first costs two Toffoli gates. An index past the last word applies some
    word of the list, so real coefficients make the whole circuit Hermitian.
    """

    words: Paulis
    sites: Mapping[int, int]
    index: Sequence[int]
    control: int | None
    scratch: int

    @property
    def cost(self) -> Tally:
        if len(self.words) == 1:
            return Series(*self.gates()).cost
        x, z = self.words.x, self.words.z
        free = self.control is None  # the top bit of the index then serves as the first flag
        forks = len(self.words) - 1 - free
        counts = Counter({"Toffoli": 2 * forks, "CNOT": 2 * forks, "PauliX": 2 * free})
        for name, bits in (("CNOT", x & ~z), ("CY", x & z), ("CZ", ~x & z)):
            counts[name] += int(popcount(bits).sum())
        turns = quarter_turns(np.angle(self.words.coefficients))
        for turn, name in {**QUARTER_TURNS, -1: "PhaseShift"}.items():
            counts[name] += int((turns == turn).sum())
        return Tally(+counts, self.scratch + (len(self.words) - 1).bit_length() - free)

    def gates(self) -> Iterator[Gate]:
        return self._branch(self.words.terms(), self.control, self.scratch)

    def _branch(self, terms: Terms, flag: int | None, scratch: int) -> Iterator[Gate]:
        if len(terms) == 1:
            word, coefficient = terms[0]
            for site, letter in word:
                if flag is None:
                    yield Gate(f"Pauli{letter}", (self.sites[site],))
                else:
                    yield Gate(_CONTROLLED[letter], (flag, self.sites[site]))
            yield from phase(float(np.angle(coefficient)), flag).gates()
            return
        bits = (len(terms) - 1).bit_length()
        bit, half = self.index[-bits], 2 ** (bits - 1)
        if flag is None:
            yield from self._branch(terms[half:], bit, scratch)
            yield Gate("PauliX", (bit,))
            yield from self._branch(terms[:half], bit, scratch)
            yield Gate("PauliX", (bit,))
            return
        yield Gate("Toffoli", (flag, bit, scratch))
        yield from self._branch(terms[half:], scratch, scratch + 1)
        yield Gate("CNOT", (flag, scratch))
        yield from self._branch(terms[:half], scratch, scratch + 1)
        yield Gate("CNOT", (flag, scratch))
        yield Gate("Toffoli", (flag, bit, scratch))
