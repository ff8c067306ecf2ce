"""The time on a binary clock, as a number that multiplies other encodings."""

from __future__ import annotations

import numpy as np

from .circuit import Part
from .encoding import Call, Encoding, Layout
from .pauli_sum import PauliSum
from .paulis import Paulis, Word


class Clock(Encoding):
    """The midpoint t = (ℓ + ½)/2^bits of the cell ℓ that the clock holds, or 2t − 1 if ``centred``.

    2t − 1 is the Pauli sum −Σ Zₖ/2^(k+1) over the bits of the clock, so it needs no arithmetic.
    """

    def __init__(self, bits: int, *, centred: bool) -> None:
        self.clock_bits, self.centred = bits, centred
        scale = 1.0 if centred else 0.5
        terms: list[tuple[Word, complex]] = [] if centred else [((), 0.5)]
        terms += [(((k, "Z"),), -scale * 0.5 ** (k + 1)) for k in range(bits)]
        self.reading = PauliSum(Paulis.from_terms(terms, bits))
        self.inputs = self.outputs = ()
        self.alpha = self.norm = self.reading.alpha
        self.error = 0.0
        self.ancillas = self.reading.ancillas
        self.hermitian = True

    def circuit(self, layout: Layout) -> Part:
        return Call(self.reading, layout._replace(sites=dict(enumerate(layout.clock))))

    def _block(self, time: float) -> np.ndarray:
        return np.array([[2 * time - 1 if self.centred else time]])
