"""Trainable exact steps, kept whole: as gates, each would take up to 4^n rotations."""

from typing import Any

import numpy as np
import scipy.linalg
from pennylane.operation import Operation, Operator

from ..circuits.gates import ListedGates
from ..templates.petz_step import PetzStep


class MovingStep(Operation):
    """exp(Σ θₖAₖ) times the matrix of ``gates``, where Aₖ are their generators."""

    grad_method = "F"

    def __init__(self, *angles: Any, wires: Any, gates: ListedGates) -> None:
        self.hyperparameters["gates"] = gates
        super().__init__(*angles, wires=wires)

    @staticmethod
    def compute_matrix(*angles: Any, gates: ListedGates) -> np.ndarray:
        """It is differentiated at zero, so other angles come only from finite differences."""
        if not any(angles):
            return gates.matrix
        return scipy.linalg.expm(np.tensordot(angles, gates.generators(), 1)) @ gates.matrix


def is_moving_step(op: Operator) -> bool:
    """Whether :func:`kept_whole` changes ``op``."""
    return isinstance(op, PetzStep) and op.movement() is not None


def kept_whole(op: Operator) -> Operator:
    """A trainable exact step with a number for each parameter, and anything else as it is."""
    if not isinstance(op, PetzStep) or (movement := op.movement()) is None:
        return op
    gates, shift = movement
    return MovingStep(*(shift[k] for k in range(len(shift))), wires=op.wires, gates=gates)
