"""Which Pauli words anticommute, and the circuit that draws a neighbour of a word."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..model.errors import AccuracyError
from .circuit import Part, Rotations, Series, conjugated
from .gadgets import condition, index_bits, prepare
from .paulis import Paulis
from .select import Select

MAX_ORDER = 120


class CommutatorGraph:
    """The words of U (the roots) and of L, joined where they anticommute.

    ``rate`` (J) is the largest Σ|c| over the neighbours of a word of L, and ``root_rate`` (J_U)
    the same for a root. Order n of e^(−L/2) U e^(L/2) then has Σ|c| at most
    ‖U‖₁ · J_U (J_U + J) ⋯ (J_U + (n − 1)J) / n!, and these sum to ‖U‖₁ (1 − J)^(−J_U/J).
    """

    def __init__(self, generator: Paulis, roots: Paulis) -> None:
        self.generator, self.roots = generator, roots
        sizes = np.abs(generator.coefficients)
        self._root_links = [self._linked(roots, i) for i in range(len(roots))]
        self._links: dict[int, np.ndarray] = {}
        self._distance = np.full(len(generator), np.inf)
        found, distance = self._root_links, 1
        while found:
            fresh = [i for i in np.unique(np.concatenate(found)) if self._distance[i] == np.inf]
            self._distance[fresh] = distance
            found = [self._links.setdefault(i, self._linked(generator, i)) for i in fresh]
            distance += 1
        self.root_rate = max((float(sizes[row].sum()) for row in self._root_links), default=0.0)
        self.rate = max((float(sizes[row].sum()) for row in self._links.values()), default=0.0)

    def _linked(self, words: Paulis, row: int) -> np.ndarray:
        return np.flatnonzero(words[row : row + 1].anticommutation(self.generator)[0])

    def weights(self, order: int) -> np.ndarray:
        """The bound on each order from 0 to ``order``."""
        n = np.arange(order)
        return self.roots.one_norm * np.cumprod(
            [1.0, *((self.root_rate + n * self.rate) / (n + 1))]
        )

    def tail(self, order: int) -> float:
        """A bound on all the orders past ``order``."""
        if not self.root_rate:
            return 0.0
        ratio = max(self.rate, (self.root_rate + (order + 1) * self.rate) / (order + 2))
        return float(self.weights(order + 1)[-1] / (1 - ratio)) if ratio < 1 else math.inf

    def order_for(self, tolerance: float) -> int:
        """The lowest order whose tail is within ``tolerance``."""
        if self.rate >= 1:
            raise AccuracyError(
                "The coherent commutator series does not converge: the terms that anticommute "
                f"with one term of the generator weigh {self.rate:.3g} (time included), and must "
                f"weigh less than 1. Shorten the time (lower beta) by more than that factor, or "
                'use the "expanded" method.'
            )
        for order in range(MAX_ORDER + 1):
            if self.tail(order) <= tolerance:
                return order
        raise AccuracyError(
            f"The coherent commutator series converges too slowly: {MAX_ORDER} orders reach "
            f"{self.tail(MAX_ORDER):.1e}, not {tolerance:.1e}. Shorten the time (lower beta), ask "
            'for a larger epsilon, or use the "expanded" method.'
        )

    def neighbours(self, order: int) -> Neighbours:
        """The part of the graph that ``order`` nested commutators reach."""
        kept = np.flatnonzero(self._distance <= order)
        label = np.cumsum(self._distance <= order) - 1
        # A word at the greatest distance comes last in its chain, and is never a parent.
        links = [
            label[self._links[int(i)]] if self._distance[i] < order else kept[:0] for i in kept
        ]
        root_links = [label[row] if order else kept for row in self._root_links]
        return Neighbours(self.generator[kept], (root_links, links), (self.root_rate, self.rate))


class Neighbours:
    """Tables of the neighbours of the roots and of the words of L, as circuits.

    A parent is a label in the register ``root`` where the wire ``is_root`` is 1, and otherwise
    one in ``parent``. Before the first commutator both ``parent`` and ``is_root`` are None.
    """

    def __init__(
        self, words: Paulis, links: tuple[list[np.ndarray], ...], rates: tuple[float, float]
    ) -> None:
        self.words = words
        self.label_bits = index_bits(len(words))
        width = max((len(row) for rows in links for row in rows), default=0)
        # With few words the label is prepared directly. With many, a slot in the parent's list
        # of neighbours is prepared, and the label is looked up, at a cost linear in their number.
        self._direct = self.label_bits <= index_bits(width) + 1
        self.slot_bits = 0 if self._direct else index_bits(width)
        columns = 2 ** (self.label_bits if self._direct else self.slot_bits)
        self._weights, self._labels, self._accepted = [], [], []
        for rows, rate in zip(links, rates, strict=True):
            weights = np.zeros((2 ** index_bits(len(rows)), columns))
            labels = np.zeros(weights.shape, dtype=np.uint64)
            for parent, row in enumerate(rows):
                slots = row if self._direct else np.arange(len(row))
                weights[parent, slots], labels[parent, slots] = np.abs(words.coefficients[row]), row
            self._weights.append(weights)
            self._labels.append(labels[: len(rows)].reshape(-1, 1))
            self._accepted.append((weights.sum(axis=1) / (rate or 1.0)).clip(0, 1))

    def draw(
        self,
        root: Sequence[int],
        parent: Sequence[int] | None,
        is_root: int | None,
        scratch: int,
        label: Sequence[int],
        slot: Sequence[int],
    ) -> Part:
        """Put a neighbour Q of the parent in ``label``, with probability in proportion to |c_Q|."""
        parts = []
        for kind, source, test, flags in self._cases(root, parent, is_root, scratch):
            weights = self._weights[kind]
            table = np.vstack([np.zeros_like(weights)] * len(flags) + [weights])
            steps = [prepare(table, label if self._direct else slot, [*flags, *source])]
            if not self._direct:
                bits = self._labels[kind]
                writes = Paulis(bits, np.zeros_like(bits), np.ones(len(bits), dtype=complex))
                wires, control = dict(enumerate(reversed(label))), next(iter(flags), None)
                steps.append(Select(writes, wires, [*source, *slot], control, scratch))
            parts.append(conjugated(test, *steps))
        return Series(*parts)

    def reject(
        self,
        root: Sequence[int],
        parent: Sequence[int] | None,
        is_root: int | None,
        scratch: int,
        active: int,
        rejection: int,
    ) -> Part:
        """Leave amplitude Σ|c_Q| / J on ``rejection`` = 0, for a parent with few neighbours."""
        parts = []
        for kind, source, test, flags in self._cases(root, parent, is_root, scratch):
            both, flag = condition([active, *flags], (), scratch)
            angles = np.outer([0, 2], np.arccos(self._accepted[kind]))
            turn = Rotations(
                "RY", [active if flag is None else flag, *source], rejection, angles.copy
            )
            parts.append(conjugated(Series(test, both), turn))
        return Series(*parts)

    @staticmethod
    def _cases(
        root: Sequence[int], parent: Sequence[int] | None, is_root: int | None, scratch: int
    ) -> list[tuple[int, Sequence[int], Part, list[int]]]:
        """For each table: its number, its register, and the wires that ``test`` makes 1 for it."""
        if parent is None or is_root is None:
            return [(0, root, Series(), [])]
        negation, _ = condition((), [is_root], scratch)
        return [(0, root, Series(), [is_root]), (1, parent, negation, [is_root])]
