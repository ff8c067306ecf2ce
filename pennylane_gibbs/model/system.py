"""βH as plain data: sites, and terms that are products of one-site factors."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, reduce
from math import prod

import numpy as np

Term = tuple[tuple[int, str], ...]
"""Pairs (site, Pauli letters on that site's qubits), by rising site."""

# Y is kept as the real matrix −iY, and its i moves into the coefficient. Real Hamiltonians then
# never meet complex arithmetic.
_REAL_PAULIS = {
    "I": np.eye(2),
    "X": np.array([[0.0, 1.0], [1.0, 0.0]]),
    "Y": np.array([[0.0, -1.0], [1.0, 0.0]]),
    "Z": np.diag([1.0, -1.0]),
}


@cache
def factor(letters: str) -> np.ndarray:
    """The real matrix of a term's factor on all basis states of one site."""
    return reduce(np.kron, (_REAL_PAULIS[letter] for letter in letters))


@dataclass(frozen=True, eq=False)
class System:
    """The exponent βH of a Gibbs state, without its identity part."""

    levels: tuple[int, ...]
    """The number of basis states in use, for each site."""
    qubits: tuple[int, ...]
    """The number of qubits, for each site."""
    terms: tuple[Term, ...]
    coefficients: np.ndarray
    """Real, shape (terms,). They include β."""

    def __len__(self) -> int:
        return len(self.levels)

    @cached_property
    def key(self) -> tuple:
        """Equal for equal systems."""
        return self.levels, self.qubits, self.terms, self.coefficients.tobytes()

    @cached_property
    def amplitudes(self) -> np.ndarray:
        """What multiplies the product of each term's real factors. Real if the matrix of H is."""
        turns = np.array([sum(p.count("Y") for _, p in term) for term in self.terms], int)
        amplitudes = self.coefficients * np.array([1, 1j, -1, -1j])[turns % 4]
        return amplitudes if amplitudes.imag.any() else amplitudes.real

    @cached_property
    def terms_at(self) -> list[list[int]]:
        """The terms that touch each site."""
        touching: list[list[int]] = [[] for _ in self.levels]
        for index, term in enumerate(self.terms):
            for site, _ in term:
                touching[site].append(index)
        return touching

    @cached_property
    def neighbours(self) -> list[dict[int, float]]:
        """The interaction graph: for each site, the root-sum-square coupling to each neighbour."""
        squares: list[dict[int, float]] = [{} for _ in self.levels]
        for term, value in zip(self.terms, self.coefficients.tolist(), strict=True):
            for site, _ in term:
                for other, _ in term:
                    if other != site:
                        squares[site][other] = squares[site].get(other, 0.0) + value * value
        return [{other: total**0.5 for other, total in row.items()} for row in squares]

    @cached_property
    def strengths(self) -> np.ndarray:
        """For each site, the root-sum-square of the coefficients that touch it."""
        squares = (self.coefficients**2).tolist()
        return np.sqrt([sum(squares[index] for index in row) for row in self.terms_at])

    def dimension(self, sites: Iterable[int]) -> int:
        """The dimension of the levels in use on ``sites``."""
        return prod(self.levels[site] for site in sites)

    def width(self, sites: Iterable[int]) -> int:
        """The number of qubits on ``sites``."""
        return sum(self.qubits[site] for site in sites)

    def terms_within(self, sites: Sequence[int]) -> list[tuple[Term, int]]:
        """The terms inside ``sites``, relabelled by position there, each with its own index.

        They are sorted, so that equal patches of a lattice list equal terms.
        """
        position = {site: i for i, site in enumerate(sites)}
        found = []
        for site in sites:
            for index in self.terms_at[site]:
                term = self.terms[index]
                if term[0][0] == site and all(other in position for other, _ in term):
                    found.append((tuple(sorted((position[s], p) for s, p in term)), index))
        return sorted(found)

    def patch(self, sites: Sequence[int]) -> "System":
        """The system of the terms inside ``sites``, whose site ``i`` is ``sites[i]``."""
        found = self.terms_within(sites)
        return System(
            tuple(self.levels[site] for site in sites),
            tuple(self.qubits[site] for site in sites),
            tuple(term for term, _ in found),
            self.coefficients[[index for _, index in found]],
        )

    def with_coefficients(self, coefficients: np.ndarray) -> "System":
        """The same terms with other coefficients."""
        return replace(self, coefficients=coefficients)

    def select(self, keep: np.ndarray) -> "System":
        """Only the terms where the mask ``keep`` is set."""
        terms = tuple(term for term, kept in zip(self.terms, keep, strict=True) if kept)
        return replace(self, terms=terms, coefficients=self.coefficients[keep])
