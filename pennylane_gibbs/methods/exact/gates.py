"""The constructive circuit of an isometry, and rotations that carry its derivatives."""

from collections import Counter
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...circuits.circuit import Instruction
from ...circuits.gates import Bend, ListedGates, generators_of, pauli_rotations
from ...synthesis import Dilation
from ...thermal.linalg import svd
from ..cache import CACHE

_STEP = 1e-6  # in the isometry


class ExactGates(ListedGates):
    """The isometry itself."""

    def __init__(self, isometry: np.ndarray) -> None:
        self._dilation = Dilation(isometry)
        self.isometry, self.num_qubits = isometry, self._dilation.num_qubits

    def gate_counts(self) -> dict[str, int]:
        """See :meth:`StepGates.gate_counts`."""
        return dict(Counter(self._dilation.gate_counts()) + Counter(PhaseShift=1, RZ=1))

    def instructions(self) -> Iterator[tuple[Instruction, np.ndarray | None]]:
        """See :meth:`ListedGates.instructions`."""
        circuit = self._dilation.circuit()
        yield ("PhaseShift", (0,), 2 * circuit.phase), None
        yield ("RZ", (0,), -2 * circuit.phase), None
        yield from ((instruction, None) for instruction in circuit.instructions())

    @cached_property
    def _delays(self) -> np.ndarray:
        """A wide step takes seconds to list, and where its CNOTs are depends only on its shape."""
        key = Dilation, self.isometry.shape, np.iscomplexobj(self.isometry)
        return CACHE.remember(key, lambda: super(ExactGates, self)._delays)

    def _product(self) -> np.ndarray:
        return self._dilation.matrix()


class MovingGates(ExactGates):
    """Exact gates, then Pauli rotations by zero that carry ``tangents``, shape (m, 2^n, 2^k).

    The angles of the constructive circuit are singular at degenerate isometries, such as those
    where training starts, so they cannot carry the derivatives themselves.
    """

    _beyond: np.ndarray | float = 0.0
    """The part of the generators that leaves the isometry alone."""

    def __init__(self, isometry: np.ndarray, tangents: np.ndarray, bend: Bend | None) -> None:
        super().__init__(isometry)
        self._tangents, self.bend = tangents, bend

    @cached_property
    def at_rest(self) -> ExactGates:
        """The gates before the rotations."""
        return ExactGates(self.isometry)

    def generators(self) -> np.ndarray:
        """See :meth:`ListedGates.generators`."""
        return generators_of(self.isometry, self._tangents) + self._beyond

    def slopes(self, outer: np.ndarray) -> np.ndarray:
        """Re Σ A∘``outer`` for each of the :meth:`generators` A, which are far larger."""
        half = (outer - outer.conj().T) @ self.isometry.conj()
        half = half - self.isometry.conj() @ (self.isometry.T @ half) / 2
        beyond = np.tensordot(self._beyond, outer, 2) if np.ndim(self._beyond) else 0
        return (np.einsum("pij,ij->p", self._tangents, half) + beyond).real

    @cached_property
    def rotations(self) -> dict[str, np.ndarray]:
        """See :attr:`ListedGates.rotations`."""
        return pauli_rotations(self.generators())

    def on_every_input(self) -> "MovingGates | None":
        """See :meth:`ListedGates.on_every_input`."""
        return self._completed

    @cached_property
    def _completed(self) -> "MovingGates | None":
        """The constructive unitary jumps where its singular values meet or vanish.

        Rounding then decides it, which a random direction shows even where the tangents do not.
        """
        unitary, changes = self.matrix, []
        noise = np.random.default_rng(0).normal(size=self.isometry.shape)
        for tangent in (noise, *self._tangents):
            step = _STEP / (np.abs(tangent).max() or 1.0)
            ends = (svd(self.isometry + sign * step * tangent) for sign in (1, -1))
            ahead, behind = (Dilation(left @ right).matrix() for left, _, right in ends)
            if (
                np.abs(ahead + behind - 2 * unitary).max()
                > 0.01 * np.abs(ahead - behind).max() + 1e-9
            ):
                return None
            changes.append((ahead - behind) / (2 * step))
        rest = np.eye(len(unitary)) - self.isometry @ self.isometry.conj().T
        completed = MovingGates(self.isometry, self._tangents, None)
        completed._beyond = rest @ np.array(changes[1:]) @ unitary.conj().T @ rest
        return completed

    @property
    def nbytes(self) -> int:
        """See :attr:`StepGates.nbytes`."""
        return 2 * super().nbytes + self._tangents.nbytes
