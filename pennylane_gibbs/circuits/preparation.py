"""What every method returns: steps that are gates, on numbered sites."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..model.hamiltonian import Model
from ..model.options import Settings
from ..planning.plan import Plan, Step, assign_layers
from .gates import StepGates


@dataclass(frozen=True, slots=True)
class PreparedStep:
    """Gates on the qubits of the retained sites, of the new ones, and of the latter's purifiers."""

    new: tuple[int, ...]
    retained: tuple[int, ...]
    gates: StepGates
    """Equal steps share one."""
    error: float
    parameters: np.ndarray | None = None
    """Which of the trainable parameters move the gates."""


@dataclass(frozen=True, eq=False)
class Preparation:
    """The steps in order, the estimated error of the whole, and a global phase to add."""

    steps: Sequence[PreparedStep]
    error: float
    phase: float = 0.0

    @property
    def work_qubits(self) -> int:
        """How many qubits the steps borrow. They all use the same ones."""
        return max(step.gates.work_qubits for step in self.steps)

    @property
    def nbytes(self) -> int:
        """About the most memory that it will hold."""
        return 500 * len(self.steps) + sum(gates.nbytes for gates in self._distinct().values())

    def layers(self) -> list[int]:
        """The earliest layer in which each step can run."""
        return assign_layers((*step.retained, *step.new) for step in self.steps)

    def plan(self, model: Model, settings: Settings, labels: Sequence[Hashable]) -> Plan:
        """As its user sees it, with qubit i of the system on the wire ``labels[i]``."""

        def wires(sites: Sequence[int]) -> tuple[Hashable, ...]:
            return tuple(labels[qubit] for qubit in model.qubits_of(sites))

        cnots = {key: g.gate_counts().get("CNOT", 0) for key, g in self._distinct().items()}
        rows = tuple(
            Step(wires(step.new), wires(step.retained), step.error, layer, cnots[id(step.gates)])
            for step, layer in zip(self.steps, self.layers(), strict=True)
        )
        edges = {
            (labels[first], labels[second]): None
            for word in model.words
            for (first, _), (second, _) in pairwise(word)
        }
        schedule = settings.schedule if isinstance(settings.schedule, str) else "custom"
        return Plan(rows, self.error, settings.method, schedule, tuple(edges))

    def _distinct(self) -> dict[int, StepGates]:
        return {id(step.gates): step.gates for step in self.steps}
