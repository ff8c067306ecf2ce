"""The form of circuit that the search works on."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..circuits.routing import bridge, shortest_paths
from ..model.hardware import Edges

CNOT_AXES = np.array([[0, 1], [0.5**0.5, -(0.5**0.5)]])


@dataclass(eq=False, slots=True)
class Network:
    """One-qubit unitaries followed by reflections, each of which costs one CNOT.

    Gate ``g`` is ``1 − 2 |u⟩⟨u| ⊗ |v⟩⟨v|`` on the qubits ``pairs[g]``, with ``u, v = axes[g]``.
    A CZ has ``u = v = |1⟩``. The rotations between CNOTs are implicit in the axes, so a gate can be
    removed or moved without disturbing the others, and no choice of axes is singular.

    Attributes:
        pairs: integers, shape ``(gates, 2)``.
        axes: unit vectors, complex, shape ``(gates, 2, 2)``.
        frames: the unitaries that come first, complex, shape ``(n, 2, 2)``.
        error: the error of the latest fit.
    """

    pairs: np.ndarray
    axes: np.ndarray
    frames: np.ndarray
    error: float = math.inf

    def __len__(self) -> int:
        return len(self.pairs)

    @classmethod
    def empty(cls, num_qubits: int) -> Network:
        """The identity."""
        frames = np.tile(np.eye(2, dtype=complex), (num_qubits, 1, 1))
        return cls(np.zeros((0, 2), np.intp), np.zeros((0, 2, 2), complex), frames)

    def copy(self) -> Network:
        """A network that can be refitted without changing this one."""
        return Network(self.pairs.copy(), self.axes.copy(), self.frames.copy(), self.error)

    def insert(self, cut: int, pairs: ArrayLike, axes: ArrayLike) -> Network:
        """A copy with more gates just before gate ``cut``."""
        return Network(
            np.concatenate([self.pairs[:cut], pairs, self.pairs[cut:]]),
            np.concatenate([self.axes[:cut], axes, self.axes[cut:]]),
            self.frames.copy(),
        )

    def bridged(self, edges: Edges | None) -> Network:
        """The same unitary, with each gate that is not on an edge spelt out along a path."""
        if edges is None:
            return self
        pairs, axes = [], []
        for (first, last), (u, v) in zip(self.pairs.tolist(), self.axes, strict=True):
            for a, b in bridge(shortest_paths(edges)[first][last]):
                pairs.append((a, b))
                axes.append([u if a == first else CNOT_AXES[0], v if b == last else CNOT_AXES[1]])
        arrays = np.array(pairs, np.intp).reshape(-1, 2), np.array(axes, complex).reshape(-1, 2, 2)
        return Network(*arrays, self.frames.copy())

    def widen(self) -> Network:
        """A copy with an idle qubit in front."""
        frames = np.concatenate([np.eye(2)[None], self.frames])
        return Network(self.pairs + 1, self.axes.copy(), frames)


def reflection(axis: np.ndarray) -> np.ndarray:
    """``1 − 2 |axis⟩⟨axis|``."""
    u, v = axis.tolist()
    z, off = 1 - 2 * abs(u) ** 2, -2 * u * v.conjugate()
    return np.array([[z, off], [off.conjugate(), -z]])


def bloch(axis: np.ndarray) -> tuple[float, float, float]:
    """The Bloch vector of a unit vector of shape ``(2,)``."""
    u, v = axis.tolist()
    off = 2 * u.conjugate() * v
    return off.real, off.imag, abs(u) ** 2 - abs(v) ** 2


def spinor(x: float, y: float, z: float) -> np.ndarray:
    """A unit vector whose Bloch vector points along ``(x, y, z)``; it is real if ``y`` is 0."""
    half, across = math.atan2(math.hypot(x, y), z) / 2, complex(x, y)
    return np.array([math.cos(half), math.sin(half) * (across / abs(across) if across else 1 + 0j)])
