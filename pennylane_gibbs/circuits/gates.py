"""The gates of one step, and how they move with trainable parameters.

No circuit here keeps a global phase apart from its gates: OpenQASM 2 cannot express one.
"""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..model.hardware import Edges
from ..model.operators import pauli_weights
from ..thermal.petz import isometry_tangents
from .circuit import GENERATORS, Circuit, Instruction
from .depth import delayed, delays_of, two_qubit_gates

MAX_ROTATED_QUBITS = 6
"""The widest step whose derivatives go into Pauli rotations: it takes up to 4^n of them."""

_ANGLE_STEP = 1e-5


class StepGates(ABC):
    """A circuit on (retained, new, purifier, work) qubits. All but the retained ones start in 0."""

    work_qubits = 0
    isometry: np.ndarray
    """The map from the k retained qubits, with the work qubits in 0, shape (2^n, 2^k)."""

    @abstractmethod
    def gate_counts(self) -> dict[str, int]:
        """The number of gates of each name."""

    def advance(self, ready: np.ndarray) -> np.ndarray:
        """The two-qubit depth on each of its qubits after it, given that before it.

        Where the gates are too many to list, it is an upper bound.
        """
        return np.full_like(ready, ready.max() + two_qubit_gates(self.gate_counts()))

    @property
    def nbytes(self) -> int:
        """About the most memory that it will hold."""
        return 2**20

    def __deepcopy__(self, memo: dict) -> "StepGates":
        return self


@dataclass(frozen=True, eq=False)
class Bend:
    """What fixes the second derivative of a step V in its first parameter, on the weight W."""

    weight: np.ndarray
    slope: np.ndarray
    """W′."""
    change: np.ndarray
    """(VW)″."""


class ListedGates(StepGates):
    """Gates that are few enough to list and to multiply out, and that m parameters may move."""

    num_qubits: int
    bend: Bend | None = None
    edges: Edges | None = None
    """The pairs of its qubits that a CNOT may join, if not all."""

    @property
    def table(self) -> np.ndarray | None:
        """What :func:`~.read_table` gives, if the gates are known to be a table."""
        return None

    @abstractmethod
    def instructions(self) -> Iterator[tuple[Instruction, np.ndarray | None]]:
        """Each gate, with the derivatives of its angle, shape (m,), if it has any."""

    @abstractmethod
    def _product(self) -> np.ndarray:
        """The unitary."""

    @property
    def num_inputs(self) -> int:
        """The number of qubits that do not start in 0."""
        return self.isometry.shape[1].bit_length() - 1

    @property
    def at_rest(self) -> "ListedGates":
        """The same unitary, which no parameter moves."""
        return self

    @property
    def rotations(self) -> dict[str, np.ndarray]:
        """Pauli rotations by zero that follow the gates, with their derivatives, shape (m,)."""
        return {}

    def generators(self) -> np.ndarray:
        """Anti-Hermitian A, shape (m, 2^n, 2^n): each derivative of the matrix U is AU."""
        return np.zeros((0, *self.matrix.shape))

    def on_every_input(self) -> "ListedGates | None":
        """The same gates, with derivatives that hold where the fresh qubits are not in 0 too.

        None if what the circuit does there is no smooth function of the parameters.
        """
        return self if self.at_rest is self else None

    def advance(self, ready: np.ndarray) -> np.ndarray:
        """See :meth:`StepGates.advance`. It leaves out :attr:`rotations`."""
        return delayed(ready, self._delays)

    @cached_property
    def _delays(self) -> np.ndarray:
        pairs = (qubits for (_, qubits, _), _ in self.instructions() if len(qubits) == 2)
        return delays_of(self.num_qubits, pairs)

    @cached_property
    def matrix(self) -> np.ndarray:
        """The product of the gates. Read-only, and real where it can be."""
        matrix = self._product()
        if np.abs(matrix.imag).max() < 1e-14:
            matrix = np.ascontiguousarray(matrix.real)
        matrix.flags.writeable = False
        return matrix

    def expansion(self) -> np.ndarray:
        """A and B, shape (2, 2^n, 2^n), in exp(xA + x²B/2) U for the first parameter x.

        It needs :attr:`bend`.
        """
        assert self.bend is not None
        weight, first = self.bend.weight, self.generators()[0]
        moved = first @ self.isometry
        rest = self.bend.change - 2 * moved @ self.bend.slope - first @ moved @ weight
        turn = isometry_tangents(self.isometry, weight, rest[None])
        return np.array([first, generators_of(self.isometry, turn)[0]])

    def second_derivative(self) -> np.ndarray:
        """That of the matrix in the first parameter."""
        first, second = self.expansion()
        return (first @ first + second) @ self.matrix

    @property
    def nbytes(self) -> int:
        """See :attr:`StepGates.nbytes`."""
        return 16 * 4**self.num_qubits + 2**14

    @cached_property
    def _identity(self) -> tuple:
        return type(self).__name__, self.isometry.shape, self.isometry.tobytes()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ListedGates) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __getstate__(self) -> dict:
        derived = (
            name
            for name in vars(self)
            if isinstance(getattr(type(self), name, None), cached_property)
        )
        return {name: vars(self)[name] for name in vars(self).keys() - set(derived)}


