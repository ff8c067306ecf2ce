"""Products of terms that cancel, and need more cells than a series has.

A series looks converged until such a product first closes, as that of all the plaquettes of a
torus does. Where terms commute it adds the product of their tanh, and elsewhere about that.
"""

import heapq
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import count

import numpy as np

from ..model.system import System, Term
from .cells import cells_at

_MOST_FIELDS = 2  # in a product. Those with more begin at low orders, where a series sees them.
_MOST_TRIED = 3000
_UNTRIED = 4  # times the heaviest product that was still open


class Strings:
    """The search for them, in a system that suits cells."""

    def __init__(self, system: System) -> None:
        self._system, self._bits = system, [*map(_bits, system.terms)]
        self._weights = np.tanh(np.abs(system.coefficients)).tolist()
        self._with: defaultdict[int, list[int]] = defaultdict(list)
        for index, bits in enumerate(self._bits):
            for bit in bits:
                self._with[bit].append(index)
        # The most that is left of a weight, for each bit that is cancelled.
        pairs = zip(self._weights, self._bits, strict=True)
        self._keeps = max(weight ** (1 / len(bits)) for weight, bits in pairs)

    def of_word(self, word: Term, order: int, floor: float) -> float:
        """The weight of those that equal ``word``, and of those through its sites that are 1."""
        sites = [site for site, _ in word]
        equal = self._search([(_bits(word), 1.0, (), frozenset())], order, floor)
        return equal + self.through(sites, order, floor, fields=0)

    def through(
        self,
        sites: Iterable[int],
        order: int,
        floor: float,
        *,
        fields: int = _MOST_FIELDS,
        free: Callable[[int], bool] = lambda _: False,
        last: float = np.inf,
    ) -> float:
        """The weight of those with a term at ``sites``, and with none past the site ``last``.

        They need not cancel on sites that are ``free``. Those lighter than ``floor`` are ignored.
        """
        terms = self._system.terms
        first = [*dict.fromkeys(i for site in sites for i in self._system.terms_at[site])]
        first = [i for i in first if len(terms[i]) > 1 and terms[i][-1][0] <= last]
        starts = [
            (self._bits[i], self._weights[i], (i,), frozenset(first[: place + 1]))
            for place, i in enumerate(first)
        ]
        return self._search(starts, order, floor, fields, free, last)

    def _search(
        self,
        starts: Sequence[tuple[frozenset[int], float, tuple[int, ...], frozenset[int]]],
        order: int,
        floor: float,
        fields: int = _MOST_FIELDS,
        free: Callable[[int], bool] = lambda _: False,
        last: float = np.inf,
    ) -> float:
        """Each start has the bits to cancel, a weight, its terms, and those that are ruled out."""
        terms, ties, heap, total = self._system.terms, count(), list[tuple](), floor

        def push(left: frozenset[int], weight: float, *rest: object) -> None:
            left = frozenset(bit for bit in left if not free(bit // 2))
            if (most := weight * self._keeps ** len(left)) > floor:
                heapq.heappush(heap, (-most, next(ties), left, weight, *rest))

        for start in starts:
            push(*start, fields)
        for _ in range(_MOST_TRIED):
            if not heap:
                return total
            *_, left, weight, used, barred, spare = heapq.heappop(heap)
            if not left:
                total += weight if len(used) > order and self._cells(used) > order else 0
                continue
            options = self._with[min(left, key=lambda bit: (len(self._with[bit]), bit))]
            for index in options:
                # A field is not counted where no other term could stand in for it.
                counted = len(terms[index]) == 1 and len(options) > 2
                if index not in barred and terms[index][-1][0] <= last and spare >= counted:
                    barred, heavy = barred | {index}, weight * self._weights[index]
                    push(left ^ self._bits[index], heavy, (*used, index), barred, spare - counted)
        return total - _UNTRIED * heap[0][0] if heap else total

    def _cells(self, used: Iterable[int]) -> int:
        """How many cells a greedy choice takes to hold these terms."""
        terms = (self._system.terms[index] for index in used)
        supports, taken = [{site for site, _ in term} for term in terms if len(term) > 1], 0
        while supports:
            near = ((cell, own) for own in supports for cell in cells_at(self._system, min(own)))
            ((cell, _),) = Counter(cell for cell, own in near if own <= cell).most_common(1)
            supports, taken = [own for own in supports if not own <= cell], taken + 1
        return taken


def _bits(term: Term) -> frozenset[int]:
    """A word as the set of its X parts (even) and its Z parts (odd)."""
    return frozenset(2 * s + z for s, letter in term for z in (0, 1) if letter != "ZX"[z])
