"""The Gauss–Newton matrix of a whole staircase, and its inverse.

Turning step ``n`` moves the state partly by a rotation ``G = A†dA`` of the qubits that it reads,
which earlier steps can undo. So the block between steps ``m < n`` is ``K_m T_m+1 … T_n−1 H_nᵀ``:
``H`` gives each parameter's ``G``, ``T`` carries it back through a step, and ``K`` gives its
overlap with a parameter there. Rotations are held in real orthonormal coordinates.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg.lapack import dgesv, dpotrf, dpotrs, dtrtri

Preconditioner = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, slots=True)
class Blocks:
    """What one step contributes."""

    own: np.ndarray
    """Shape (parameters, parameters)."""
    before: np.ndarray
    """``H``, shape (parameters, rotations of the inputs)."""
    after: np.ndarray
    """``K``, shape (parameters, rotations of the memory that it leaves)."""
    through: np.ndarray
    """``T``, shape (rotations before, rotations after)."""

    @property
    def work(self) -> float:
        """That of making and eliminating these blocks."""
        count, size = len(self.own), max(self.through.shape)
        return 150 + (count * (count + 160) * 10 * size + 3 * size**2 * (size + count)) / 25000


def blocks(tensor: np.ndarray, changes: np.ndarray, density: np.ndarray) -> Blocks:
    """The blocks of an isometry (emitted, memory, inputs) with derivatives (count, rows, inputs).

    ``density`` is the state of the inputs. The global phase is free.
    """
    count, inputs = len(changes), tensor.shape[2]
    matrix = tensor.reshape(-1, inputs)
    root = np.linalg.cholesky(density + 1e-12 * np.eye(inputs))
    if np.iscomplexobj(tensor):
        phases = changes.reshape(count, -1) @ (matrix @ density).conj().ravel()
        changes = changes - phases[:, None, None] * matrix
    weighted = (changes.reshape(-1, inputs) @ root).reshape(count, *tensor.shape)
    flat = weighted.reshape(count, -1).view(float)
    state = np.ascontiguousarray((tensor @ root).conj().swapaxes(1, 2))
    after = (weighted @ state).sum(axis=1)
    before = np.ascontiguousarray(matrix.conj().T) @ changes
    return Blocks(flat @ flat.T, _coordinates(before), _coordinates(after), _transfer(tensor))


def open_solver(steps: Sequence[Blocks], damping: float) -> Preconditioner:
    """The damped inverse for steps in a row, by block elimination at a cost linear in them."""
    carried, factors = np.zeros((len(steps[0].through),) * 2), []
    for step in steps:
        pushed = step.before @ carried
        inverse = dtrtri(_cholesky(step.own - pushed @ step.before.T, damping), lower=True)[0]
        onward = inverse @ (step.after - pushed @ step.through)
        carried = step.through.T @ carried @ step.through + onward.T @ onward
        factors.append((step, inverse, onward))

    def solve(vector: np.ndarray) -> np.ndarray:
        parts, start, flow = [], 0, np.zeros(len(steps[0].through))
        for step, inverse, onward in factors:
            own = vector[..., start : start + len(inverse)]
            parts.append((own - flow @ step.before.T) @ inverse.T)
            flow, start = flow @ step.through + parts[-1] @ onward, start + len(inverse)
        flow = np.zeros_like(flow)
        for index, (step, inverse, onward) in reversed(list(enumerate(factors))):
            parts[index] = (parts[index] - flow @ onward.T) @ inverse
            flow = parts[index] @ step.before + flow @ step.through.T
        return np.concatenate(parts, axis=-1)

    return solve


def ring_solver(steps: Sequence[Blocks], damping: float, fading: float) -> Preconditioner:
    """The damped inverse for a cell of steps that repeats; rotations lose ``fading`` a turn."""
    edges = np.cumsum([0, *(len(step.own) for step in steps)])
    spans = list(map(slice, edges, edges[1:]))
    half = np.zeros((edges[-1],) * 2)
    # The rotations at the start of the cell, from the cell itself and then from all later ones.
    flow, turn = steps[-1].before.T, steps[-1].through
    for step in steps[-2::-1]:
        flow, turn = np.hstack([step.before.T, step.through @ flow]), step.through @ turn
    flow = (1 - fading) * dgesv(np.eye(len(turn)) - (1 - fading) * turn, flow)[2]
    for index in range(len(steps) - 1, -1, -1):
        step, span = steps[index], spans[index]
        half[span] = step.after @ flow
        half[span, span] += step.own / 2
        if index:
            flow = step.through @ flow
            flow[:, span] += step.before.T
    factor = _cholesky(half + half.T, damping)
    return lambda vector: dpotrs(factor, vector, lower=True)[0]


def _cholesky(matrix: np.ndarray, damping: float) -> np.ndarray:
    """The lower factor, with more damping if rounding has made the matrix indefinite."""
    for _ in range(40):
        factor, failed = dpotrf(matrix + damping * np.eye(len(matrix)), lower=True)
        if not failed:
            return factor
        damping = 10 * damping + 1e-14
    return np.eye(len(matrix))


def _coordinates(matrices: np.ndarray) -> np.ndarray:
    """Those of the anti-Hermitian part of each matrix."""
    count, size = matrices.shape[:2]
    if np.iscomplexobj(matrices):
        real, imaginary = matrices.real, matrices.imag
        return (real + imaginary + (imaginary - real).swapaxes(1, 2)).reshape(count, -1) / 2
    rows, columns = _upper(size)
    return (matrices[:, rows, columns] - matrices[:, columns, rows]) * 0.5**0.5


def _transfer(tensor: np.ndarray) -> np.ndarray:
    """The matrix of ``G → A†(1 ⊗ G)A``."""
    _, memory, inputs = tensor.shape
    if np.iscomplexobj(tensor):
        flat = tensor.reshape(len(tensor), -1)
        outer = (flat.conj().T @ flat).reshape(memory, inputs, memory, inputs)
        matrix = outer.real.transpose(1, 3, 0, 2) - outer.imag.transpose(1, 3, 2, 0)
        return matrix.reshape(inputs**2, memory**2)
    by_input = tensor.transpose(2, 1, 0)
    first, second = (by_input[index] for index in _upper(inputs))
    return 2**0.5 * _coordinates(first @ second.swapaxes(1, 2))


@cache
def _upper(size: int) -> tuple[np.ndarray, ...]:
    return np.triu_indices(size, 1)
