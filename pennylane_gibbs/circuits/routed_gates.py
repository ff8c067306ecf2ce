"""The gates of a step, on the edges among its qubits."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..model.hardware import Edges
from .circuit import Instruction
from .gates import ListedGates
from .routing import on_edges


class RoutedGates(ListedGates):
    """The same unitary as ``gates``, with the same derivatives. CNOTs on edges stay as they are."""

    edges: Edges

    def __init__(self, gates: ListedGates, edges: Edges) -> None:
        self.gates, self.edges = gates, edges
        self.num_qubits, self.bend = gates.num_qubits, gates.bend

    @property
    def isometry(self) -> np.ndarray:  # type: ignore[override]
        """See :attr:`StepGates.isometry`."""
        return self.gates.isometry

    @property
    def num_inputs(self) -> int:
        """See :attr:`ListedGates.num_inputs`."""
        return self.gates.num_inputs

    @property
    def table(self) -> np.ndarray | None:
        """See :attr:`ListedGates.table`."""
        return self.gates.table

    def gate_counts(self) -> dict[str, int]:
        """See :meth:`StepGates.gate_counts`."""
        return self.gates.gate_counts() | ({"CNOT": self._cnots} if self._cnots else {})

    @cached_property
    def _cnots(self) -> int:
        return sum(name == "CNOT" for (name, _, _), _ in self.instructions())

    def instructions(self) -> Iterator[tuple[Instruction, np.ndarray | None]]:
        """See :meth:`ListedGates.instructions`."""
        return on_edges(list(self.gates.instructions()), self.edges)

    def _product(self) -> np.ndarray:
        return self.gates.matrix

    @cached_property
    def at_rest(self) -> ListedGates:
        """See :attr:`ListedGates.at_rest`."""
        return self._around(self.gates.at_rest)

    @property
    def rotations(self) -> dict[str, np.ndarray]:
        """See :attr:`ListedGates.rotations`."""
        return self.gates.rotations

    def generators(self) -> np.ndarray:
        """See :meth:`ListedGates.generators`."""
        return self.gates.generators()

    def on_every_input(self) -> ListedGates | None:
        """See :meth:`ListedGates.on_every_input`."""
        found = self.gates.on_every_input()
        return None if found is None else self._around(found)

    def _around(self, gates: ListedGates) -> ListedGates:
        return self if gates is self.gates else RoutedGates(gates, self.edges)

    @property
    def nbytes(self) -> int:
        """See :attr:`StepGates.nbytes`."""
        return self.gates.nbytes

    @cached_property
    def _identity(self) -> tuple:
        return self.gates, self.edges
