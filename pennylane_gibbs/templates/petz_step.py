"""One compiled step as an operation. The public templates decompose into these."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pennylane as qml
from pennylane.operation import Operation, Operator
from pennylane.wires import WiresLike

from ..circuits.gates import ListedGates
from ..methods.exact.gates import MovingGates
from ..model.private import is_expanding_for_noise, queue_lock
from ..model.recording import unrecorded
from ..model.tracing import concrete, nesting
from .derivatives import HIGHER_DERIVATIVE, limited, linear, stacked
from .rotations import (
    Member,
    count_gates,
    moving_angles,
    rotation_gates,
    rotation_words,
    second_order,
)

_NOISY = (
    "Under a noise transform, a Gibbs template has only first derivatives, and only with "
    'method="fitted", whose gates carry them.'
)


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
                return [cls._at_rest(data, wires, gates), *second_order(members, batched, labels)]
        members = [(g, s if s is None else limited(s, 1, HIGHER_DERIVATIVE)) for g, s in members]
        if words := rotation_words([moved for moved, _ in members]):
            columns = [[(0.0, moved.rotations.get(word)) for word in words] for moved, _ in members]
            angles = moving_angles(members, columns, batched)
            with queue_lock():
                rest = cls._at_rest(data, wires, gates)
                turns = zip(angles, words, strict=True)
                rotations = (rotation_gates(*turn, labels, members[0][0].edges) for turn in turns)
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
        remaining = iter(moving_angles(members, columns, batched))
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


for _kind in (PetzStep, ScanStep):

    @qml.register_resources(lambda parts: dict(parts))
    def _gates(*data: Any, wires: WiresLike, gates: Any, kind: type[PetzStep] = _kind) -> None:
        kind.compute_decomposition(*data, wires=wires, gates=gates)

    qml.add_decomps(_kind, _gates)
