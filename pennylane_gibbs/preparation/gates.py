"""The gates of one step, and how their angles move with trainable parameters.

No circuit here keeps a global phase apart from its gates: OpenQASM 2 cannot express one.
"""

import itertools
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..model.operators import pauli_weights
from ..synthesis import Circuit, Dilation
from ..synthesis.circuit import GENERATORS, Instruction

MAX_SHIFTED_QUBITS = 6
"""The widest exact step that is differentiated gate by gate: it takes up to 4^n rotations."""


class StepGates(ABC):
    """A unitary on (retained, new, purifier) qubits, of which the last two groups start in 0."""

    num_qubits: int
    isometry: np.ndarray
    """The map from the retained qubits, shape (2^n, 2^k)."""

    @property
    @abstractmethod
    def matrix(self) -> np.ndarray:
        """The product of the gates. Read-only, and real where it can be."""

    @abstractmethod
    def gate_counts(self) -> dict[str, int]:
        """The number of gates of each name."""

    @abstractmethod
    def instructions(self) -> Iterator[tuple[Instruction, np.ndarray | None]]:
        """Each gate, with the derivatives of its angle in the parameters, if it has any."""

    @cached_property
    def _identity(self) -> tuple:
        return type(self), self.isometry.shape, self.isometry.tobytes()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, StepGates) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __deepcopy__(self, memo: dict) -> "StepGates":
        return self


class FittedGates(StepGates):
    """A searched circuit. ``rates``, shape (m, 1 + angles), moves its phase and its angles."""

    def __init__(self, circuit: Circuit, inputs: int, rates: np.ndarray | None = None) -> None:
        self.num_qubits = circuit.num_qubits
        self.isometry = circuit.isometry(inputs)
        instructions = list(circuit.instructions())
        if abs(circuit.phase) > 1e-13 or (rates is not None and rates[:, 0].any()):
            # On a qubit in 0, RZ is a phase.
            instructions.insert(0, ("RZ", (self.num_qubits - 1,), -2 * circuit.phase))
            rates = None if rates is None else np.hstack([-2 * rates[:, :1], rates[:, 1:]])
        elif rates is not None:
            rates = rates[:, 1:]
        self._circuit = Circuit.from_instructions(self.num_qubits, instructions)
        self._rates = rates

    @cached_property
    def matrix(self) -> np.ndarray:
        """See :attr:`StepGates.matrix`."""
        return _frozen(self._circuit.matrix())

    def gate_counts(self) -> dict[str, int]:
        """See :meth:`StepGates.gate_counts`."""
        return self._circuit.gate_counts()

    def instructions(self) -> Iterator[tuple[Instruction, np.ndarray | None]]:
        """See :meth:`StepGates.instructions`."""
        columns = itertools.repeat(None) if self._rates is None else iter(self._rates.T)
        for instruction in self._circuit.instructions():
            rate = next(columns) if instruction[0] in GENERATORS else None
            yield instruction, rate if rate is not None and rate.any() else None


class ExactGates(StepGates):
    """The isometry itself, by constructive synthesis."""

    def __init__(self, isometry: np.ndarray) -> None:
        self._dilation = Dilation(isometry)
        self.isometry, self.num_qubits = isometry, self._dilation.num_qubits

    @cached_property
    def matrix(self) -> np.ndarray:
        """See :attr:`StepGates.matrix`."""
        return _frozen(self._dilation.matrix())

    def gate_counts(self) -> dict[str, int]:
        """See :meth:`StepGates.gate_counts`."""
        return dict(Counter(self._dilation.gate_counts()) + Counter(PhaseShift=1, RZ=1))

    def instructions(self) -> Iterator[tuple[Instruction, np.ndarray | None]]:
        """See :meth:`StepGates.instructions`."""
        circuit = self._dilation.circuit()
        yield ("PhaseShift", (0,), 2 * circuit.phase), None
        yield ("RZ", (0,), -2 * circuit.phase), None
        yield from ((instruction, None) for instruction in circuit.instructions())


class MovingGates(ExactGates):
    """Exact gates, then Pauli rotations by zero that carry ``tangents``, shape (m, 2^n, 2^k).

    The angles of the constructive circuit are singular at degenerate isometries, such as those
    where training starts, so they cannot carry the derivatives themselves.
    """

    def __init__(self, isometry: np.ndarray, tangents: np.ndarray) -> None:
        super().__init__(isometry)
        self._tangents = tangents

    @cached_property
    def at_rest(self) -> ExactGates:
        """The gates before the rotations."""
        return ExactGates(self.isometry)

    def derivatives(self) -> np.ndarray:
        """Those of :attr:`matrix`, shape (m, 2^n, 2^n)."""
        return self._generators() @ self.matrix

    @cached_property
    def rotations(self) -> tuple[list[str], np.ndarray]:
        """The Pauli words, and the derivatives of their angles, shape (m, words)."""
        count = self.num_qubits
        if count > MAX_SHIFTED_QUBITS:
            raise ValueError(
                f'A trainable step of method="exact" on {count} wires is too wide to differentiate '
                f'gate by gate. Use diff_method="backprop" on default.qubit, or method="fitted".'
            )
        rates = -2 * pauli_weights(self._generators(), count).imag
        used = np.abs(rates).max(axis=0) > 1e-7 * np.abs(rates).max()
        used[0] = False  # a global phase, which no measurement sees
        words = map("".join, itertools.product("IXYZ", repeat=count))
        return list(itertools.compress(words, used)), rates[:, used]

    def gate_counts(self) -> dict[str, int]:
        """See :meth:`StepGates.gate_counts`."""
        counts = Counter(super().gate_counts())
        for word in self.rotations[0]:
            ladder = len(word) - word.count("I") - 1
            turns = {"Hadamard": 2 * word.count("X"), "RX": 2 * word.count("Y")}
            counts += Counter(RZ=1, CNOT=2 * ladder, **turns)
        return dict(counts)

    def _generators(self) -> np.ndarray:
        """Anti-Hermitian matrices A, with A V equal to each tangent of V."""
        inverse = self.isometry.conj().T
        half = (self._tangents - self.isometry @ (inverse @ self._tangents) / 2) @ inverse
        return half - half.conj().transpose(0, 2, 1)


def exact_gates(isometry: np.ndarray, tangents: np.ndarray | None) -> ExactGates:
    """The gates of the exact method, trainable if there are ``tangents``."""
    return ExactGates(isometry) if tangents is None else MovingGates(isometry, tangents)


def _frozen(matrix: np.ndarray) -> np.ndarray:
    if np.abs(matrix.imag).max() < 1e-14:
        matrix = np.ascontiguousarray(matrix.real)
    matrix.flags.writeable = False
    return matrix
