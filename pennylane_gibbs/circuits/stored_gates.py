"""Gates that were read from a file."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from .circuit import Circuit, Instruction
from .gates import ListedGates
from .tables import read_table


class StoredGates(ListedGates):
    """Just these gates, whose first ``inputs`` qubits are old. Matrices are made on demand."""

    def __init__(self, num_qubits: int, inputs: int, gates: tuple[Instruction, ...]) -> None:
        self.num_qubits, self._inputs, self._gates = num_qubits, inputs, gates

    def gate_counts(self) -> dict[str, int]:
        """See :meth:`StepGates.gate_counts`."""
        return dict(Counter(name for name, _, _ in self._gates))

    def instructions(self) -> Iterator[tuple[Instruction, np.ndarray | None]]:
        """See :meth:`ListedGates.instructions`."""
        return ((gate, None) for gate in self._gates)

    @property
    def num_inputs(self) -> int:
        """See :attr:`ListedGates.num_inputs`."""
        return self._inputs

    @property
    def isometry(self) -> np.ndarray:  # type: ignore[override]
        """See :attr:`StepGates.isometry`."""
        return self.matrix[:, :: 1 << self.num_qubits - self._inputs]

    @cached_property
    def table(self) -> np.ndarray | None:
        """See :attr:`ListedGates.table`."""
        return (
            read_table(self._gates, self._inputs) if self.num_qubits == self._inputs + 2 else None
        )

    def _product(self) -> np.ndarray:
        phase = math.fsum(angle / 2 for name, _, angle in self._gates if name == "PhaseShift")
        gates = ((name.replace("PhaseShift", "RZ"), on, angle) for name, on, angle in self._gates)
        return Circuit.from_instructions(self.num_qubits, gates, phase).matrix()

    @cached_property
    def _identity(self) -> tuple:
        # Python gives −1 and −2 the same hash, so the angles go in as text.
        return self.num_qubits, repr(self._gates)
