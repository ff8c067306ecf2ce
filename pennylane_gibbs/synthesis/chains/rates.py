"""How the angles of a staircase must turn for its state to follow given changes.

A change of one step partly turns the memory that it reads, which earlier steps can do or undo. So
the rates of all steps are one least-squares problem, whose matrix is that of ``metric.py``.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...circuits.circuit import Circuit
from ..angles import linearise
from .environments import evolve
from .metric import Blocks, blocks, open_solver
from .staircase import Staircase

# The damping is this times the error of a step. It keeps the rates near 1, at a few % more miss.
_RIDGE = 1e-3

Sparse = tuple[np.ndarray, np.ndarray]
"""Some of the directions, and an array with a row for each of those."""


@dataclass(frozen=True)
class Derivatives:
    """Those of a state along some directions, as changes orthogonal to its tensors."""

    moves: Sequence[Sparse]
    sizes: np.ndarray
    """The norm by which each tensor moves the state, shape (tensors, directions)."""
    outside: np.ndarray
    """The norm that no change of them can make, of the same shape."""
    local: np.ndarray
    """The mask of the directions that act at one place."""


@dataclass(frozen=True, eq=False)
class _Step:
    tensor: np.ndarray
    """Shape (emitted, memory, inputs)."""
    changes: np.ndarray
    """The derivative of its isometry in each angle."""


class Linearised:
    """The circuits of a staircase, to first order in their angles.

    Other circuits with the same isometries may take their places.
    """

    def __init__(self, circuits: Sequence[Circuit], staircase: Staircase, real: bool) -> None:
        self._real, self._inputs = real, staircase.inputs
        self._odd = staircase.memory % 2
        known = dict(zip(circuits, range(len(circuits)), strict=True))
        made = {circuit: self._step(circuit, index) for circuit, index in known.items()}
        self._steps = [made[circuit] for circuit in circuits]
        self._blocks: dict[int, Blocks] = {}
        # With an odd memory, a step is widened by the idle qubit that completes its first pair.
        self._matrices = [self._wide(i, self.isometry(i)) for i in range(len(circuits))]
        self._densities = [np.ones((1, 1))]
        for index, matrix in enumerate(self._matrices[:-1]):
            tensor = matrix.reshape(4 if index else 1, -1, matrix.shape[1])
            self._densities.append(evolve(self._densities[-1], tensor))

    def _step(self, circuit: Circuit, index: int) -> _Step:
        size = 1 << self._inputs[index]
        unitary, columns = linearise(circuit, np.eye(size))
        isometry, changes = unitary[:, :: len(unitary) // size], unitary @ columns[:-1]
        if self._real:
            isometry, changes = isometry.real, np.ascontiguousarray(changes.real)
        emitted = 4 if index else 1 + self._odd
        return _Step(isometry.reshape(emitted, -1, size).copy(), changes)

    def isometry(self, index: int) -> np.ndarray:
        """That of one step."""
        tensor = self._steps[index].tensor
        return tensor.reshape(-1, tensor.shape[2])

    def density(self, index: int) -> np.ndarray:
        """The state of the memory that it reads."""
        return self._narrow(index, self._densities[index])

    def replace(self, index: int, circuit: Circuit) -> None:
        """Put in a circuit whose isometry differs by a phase at most."""
        old, new = self._steps[index], self._step(circuit, index)
        phase = np.vdot(new.tensor, old.tensor) / old.tensor.shape[2]
        self._steps[index] = _Step(old.tensor, phase * new.changes)
        self._blocks.pop(index, None)

    def tensors(self) -> list[np.ndarray]:
        """The state, in right-orthonormal tensors (left, site, purifier, right)."""
        matrices = list(self._matrices)
        matrices[:2] = [matrices[1] @ matrices[0]] if matrices[1:] else matrices
        while len(matrices[-1]) > 4:
            matrices.append(np.eye(len(matrices[-1]) // 4))
        return [m.T.reshape(m.shape[1], 2, 2, -1) for m in matrices]

    def wanted(self, moves: Sequence[Sparse]) -> list[Sparse]:
        """Changes of the steps, from those of :meth:`tensors` that are orthogonal to them."""
        found = [
            (rows, own.reshape(*own.shape[:2], 4 * own.shape[-1]).swapaxes(1, 2))
            for rows, own in moves[: max(len(self._steps) - 1, 1)]
        ]
        found = [(rows, own.real if self._real else own) for rows, own in found]
        if len(self._steps) > 1:
            (rows, both), (start, second) = found[0], self._matrices[:2]
            first = second.conj().T @ both
            found[:1] = [(rows, first), (rows, (both - second @ first) @ start.conj().T)]
        return found

    def rates(self, wanted: Sequence[Sparse], count: int, each: float) -> list[np.ndarray]:
        """For each step, (directions, angles). ``each`` is the error allowed in a step."""
        slopes = [
            np.tensordot(pull.conj(), step.changes, ((1, 2), (1, 2))).real
            for step, pull in zip(self._steps, self.pulls(wanted, count), strict=True)
        ]
        for index, step in enumerate(self._steps):
            if index not in self._blocks:
                self._blocks[index] = blocks(step.tensor, step.changes, self.density(index))
        solve = open_solver([self._blocks[index] for index in range(len(slopes))], _RIDGE * each)
        edges = np.cumsum([own.shape[1] for own in slopes[:-1]], dtype=int)
        return np.split(solve(np.hstack(slopes)), edges, axis=1)

    def pulls(self, changes: Sequence[Sparse], count: int) -> Iterator[np.ndarray]:
        """For each step, what gives the overlap of ``changes`` with a change of its isometry."""
        carried = np.zeros((count, 1, 1))
        for index, (matrix, (rows, own)) in enumerate(zip(self._matrices, changes, strict=True)):
            pull = matrix @ carried
            pull[rows] += own @ self._densities[index]
            emitted = 4 if index else 1
            shape = emitted, len(matrix) // emitted, matrix.shape[1]
            carried = (pull.reshape(count, *shape) @ _adjoint(matrix.reshape(shape))).sum(axis=1)
            yield self._narrow(index, pull)

    def misses(
        self, wanted: Sequence[Sparse], rates: Sequence[np.ndarray]
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """From the last step to the first, orthogonal changes that the rates leave, with norms."""
        turn = None
        for index in reversed(range(len(self._steps))):
            matrix, (rows, own) = self._matrices[index], wanted[index]
            miss = -self._wide(index, np.tensordot(rates[index], self._steps[index].changes, 1))
            miss[rows] += own
            if turn is not None:
                turned = turn[:, None] @ matrix.reshape(-1, turn.shape[1], matrix.shape[1])
                miss += turned.reshape(miss.shape)
            turn = _adjoint(matrix) @ miss
            miss -= matrix @ turn
            squares = ((miss @ self._densities[index]) * miss.conj()).real.sum(axis=(1, 2))
            yield miss, np.sqrt(squares.clip(0))

    def phase_rates(self, index: int, rates: np.ndarray) -> np.ndarray:
        """Those that keep a step from turning the phase, as the purification never does."""
        changes, state = self._steps[index].changes, self.isometry(index) @ self.density(index)
        return -rates @ (changes.reshape(len(changes), -1) @ state.conj().ravel()).imag

    def _wide(self, index: int, matrices: np.ndarray) -> np.ndarray:
        return np.kron(np.eye(2), matrices) if index and self._odd else matrices

    def _narrow(self, index: int, matrices: np.ndarray) -> np.ndarray:
        if not (index and self._odd):
            return matrices
        rows, columns = (size // 2 for size in matrices.shape[-2:])
        return matrices[..., :rows, :columns] + matrices[..., rows:, columns:]


def _adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)