class CircuitGates(ListedGates):
    """A given circuit, whose first ``inputs`` qubits are the retained ones.

    ``rates``, shape (m, 1 + angles), moves its phase and its angles. With ``phased``, the phase
    is a gate even where it is zero, so that circuits of one layout give the same list of gates.
    """

    def __init__(
        self,
        circuit: Circuit,
        inputs: int,
        rates: np.ndarray | None = None,
        bend: Bend | None = None,
        phased: bool = False,
    ) -> None:
        self.circuit, self.num_qubits, self.bend = circuit, circuit.num_qubits, bend
        self.isometry = circuit.isometry(inputs)
        instructions = list(circuit.instructions())
        if phased or abs(circuit.phase) > 1e-13 or (rates is not None and rates[:, 0].any()):
            # On a qubit in 0, RZ is a phase.
            instructions.insert(0, ("RZ", (self.num_qubits - 1,), -2 * circuit.phase))
            rates = None if rates is None else np.hstack([-2 * rates[:, :1], rates[:, 1:]])
        elif rates is not None:
            rates = rates[:, 1:]
        self._circuit = Circuit.from_instructions(self.num_qubits, instructions)
        self._rates = rates

    def gate_counts(self) -> dict[str, int]:
        """See :meth:`StepGates.gate_counts`."""
        return self._circuit.gate_counts()

    def instructions(self) -> Iterator[tuple[Instruction, np.ndarray | None]]:
        """See :meth:`ListedGates.instructions`."""
        columns = itertools.repeat(None) if self._rates is None else iter(self._rates.T)
        for instruction in self._circuit.instructions():
            rate = next(columns) if instruction[0] in GENERATORS else None
            yield instruction, rate if rate is not None and rate.any() else None

    def _product(self) -> np.ndarray:
        return self._circuit.matrix()

    @cached_property
    def at_rest(self) -> ListedGates:
        """See :attr:`ListedGates.at_rest`."""
        if self._rates is None:
            return self
        return CircuitGates(self._circuit, self.num_inputs)

    def generators(self) -> np.ndarray:
        """See :meth:`ListedGates.generators`."""
        changes = []
        for rate in () if self._rates is None else self._rates:
            step = _ANGLE_STEP / (np.abs(rate).max(initial=0) or 1.0)
            ends = (self._circuit.angles + sign * step * rate for sign in (1, -1))
            ahead, behind = (self._circuit.with_angles(end, 0.0).matrix() for end in ends)
            changes.append((ahead - behind) / (2 * step))
        return np.reshape(changes, (-1, *self.matrix.shape)) @ self.matrix.conj().T


def generators_of(isometry: np.ndarray, tangents: np.ndarray) -> np.ndarray:
    """The least anti-Hermitian matrices A, for which AV is each tangent of the isometry V."""
    inverse = isometry.conj().T
    half = (tangents - isometry @ (inverse @ tangents) / 2) @ inverse
    return half - half.conj().transpose(0, 2, 1)


def pauli_rotations(generators: np.ndarray) -> dict[str, np.ndarray]:
    """The rate of each Pauli word's angle, shape (m,), for generators of shape (m, 2^n, 2^n).

    The identity is a word too: a control makes it felt.
    """
    count = len(generators[0]).bit_length() - 1
    if count > MAX_ROTATED_QUBITS:
        raise ValueError(
            f"A trainable step on {count} wires is too wide to differentiate gate by gate. Use "
            'diff_method="backprop" on default.qubit, or for a first derivative method="fitted".'
        )
    rates = -2 * pauli_weights(generators, count).imag
    used = np.abs(rates).max(axis=0) > 1e-7 * np.abs(rates).max()
    words = map("".join, itertools.product("IXYZ", repeat=count))
    return dict(itertools.compress(zip(words, rates.T, strict=True), used))
