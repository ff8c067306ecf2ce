"""Amplification of an encoded isometry until no projection is needed.

See the paper's Appendix C, "Completion and finite precision".
"""

from __future__ import annotations

import math

import numpy as np

from .circuit import Inverse, Part, Series
from .encoding import Call, Encoding, Layout
from .gadgets import negate_zero, phase, rotation

#: An error δ in the encoded isometry costs at most this many δ, leakage included, for δ < 0.1.
ERROR_GAIN = 2.9


class ExactAmplification(Encoding):
    """An isometry V with α = 1, from an encoding of it with any α.

    All singular values of V/α are 1/α. One rotation lowers them to sin(π/2d) for an odd d, and
    d calls between plain reflections then turn them to 1. Here ``error`` bounds the whole
    action on zeroed ancillas, with the part that leaks out of the block.
    """

    def __init__(self, base: Encoding) -> None:
        self.base = base
        self.inputs, self.outputs = base.inputs, base.outputs
        self.calls = math.ceil(np.pi / 2 / math.asin(min(1 / base.alpha, 1)) - 1e-12) | 1
        # A single call would leak the square root of the error, and three leak in proportion to it.
        self.calls = max(self.calls, 3 if base.error else 1)
        self.damping = min(base.alpha * math.sin(np.pi / 2 / self.calls), 1.0)
        self.alpha = self.norm = 1.0
        self.ancillas = base.ancillas + (self.damping < 1)
        # The polar factor of the block is within 2δ of V, and the turn misses π/2 by ``miss``.
        values = base.alpha**-1 * self.damping * np.array([1 - base.error, 1 + base.error])
        miss = np.abs(self.calls * np.arcsin(values.clip(0, 1)) - np.pi / 2).max()
        self.error = math.hypot(2 * base.error + 1 - math.cos(miss), miss)

    def circuit(self, layout: Layout) -> Part:
        def call(control: int | None) -> Part:
            plain = Call(self.base, layout._replace(control=control))
            if self.damping == 1:
                return plain
            angle = 2 * math.acos(self.damping)
            return Series(plain, rotation("RY", layout.ancillas[-1], lambda: angle, control))

        forward = call(None)
        turn = Series(
            negate_zero(self.output_zeros(layout), layout.control, layout.scratch),
            Inverse(forward),
            negate_zero(self.input_zeros(layout), layout.control, layout.scratch),
            forward,
        )
        rounds = self.calls // 2
        return Series(
            call(layout.control), *[turn] * rounds, phase(np.pi * (rounds % 2), layout.control)
        )

    def _block(self, time: float) -> np.ndarray:
        left, angles, right = self._turned()
        return (left * np.sin(angles)) @ right

    def distance(self, isometry: np.ndarray) -> float:
        """The operator-norm distance of the whole action from ``isometry``, leakage included."""
        _, angles, right = self._turned()
        leak = np.cos(angles)[:, None] * right
        return float(np.linalg.norm(np.vstack([self.block() - isometry, leak]), 2))

    def _turned(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        left, values, right = np.linalg.svd(self.base.block(), full_matrices=False)
        values = (values * self.damping / self.base.alpha).clip(0, 1)
        return left, self.calls * np.arcsin(values), right
