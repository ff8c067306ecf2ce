"""PennyLane operations as isometries on numbered lines.

A *line* is the life of one qubit, from |0⟩ to its last gate. A reset starts a new line, and a
channel or a measurement leaks into lines that nothing reads again. So every gate is an isometry,
and a gate whose outputs are all traced out can be dropped.
"""

import math
from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pennylane as qml
from pennylane.allocation import Allocate, Deallocate
from pennylane.exceptions import DeviceError
from pennylane.operation import Channel, Operator
from pennylane.ops import MidMeasure

from ..circuits.tables import table_isometry
from ..model.recording import unrecorded
from ..templates.petz_step import table_of

MAX_GATE_WIRES = 10
_NARROW_TABLE = 5  # inputs
_MAX_EXPANDED = 2**26  # entries in the matrices of all tables of a circuit
INERT = frozenset({qml.Identity, qml.Barrier, qml.Snapshot, qml.WireCut, Allocate, Deallocate})
# Their type and angles fix their matrices, which PennyLane is slow to build.
COMMON = frozenset(
    {qml.CNOT, qml.CZ, qml.SWAP, qml.H, qml.X, qml.Y, qml.Z, qml.S, qml.T, qml.SX}
    | {qml.RX, qml.RY, qml.RZ, qml.PhaseShift, qml.IsingXX, qml.IsingYY, qml.IsingZZ}
)

_ZERO = np.array([[1.0], [0.0]])
_DEPHASING = np.array([np.diag([1.0, 0.0]), np.diag([0.0, 1.0])])


def wires_of(op: Operator) -> tuple[Hashable, ...]:
    """The labels of `op.wires`, which a controlled gate takes 8 µs to work out each time."""
    if type(op) is qml.CNOT or type(op) is qml.CZ:
        return op.control_wires.labels + op.base.wires.labels
    return op.wires.labels


class Isometry(NamedTuple):
    """A gate, as a map from `inputs` to `lines`. The lines that are not inputs start here."""

    matrix: np.ndarray  # (2^len(lines), 2^len(inputs)); equal matrices are the same object
    lines: tuple[int, ...]
    inputs: tuple[int, ...]
    position: int  # of its operation on the tape


class Tabled(Isometry):
    """A classical step, which holds the amplitudes of its new line in place of a matrix."""

    expanded: list[int]  # the entries that all the circuit's tables would take as matrices

    @property
    def amplitudes(self) -> np.ndarray:
        """(2^len(inputs), 2), of |00⟩ and |11⟩ on the last two lines."""
        return self[0]

    @cached_property
    def matrix(self) -> np.ndarray:
        """The isometry, for a cone that is not classical."""
        if self.expanded[0] > _MAX_EXPANDED and len(self.inputs) > _NARROW_TABLE:
            raise DeviceError(
                "This circuit's classical steps are too wide for gibbs.lightcone to follow their "
                "coherences. Apply no gates after them and measure no purifiers in X or Y, or "
                "loosen the accuracy of the template."
            )
        return table_isometry(self.amplitudes)


