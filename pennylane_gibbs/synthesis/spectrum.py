"""The slope of a network's error along every Pauli rotation, wherever it might be put."""

from functools import cache

import numpy as np

from ..circuits.circuit import apply_local, count_qubits
from .network import Network
from .shannon import walsh


def pauli_overlaps(products: np.ndarray) -> np.ndarray:
    """``Im tr(P M)`` for matrices ``M`` of shape ``(..., 2**n, 2**n)`` and every Pauli word ``P``.

    The last two axes of the result are the word's Z part and X part, as bit masks.
    """
    size = products.shape[-1]
    index, turns = _tables(size)
    gathered = products.reshape(-1, size * size)[:, index].reshape(products.shape)
    sums = walsh(gathered)
    return (sums * turns).imag if np.iscomplexobj(sums) else sums * turns.imag


@cache
def _tables(size: int) -> tuple[np.ndarray, np.ndarray]:
    rows = np.arange(size)
    index = rows[:, None] * size + (rows[:, None] ^ rows)
    return index.ravel(), np.array([1, 1j, -1, -1j])[np.bitwise_count(rows[:, None] & rows) % 4]


def slopes(network: Network, start: np.ndarray, goal: np.ndarray, cuts: list[int]) -> np.ndarray:
    """The overlaps of the residual with each word's rotation, shape ``(cuts, 2**n, 2**n)``."""
    real = not (np.iscomplexobj(start) or np.iscomplexobj(goal))
    axes, frames = (a.real if real else a for a in (network.axes, network.frames))
    for qubit, frame in enumerate(frames):
        start = apply_local(frame, qubit, start)
    kets = (axes[:, 0, :, None] * axes[:, 1, None, :]).reshape(-1, 4, 1)
    matrices = np.eye(4) - 2 * kets * kets.conj().swapaxes(1, 2)
    gates = [
        (m, _rows(len(start), *pair))
        for m, pair in zip(matrices, network.pairs.tolist(), strict=True)
    ]
    forward, backward = _path(start, gates), _path(goal, gates[::-1])[::-1]
    return pauli_overlaps(backward[cuts] @ forward[cuts].conj().swapaxes(1, 2))


def _path(states: np.ndarray, gates: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    path = np.empty((len(gates) + 1, *states.shape), states.dtype)
    path[0] = states
    for index, (matrix, rows) in enumerate(gates):
        block = path[index].take(rows, axis=0).reshape(4, -1)
        path[index + 1][rows] = (matrix @ block).reshape(states.shape)
    return path


@cache
def _rows(size: int, a: int, b: int) -> np.ndarray:
    """The basis states, ordered first by qubit ``a`` and then by qubit ``b``."""
    return np.moveaxis(np.arange(size).reshape((2,) * count_qubits(size)), (a, b), (0, 1)).ravel()
