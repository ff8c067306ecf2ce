"""Trainable exact steps, kept whole: as gates, each would take up to 4^n rotations."""

from typing import Any

import numpy as np
import pennylane as qml
import scipy.sparse
from pennylane.operation import Operation, Operator
from pennylane.tape import QuantumScript

from ..circuits.gates import ListedGates
from ..model.recording import unrecorded
from ..templates.petz_step import PetzStep


class MovingStep(Operation):
    """exp(Σ θₖAₖ) times the matrix of ``gates``, where Aₖ are their generators. Every θₖ is 0."""

    grad_method = None

    def __init__(self, *angles: Any, wires: Any, gates: ListedGates) -> None:
        self.hyperparameters["gates"] = gates
        super().__init__(*angles, wires=wires)

    @staticmethod
    def compute_matrix(*angles: Any, gates: ListedGates) -> np.ndarray:
        """The matrix of the gates."""
        return gates.matrix


def is_moving_step(op: Operator) -> bool:
    """Whether :func:`kept_whole` changes ``op``."""
    return isinstance(op, PetzStep) and op.movement() is not None


def kept_whole(op: Operator) -> Operator:
    """A trainable exact step with a number for each parameter, and anything else as it is."""
    if not isinstance(op, PetzStep) or (movement := op.movement()) is None:
        return op
    gates, shift = movement
    return MovingStep(*(shift[k] for k in range(len(shift))), wires=op.wires, gates=gates)


@unrecorded()
def as_rotations(
    tape: QuantumScript, parameters: list[int]
) -> tuple[QuantumScript, list[int], scipy.sparse.csr_array]:
    """For shift rules: the tape with rotations, their parameters, and how each of those moves.

    The rates have the shape (new parameters, ``parameters``).
    """
    operations: list[Operator] = []
    blocks: list[np.ndarray] = []
    for op in tape.operations:
        if not isinstance(op, MovingStep):
            operations.append(op)
            blocks += [np.eye(len(op.data))] * bool(op.data)
            continue
        gates = op.hyperparameters["gates"]
        rates = {word: rate for word, rate in gates.rotations.items() if word.strip("I")}
        operations.append(PetzStep(wires=op.wires, gates=gates.at_rest))
        operations += [qml.PauliRot(0.0, word, op.wires) for word in rates]
        blocks.append(np.reshape([*rates.values()], (len(rates), len(op.data))))
    table = scipy.sparse.csr_array(scipy.sparse.block_diag(blocks))[:, parameters]
    moved = np.flatnonzero(abs(table).sum(axis=1)).tolist()
    return QuantumScript(operations, tape.measurements), moved, table[moved]
