"""Sums of Pauli words as bit arrays, for the classical side of the compiler."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

Word = tuple[tuple[int, str], ...]
Terms = tuple[tuple[Word, complex], ...]

_POWERS_OF_I = np.array([1, 1j, -1, -1j])
_NORM_SITES = 8


def numbered(
    operator: Mapping[Any, complex], sites: Mapping[Any, int], scale: float = 1.0
) -> Terms:
    """The terms times ``scale``, on numbered sites and in an order that ignores their spelling."""
    terms = (
        (tuple(sorted((sites[wire], letter) for wire, letter in dict(word).items())), value * scale)
        for word, value in operator.items()
    )
    return tuple(sorted((term for term in terms if term[1] != 0), key=lambda term: term[0]))


def walsh(values: np.ndarray) -> np.ndarray:
    """The unnormalised Walsh-Hadamard transform along the last axis."""
    shape, span = values.shape, 1
    while span < shape[-1]:
        pairs = values.reshape(-1, 2, span)
        values = np.stack([pairs[:, 0] + pairs[:, 1], pairs[:, 0] - pairs[:, 1]], axis=1)
        span *= 2
    return values.reshape(shape)


def popcount(bits: np.ndarray) -> np.ndarray:
    """The number of set bits along the last axis."""
    return np.bitwise_count(bits).sum(axis=-1, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Paulis:
    """Σ c·P over Pauli words P on sites 0, 1, 2, ...

    ``x`` and ``z`` have shape (terms, lanes), with 64 sites to a lane; a site with both bits
    set holds Y. ``coefficients`` is complex, of shape (terms,).
    """

    x: np.ndarray
    z: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def from_terms(cls, terms: Iterable[tuple[Word, complex]], size: int) -> Paulis:
        """The sum of ``terms``, in the order given, with room for ``size`` sites."""
        terms = list(terms)
        x, z = np.zeros((2, len(terms), size // 64 + 1), dtype=np.uint64)
        for row, (word, _) in enumerate(terms):
            for site, letter in word:
                x[row, site // 64] |= np.uint64((letter in "XY") << site % 64)
                z[row, site // 64] |= np.uint64((letter in "ZY") << site % 64)
        return cls(x, z, np.array([c for _, c in terms], dtype=complex))

    @classmethod
    def from_matrix(cls, matrix: np.ndarray, sites: Sequence[int], lanes: int) -> Paulis:
        """The expansion of a matrix on ``sites``, without the terms that are only rounding."""
        index = np.arange(len(matrix))
        table = walsh(matrix[index[:, None] ^ index, index]) / len(matrix)
        xs, zs = np.nonzero(np.abs(table) > 1e-14 * np.abs(table).max())
        spread = np.zeros((len(matrix), lanes), dtype=np.uint64)
        for bit, site in enumerate(reversed(sites)):
            spread[:, site // 64] |= (index >> bit & 1).astype(np.uint64) << np.uint64(site % 64)
        phases = _POWERS_OF_I[np.bitwise_count(xs & zs) % 4].conj()
        return cls(spread[xs], spread[zs], table[xs, zs] * phases)

    def __len__(self) -> int:
        return len(self.coefficients)

    def __getitem__(self, rows: np.ndarray | slice) -> Paulis:
        return Paulis(self.x[rows], self.z[rows], self.coefficients[rows])

    def __mul__(self, factor: complex | np.ndarray) -> Paulis:
        return self.with_coefficients(self.coefficients * factor)

    def __add__(self, other: Paulis) -> Paulis:
        return total([self, other])

    def __sub__(self, other: Paulis) -> Paulis:
        return total([self, other * -1])

    @property
    def lanes(self) -> int:
        return self.x.shape[1]

    @cached_property
    def one_norm(self) -> float:
        return float(np.abs(self.coefficients).sum())

    @cached_property
    def support(self) -> tuple[int, ...]:
        lanes = np.bitwise_or.reduce(self.x | self.z, axis=0).tolist()
        return tuple(64 * i + b for i, lane in enumerate(lanes) for b in range(64) if lane >> b & 1)

    @cached_property
    def strengths(self) -> dict[int, float]:
        """For each site, the sum of |c| over the terms that act on it."""
        bits, sizes = self.x | self.z, np.abs(self.coefficients)
        return {site: float(sizes @ _column(bits, site)) for site in self.support}

    @cached_property
    def norm(self) -> float:
        """A bound on the operator norm: exact on the strongest sites, Σ|c| for the other terms."""
        core = sorted(self.support, key=self.strengths.__getitem__)[-_NORM_SITES:]
        inside = self.within(core)
        matrix, hermitian = self[inside].matrix(core), not self.coefficients.imag.any()
        values = np.linalg.eigvalsh(matrix) if hermitian else np.linalg.svdvals(matrix)
        return float(np.abs(values).max() + self[~inside].one_norm)

    def with_coefficients(self, coefficients: np.ndarray) -> Paulis:
        return Paulis(self.x, self.z, np.asarray(coefficients, dtype=complex))

    def identity(self) -> Paulis:
        return Paulis.from_terms([((), 1)], 64 * self.lanes - 1)

    def adjoint(self) -> Paulis:
        return self.with_coefficients(self.coefficients.conj())

    def traceless(self) -> Paulis:
        return self[~self.within(())]

    def touching(self, sites: Iterable[int]) -> np.ndarray:
        """Which terms act on any of ``sites``."""
        return ((self.x | self.z) & self._mask(sites)).any(axis=1)

    def within(self, sites: Iterable[int]) -> np.ndarray:
        """Which terms act on nothing but ``sites``."""
        return ~((self.x | self.z) & ~self._mask(sites)).any(axis=1)

    def grouped_by(self, sites: Iterable[int]) -> list[Paulis]:
        """The terms, split into those that have the same letters on ``sites``."""
        mask = self._mask(sites)
        words, rows = distinct_words([Paulis(self.x & mask, self.z & mask, self.coefficients)])
        return [self[rows == row] for row in range(len(words))]

    def anticommutes(self, other: Paulis) -> np.ndarray:
        """Which words of two equally long lists anticommute, row by row."""
        return popcount(self.x & other.z ^ self.z & other.x) % 2 == 1

    def anticommutation(self, other: Paulis) -> np.ndarray:
        """Which pairs of words anticommute, of shape (len(self), len(other))."""
        return popcount(self.x[:, None] & other.z ^ self.z[:, None] & other.x) % 2 == 1

    def times(self, other: Paulis) -> Paulis:
        """The products of the terms of two equally long lists, row by row."""
        x, z = self.x ^ other.x, self.z ^ other.z
        turns = popcount(self.x & self.z) + popcount(other.x & other.z) - popcount(x & z)
        turns += 2 * popcount(self.z & other.x)
        return Paulis(x, z, self.coefficients * other.coefficients * _POWERS_OF_I[turns % 4])

    def pruned(self, budget: float) -> tuple[Paulis, float]:
        """Drop the smallest terms while their Σ|c| is within ``budget``; return that sum too."""
        keep, dropped = largest(np.abs(self.coefficients), budget)
        return self[keep], dropped

    def terms(self) -> Terms:
        words: list[list[tuple[int, str]]] = [[] for _ in range(len(self))]
        for site in self.support:
            letters = _column(self.x, site) + 2 * _column(self.z, site)
            for row in np.flatnonzero(letters):
                words[row].append((site, "IXZY"[letters[row]]))
        return tuple(zip(map(tuple, words), self.coefficients.tolist(), strict=True))

    def matrix(self, sites: Sequence[int]) -> np.ndarray:
        """The matrix on ``sites``, which must cover the support; real where it can be."""
        xs, zs = np.zeros((2, len(self)), dtype=np.int64)
        for site in sites:
            xs, zs = 2 * xs + _column(self.x, site), 2 * zs + _column(self.z, site)
        values = self.coefficients * _POWERS_OF_I[np.bitwise_count(xs & zs) % 4]
        values = values if values.imag.any() else values.real
        flips, rows = np.unique(xs, return_inverse=True)
        index = np.arange(2 ** len(sites))
        table = np.zeros((len(flips), len(index)), dtype=values.dtype)
        np.add.at(table, (rows, zs), values)
        matrix = np.zeros((len(index), len(index)), dtype=values.dtype)
        matrix[flips[:, None] ^ index, index] = walsh(table)
        return matrix

    def _mask(self, sites: Iterable[int]) -> np.ndarray:
        mask = [0] * self.lanes
        for site in sites:
            mask[site // 64] |= 1 << site % 64
        return np.array(mask, dtype=np.uint64)


def largest(sizes: np.ndarray, budget: float) -> tuple[np.ndarray, float]:
    """Which entries stay when the smallest go, up to a sum of ``budget``; and the sum that goes."""
    order = np.argsort(sizes, axis=None, kind="stable")
    running = np.cumsum(sizes.ravel()[order])
    count = int(np.searchsorted(running, budget, side="right"))
    keep = np.ones(sizes.size, dtype=bool)
    keep[order[:count]] = False
    return keep.reshape(sizes.shape), float(running[count - 1]) if count else 0.0


def distinct_words(parts: Sequence[Paulis]) -> tuple[Paulis, np.ndarray]:
    """The words in ``parts``, each once with coefficient 1, and the row of each term there."""
    x = np.concatenate([part.x for part in parts])
    z = np.concatenate([part.z for part in parts])
    # One hashed key sorts several times faster than the lanes do. Neighbours are then compared
    # in full, so a collision can at worst leave a word listed twice.
    key = np.zeros(len(x), dtype=np.uint64)
    for lane in (*x.T, *z.T):
        for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
            key = (key ^ key >> np.uint64(31) ^ lane) * np.uint64(multiplier)
    order = np.argsort(key)
    x, z = x[order], z[order]
    first = np.ones(len(x), dtype=bool)
    first[1:] = ((x[1:] != x[:-1]) | (z[1:] != z[:-1])).any(axis=1)
    rows = np.empty(len(x), dtype=np.int64)
    rows[order] = np.cumsum(first) - 1
    return Paulis(x[first], z[first], np.ones(first.sum(), dtype=complex)), rows


def total(parts: Sequence[Paulis]) -> Paulis:
    """The sum of ``parts``, with equal words merged and zeros removed."""
    words, rows = distinct_words(parts)
    values = np.concatenate([part.coefficients for part in parts])
    sums = np.bincount(rows, values.real, len(words)) + 1j * np.bincount(rows, values.imag)
    return words.with_coefficients(sums)[sums != 0]


def _column(bits: np.ndarray, site: int) -> np.ndarray:
    return (bits[:, site // 64] >> np.uint64(site % 64) & np.uint64(1)).astype(np.int64)
