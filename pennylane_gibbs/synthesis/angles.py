"""The angles of a fixed list of gates: derivatives and refitting."""

import cmath

import numpy as np
import scipy.linalg

from ..circuits.circuit import GENERATORS, Circuit, apply, apply_local, embed
from .target import Fit, Target

_ITERATIONS = 40
# Following a tangent with angles of size x is charged RIDGE * tangent_tolerance * x, which keeps
# the angles' derivatives moderate where the Jacobian is nearly singular.
RIDGE = 0.02


def flat(arrays: np.ndarray) -> np.ndarray:
    """Arrays ``(..., rows, columns)`` as real vectors ``(..., 2 * rows * columns)``."""
    return np.ascontiguousarray(arrays, complex).reshape(*arrays.shape[:-2], -1).view(float)


def linearise(circuit: Circuit, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The unitary, and the derivatives of ``isometry @ inputs`` with that unitary undone.

    The derivatives have shape ``(angles + 1, 2**n, columns)``; the last is in the phase.
    """
    size = 2**circuit.num_qubits
    stride = size // len(inputs)
    prefix = np.eye(size, dtype=complex) * cmath.exp(1j * circuit.phase)
    columns = []
    for instruction in circuit.instructions():
        prefix = apply(instruction, prefix)
        name, qubits, _ = instruction
        if name in GENERATORS:
            moved = apply_local(GENERATORS[name], qubits[0], prefix[:, ::stride])
            columns.append(moved.conj().T @ prefix)
    columns.append(-2 * np.eye(size)[::stride])
    return prefix, -0.5j * np.array(columns).conj().swapaxes(1, 2) @ inputs


def normal_equations(circuit: Circuit, target: Target) -> tuple[np.ndarray, np.ndarray, float]:
    """``JᵀJ``, ``Jᵀr`` and ``rᵀr`` of the weighted residual, in the angles and then the phase."""
    unitary, columns = linearise(circuit, target.inputs)
    start = embed(target.inputs, circuit.num_qubits)
    residual = flat(unitary.conj().T @ target.isometry @ target.inputs - start)
    jacobian = flat(columns)
    return jacobian @ jacobian.T, jacobian @ residual, float(residual @ residual)


def refit(circuit: Circuit, target: Target) -> Fit:
    """The same gates with the best nearby angles, by Levenberg-Marquardt."""
    start = target.measure(circuit)
    gram, gradient, cost = normal_equations(circuit, target)
    damping = 1e-2
    for _ in range(_ITERATIONS):
        shifted = gram + (damping * np.sqrt(cost) + 1e-13) * np.eye(len(gram))
        step = np.linalg.solve(shifted, gradient)
        if step @ gradient < 1e-4 * cost + 1e-28:
            break
        trial = circuit.with_angles(circuit.angles + step[:-1], circuit.phase + step[-1])
        equations = normal_equations(trial, target)
        if equations[2] < cost:
            circuit, (gram, gradient, cost) = trial, equations
            damping /= 5
        else:
            damping *= 10
    # Least squares can raise an operator norm.
    return min(start, target.measure(circuit), key=lambda fit: fit.error)


def ridge(target: Target) -> float:
    """The weight of the angles' derivatives in the least-squares problem for a tangent."""
    return max(RIDGE * target.tangent_tolerance, 1e-11)


def angle_tangents(circuit: Circuit, target: Target) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """How the angles and the phase move along each of the target's ``m`` tangents.

    Returns ``dangles`` ``(m, angles)``, ``dphase`` ``(m,)`` and the weighted norms of what they
    fail to follow, ``(m,)``.
    """
    if target.tangents is None:
        return np.zeros((0, len(circuit.angles))), np.zeros(0), np.zeros(0)
    unitary, columns = linearise(circuit, target.inputs)
    jacobian, wanted = flat(columns), flat(unitary.conj().T @ target.tangents @ target.inputs)
    stacked = np.vstack([jacobian.T, ridge(target) * np.eye(len(jacobian))])
    padded = np.hstack([wanted, np.zeros((len(wanted), len(jacobian)))])
    projected, triangle = scipy.linalg.qr_multiply(stacked, padded)
    rates = scipy.linalg.solve_triangular(triangle, projected.T).T
    return rates[:, :-1], rates[:, -1], np.linalg.norm(rates @ jacobian - wanted, axis=1)
