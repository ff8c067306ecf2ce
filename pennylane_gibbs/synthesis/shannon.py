"""The quantum Shannon decomposition of multiplexed unitaries.

A *multiplexor* applies ``blocks[j]`` to its targets when its controls read ``j``. Functions that
take ``out`` append gates to it and return the global phase that those gates lack.
"""

from collections import Counter
from collections.abc import Sequence
from functools import cache

import numpy as np
import scipy.linalg

from ..circuits.circuit import Instruction, count_qubits
from .small_gates import one_qubit_gates, two_qubit_gates


def dagger(matrices: np.ndarray) -> np.ndarray:
    """The adjoint of each matrix in a stack."""
    return matrices.conj().swapaxes(-1, -2)


def cosine_sine(halves: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Split isometries, given as upper and lower halves of shape ``(..., 2, rows, columns)``.

    Returns isometries ``left`` of the same shape, ``angles`` ``(..., columns)`` and unitaries
    ``right`` ``(..., columns, columns)``. The upper half is ``left[0] cos(angles / 2) right``,
    and the lower half is ``left[1] sin(angles / 2) right``.
    """
    u, values, vh = np.linalg.svd(halves, full_matrices=False)
    moduli = dagger(vh) * values[..., None, :] @ vh
    # Sine minus cosine is steep at every angle, so its eigenvectors diagonalise both moduli to
    # rounding error, however the angles cluster. Those of either modulus alone do not.
    vectors = np.linalg.eigh(moduli[..., 1, :, :] - moduli[..., 0, :, :])[1]
    both = vectors[..., None, :, :]
    diagonals = (both.conj() * (moduli @ both)).sum(axis=-2).real
    angles = 2 * np.arctan2(diagonals[..., 1, :], diagonals[..., 0, :])
    return u @ vh @ both, angles, dagger(vectors)


def walsh(values: np.ndarray) -> np.ndarray:
    """``sum_j (-1)**popcount(j & m) values[..., j, :]`` for each ``m``."""
    size, columns = values.shape[-2:]
    low = 1 << count_qubits(size) // 2
    result = _hadamard(low) @ values.reshape(-1, low, columns)
    return (_hadamard(size // low) @ result.reshape(-1, size // low, low * columns)).reshape(
        values.shape
    )


@cache
def _hadamard(size: int) -> np.ndarray:
    return scipy.linalg.hadamard(size, float)


def open_rotations(
    name: str, angles: np.ndarray, controls: Sequence[int], target: int
) -> list[Instruction]:
    """A multiplexed RY or RZ, less the closing CNOT from ``controls[0]``."""
    coefficients = (walsh(angles[:, None])[:, 0] / len(angles)).tolist()
    gates: list[Instruction] = [(name, (target,), coefficients[0])]
    for step in range(1, len(angles)):
        gates.append(("CNOT", (controls[-(step & -step).bit_length()], target), 0.0))
        gates.append((name, (target,), coefficients[step ^ step >> 1]))
    return gates


def multiplexor_gates(
    blocks: np.ndarray, controls: Sequence[int], targets: Sequence[int], out: list[Instruction]
) -> float:
    """Expand ``blocks``, shape ``(2**len(controls), 2**len(targets), 2**len(targets))``."""
    if not controls:
        return _unitary_gates(blocks[0], targets, out)
    upper, lower = np.split(blocks, 2)
    # Schur vectors stay orthonormal where eigenvalues coincide.
    forms = [scipy.linalg.schur(ratio, "complex") for ratio in upper @ dagger(lower)]
    phases = np.angle([np.diag(triangle) for triangle, _ in forms])
    after = np.array([vectors for _, vectors in forms])
    before = np.exp(0.5j * phases)[..., None] * dagger(after) @ lower

    others = [*controls[1:], *targets]
    phase = multiplexor_gates(before, controls[1:], targets, out)
    out += open_rotations("RZ", -phases.ravel(), others, controls[0])
    if others:
        out.append(("CNOT", (others[0], controls[0]), 0.0))
    # With no targets the blocks are numbers, and all of them are in `before`.
    return phase + (multiplexor_gates(after, controls[1:], targets, out) if targets else 0.0)


def _unitary_gates(unitary: np.ndarray, qubits: Sequence[int], out: list[Instruction]) -> float:
    if len(qubits) == 0:
        return float(np.angle(unitary[0, 0]))
    if len(qubits) == 1:
        return one_qubit_gates(unitary, qubits[0], out)
    if len(qubits) == 2:
        return two_qubit_gates(unitary, qubits[0], qubits[1], out)
    half = len(unitary) // 2
    after, angles, first = cosine_sine(unitary[:, :half].reshape(2, half, half))
    upper, lower = dagger(after) @ unitary[:, half:].reshape(2, half, half)
    second = np.cos(angles / 2)[:, None] * lower - np.sin(angles / 2)[:, None] * upper
    # Between Hadamards the closing CNOT of the rotations is a CZ, which joins the next factor.
    after[1, :, half // 2 :] *= -1
    top, rest = qubits[0], qubits[1:]
    phase = multiplexor_gates(np.array([first, second]), [top], rest, out)
    out.append(("Hadamard", (top,), 0.0))
    out += open_rotations("RY", -angles, rest, top)
    out.append(("Hadamard", (top,), 0.0))
    return phase + multiplexor_gates(after, [top], rest, out)


@cache
def multiplexor_counts(num_controls: int, num_targets: int) -> Counter[str]:
    """The gates that :func:`multiplexor_gates` appends."""
    if num_controls:
        size = 2 ** (num_controls - 1 + num_targets)
        part = multiplexor_counts(num_controls - 1, num_targets)
        middle = Counter(RZ=size, CNOT=size if size > 1 else 0)
        return part + middle + (part if num_targets else Counter())
    if num_targets <= 2:
        return [Counter(), Counter(RZ=2, RY=1), Counter(RZ=9, RY=6, CNOT=3)][num_targets]
    size = 2 ** (num_targets - 1)
    part = multiplexor_counts(1, num_targets - 1)
    return part + Counter(RY=size, CNOT=size - 1, Hadamard=2) + part
