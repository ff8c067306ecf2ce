"""Many polynomials of one Hermitian Pauli sum, chosen by a register, for the price of one."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
from scipy.linalg import block_diag

from .circuit import Gate, Inverse, Part, Rotations, Series, conjugated
from .encoding import Call, Encoding, Layout
from .gadgets import condition, negate_zero, phase, present
from .pauli_sum import PauliSum
from .phases import PHASE_ERROR, response, solve_phases


class PolynomialFamily(Encoding):
    """Σₗ |l⟩⟨l| ⊗ pₗ(L/α_L) for Chebyshev series of any parity, with |pₗ| < 1 and α = 1.

    ``table`` has one series a row, and ``selector`` names the sites that hold l, with labels
    below those of L. The rows share every call to L, and differ only in their phases
    (the paper's Lemma 13, "Uniform encodings of the bounded functions").

    The walk (2Π − 1)U turns by θ = arccos x, and p(cos θ) is an even polynomial of cos(θ/2). So
    2d controlled steps give p itself, where adding an even and an odd part would raise α to 2.
    """

    def __init__(self, base: PauliSum, table: np.ndarray, selector: Sequence[int]) -> None:
        if not base.hermitian:
            raise ValueError("A family of polynomials needs a Hermitian operator.")
        self.base, self.table, self.selector = base, table, tuple(selector)
        self.degree = table.shape[1] - 1
        self.inputs = self.outputs = (*self.selector, *base.sites)
        self.alpha, self.norm, self.error = 1.0, 1.0, PHASE_ERROR
        self.ancillas = 1 + (base.ancillas if self.degree else 0)
        self.hermitian = True

    @cached_property
    def phases(self) -> np.ndarray:
        """Shape (2^selector, 2·degree + 1); selector values past the table give zero."""
        series = np.zeros((len(self.table), 2 * self.degree + 1))
        series[:, ::2] = self.table
        phases = np.zeros((2 ** len(self.selector), 2 * self.degree + 1))
        phases[:, -1] = np.pi / 2
        phases[: len(series)] = [solve_phases(row) for row in series]
        return phases

    def circuit(self, layout: Layout) -> Part:
        signal, selector = layout.ancillas[-1], [layout.sites[site] for site in self.selector]
        test, flag = condition([*present(layout.control), signal], (), layout.scratch)
        inner = layout._replace(control=flag, scratch=layout.scratch + (flag == layout.scratch))
        walk = conjugated(
            test,
            Call(self.base, inner),
            negate_zero(layout.ancillas[:-1], flag, inner.scratch),
            phase(np.pi, flag),
        )
        steps = (conjugated(Gate("PauliX", (signal,)), walk), Inverse(walk))
        parts: list[Part] = []
        for k in range(2 * self.degree + 1):
            parts += [steps[k % 2]] if k else []
            parts.append(Rotations("RY", selector, signal, partial(self._angles, k)))
        if layout.control is not None:
            # With the walk off the rotations only add up, so one more undoes them all.
            parts.append(Rotations("RY", [layout.control, *selector], signal, self._undoing))
        return Series(*parts)

    def _angles(self, k: int) -> np.ndarray:
        return 2 * self.phases[:, k]

    def _undoing(self) -> np.ndarray:
        return np.outer([-2, 0], self.phases.sum(axis=1))

    @cached_property
    def _eigensystem(self) -> tuple[np.ndarray, np.ndarray]:
        values, vectors = np.linalg.eigh(self.base.block() / self.base.alpha)
        return np.sqrt(np.clip((1 + values) / 2, 0, 1)), vectors

    def block_at(self, value: int) -> np.ndarray:
        """The block on the sites of L, for one value of the selector."""
        halves, vectors = self._eigensystem
        return (vectors * response(self.phases[value], halves).real) @ vectors.conj().T

    def _block(self, time: float) -> np.ndarray:
        return block_diag(*(self.block_at(value) for value in range(len(self.phases))))
