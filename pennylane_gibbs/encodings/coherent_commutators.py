"""Nested commutators selected in superposition.

This is the paper's Lemma 9, "LCU for imaginary-time evolution".
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .circuit import Gate, Inverse, Part, Series, conjugated
from .clock import Clock
from .commutator_graph import CommutatorGraph
from .encoding import Encoding, Layout
from .gadgets import index_bits, prepare, prepare_unary, split, swap
from .product import chain, chain_ancillas
from .select import Select


class CoherentCommutators(Encoding):
    """e^(−tL/2) U e^(tL/2) up to ``order`` nested commutators, none of them formed classically.

    t is 1, or is read from a clock of ``clock_bits`` wires.

    By Leibniz's rule, [L, Pₙ⋯P₁P₀] is a sum over the factors Pᵢ, and over the words Q of L that
    anticommute with Pᵢ, of 2c_Q times the product with Q put just left of Pᵢ. PREPARE does that
    to a list of labels: it picks a factor, draws one of its neighbours and swaps it into place.
    SELECT applies the list. α is the sum of the graph's weights, whatever the size of L.
    """

    def __init__(self, graph: CommutatorGraph, order: int, clock_bits: int = 0) -> None:
        self.graph, self.order = graph, order
        self.clock_bits = clock_bits if order else 0
        self.clock = Clock(clock_bits, centred=False) if self.clock_bits else None
        self.neighbours = graph.neighbours(order)
        self.inputs = self.outputs = tuple(
            sorted({*graph.roots.support, *self.neighbours.words.support})
        )
        tick = self.clock.alpha if self.clock else 1.0
        self.weights = graph.weights(order) * tick ** np.arange(order + 1)
        self.alpha = float(self.weights.sum())
        self.error = graph.tail(order)
        self.norm = float(graph.weights(order).sum()) + self.error
        # Root label, degree, rejections, then for each order its label, slot and position.
        self._registers = [index_bits(len(graph.roots)), order, order]
        for n in range(order):
            self._registers += [self.neighbours.label_bits, self.neighbours.slot_bits, n]
        ticks = chain_ancillas([self.clock.ancillas] * order) if self.clock else 0
        self.ancillas = sum(self._registers) + ticks

    def circuit(self, layout: Layout) -> Part:
        root, degree, rejections, *rest, ticks = split(layout.ancillas, *self._registers)
        labels, slots, positions = rest[::3], rest[1::3], rest[2::3]
        start = Series(
            prepare(np.abs(self.graph.roots.coefficients), root),
            prepare_unary(self.weights.tolist(), degree, layout.control),
        )
        forward: list[Part] = [start]
        backward: list[Part] = [start]
        for n, active in enumerate(degree):
            position = positions[n]
            choose, lift, insert = self._moves(labels[: n + 1], position, active)
            parent = labels[n - 1] if n else None
            is_root = position[-1] if n else None
            registers = (root, parent, is_root, layout.scratch)
            draw = self.neighbours.draw(*registers, labels[n], slots[n])
            reject = self.neighbours.reject(*registers, active, rejections[n])
            # Only the way in rejects, so that the unused weight leaves the block.
            forward += [choose, conjugated(lift, draw, reject), insert]
            backward += [choose, conjugated(lift, draw), insert]

        select: list[Part] = [
            Select(self.graph.roots, layout.sites, root, layout.control, layout.scratch)
        ]
        for label, active in zip(labels, degree, strict=True):
            words = self.neighbours.words
            select.append(Select(words, layout.sites, label, active, layout.scratch))
            select.append(Gate("PauliZ", (active,)))
        if self.clock:
            select.append(chain([(self.clock, layout._replace(control=a)) for a in degree], ticks))
        return Series(*forward, *select, Inverse(Series(*backward)))

    def _moves(
        self, labels: Sequence[Sequence[int]], position: Sequence[int], active: int
    ) -> tuple[Part, Part, Part]:
        """Pick a factor; bring it to the end of the list; put the new last label next to it.

        ``position`` counts in unary from the end of the list, and all ones means the root.
        """
        n = len(position)
        choose = prepare_unary([self.graph.rate] * n + [self.graph.root_rate], position, active)
        lift = [swap(labels[n - 2 - k], labels[n - 1 - k], position[k]) for k in range(n - 1)]
        insert = [swap(labels[n - 1 - k], labels[n - k], position[k]) for k in range(n)]
        return choose, Series(*reversed(lift)), Series(*insert)

    @cached_property
    def _orders(self) -> np.ndarray:
        generator = self.neighbours.words.matrix(self.inputs)
        terms = [self.graph.roots.matrix(self.inputs)]
        for n in range(1, self.order + 1):
            terms.append((terms[-1] @ generator - generator @ terms[-1]) / (2 * n))
        return np.array(terms)

    def _block(self, time: float) -> np.ndarray:
        powers = (time if self.clock else 1.0) ** np.arange(self.order + 1)
        return np.tensordot(powers, self._orders, 1)
