"""Time-ordered evolution by a truncated Dyson series.

This is the paper's Lemma 10, "Time-ordered encoding on the unit interval".
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..model.errors import AccuracyError
from .circuit import Gate, Part, Series, conjugated
from .encoding import Encoding, Layout, embedded
from .gadgets import prepare_unary, split
from .product import chain, chain_ancillas
from .sorting import comparators, sort

MAX_ORDER = 80
_MAX_BLOCK_FLOPS = 2e12


class TimeOrdered(Encoding):
    """F(1) for F′ = −F·G(t) and F(0) = 1, with one call for each of ``generators``.

    The degree r is held in unary. Each call has its own uniform clock, and the first r clocks
    are sorted so that earlier times stand on the left. α is Σ α₁⋯αᵣ/r!.

    ``generators`` all encode G. The k-th takes part only in the degrees from k up, so it can be
    coarser by the factor in :func:`influences`. The target takes G as constant over each cell of
    the clock; :func:`clock_bits_for` bounds what that costs.
    """

    def __init__(self, generators: Sequence[Encoding]) -> None:
        self.generators, self.order = generators, len(generators)
        self.inputs = self.outputs = tuple(sorted({s for g in generators for s in g.sites}))
        self.weights = [1.0]
        for r, generator in enumerate(generators, start=1):
            self.weights.append(self.weights[-1] * generator.alpha / r)
        self.alpha = sum(self.weights)
        norm = min(generator.norm for generator in generators)
        self.norm = math.exp(norm)
        self.error = _tail(norm, self.order)
        exact, miss = 1.0, 0.0  # bounds on the term of degree r, and on its error
        for r, generator in enumerate(generators, start=1):
            miss = (miss * (norm + generator.error) + exact * generator.error) / r
            exact *= norm / r
            self.error += miss
        self.bits = max(generator.clock_bits for generator in generators)
        records = len(comparators(self.order)) if self.bits else 0
        self._registers = [self.order, records, *[self.bits] * self.order]
        self.ancillas = sum(self._registers) + chain_ancillas([g.ancillas for g in generators])

    def circuit(self, layout: Layout) -> Part:
        degree, records, *clocks, shared = split(layout.ancillas, *self._registers)
        preparation = Series(
            prepare_unary(self.weights, degree, layout.control),
            *(Gate("Hadamard", (wire,)) for clock in clocks for wire in clock),
            sort(clocks, degree, records, layout.scratch) if records else Series(),
        )
        calls = [
            (generator, layout._replace(clock=clock, control=active))
            for generator, clock, active in zip(self.generators, clocks, degree, strict=True)
        ]
        signs = (Gate("PauliZ", (active,)) for active in degree)
        return conjugated(preparation, chain(calls[::-1], shared), *signs)

    def _block(self, time: float) -> np.ndarray:
        cells, size = 2**self.bits, 2 ** len(self.inputs)
        if cells * self.order**2 * max(size, 64) ** 3 > _MAX_BLOCK_FLOPS:
            raise ValueError(
                f"Composing {cells} time cells on {len(self.inputs)} sites would take too long. "
                "Use fewer sites or a larger epsilon; gate_counts() works at any size."
            )

        def steps(cell: int) -> np.ndarray:
            midpoint = (cell + 0.5) / cells
            blocks = [embedded(g.block(midpoint), g.sites, self.inputs) for g in self.generators]
            return np.array(blocks) / -cells

        # by_degree[r] is the part of the product over the cells so far that has r calls.
        by_degree = np.zeros((self.order + 1, size, size), steps(0).dtype)
        by_degree[0] = np.eye(size)
        for step in map(steps, range(cells)):
            term = by_degree
            for k in range(1, self.order + 1):
                term = term[:-1] @ step[k - 1 :] / k
                by_degree[k:] += term
        return by_degree.sum(axis=0)


def influences(norm: float, order: int) -> list[float]:
    """For each call, the factor by which an error in its generator reaches the series."""
    terms = [norm ** (r - 1) / math.factorial(r) for r in range(1, order + 1)]
    return [sum(terms[k:]) for k in range(order)]


def order_for(norm: float, tolerance: float) -> int:
    """The lowest order that meets ``tolerance``, for a generator of the given norm."""
    for order in range(1, MAX_ORDER + 1):
        if _tail(norm, order) <= tolerance:
            return order
    raise AccuracyError(
        f"The Dyson series of a generator of norm {norm:.3g} does not converge within "
        f"{MAX_ORDER} orders. Lower beta."
    )


def clock_bits_for(derivatives: Sequence[float], tolerance: float) -> tuple[int, float]:
    """The size of a clock that meets ``tolerance`` and its error, from bounds on G, G′ and G″.

    The midpoint rule is of second order, so it takes half the bits of the paper's bound.
    """
    norm, slope, curvature = derivatives
    constant = math.exp(norm) * (curvature / 24 + norm * slope / 6)
    bits = math.ceil(math.log(constant / tolerance, 4)) if constant > tolerance else 0
    return bits, constant / 4**bits


def _tail(norm: float, order: int) -> float:
    if norm >= order + 2:
        return math.inf
    return norm ** (order + 1) / math.factorial(order + 1) / (1 - norm / (order + 2))
