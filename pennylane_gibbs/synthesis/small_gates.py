"""Exact circuits for unitaries on one and two qubits.

Nothing here tests a quantity against a threshold, so weak entanglers are kept and the gate
counts do not depend on the matrix.
"""

import cmath
import math

import numpy as np

from ..circuits.circuit import Instruction, one_qubit_matrix

# In this basis one-qubit gates are real, and XX, YY and ZZ are diagonal.
_MAGIC = np.array([[1, 1j, 0, 0], [0, 0, 1j, 1], [0, 0, 1j, -1], [1, -1j, 0, 0]]) / math.sqrt(2)
# Rows: the diagonals of 1, XX, YY and ZZ in that basis.
_SIGNS = np.array([[1, 1, 1, 1], [1, -1, 1, -1], [-1, 1, 1, -1], [1, 1, -1, -1]])
_PAIRS = np.triu_indices(4, 1)


def euler_angles(unitary: np.ndarray) -> tuple[float, float, float, float]:
    """``(a, b, c, phase)`` with ``unitary = exp(i phase) RZ(c) RY(b) RZ(a)``."""
    (top, right), (bottom, corner) = unitary.tolist()
    phase = cmath.phase(top * corner - right * bottom) / 2
    total, difference = cmath.phase(corner) - phase, cmath.phase(bottom) - phase
    return total - difference, 2 * math.atan2(abs(bottom), abs(corner)), total + difference, phase


def one_qubit_gates(unitary: np.ndarray, qubit: int, out: list[Instruction]) -> float:
    """Append three rotations to ``out``, and return the phase that they lack."""
    first, middle, last, phase = euler_angles(unitary)
    out += [("RZ", (qubit,), first), ("RY", (qubit,), middle), ("RZ", (qubit,), last)]
    return phase


def two_qubit_gates(unitary: np.ndarray, a: int, b: int, out: list[Instruction]) -> float:
    """Append 3 CNOTs and 15 rotations to ``out``, and return the phase that they lack."""
    magic = _MAGIC.conj().T @ unitary @ _MAGIC
    square = magic.T @ magic
    right = _real_eigenvectors(square)
    halves = np.angle(np.diag(right.T @ square @ right)) / 2
    left = (magic @ right * np.exp(-1j * halves)).real
    if np.linalg.det(left) < 0:
        left[:, 0] *= -1
        halves[0] += math.pi
    # Between the local gates stands exp(i (phase + xx XX + yy YY + zz ZZ)).
    phase, xx, yy, zz = (_SIGNS @ halves / 4).tolist()
    before_a, before_b = _tensor_factors(_MAGIC @ right.T @ _MAGIC.conj().T)
    after_a, after_b = _tensor_factors(_MAGIC @ left @ _MAGIC.conj().T)

    quarter = math.pi / 2
    phase += one_qubit_gates(before_a, a, out)
    phase += one_qubit_gates(one_qubit_matrix("RZ", -quarter) @ before_b, b, out)
    out += [
        ("CNOT", (b, a), 0.0),
        ("RZ", (a,), quarter - 2 * zz),
        ("RY", (b,), 2 * xx - quarter),
        ("CNOT", (a, b), 0.0),
        ("RY", (b,), quarter - 2 * yy),
        ("CNOT", (b, a), 0.0),
    ]
    phase += one_qubit_gates(after_a @ one_qubit_matrix("RZ", quarter), a, out)
    phase += one_qubit_gates(after_b, b, out)
    return phase + math.pi / 4


def _real_eigenvectors(symmetric: np.ndarray) -> np.ndarray:
    """A rotation that diagonalises a symmetric unitary ``(4, 4)``.

    The real part of ``exp(-i t) symmetric`` merges two eigenvalues when ``t`` is the mean of
    their phases. Taking ``t`` far from every such mean keeps distinct eigenvalues distinct.
    """
    phases = np.angle(np.linalg.eigvals(symmetric))
    means = np.sort((phases[_PAIRS[0]] + phases[_PAIRS[1]]) / 2 % math.pi)
    gaps = np.diff(means, append=means[0] + math.pi)
    turn = means[gaps.argmax()] + gaps.max() / 2
    vectors = np.linalg.eigh((symmetric * cmath.exp(-1j * turn)).real)[1]
    vectors[:, 0] *= np.sign(np.linalg.det(vectors))
    return vectors


def _tensor_factors(product: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The unitaries ``A`` and ``B`` of ``kron(A, B)``."""
    outer = product.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3).reshape(4, 4)
    norms = np.linalg.norm(outer, axis=1)
    second = outer[norms.argmax()] * (math.sqrt(2) / norms.max())
    return (outer @ second.conj() / 2).reshape(2, 2), second.reshape(2, 2)
