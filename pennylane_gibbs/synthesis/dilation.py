"""An isometry as an exact circuit, with no search."""

from collections import Counter
from functools import cached_property

import numpy as np

from ..circuits.circuit import Circuit, Instruction, count_qubits
from .shannon import cosine_sine, multiplexor_counts, multiplexor_gates, open_rotations
from .target import checked_isometry


class Dilation:
    """A unitary that extends an isometry of shape ``(2**n, 2**k)``, and its gates.

    Each of the ``n - k`` fresh qubits in turn is split off by a cosine-sine decomposition: a
    unitary on the inputs, multiplexed by the fresh qubits before it, and then an RY multiplexed by
    all of these. One more multiplexed unitary ends the circuit. The matrix is the product of these
    few factors; only :meth:`circuit` expands them.

    >>> Dilation(np.eye(16)[:, ::4]).gate_counts()["CNOT"]
    51
    """

    def __init__(self, isometry: np.ndarray) -> None:
        self.isometry = checked_isometry(isometry)
        self.num_qubits, self.num_inputs = map(count_qubits, self.isometry.shape)

    def matrix(self) -> np.ndarray:
        """The unitary, shape ``(2**n, 2**n)``. It is the matrix of :meth:`circuit`."""
        unitaries, rotations = self._factors
        size = 2**self.num_inputs
        # Axes: fresh qubits so far, inputs; then the same two for the columns.
        product = unitaries[0].reshape(1, size, 1, size)
        for angles, blocks in zip(rotations, unitaries[1:], strict=True):
            cos, sin, sign = np.cos(angles / 2), np.sin(angles / 2), _open_signs(angles)
            turn = np.array([[cos, -sin * sign], [sin, cos * sign]])
            product = np.einsum("pqai,aibj->apibqj", turn, product)
            product = blocks @ product.reshape(len(blocks), size, -1)
            product = product.reshape(len(blocks), size, len(blocks), size)
        return product.transpose(1, 0, 3, 2).reshape(2**self.num_qubits, -1).astype(complex)

    def circuit(self) -> Circuit:
        """The gates."""
        return self._circuit

    def gate_counts(self) -> dict[str, int]:
        """The counts of :meth:`circuit`, from the shape alone."""
        counts: Counter[str] = Counter()
        for level in range(self.num_qubits - self.num_inputs + 1):
            if self._has_unitary(level):
                counts += multiplexor_counts(level, self.num_inputs)
        for controls in range(self.num_inputs, self.num_qubits):
            counts += Counter(RY=2**controls, CNOT=2**controls - 1)
        return dict(counts)

    def _has_unitary(self, level: int) -> bool:
        """A state needs only its last unitary, for the phases, and a real state not even that."""
        last = level == self.num_qubits
        return self.num_inputs > 0 or (last and np.iscomplexobj(self.isometry))

    @cached_property
    def _factors(self) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """By level ``j``: unitaries ``(2**j, 2**k, 2**k)`` and RY angles ``(2**j, 2**k)``."""
        if self.num_inputs == 0:
            return _state_factors(self.isometry[:, 0])
        size = 2**self.num_inputs
        rest = self.isometry.reshape(size, -1, size).swapaxes(0, 1).reshape(1, -1, size)
        unitaries, rotations = [], []
        while rest.shape[1] > size:
            left, angles, right = cosine_sine(rest.reshape(len(rest), 2, -1, size))
            unitaries.append(right)
            rotations.append(angles)
            rest = left.reshape(2 * len(rest), -1, size)
        return [*unitaries, rest], rotations

    @cached_property
    def _circuit(self) -> Circuit:
        unitaries, rotations = self._factors
        inputs, fresh = range(self.num_inputs), range(self.num_inputs, self.num_qubits)
        gates: list[Instruction] = []
        phase = 0.0
        for level, blocks in enumerate(unitaries):
            if self._has_unitary(level):
                phase += multiplexor_gates(blocks, fresh[:level], inputs, gates)
            if level < len(rotations):
                angles = rotations[level]
                angles = np.where(_open_signs(angles) < 0, np.pi - angles, angles).ravel()
                gates += open_rotations("RY", angles, [*fresh[:level], *inputs], fresh[level])
        return Circuit.from_instructions(self.num_qubits, gates, phase)


def _open_signs(angles: np.ndarray) -> np.ndarray:
    """-1 where the first control reads 1.

    There a multiplexed RY that lacks its closing CNOT applies X RY(pi - t) = RY(t) Z, which on a
    fresh qubit is as good as RY(t).
    """
    return np.where(2 * np.arange(angles.size) < angles.size, 1, -1).reshape(angles.shape)


def _state_factors(state: np.ndarray) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The factors of a state, with all its phases in the last unitary."""
    has_phases = np.iscomplexobj(state)
    phases = np.exp(1j * np.angle(state)) if has_phases else np.ones(len(state))
    amplitudes = np.abs(state) if has_phases else state
    unitaries, rotations = [phases.reshape(-1, 1, 1)], []
    while len(amplitudes) > 1:
        zero, one = amplitudes.reshape(-1, 2).T
        rotations.append(2 * np.arctan2(one, zero)[:, None])
        unitaries.append(np.ones((len(zero), 1, 1)))
        amplitudes = np.hypot(zero, one)
    return unitaries[::-1], rotations[::-1]