class Reader:
    """Turns operations into gates, and knows the current line of each wire."""

    def __init__(self) -> None:
        self.lines: dict[Hashable, int] = {}
        self.count = 0
        self.phase = 1.0 + 0j
        self.has_tables = False
        self._expanded = [0]
        self._by_source: dict[Hashable, tuple[object, np.ndarray]] = {}
        self._by_content: dict[Hashable, np.ndarray] = {}

    @unrecorded()
    def read(
        self, operations: Iterable[Operator], measured: Iterable[Hashable] = ()
    ) -> list[Isometry]:
        """The gates of `operations`, then a |0⟩ for each `measured` wire that has no line."""
        gates: list[Isometry] = []
        for position, op in enumerate(operations):
            self._read(op, position, gates)
        for wire in measured:
            if wire not in self.lines:
                gates.append(Isometry(_ZERO, self._open((wire,))[0], (), -1))
        return gates

    def _read(self, op: Operator, position: int, gates: list[Isometry]) -> None:
        kind, wires = type(op), wires_of(op)
        if kind in COMMON:
            lines, inputs, fresh = self._open(wires)
            key = (kind, fresh, *map(float, op.data))
            known = self._by_source.get(key)
            if known is None:
                known = self._by_source[key] = None, _restrict(_common_matrix(op), fresh)
            gates.append(Isometry(known[1], lines, inputs, position))
        elif kind is qml.GlobalPhase:
            self.phase *= np.exp(-1j * float(op.data[0]))
        elif kind in INERT:
            pass
        elif isinstance(op, MidMeasure):
            if op.reset:
                self.lines.pop(wires[0], None)
            elif wires[0] in self.lines:
                gates.append(self._dilate(op, _DEPHASING, position))
        elif isinstance(op, Channel):
            gates.append(self._dilate(op, np.array(op.kraus_matrices()), position))
        elif isinstance(op, qml.QubitDensityMatrix):
            # It replaces whatever the wires held.
            for wire in wires:
                self.lines.pop(wire, None)
            weights, vectors = np.linalg.eigh(np.asarray(op.data[0]))
            kraus = (vectors * np.sqrt(weights.clip(0))).T[weights > 1e-15, :, None]
            gates.append(self._dilate(op, kraus, position))
        elif isinstance(op, qml.StatePrep) and self.lines.keys().isdisjoint(wires):
            vector = op.state_vector().toarray() if op.is_sparse else np.asarray(op.state_vector())
            gates.append(self._dilate(op, vector.reshape(1, -1, 1), position))
        elif (table := table_of(op)) is not None and self._draws(wires):
            gate = Tabled(table, *self._open(wires)[:2], position)
            gate.expanded, self.has_tables = self._expanded, True
            self._expanded[0] += 4 * len(table) ** 2
            gates.append(gate)
        elif not (op.has_matrix or isinstance(op, qml.QubitUnitary)) or (
            table is not None and len(wires) > MAX_GATE_WIRES
        ):
            for part in op.decomposition():
                self._read(part, position, gates)
        elif wires:
            gates.append(self._unitary(op, position))

    def _draws(self, wires: tuple[Hashable, ...]) -> bool:
        """Whether just the last two of `wires` are fresh."""
        return [wire in self.lines for wire in wires[::-1]] == [False] * 2 + [True] * len(wires[2:])

    def _open(
        self, wires: tuple[Hashable, ...]
    ) -> tuple[tuple[int, ...], tuple[int, ...], tuple[bool, ...]]:
        """The lines of `wires`, those that were open already, and flags for the rest, if any."""
        known = self.lines
        try:
            lines = tuple([known[wire] for wire in wires])
        except KeyError:
            fresh = tuple([wire not in known for wire in wires])
            inputs = tuple([known[wire] for wire in wires if wire in known])
            for wire in wires:
                if wire not in known:
                    known[wire] = self.count
                    self.count += 1
            return tuple([known[wire] for wire in wires]), inputs, fresh
        return lines, lines, ()

    def _unitary(self, op: Operator, position: int) -> Isometry:
        lines, inputs, fresh = self._open(op.wires.labels)
        matrix = np.asarray(op.matrix() if op.has_matrix else op.sparse_matrix().toarray())
        key = (id(matrix), fresh)
        if key in self._by_source:
            return Isometry(self._by_source[key][1], lines, inputs, position)
        isometry = self._intern(op, _restrict(matrix, fresh))
        if not matrix.flags.writeable:
            # Holding the matrix keeps its id from being used again.
            self._by_source[key] = matrix, isometry
        return Isometry(isometry, lines, inputs, position)

    def _dilate(self, op: Operator, kraus: np.ndarray, position: int) -> Isometry:
        """The Stinespring isometry of `kraus`: (rank, 2^n, 2^n), or (rank, 2^n, 1) for a state."""
        lines, inputs, fresh = self._open(op.wires.labels)
        extra = (len(kraus) - 1).bit_length()
        environment = range(self.count, self.count + extra)
        self.count += extra
        matrix = np.pad(kraus, [(0, 2**extra - len(kraus)), (0, 0), (0, 0)])
        matrix = _restrict(matrix.reshape(-1, kraus.shape[2]), fresh if kraus.shape[2] > 1 else ())
        return Isometry(self._intern(op, matrix), (*environment, *lines), inputs, position)

    def _intern(self, op: Operator, matrix: np.ndarray) -> np.ndarray:
        key = (matrix.shape, matrix.tobytes())
        if key not in self._by_content:
            # Dropping gates outside a cone is only right if they preserve the trace.
            defect = np.abs(matrix.conj().T @ matrix - np.eye(matrix.shape[1])).max()
            if not defect < 1e-5:
                raise DeviceError(
                    f"{op.name} on wires {op.wires.tolist()} does not preserve the norm (it is off "
                    f"by {defect:.2g}). gibbs.lightcone needs unitaries, channels and unit states."
                )
            self._by_content[key] = matrix
        return self._by_content[key]


def _common_matrix(op: Operator) -> np.ndarray:
    if not op.data:
        return np.asarray(op.matrix())
    angle = float(op.data[0])
    if not math.isfinite(angle):
        raise DeviceError(f"{op.name} on wires {op.wires.tolist()} needs a finite angle: {angle}.")
    cos, sin = math.cos(angle / 2), math.sin(angle / 2)
    match op.name:
        case "RX":
            return np.array([[cos, -1j * sin], [-1j * sin, cos]])
        case "RY":
            return np.array([[cos, -sin], [sin, cos]])
        case "RZ":
            return np.array([[cos - 1j * sin, 0], [0, cos + 1j * sin]])
    return np.asarray(op.compute_matrix(angle))


def _restrict(matrix: np.ndarray, fresh: tuple[bool, ...]) -> np.ndarray:
    """The columns in which the `fresh` wires are |0⟩, in real numbers if possible."""
    if fresh:
        index = [0 if flag else slice(None) for flag in fresh]
        matrix = matrix.reshape((-1,) + (2,) * len(fresh))[:, *index].reshape(len(matrix), -1)
    if matrix.dtype.kind == "c" and matrix.imag.any():
        return np.ascontiguousarray(matrix, dtype=complex)
    return np.ascontiguousarray(matrix.real, dtype=float)
