"""The step of a classical Hamiltonian, as a table that need never become a matrix."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from .circuit import Instruction
from .gates import ListedGates

MAX_TABLE_QUBITS = 14


def read_table(gates: Sequence[Instruction], inputs: int) -> np.ndarray | None:
    """The amplitudes that gates like those of :class:`TableGates` give. None for other gates."""
    if not gates or gates[-1][:2] != ("CNOT", (inputs, inputs + 1)):
        return None
    parity, turns = 0, np.zeros(2**inputs)
    for name, qubits, angle in gates[:-1]:
        if qubits[-1] != inputs or name not in ("RY", "CNOT") or qubits[0] > inputs:
            return None
        if name == "RY":
            turns[parity] += angle
        else:
            parity ^= 1 << inputs - 1 - qubits[0]
    halves = _walsh(turns) / 2
    flipped = np.bitwise_count(np.arange(2**inputs) & parity) % 2 == 1
    amplitudes = np.array([np.cos(halves), np.sin(halves)])
    return np.where(flipped, amplitudes[::-1], amplitudes).T


def _walsh(values: np.ndarray) -> np.ndarray:
    for _ in range(len(values).bit_length() - 1):
        even, odd = values.reshape(-1, 2).T
        values = np.concatenate([even + odd, even - odd])
    return values


def table_isometry(amplitudes: np.ndarray) -> np.ndarray:
    """|y⟩ → |y⟩ (a₀|00⟩ + a₁|11⟩) as a matrix, for ``amplitudes`` of shape (2^k, 2)."""
    inputs = np.arange(len(amplitudes))
    isometry = np.zeros((len(inputs), 4, len(inputs)))
    isometry[inputs, 0, inputs], isometry[inputs, 3, inputs] = amplitudes.T
    return isometry.reshape(-1, len(inputs))


def diagonal_of(isometry: np.ndarray) -> np.ndarray:
    """The reverse, for the step of a classical Hamiltonian that was found as a matrix."""
    size = isometry.shape[1]
    amplitudes = np.abs(np.einsum("iai->ia", isometry.reshape(size, 4, size))[:, ::3]) + 1e-150
    return amplitudes / np.linalg.norm(amplitudes, axis=1, keepdims=True)


class TableGates(ListedGates):
    """An RY on the new qubit, multiplexed by the retained ones, and a CNOT onto its purifier."""

    def __init__(self, amplitudes: np.ndarray) -> None:
        self.amplitudes, self.num_qubits = amplitudes, len(amplitudes).bit_length() + 1

    @property
    def isometry(self) -> np.ndarray:  # type: ignore[override]
        """See :attr:`StepGates.isometry`."""
        return table_isometry(self.amplitudes)

    @property
    def num_inputs(self) -> int:
        """See :attr:`ListedGates.num_inputs`."""
        return self.num_qubits - 2

    @property
    def table(self) -> np.ndarray:
        """See :attr:`ListedGates.table`."""
        return self.amplitudes

    def gate_counts(self) -> dict[str, int]:
        """See :meth:`StepGates.gate_counts`."""
        return dict.fromkeys(("RY", "CNOT"), len(self.amplitudes))

    def instructions(self) -> Iterator[tuple[Instruction, np.ndarray | None]]:
        """See :meth:`ListedGates.instructions`. The CNOTs follow a Gray code, and do not close."""
        new = self.num_qubits - 2
        angles = 2 * np.arctan2(*self.amplitudes.T[::-1])
        angles = _walsh(np.where(self._flipped, np.pi - angles, angles)) / len(angles)
        for index in range(len(angles)):
            if index:
                yield ("CNOT", (new - (index & -index).bit_length(), new), 0.0), None
            yield ("RY", (new,), float(angles[index ^ index >> 1])), None
        yield ("CNOT", (new, new + 1), 0.0), None

    @property
    def _flipped(self) -> np.ndarray:
        """The inputs on which the missing last CNOT leaves an X: those that start with 1."""
        return 2 * np.arange(len(self.amplitudes)) >= len(self.amplitudes)

    def _product(self) -> np.ndarray:
        size, (cos, sin) = len(self.amplitudes), self.amplitudes.T
        sign, inputs = np.where(self._flipped, -1, 1), np.arange(size)
        turns = np.array([[cos, -sin * sign], [sin, cos * sign]])
        matrix = np.zeros((size, 2, 2, size, 2, 2))
        for out, old, copy in np.ndindex(2, 2, 2):
            matrix[inputs, out, copy ^ out, inputs, old, copy] = turns[out, old]
        return matrix.reshape(4 * size, -1)

    @property
    def nbytes(self) -> int:
        """See :attr:`StepGates.nbytes`. Only a simulator of few wires asks for the matrix."""
        return 2 * self.amplitudes.nbytes + 2**12

    @cached_property
    def _identity(self) -> tuple:
        return type(self).__name__, self.amplitudes.tobytes()
