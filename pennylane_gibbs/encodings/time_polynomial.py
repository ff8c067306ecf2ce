"""A polynomial in the time on a clock, with Pauli sums as its coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np

from .circuit import Part
from .clock import Clock
from .encoding import Call, Encoding, Layout
from .linear_combination import LinearCombination
from .pauli_sum import PauliSum
from .paulis import Paulis
from .product import Product

_clock = cache(Clock)  # so that its gates are counted once


class TimePolynomial(Encoding):
    """Σ uⁿ·parts[n] with u = 2t − 1, by Horner's rule. Without a clock, t is ½."""

    def __init__(self, parts: Sequence[Paulis], clock_bits: int) -> None:
        count = max((n for n, part in enumerate(parts) if len(part) and clock_bits), default=0)
        self.parts = parts[: count + 1]
        self.horner: Encoding = PauliSum(self.parts[-1])
        clock = _clock(clock_bits, centred=True)
        for part in reversed(self.parts[:-1]):
            self.horner = Product(clock, self.horner)
            if len(part):
                self.horner = LinearCombination((1, PauliSum(part)), (1, self.horner))
        self.inputs = self.outputs = self.horner.sites
        self.alpha, self.norm, self.error = self.horner.alpha, self.horner.norm, 0.0
        self.ancillas, self.clock_bits = self.horner.ancillas, self.horner.clock_bits

    def circuit(self, layout: Layout) -> Part:
        return Call(self.horner, layout)

    @cached_property
    def _matrices(self) -> np.ndarray:
        return np.array([part.matrix(self.inputs) for part in self.parts])

    def _block(self, time: float) -> np.ndarray:
        return np.tensordot((2 * time - 1) ** np.arange(len(self.parts)), self._matrices, 1)
