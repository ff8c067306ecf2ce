"""``qml.estimator`` for operations that know their gate counts."""

from __future__ import annotations

from typing import Any, TypeVar

import pennylane.estimator as qre
from pennylane.wires import WiresLike

from ..model.private import tell_estimator

T = TypeVar("T", bound=type)
Counts = tuple[tuple[str, int], ...]

# A resource count does not tell S from its inverse, which the estimator would charge a Z more for.
_ALIASES = {"PauliX": "X", "PauliY": "Y", "PauliZ": "Z", "Adjoint(S)": "S"}


class CountedGates(qre.ResourceOperator):
    """A circuit that is known only by the number of its gates of each name."""

    resource_keys = frozenset({"counts", "num_wires"})

    def __init__(self, counts: Counts, num_wires: int, wires: WiresLike | None = None) -> None:
        self.counts, self.num_wires = counts, num_wires
        super().__init__(wires=wires)

    @property
    def resource_params(self) -> dict[str, Any]:
        return {"counts": self.counts, "num_wires": self.num_wires}

    @classmethod
    def resource_rep(cls, counts: Counts, num_wires: int) -> qre.CompressedResourceOp:
        return qre.CompressedResourceOp(cls, num_wires, {"counts": counts, "num_wires": num_wires})

    @classmethod
    def resource_decomp(cls, counts: Counts, num_wires: int) -> list[qre.GateCount]:
        return [
            qre.GateCount(qre.resource_rep(getattr(qre, _ALIASES.get(name, name))), count)
            for name, count in counts
            if name != "MidMeasureMP"  # the estimator has no resets
        ]


def register_estimator(operation_class: T) -> T:
    """Make ``qml.estimator.estimate`` read ``gate_counts()`` instead of expanding the operation.

    Usable as a class decorator, and inherited by subclasses. The counts must name gates of a
    fixed size, such as CNOT and RY.
    """

    def counted(operation: Any) -> CountedGates:
        counts = tuple((name, int(count)) for name, count in operation.gate_counts().items())
        return CountedGates(counts, len(operation.wires), operation.wires)

    tell_estimator(operation_class, counted)
    return operation_class
