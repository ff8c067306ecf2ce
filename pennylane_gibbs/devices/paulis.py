"""Sums of words, and dense matrices in the Pauli basis."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache

import numpy as np
from pennylane.exceptions import DeviceError

# A Pauli letter has an X bit and a Z bit. The last two letters project on |0⟩ and |1⟩.
IDENTITY, Z, X, Y, ZERO, ONE = range(6)
# Y is stored as XZ = −iY, so that real circuits stay in real arithmetic. See `phase`.
LETTERS = np.array(
    [[1, 0, 0, 1], [1, 0, 0, -1], [0, 1, 1, 0], [0, -1, 1, 0], [1, 0, 0, 0], [0, 0, 0, 1]], float
).reshape(6, 2, 2)
POWERS_OF_I = np.array([1, 1j, -1, -1j])
MAX_EXPANDED_PROJECTORS = 14

Word = tuple[tuple[int, int], ...]  # (line, letter) pairs, sorted, without identities
WordSum = dict[Word, float]


def phase(word: Word) -> complex:
    """The factor between a word and the product of its `LETTERS`."""
    return (1, 1j, -1, -1j)[[letter for _, letter in word].count(Y) & 3]


def matrix_terms(matrix: np.ndarray, lines: Sequence[int]) -> dict[Word, complex]:
    """A matrix on `lines` as a sum of Pauli words."""
    flips, signs, phases = tables(len(matrix))
    values = (matrix[flips, np.arange(len(matrix))] @ signs * phases.conj()).ravel() / len(matrix)
    large = np.flatnonzero(np.abs(values) > 1e-15 * np.abs(values).max())
    return {word_at(int(i), lines): complex(values[i]) for i in large}


def word_at(index: int, lines: Sequence[int]) -> Word:
    """The word whose X bits, then Z bits, spell `index`. The first line is the highest bit."""
    n = len(lines)
    letters = [2 * (index >> (n + i) & 1) + (index >> i & 1) for i in reversed(range(n))]
    return tuple(sorted((line, p) for line, p in zip(lines, letters, strict=True) if p))


@cache
def tables(dimension: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """a XOR b, (−1)^(a·b) and i^(a·b) for all bit strings a and b. Each is (dimension,) * 2."""
    index = np.arange(dimension)
    overlap = np.bitwise_count(index[:, None] & index)
    return index[:, None] ^ index, 1.0 - 2 * (overlap & 1), POWERS_OF_I[overlap & 3]


def from_pauli_basis(coefficients: np.ndarray) -> np.ndarray:
    """The matrix with the coefficients c[x, z], in the order of `word_at`."""
    flips, signs, phases = tables(len(coefficients))
    return ((coefficients * phases) @ signs)[flips, np.arange(len(coefficients))]


def without_projectors(terms: WordSum) -> WordSum:
    """The same sum in Pauli words alone, none with a zero coefficient."""
    total: WordSum = defaultdict(float)
    for word, value in terms.items():
        projectors = sum(letter >= ZERO for _, letter in word)
        if projectors > MAX_EXPANDED_PROJECTORS:
            raise DeviceError(
                f"A projector on {projectors} wires has too many Pauli terms for this measurement "
                f"on gibbs.lightcone. Project on {MAX_EXPANDED_PROJECTORS} wires or fewer."
            )
        parts: list[tuple[Word, float]] = [((), value)]
        for line, letter in word:
            if letter < ZERO:
                parts = [((*w, (line, letter)), c) for w, c in parts]
            else:
                half = 0.5 if letter == ZERO else -0.5
                parts = [p for w, c in parts for p in ((w, c / 2), ((*w, (line, Z)), c * half))]
        for part, coefficient in parts:
            total[part] += coefficient
    return {word: value for word, value in total.items() if value}


def square(terms: WordSum) -> WordSum:
    """The square of a sum of words."""
    if len(terms) == 1:
        ((word, value),) = terms.items()
        return {tuple(pair for pair in word if pair[1] >= ZERO): value**2}
    items = list(without_projectors(terms).items())
    total: WordSum = defaultdict(float)
    for i, (left, a) in enumerate(items):
        total[()] += a * a
        for right, b in items[:i]:
            letters, quarter_turns = dict(left), 0
            for line, letter in right:
                other = letters.pop(line, IDENTITY)
                if other != letter:
                    letters[line] = other ^ letter
                    # ZX = iY, XY = iZ and YZ = iX.
                    quarter_turns += other and (1 if (letter - other) % 3 == 1 else -1)
            if quarter_turns % 2 == 0:  # words that anticommute cancel
                total[tuple(sorted(letters.items()))] += 2 * a * b * (1 - quarter_turns % 4)
    return total
