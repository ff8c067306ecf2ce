"""Two-qubit depth, of long circuits from that of their parts.

The *delays* of a circuit on n qubits have shape (n, n): the most CNOTs on any path from qubit i at
its start to qubit j at its end, or −∞ where there is no path.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

_TWO_QUBIT_GATES = {"CNOT": 1, "CY": 1, "CZ": 1, "Toffoli": 6}


def two_qubit_gates(counts: Mapping[str, int]) -> int:
    """Their number, with a Toffoli gate as six CNOTs. It bounds the depth."""
    return sum(_TWO_QUBIT_GATES.get(name, 0) * count for name, count in counts.items())


def delays_of(num_qubits: int, pairs: Iterable[Sequence[int]]) -> np.ndarray:
    """The delays of two-qubit gates on ``pairs``, in that order."""
    columns = list(np.where(np.eye(num_qubits), 0.0, -np.inf))
    for first, second in pairs:
        columns[first] = columns[second] = np.maximum(columns[first], columns[second]) + 1
    return np.transpose(columns)


def delayed(ready: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """When each qubit is free after a circuit, if it was free at ``ready`` before it."""
    return (ready[:, None] + delays).max(axis=0)
