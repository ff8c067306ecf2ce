"""Time-ordered evolution by a truncated Dyson series (``lem:time-ordered-lcu``)."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..model.errors import AccuracyError
from .circuit import Gate, Part, Series, conjugated
from .encoding import Encoding, Layout
from .gadgets import prepare_unary, split
from .product import chain, chain_ancillas
from .sorting import comparators, sort

MAX_ORDER = 80
_MAX_BLOCK_FLOPS = 2e12


class TimeOrdered(Encoding):
    """F(1) for F′ = −F·G(t) and F(0) = 1, to ``order`` calls of G, with α = Σ α_Gʳ/r!.

    The degree r is held in unary. Each call has its own uniform clock, and the first r clocks
    are sorted so that earlier times stand on the left. The target takes G as constant over each
    cell of its clock; :func:`clock_bits_for` bounds what that costs.
    """

    def __init__(self, generator: Encoding, order: int) -> None:
        self.generator, self.order = generator, order
        self.inputs = self.outputs = generator.sites
        self.weights = [generator.alpha**r / math.factorial(r) for r in range(order + 1)]
        self.alpha = sum(self.weights)
        self.norm = math.exp(generator.norm)
        self.error = _tail(generator.norm + generator.error, order)
        self.error += self.norm * math.expm1(generator.error)
        bits = generator.clock_bits
        self._registers = [order, len(comparators(order)) if bits else 0, *[bits] * order]
        self.ancillas = sum(self._registers) + chain_ancillas([generator.ancillas] * order)

    def circuit(self, layout: Layout) -> Part:
        degree, records, *clocks, shared = split(layout.ancillas, *self._registers)
        preparation = Series(
            prepare_unary(self.weights, degree, layout.control),
            *(Gate("Hadamard", (wire,)) for clock in clocks for wire in clock),
            sort(clocks, degree, records, layout.scratch) if records else Series(),
        )
        calls = [
            (self.generator, layout._replace(clock=clock, control=active))
            for clock, active in zip(clocks, degree, strict=True)
        ]
        signs = (Gate("PauliZ", (active,)) for active in degree)
        return conjugated(preparation, chain(calls[::-1], shared), *signs)

    def _block(self, time: float) -> np.ndarray:
        cells, size = 2**self.generator.clock_bits, 2 ** len(self.inputs)
        if cells * self.order**2 * size**3 > _MAX_BLOCK_FLOPS:
            raise ValueError(
                f"Composing {cells} time cells on {len(self.inputs)} sites would take too long. "
                "Use fewer sites or a larger epsilon; gate_counts() works at any size."
            )
        # by_degree[r] is the part of the product over the cells so far that has r calls.
        by_degree = np.zeros((self.order + 1, size, size), self.generator.block(0.5).dtype)
        by_degree[0] = np.eye(size)
        for cell in range(cells):
            step = self.generator.block((cell + 0.5) / cells) / -cells
            term = by_degree.reshape(-1, size)
            for k in range(1, self.order + 1):
                term = term[:-size] @ (step / k)
                by_degree[k:] += term.reshape(-1, size, size)
        return by_degree.sum(axis=0)


def order_for(norm: float, tolerance: float) -> int:
    """The lowest order that meets ``tolerance``, for a generator of the given norm."""
    for order in range(MAX_ORDER + 1):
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
