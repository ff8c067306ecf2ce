"""A circuit of CNOTs and one-qubit gates as plain data, and its action on arrays."""

from __future__ import annotations

import cmath
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

#: The name of a gate, and its qubits.
Placed = tuple[str, tuple[int, ...]]
#: A gate together with its angle, which is 0 for gates that take none.
Instruction = tuple[str, tuple[int, ...], float]

GENERATORS = {
    "RX": np.array([[0, 1], [1, 0]], complex),
    "RY": np.array([[0, -1j], [1j, 0]]),
    "RZ": np.array([[1, 0], [0, -1]], complex),
}
FIXED = {
    "Hadamard": np.array([[1, 1], [1, -1]], complex) / math.sqrt(2),
    "S": np.array([[1, 0], [0, 1j]]),
    "PauliX": GENERATORS["RX"],
    "PauliY": GENERATORS["RY"],
    "PauliZ": GENERATORS["RZ"],
}

# Large arrays meet the gates in fused runs on this many qubits, to save passes over memory.
_FUSED_QUBITS = 5
_FUSED_ABOVE = 2**13


@dataclass(frozen=True, eq=False)
class Circuit:
    """The unitary ``exp(i phase)`` times a product of gates, with qubit 0 the most significant.

    ``gates`` holds PennyLane names and qubits in the order applied, and ``angles`` has one entry
    for each rotation among them.

    >>> bell = Circuit(2, (("RY", (0,)), ("CNOT", (0, 1))), np.array([np.pi / 2]))
    >>> abs(bell.isometry(0)).round(3).ravel()
    array([0.707, 0.   , 0.   , 0.707])
    """

    num_qubits: int
    gates: tuple[Placed, ...]
    angles: np.ndarray
    phase: float = 0.0

    def __post_init__(self) -> None:
        angles = np.array(self.angles, float)
        rotations = sum(name in GENERATORS for name, _ in self.gates)
        if angles.shape != (rotations,):
            raise ValueError(f"angles must have shape ({rotations},), got {angles.shape}")
        # Circuits are shared between steps and with the cache.
        angles.flags.writeable = False
        object.__setattr__(self, "angles", angles)
        object.__setattr__(self, "phase", float(self.phase))

    @classmethod
    def from_instructions(
        cls, num_qubits: int, instructions: Iterable[Instruction], phase: float = 0.0
    ) -> Circuit:
        """The circuit of ``(name, qubits, angle)`` triples."""
        listed = list(instructions)
        gates = tuple((name, qubits) for name, qubits, _ in listed)
        angles = np.array([angle for name, _, angle in listed if name in GENERATORS])
        return cls(num_qubits, gates, angles, math.remainder(phase, 2 * math.pi))

    def instructions(self) -> Iterator[Instruction]:
        """Each gate as ``(name, qubits, angle)``."""
        angles = iter(self.angles.tolist())
        for name, qubits in self.gates:
            yield name, qubits, next(angles) if name in GENERATORS else 0.0

    @property
    def cnots(self) -> int:
        """The number of CNOTs."""
        return sum(name == "CNOT" for name, _ in self.gates)

    def gate_counts(self) -> dict[str, int]:
        """The number of gates of each name; the phase is not counted."""
        return dict(Counter(name for name, _ in self.gates))

    def with_angles(self, angles: ArrayLike, phase: float) -> Circuit:
        """The same gates with other angles."""
        return Circuit(self.num_qubits, self.gates, np.asarray(angles), phase)

    def matrix(self) -> np.ndarray:
        """The unitary, shape ``(2**n, 2**n)``."""
        return self.isometry(self.num_qubits)

    def isometry(self, num_inputs: int) -> np.ndarray:
        """The columns where all but the first ``num_inputs`` qubits start in 0."""
        states = embed(np.eye(2**num_inputs) * cmath.exp(1j * self.phase), self.num_qubits)
        if states.size > _FUSED_ABOVE:
            return _apply_fused(self.instructions(), states)
        for instruction in self.instructions():
            states = apply(instruction, states)
        return states


def count_qubits(dimension: int) -> int:
    """The ``n`` of a dimension ``2**n``."""
    return int(dimension).bit_length() - 1


def embed(inputs: np.ndarray, num_qubits: int) -> np.ndarray:
    """Append qubits in 0 to the columns of ``inputs``: ``(2**k, c)`` to ``(2**n, c)``."""
    states = np.zeros((2**num_qubits, inputs.shape[1]), inputs.dtype)
    states[:: len(states) // len(inputs)] = inputs
    return states


def one_qubit_matrix(name: str, angle: float) -> np.ndarray:
    """The matrix of a one-qubit gate, in PennyLane's convention."""
    if name in FIXED:
        return FIXED[name]
    cos, sin = math.cos(angle / 2), math.sin(angle / 2)
    if name == "RY":
        return np.array([[cos, -sin], [sin, cos]], complex)
    if name == "RX":
        return np.array([[cos, -1j * sin], [-1j * sin, cos]])
    return np.array([[complex(cos, -sin), 0], [0, complex(cos, sin)]])


def apply_local(matrix: np.ndarray, qubit: int, states: np.ndarray) -> np.ndarray:
    """A ``(2, 2)`` matrix on one qubit of ``states``, shape ``(2**n, c)``."""
    return (matrix @ states.reshape(1 << qubit, 2, -1)).reshape(states.shape)


def apply(instruction: Instruction, states: np.ndarray) -> np.ndarray:
    """One gate on ``states``, shape ``(2**n, c)``."""
    name, qubits, angle = instruction
    if name == "CNOT":
        return states.take(_cnot_rows(len(states), *qubits), axis=0)
    return apply_local(one_qubit_matrix(name, angle), qubits[0], states)


@cache
def _cnot_rows(dimension: int, control: int, target: int) -> np.ndarray:
    rows = np.arange(dimension)
    return np.where(rows & (dimension >> control + 1), rows ^ (dimension >> target + 1), rows)


def _apply_fused(instructions: Iterable[Instruction], states: np.ndarray) -> np.ndarray:
    tensor = states.reshape((2,) * count_qubits(len(states)) + (-1,))
    for support, run in _runs(instructions):
        block = np.eye(2 ** len(support), dtype=complex)
        for name, qubits, angle in run:
            block = apply((name, tuple(map(support.index, qubits)), angle), block)
        front = np.moveaxis(tensor, support, range(len(support)))
        front = (block @ front.reshape(len(block), -1)).reshape(front.shape)
        tensor = np.moveaxis(front, range(len(support)), support)
    return tensor.reshape(states.shape)


def _runs(instructions: Iterable[Instruction]) -> Iterator[tuple[list[int], list[Instruction]]]:
    """Consecutive gates that share a few qubits, with those qubits."""
    support: set[int] = set()
    run: list[Instruction] = []
    for instruction in instructions:
        if len(support.union(instruction[1])) > _FUSED_QUBITS:
            yield sorted(support), run
            support, run = set(), []
        support.update(instruction[1])
        run.append(instruction)
    yield sorted(support), run
