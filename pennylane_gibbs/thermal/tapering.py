"""A few Pauli terms on many qubits, diagonalised on the few qubits that their algebra needs.

The products of the terms have a basis of anticommuting pairs, each of which acts as the X and Z of
one qubit, and of words that commute with all, whose signs label the blocks of the matrix.
"""

from collections.abc import Sequence
from math import log

import numpy as np

from ..model.system import System, Term
from .dense import log_sum

MAX_WORK = 2**30
"""The number of blocks times the cube of their size, which counts as 16 at least."""
_LETTER_BITS = {"X": 1, "Z": 2, "Y": 3}


def _bits(term: Term) -> int:
    """A word on qubits as a mask, with two bits for each site. A product is their XOR."""
    return sum(_LETTER_BITS[letter] << 2 * site for site, letter in term)


def anticommute(first: Term, second: Term) -> bool:
    """Whether two words do."""
    letters = dict(first)
    return sum(letters.get(site, letter) != letter for site, letter in second) % 2 == 1


def in_standard_order(system: System, words: Sequence[Term]) -> tuple[System, tuple[Term, ...]]:
    """Both with their sites renumbered, alike for most clusters that differ only in that."""
    terms, colours = (*system.terms, *words), [0] * len(system)
    shades = [*map(hash, system.coefficients.view(np.int64).tolist()), *range(len(words))]
    at: list[list[tuple[int, int]]] = [[] for _ in colours]
    for index, term in enumerate(terms):
        for site, letter in term:
            at[site].append((index, ord(letter)))
    for _ in range(3):
        colours = [hash(tuple(sorted((shades[i], p) for i, p in own))) for own in at]
        shades = [
            hash((shade, *sorted(colours[site] for site, _ in term)))
            for shade, term in zip(shades, terms, strict=True)
        ]
    # Sites of one colour are mostly images of each other. Walking keeps each with its own term.
    place: dict[int, int] = {}
    for start in sorted(range(len(system)), key=colours.__getitem__):
        queue = [start]
        for site in queue:
            if site not in place:
                place[site] = len(place)
                for index, _ in sorted(at[site], key=lambda pair: shades[pair[0]]):
                    queue += sorted((other for other, _ in terms[index]), key=colours.__getitem__)
    renamed = tuple(tuple(sorted((place[site], p) for site, p in word)) for word in words)
    return system.patch([*place]), renamed


class Tapered:
    """A system of qubits, with room in its algebra for the ``words`` that will be measured."""

    def __init__(self, system: System, words: Sequence[Term] = ()) -> None:
        self._system, self._even = system, (4 ** len(system) - 1) // 3
        self._words = [*map(_bits, (*system.terms, *words))]
        self._pairs: list[tuple[int, int]] = []
        self._central: list[int] = []
        # With the shortest words first, a real matrix mostly stays real.
        rest = sorted(self._words, key=int.bit_count)
        while rest := [word for word in rest if word]:
            first = rest.pop(0)
            if second := next((word for word in rest if self._crosses(first, word)), 0):
                self._pairs.append((first, second))
                rest = [
                    word ^ first * self._crosses(word, second) ^ second * self._crosses(word, first)
                    for word in rest
                ]
            else:
                self._central.append(first)
                rest = [word ^ first if word & first & -first else word for word in rest]
        self.work = 2 ** len(self._central) * 8 ** max(len(self._pairs), 4)
        """What :data:`MAX_WORK` limits."""

    def log_partition(self) -> float:
        """ln Z."""
        blocks, kinds, shifts = self._blocks()
        spare = len(self._system) - len(self._pairs) - len(self._central)
        return log_sum(np.linalg.eigvalsh(blocks)[kinds] + shifts) + spare * log(2)

    def means(self) -> np.ndarray:
        """The thermal mean of each of the words."""
        blocks, kinds, shifts = self._blocks()
        energies, vectors = np.linalg.eigh(blocks)
        energies, found = energies[kinds] + shifts, []
        weights = np.exp(energies.min() - energies)
        for word in self._words[len(self._system.terms) :]:
            flips, signs, factors = self._entries(word)
            rows, values = self._matrix(flips, signs)
            diagonal = np.einsum("bij,i,bij->bj", vectors[:, rows].conj(), values, vectors)
            found.append((factors @ (diagonal[kinds] * weights)).sum().real / weights.sum())
        return np.array(found)

    def _blocks(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The distinct blocks, which of them each block is, and the constant that it adds."""
        sums = {(0, 0): np.zeros(2 ** len(self._central))}
        for word, coefficient in zip(self._words, self._system.coefficients, strict=False):
            flips, signs, factors = self._entries(word)
            sums[flips, signs] = sums.get((flips, signs), 0) + coefficient * factors
        shifts = sums.pop((0, 0))
        table = np.array([np.zeros(len(shifts)), *sums.values()]).T.copy()
        packed = table.view(np.dtype((np.void, table[0].nbytes))).ravel()
        _, first, kinds = np.unique(packed, return_index=True, return_inverse=True)
        size = 2 ** len(self._pairs)
        blocks = np.zeros((len(first), size, size), table.dtype)
        for (flips, signs), factors in sums.items():
            rows, values = self._matrix(flips, signs)
            blocks[:, rows, np.arange(size)] += factors[first, None] * values
        return blocks, kinds, shifts.real[:, None]

    def _matrix(self, flips: int, signs: int) -> tuple[np.ndarray, np.ndarray]:
        """The row and the value of the one entry in each column of X^flips Z^signs."""
        columns = np.arange(2 ** len(self._pairs))
        return columns ^ flips, _parities(columns & signs)

    def _entries(self, word: int) -> tuple[int, int, np.ndarray]:
        """A word as the arguments of :meth:`_matrix`, and the factor before that in each block."""
        flips = signs = labels = 0
        factors = []
        for qubit, (first, second) in enumerate(self._pairs):
            flip, sign = self._crosses(word, second), self._crosses(word, first)
            flips, signs = flips | flip << qubit, signs | sign << qubit
            factors += [first] * flip + [second] * sign
        product = turns = 0
        for factor in factors:
            product, turns = product ^ factor, turns + self._turns(product, factor)
        for label, factor in enumerate(self._central):
            if (word ^ product) & factor & -factor:
                labels |= 1 << label
                product, turns = product ^ factor, turns + self._turns(product, factor)
        blocks = np.arange(2 ** len(self._central))
        return flips, signs, (1, -1j, -1, 1j)[turns % 4] * _parities(blocks & labels)

    def _crosses(self, first: int, second: int) -> int:
        return ((first & second >> 1 ^ first >> 1 & second) & self._even).bit_count() & 1

    def _turns(self, first: int, second: int) -> int:
        """The power of i in the product of two words."""
        ours, theirs, both = (
            (word & word >> 1 & self._even).bit_count() for word in (first, second, first ^ second)
        )
        return ours + theirs - both + 2 * (first >> 1 & second & self._even).bit_count()


def _parities(masks: np.ndarray) -> np.ndarray:
    return 1.0 - 2 * (np.bitwise_count(masks) & 1)
