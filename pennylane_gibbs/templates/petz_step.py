"""One compiled step as an operation. The public templates decompose into these."""

from collections import Counter
from typing import Any, ClassVar

import numpy as np
import pennylane as qml
from pennylane.operation import Operation, Operator
from pennylane.wires import WiresLike

from ..preparation.gates import MovingGates, StepGates
from .derivatives import linear


class PetzStep(Operation):
    """A unitary on (retained, new, purifier) wires, as one matrix or as its gates.

    A trainable step has one parameter: the displacement of the parameters that move it.
    """

    grad_method = None
    resource_keys: ClassVar[set[str]] = {"parts"}

    def __init__(self, *shift: Any, wires: WiresLike, gates: StepGates) -> None:
        self.hyperparameters["gates"] = gates
        super().__init__(*shift, wires=wires)

    @property
    def has_matrix(self) -> bool:
        """A trainable fitted step has none, so that its derivative is that of its gates."""
        return not self.data or isinstance(self.hyperparameters["gates"], MovingGates)

    @property
    def hash(self) -> int:
        """Equal for equal steps."""
        return hash((super().hash, self.hyperparameters["gates"]))

    @property
    def resource_params(self) -> dict:
        """The parts of the decomposition, for graph decomposition."""
        if isinstance(self.hyperparameters["gates"], MovingGates):
            return resources_of(self)
        counts = sorted(self.gate_counts().items())
        return {"parts": tuple((getattr(qml, name), count) for name, count in counts)}

    def gate_counts(self) -> dict[str, int]:
        """The number of gates of each name."""
        return self.hyperparameters["gates"].gate_counts()

    def label(self, decimals: Any = None, base_label: Any = None, cache: Any = None) -> str:
        """The name alone."""
        return base_label or "PetzStep"

    @staticmethod
    def compute_matrix(*shift: Any, gates: StepGates) -> Any:
        """The product of the gates."""
        if not shift:
            return gates.matrix
        if not isinstance(gates, MovingGates):
            raise qml.operation.MatrixUndefinedError
        return linear(gates.matrix.astype(complex), shift[0], gates.derivatives())

    @staticmethod
    def compute_decomposition(*shift: Any, wires: WiresLike, gates: StepGates) -> list[Operator]:
        """CNOTs and one-qubit gates."""
        if isinstance(gates, MovingGates):
            words, rates = gates.rotations
            turns = linear(np.zeros(len(words)), shift[0], rates)
            return [
                PetzStep(wires=wires, gates=gates.at_rest),
                *(qml.PauliRot(turns[i], word, wires=wires) for i, word in enumerate(words)),
            ]
        labels, instructions = list(wires), list(gates.instructions())
        moved = [(gate[2], rate) for gate, rate in instructions if rate is not None]
        angles: Any = iter(())
        if shift and moved:
            values, rates = map(np.array, zip(*moved, strict=True))
            vector = linear(values, shift[0], np.ascontiguousarray(rates.T))
            angles = (vector[index] for index in range(len(moved)))
        operations = []
        for (name, qubits, angle), rate in instructions:
            gate = getattr(qml, name)
            data = [next(angles) if shift and rate is not None else angle] * gate.num_params
            operations.append(gate(*data, wires=[labels[qubit] for qubit in qubits]))
        return operations


def resources_of(operation: Operator) -> dict:
    """``resource_params`` that list the parts of an operation's decomposition."""
    with qml.QueuingManager.stop_recording():
        parts = operation.decomposition()
    counts = Counter(qml.resource_rep(type(part), **part.resource_params) for part in parts)
    return {"parts": tuple(counts.items())}


@qml.register_resources(lambda parts: dict(parts))
def _gates(*shift: Any, wires: WiresLike, gates: StepGates) -> None:
    PetzStep.compute_decomposition(*shift, wires=wires, gates=gates)


qml.add_decomps(PetzStep, _gates)
