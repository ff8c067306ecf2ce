"""One compiled step as an operation. The public templates decompose into these."""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
import pennylane as qml
from pennylane.operation import Operation, Operator
from pennylane.wires import WiresLike

from ..circuits.circuit import GENERATORS, Instruction
from ..circuits.depth import delayed, delays_of
from ..circuits.gates import ListedGates, pauli_rotations
from ..circuits.routing import pauli_rotation
from ..methods.exact.gates import MovingGates
from ..model.hardware import Edges
from ..model.private import is_expanding_for_noise, queue_lock
from ..model.recording import unrecorded
from ..model.tracing import concrete, nesting
from .derivatives import HIGHER_DERIVATIVE, QubitUnitary, limited, linear, stacked

_NOISY = (
    "Under a noise transform, a Gibbs template has only first derivatives, and only with "
    'method="fitted", whose gates carry them.'
)

Member = tuple[ListedGates, Any]
"""Gates, and the displacement of the parameters that move them, or None."""


class PetzStep(Operation):
    """A unitary on (retained, new, purifier) wires, as one matrix or as its gates.

    A trainable step has one parameter: the displacement of the parameters that move it.
    """

    grad_method = None
    resource_keys: ClassVar[set[str]] = {"parts"}

    def __init__(self, *data: Any, wires: WiresLike, gates: Any) -> None:
        self.hyperparameters["gates"] = gates
        super().__init__(*data, wires=wires)

    @staticmethod
    def _members(data: Sequence[Any], gates: Any) -> tuple[list[Member], bool]:
        """The circuit for each entry of the batch, and whether there is a batch."""
        return [(gates, data[0] if data else None)], False

    @classmethod
    def _at_rest(cls, data: Sequence[Any], wires: WiresLike, gates: Any) -> Operator:
        return cls(wires=wires, gates=gates.at_rest)

    @property
    def hash(self) -> int:
        """Equal for equal steps."""
        values = [id(v) if (n := concrete(v)) is None else n.tobytes() for v in self.data]
        return hash((self.name, repr(self.wires), self.hyperparameters["gates"], *values))

    @property
    def resource_params(self) -> dict:
        """The parts of the decomposition, for graph decomposition."""
        if self.data:
            return resources_of(self)
        counts = sorted(self.gate_counts().items())
        return {"parts": tuple((getattr(qml, name), count) for name, count in counts)}

    def gate_counts(self) -> dict[str, int]:
        """The number of gates of each name."""
        members = self._members(self.data, self.hyperparameters["gates"])[0]
        return count_gates([gates for gates, _ in members])

    def movement(self) -> Member | None:
        """For one trainable step that is exact, its gates and their displacement."""
        members, batched = self._members(self.data, self.hyperparameters["gates"])
        gates, shift = members[0]
        return (
            None if batched or shift is None or not isinstance(gates, MovingGates) else members[0]
        )

    def label(self, decimals: Any = None, base_label: Any = None, cache: Any = None) -> str:
        """The name alone."""
        return base_label or "PetzStep"

    @classmethod
    def compute_matrix(cls, *data: Any, gates: Any) -> Any:
        """The product of the gates."""
        members, batched = cls._members(data, gates)
        matrices = [_matrix(*member) for member in members]
        return stacked(matrices) if batched else matrices[0]

    @classmethod
    def compute_decomposition(cls, *data: Any, wires: WiresLike, gates: Any) -> list[Operator]:
        """CNOTs and one-qubit gates, and the rotations by zero that carry exact derivatives."""
        members, batched = cls._members(data, gates)
        labels = list(wires)
        if any(shift is not None for _, shift in members) and is_expanding_for_noise():
            # Rotations that follow a step's noise are not how its noisy gates move.
            members = [
                (g, s if s is None else limited(s, 0 if g.rotations else 1, _NOISY))
                for g, s in members
            ]
        if any(moved.bend and (nesting(shift) or 0) > 1 for moved, shift in members):
            with queue_lock():
                return [cls._at_rest(data, wires, gates), *_second_order(members, batched, labels)]
        members = [(g, s if s is None else limited(s, 1, HIGHER_DERIVATIVE)) for g, s in members]
        if words := _words([moved for moved, _ in members]):
            columns = [[(0.0, moved.rotations.get(word)) for word in words] for moved, _ in members]
            angles = _angles(members, columns, batched)
            with queue_lock():
                rest = cls._at_rest(data, wires, gates)
                turns = zip(angles, words, strict=True)
                rotations = (_rotation(*turn, labels, members[0][0].edges) for turn in turns)
                return [rest, *(gate for rotation in rotations for gate in rotation)]
        lists = [list(moved.instructions()) for moved, _ in members]
        slots = [(getattr(qml, name), qubits) for (name, qubits, _), _ in lists[0]]
        columns = [
            [
                (gate[2], rate)
                for (kind, _), (gate, rate) in zip(slots, own, strict=True)
                if kind.num_params
            ]
            for own in lists
        ]
        remaining = iter(_angles(members, columns, batched))
        with queue_lock():
            return [
                kind(
                    *(next(remaining) for _ in range(kind.num_params)),
                    wires=[labels[q] for q in qubits],
                )
                for kind, qubits in slots
            ]


