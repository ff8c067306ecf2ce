"""βH as plain data: sites, and terms that are products of one-site factors."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, reduce
from itertools import chain, compress, pairwise
from math import prod

import numpy as np
import scipy.sparse

Term = tuple[tuple[int, str], ...]
"""Pairs (site, Pauli letters on that site's qubits), by rising site."""

MAX_TERMS_PER_WIRE = 20_000
"""On average, in a system too large to diagonalise. A chain of four-wire sites has up to 16,384."""

_STRUCTURE = {"phases", "terms_at", "incidence", "outlines"}  # what the coefficients do not change

# Y is kept as the real matrix −iY, and its i moves into the coefficient. Real Hamiltonians then
# never meet complex arithmetic.
_REAL_PAULIS = {
    "I": np.eye(2),
    "X": np.array([[0.0, 1.0], [1.0, 0.0]]),
    "Y": np.array([[0.0, -1.0], [1.0, 0.0]]),
    "Z": np.diag([1.0, -1.0]),
}


def check_term_count(terms: int, wires: int) -> None:
    """Refuse a Hamiltonian that would take minutes to be found out of reach."""
    if wires > 12 and terms > MAX_TERMS_PER_WIRE * wires:
        raise ValueError(
            f"hamiltonian has {terms:,} terms on {wires} wires, and past 12 wires the limit is "
            f"{MAX_TERMS_PER_WIRE:,} terms a wire. Drop its weak terms, or use a local model."
        )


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
    tail: np.ndarray | None = None
    """The mask of the weak, far terms of a long-range chain. The graph leaves them out."""

    def __len__(self) -> int:
        return len(self.levels)

    @cached_property
    def key(self) -> tuple:
        """Equal for equal systems."""
        tail = None if self.tail is None else self.tail.tobytes()
        return self.levels, self.qubits, self.terms, self.coefficients.tobytes(), tail

    @cached_property
    def phases(self) -> np.ndarray:
        """The power of i that each term's real factors lack."""
        turns = np.array([sum(p.count("Y") for _, p in term) for term in self.terms], int)
        return np.array([1, 1j, -1, -1j])[turns % 4]

    @cached_property
    def amplitudes(self) -> np.ndarray:
        """What multiplies the product of each term's real factors. Real if the matrix of H is."""
        amplitudes = self.coefficients * self.phases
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
    def incidence(self) -> scipy.sparse.csr_array:
        """The same as a matrix of ones, shape (sites, terms)."""
        columns = np.fromiter(chain.from_iterable(self.terms_at), np.int32)
        ends = np.cumsum([0, *map(len, self.terms_at)], dtype=np.int32)
        shape = len(self), len(self.terms)
        return scipy.sparse.csr_array((np.ones(len(columns)), columns, ends), shape=shape)

    @cached_property
    def outlines(self) -> np.ndarray:
        """For each term its first site, its last, and a number that its translations share."""
        shapes: dict[Term, int] = {}
        rows = np.zeros((len(self.terms), 3), np.int32)
        for index, term in enumerate(self.terms):
            first = term[0][0]
            shape = tuple([(site - first, letters) for site, letters in term])
            rows[index] = first, term[-1][0], shapes.setdefault(shape, len(shapes))
        return rows.T

    @property
    def backbone(self) -> "System":
        """The terms that are not in the tail."""
        return self if self.tail is None else self._parts[0]

    @property
    def tail_neighbours(self) -> list[dict[int, float]]:
        """Like ``neighbours``, for the terms of the tail."""
        return self._parts[1].neighbours

    @cached_property
    def _parts(self) -> tuple["System", "System"]:
        tail = np.zeros(len(self.terms), bool) if self.tail is None else self.tail
        return replace(self, tail=None).select(~tail), replace(self, tail=None).select(tail)

    @cached_property
    def neighbours(self) -> list[dict[int, float]]:
        """The interaction graph: for each site, the root-sum-square coupling to each neighbour."""
        if self.tail is not None:
            return self.backbone.neighbours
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
        return np.sqrt(self.incidence @ self.coefficients**2)

    @cached_property
    def _is_sorted(self) -> bool:
        return all(first < second for first, second in pairwise(((), *self.terms)))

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
        return self.patch_with_terms(sites)[0]

    def patch_with_terms(self, sites: Sequence[int]) -> tuple["System", list[int]]:
        """The :meth:`patch`, and the index here of each of its terms."""
        if len(sites) == len(self) and list(sites) == list(range(len(self))) and self._is_sorted:
            return self, list(range(len(self.terms)))  # and with it all that is known of its graph
        found = self.terms_within(sites)
        indices = [index for _, index in found]
        patch = System(
            tuple(self.levels[site] for site in sites),
            tuple(self.qubits[site] for site in sites),
            tuple(term for term, _ in found),
            self.coefficients[indices],
            None if self.tail is None else self.tail[indices],
        )
        return patch, indices

    def with_coefficients(self, coefficients: np.ndarray) -> "System":
        """The same terms with other coefficients."""
        other = replace(self, coefficients=coefficients)
        vars(other).update({name: vars(self)[name] for name in _STRUCTURE & vars(self).keys()})
        return other

    def select(self, keep: np.ndarray) -> "System":
        """Only the terms where the mask ``keep`` is set."""
        if keep.all():
            return self
        terms, tail = tuple(compress(self.terms, keep.tolist())), self.tail
        tail = None if tail is None else tail[keep]
        return System(self.levels, self.qubits, terms, self.coefficients[keep], tail)
