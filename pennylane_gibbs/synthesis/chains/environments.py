"""Contracting steps with the target, one at a time.

A step's tensor has the axes (emitted, memory, inputs). A link is the conjugate of the target's
tensor for the same emitted qubits, with the axes (emitted, left, right). An environment has the
axes (memory, target's bond).
"""

import math
from collections.abc import Sequence

import numpy as np


def rightward(left: np.ndarray, tensor: np.ndarray, link: np.ndarray) -> np.ndarray:
    """The environment after a step, from that before it."""
    return tensor.swapaxes(0, 1).reshape(tensor.shape[1], -1) @ (left @ link).reshape(
        -1, link.shape[2]
    )


def leftward(right: np.ndarray, tensor: np.ndarray, link: np.ndarray) -> np.ndarray:
    """The environment before a step, from that after it."""
    joined = (right @ link.swapaxes(1, 2)).reshape(-1, link.shape[1])
    return tensor.reshape(len(joined), -1).T @ joined


def evolve(density: np.ndarray, tensor: np.ndarray) -> np.ndarray:
    """The state of the memory after a step."""
    return rightward(density, tensor, tensor.conj().swapaxes(1, 2))


def pull(left: np.ndarray, tensor: np.ndarray, link: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The matrix whose inner product with another isometry is the overlap, over its value now."""
    matrix = (right @ link.swapaxes(1, 2)).reshape(-1, link.shape[1]) @ left.T
    return (matrix / (matrix.ravel() @ tensor.ravel() or 1e-100)).conj()


def contract(
    tensors: Sequence[np.ndarray], links: Sequence[np.ndarray], left: np.ndarray, right: np.ndarray
) -> tuple[list[np.ndarray], list[np.ndarray], float]:
    """The environments before and after each step, up to factors, and the cost."""
    lefts, rights, log = [left], [right], 0.0
    for tensor, link in zip(tensors, links, strict=True):
        left, norm = normalised(rightward(left, tensor, link))
        lefts.append(left)
        log += math.log(norm)
    log += math.log(abs(lefts.pop().ravel() @ right.ravel()) + 1e-300)
    for tensor, link in zip(tensors[:0:-1], links[:0:-1], strict=True):
        rights.append(normalised(leftward(rights[-1], tensor, link))[0])
    return lefts, rights[::-1], -2 * log


def normalised(array: np.ndarray) -> tuple[np.ndarray, float]:
    """The array over its norm, and that norm."""
    norm = math.sqrt(np.vdot(array, array).real) + 1e-300
    return array / norm, norm


def trace_norm(left: np.ndarray) -> float:
    """The best overlap that later steps could make of a left environment, by Uhlmann's theorem."""
    return float(np.linalg.svd(left, compute_uv=False).sum()) + 1e-300
