"""A real polynomial of the singular values of an encoding (QSVT)."""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np

from .circuit import Gate, Inverse, Part, Series, conjugated
from .encoding import Call, Encoding, Layout
from .gadgets import Toggle, rotation
from .phases import PHASE_ERROR, peak, response, solve_phases


class Polynomial(Encoding):
    """α·p(A/α_A) for a Chebyshev series p of one parity, with |p| < 1 on [−1, 1].

    For A = UΣV†, an odd p gives U p(Σ) V†, and an even one V p(Σ) V†. Degree d takes d calls
    to A and one more ancilla, which averages the phases with their negatives to keep p real.
    """

    def __init__(self, base: Encoding, coefficients: np.ndarray, alpha: float = 1.0) -> None:
        self.base = base
        self.coefficients = np.asarray(coefficients, dtype=float)
        self.degree = len(coefficients) - 1
        if self.coefficients[(self.degree + 1) % 2 :: 2].any():
            raise ValueError("The polynomial must be even or odd, with the parity of its degree.")
        if self.degree % 2 == 0 and base.inputs != base.outputs:
            raise ValueError("An even polynomial needs a square encoding.")
        self.inputs, self.outputs = base.inputs, base.outputs
        self.alpha = alpha
        self.norm = alpha * float(peak(self.coefficients))
        # Tₖ of a contraction moves by at most k² times as much as the contraction does.
        slope = float(np.abs(self.coefficients) @ np.arange(self.degree + 1) ** 2)
        self.error = alpha * (slope * base.error / base.alpha + PHASE_ERROR)
        self.ancillas = base.ancillas + 1
        self.hermitian = base.hermitian or self.degree % 2 == 0
        self.clock_bits = base.clock_bits

    @cached_property
    def phases(self) -> np.ndarray:
        return solve_phases(self.coefficients)

    def circuit(self, layout: Layout) -> Part:
        sign = layout.ancillas[-1]
        forward = Call(self.base, layout._replace(control=None))
        calls = (forward, Inverse(forward))
        zeros = (self.base.input_zeros(layout), self.base.output_zeros(layout))
        parts = [rotation("RZ", sign, partial(self._angle, 0), layout.control)]
        for k in range(self.degree):
            if k:
                turn = rotation("RZ", sign, partial(self._angle, k), layout.control)
                parts.append(Toggle((), zeros[k % 2], sign, layout.scratch, during=turn))
            # With the phases off the calls cancel in pairs, so only an odd one out is controlled.
            parts.append(Call(self.base, layout) if k == 0 and self.degree % 2 else calls[k % 2])
        return conjugated(Gate("Hadamard", (sign,)), Series(*parts))

    def _angle(self, k: int) -> float:
        """The solver's phases are for a rotation as the signal, and a call is a reflection."""
        if k:
            return float(2 * self.phases[k] - np.pi)
        if not self.degree:
            return float(-2 * self.phases[0])
        # The first and last phases act inside the block, where they need no projector.
        return float(-2 * (self.phases[0] + self.phases[-1]) - (self.degree - 1) * np.pi)

    def _block(self, time: float) -> np.ndarray:
        left, values, right = np.linalg.svd(self.base.block(time), full_matrices=False)
        if self.degree % 2 == 0:
            left = right.conj().T
        return self.alpha * (left * response(self.phases, values / self.base.alpha).real) @ right
