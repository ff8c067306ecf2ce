"""The adjoint of an encoding."""

from __future__ import annotations

import numpy as np

from .circuit import Inverse, Part
from .encoding import Call, Encoding, Layout


class Adjoint(Encoding):
    """A†, by running the circuit of A backwards."""

    def __init__(self, base: Encoding) -> None:
        self.base = base
        self.inputs, self.outputs = base.outputs, base.inputs
        self.alpha, self.norm, self.error = base.alpha, base.norm, base.error
        self.ancillas = base.ancillas
        self.hermitian = base.hermitian
        self.clock_bits = base.clock_bits

    def circuit(self, layout: Layout) -> Part:
        return Inverse(Call(self.base, layout))

    def _block(self, time: float) -> np.ndarray:
        return self.base.block(time).conj().T