class ScanStep(PetzStep):
    """A step at several temperatures, whose circuits have one list of gates.

    Its first parameter says which temperature each entry of the batch has, so that PennyLane can
    split the batch. ``gates`` pairs the gates of each with the positions of their parameters in
    the second one, the displacement.
    """

    @property
    def ndim_params(self) -> tuple[int, ...]:
        """A number, and a vector."""
        return (0, 1)[: len(self.data)]

    @staticmethod
    def _members(data: Sequence[Any], gates: Any) -> tuple[list[Member], bool]:
        rows = np.asarray(concrete(data[0])).astype(int)
        members = []
        for entry, row in enumerate(rows.ravel()):
            moved, places = gates[row]
            shift = (data[1][entry] if rows.ndim else data[1])[np.array(places)] if places else None
            members.append((moved, shift))
        return members, bool(rows.ndim)

    @classmethod
    def _at_rest(cls, data: Sequence[Any], wires: WiresLike, gates: Any) -> Operator:
        return cls(data[0], wires=wires, gates=tuple((moved.at_rest, ()) for moved, _ in gates))


def table_of(operation: Operator) -> np.ndarray | None:
    """The :attr:`~.ListedGates.table` of a step at one temperature, if it has one."""
    if not isinstance(operation, PetzStep):
        return None
    members, batched = operation._members(operation.data, operation.hyperparameters["gates"])
    return None if batched else members[0][0].table


def count_gates(alike: Sequence[Any]) -> dict[str, int]:
    """The gates of a step, given those of each of its temperatures."""
    counts = Counter(alike[0].gate_counts())
    for word in _words([gates for gates in alike if isinstance(gates, ListedGates)]):
        if spelt := _spelt(word, alike[0].edges):
            counts.update(name for name, _, _ in spelt)
            continue
        size = len(word) - word.count("I")
        turns = {"Hadamard": 2 * word.count("X"), "RX": 2 * word.count("Y")}
        counts += Counter(RZ=1, CNOT=2 * max(size - 1, 0), PhaseShift=int(not size), **turns)
    return dict(counts)


def step_timer(alike: Sequence[Any]) -> Callable[[np.ndarray], np.ndarray]:
    """:meth:`StepGates.advance` for a step, given the gates of each of its temperatures."""
    pairs = []
    for word in _words([gates for gates in alike if isinstance(gates, ListedGates)]):
        ladder = list(pairwise(qubit for qubit, letter in enumerate(word) if letter != "I"))
        spelt = [qubits for name, qubits, _ in _spelt(word, alike[0].edges) if name == "CNOT"]
        pairs += spelt or [*ladder[::-1], *ladder]
    if not pairs:
        return alike[0].advance
    rotations = delays_of(alike[0].num_qubits, pairs)
    return lambda ready: delayed(alike[0].advance(ready), rotations)


def resources_of(operation: Operator) -> dict:
    """``resource_params`` that list the parts of an operation's decomposition."""
    with unrecorded():
        parts = operation.decomposition()
    counts = Counter(qml.resource_rep(type(part), **part.resource_params) for part in parts)
    return {"parts": tuple(counts.items())}


def _matrix(gates: ListedGates, shift: Any) -> Any:
    if shift is None:
        return gates.matrix
    matrix = linear(gates.matrix.astype(complex), shift, gates.generators() @ gates.matrix + 0j)
    if gates.bend is None:
        return matrix
    return linear(matrix, shift[:1] * shift[:1] / 2, gates.second_derivative()[None] + 0j)


def _words(alike: Sequence[ListedGates]) -> list[str]:
    return sorted({word for gates in alike for word in gates.rotations})


def _angles(
    members: Sequence[Member], columns: Sequence[Sequence[tuple[float, Any]]], batched: bool
) -> list[Any]:
    """Each angle, from its value and rates in each member. Only those that move are trainable."""
    angles: list[Any] = list(np.array([[value for value, _ in column] for column in columns]).T)
    angles = angles if batched else [float(angle[0]) for angle in angles]
    moving = [
        i for i, row in enumerate(zip(*columns, strict=True)) if any(r is not None for _, r in row)
    ]
    if not moving or all(shift is None for _, shift in members):
        return angles
    vectors = []
    for (_, shift), column in zip(members, columns, strict=True):
        vector = np.array([column[i][0] for i in moving])
        if shift is not None:
            still = np.zeros(len(shift))
            rates = [still if column[i][1] is None else column[i][1] for i in moving]
            vector = linear(vector, shift, np.stack(rates, axis=1))
        vectors.append(vector)
    table = qml.math.transpose(stacked(vectors)) if batched else vectors[0]
    for place, index in enumerate(moving):
        angles[index] = table[place]
    return angles


def _second_order(members: Sequence[Member], batched: bool, labels: list) -> list[Operator]:
    """Rotations by zero with the first two derivatives in β: half of each, there and back."""
    rates = [pauli_rotations(gates.expansion() / 2) for gates, _ in members]
    words = sorted(set().union(*rates))
    powers = [(gates, stacked([shift[0], shift[0] * shift[0] / 2])) for gates, shift in members]
    angles = _angles(powers, [[(0.0, own.get(word)) for word in words] for own in rates], batched)
    pairs = list(zip(angles, words, strict=True))
    # Only backpropagation takes this gate. Other routes would drop the second derivative.
    guard = QubitUnitary(
        linear(np.eye(2) + 0j, powers[0][1], np.zeros((2, 2, 2), complex)), labels[:1]
    )
    turns = (_rotation(*pair, labels, members[0][0].edges) for pair in pairs + pairs[::-1])
    return [guard, *(gate for turn in turns for gate in turn)]


def _spelt(word: str, edges: Edges | None) -> list[Instruction]:
    """The gates of a rotation by zero, unless ``qml.PauliRot`` may choose its own CNOTs."""
    letters = tuple((qubit, f"R{letter}") for qubit, letter in enumerate(word) if letter != "I")
    return pauli_rotation(letters, edges) if edges and letters else []


def _rotation(
    angle: Any, word: str, labels: Sequence[Hashable], edges: Edges | None
) -> list[Operator]:
    """With no identity letter, which ``qml.metric_tensor`` would turn into a control."""
    if spelt := _spelt(word, edges):
        return [
            getattr(qml, name)(
                *[fixed or angle] * (name in GENERATORS), wires=[labels[q] for q in qubits]
            )
            for name, qubits, fixed in spelt
        ]
    wires = [wire for wire, letter in zip(labels, word, strict=True) if letter != "I"]
    if not wires:
        return [qml.PhaseShift(-angle, [labels[0]]), qml.RZ(angle, [labels[0]])]
    letters = word.replace("I", "")
    if not qml.math.ndim(angle):
        return [qml.PauliRot(angle, letters, wires=wires)]
    # A PauliRot would become a MultiRZ, which stays batched when PennyLane splits the batch.

    def turns(sign: int) -> list[Operator]:
        pairs = [
            (wire, letter) for wire, letter in zip(wires, letters, strict=True) if letter != "Z"
        ]
        return [
            qml.H([w]) if letter == "X" else qml.RX(sign * np.pi / 2, [w]) for w, letter in pairs
        ]

    def ladder(order: int) -> list[Operator]:
        return [qml.CNOT(pair[::-1]) for pair in list(pairwise(wires))[::order]]

    return [*turns(1), *ladder(-1), qml.RZ(angle, [wires[0]]), *ladder(1), *turns(-1)]


for _kind in (PetzStep, ScanStep):

    @qml.register_resources(lambda parts: dict(parts))
    def _gates(*data: Any, wires: WiresLike, gates: Any, kind: type[PetzStep] = _kind) -> None:
        kind.compute_decomposition(*data, wires=wires, gates=gates)

    qml.add_decomps(_kind, _gates)
