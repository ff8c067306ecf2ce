"""Which qubits each step acts on, and what it must emit.

Qubit ``2 j`` is the ``j``-th qubit of the sites, and ``2 j + 1`` is its purifier. The first step
fills the memory. Each later one acts on the memory and a new pair, after which the oldest two
qubits are final. The last leaves everything final.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...thermal.settling import once_each
from ..network import Network


@dataclass(frozen=True)
class Networks:
    """Those of each step, and those of the cell if the chain repeats one."""

    steps: Sequence[Network]
    cell: Sequence[Network]
    memory: int
    real: bool


class Staircase:
    """The steps for so many pairs and qubits of memory, with gates only on ``edges``."""

    def __init__(self, pairs: int, memory: int, edges: Collection[tuple[int, int]] | None) -> None:
        self.memory, first = memory, memory + memory % 2
        if first + 2 >= 2 * pairs:
            first = 2 * pairs
        self.qubits = [
            range(first),
            *(range(new - memory, new + 2) for new in range(first, 2 * pairs, 2)),
        ]
        #: How many of each step's qubits are old.
        self.inputs = [0] + [memory] * (len(self.qubits) - 1)
        self._edges = edges

    @cached_property
    def allowed(self) -> list[np.ndarray]:
        """For each step, the mask of the pairs that a gate may join."""
        if self._edges is None:
            return [~np.eye(len(qubits), dtype=bool) for qubits in self.qubits]
        joined = {*map(tuple, self._edges), *((b, a) for a, b in self._edges)}
        return [
            np.array([[a != b and (a, b) in joined for b in qubits] for a in qubits])
            for qubits in self.qubits
        ]

    def __len__(self) -> int:
        return len(self.qubits)

    def links(self, tensors: Sequence[np.ndarray]) -> list[np.ndarray]:
        """For each step, the conjugate tensor of what it emits: (emitted, left, right)."""
        groups = (
            _regrouped(tensors)
            if self.memory % 2
            else [np.ones((1, 1, 1), tensors[0].dtype), *tensors]
        )
        last = groups[len(self) - 1]
        for group in groups[len(self) :]:
            last = np.tensordot(last, group, 1).reshape(len(last), -1, group.shape[2])
        return _as_links([*groups[: len(self) - 1], last])

    def cell_links(
        self, ring: Sequence[np.ndarray], schmidt: np.ndarray
    ) -> tuple[list[np.ndarray], np.ndarray]:
        """The links of steps 1, 2, … if the tensors repeat ``ring``, and the Schmidt values before.

        ``schmidt`` holds those before the ring.
        """
        if self.memory % 2 == 0:
            return _as_links(ring), schmidt
        halves = (schmidt[:, None, None] * ring[0]).reshape(2 * len(schmidt), -1)
        _, values, basis = np.linalg.svd(halves, full_matrices=False)
        groups = _regrouped([*ring, ring[0]])[1:-1]
        groups[0] = np.tensordot(basis, groups[0], 1)
        groups[-1] = groups[-1] @ basis.conj().T
        return _as_links(groups), values


def _regrouped(tensors: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Tensors for each purifier and the next site, with a lone qubit at either end."""

    def shifted(tensor: np.ndarray) -> np.ndarray:
        split = tensor.reshape(len(tensor), 2, -1)
        return np.einsum("pq,asb->qapsb", np.eye(2), split).reshape(2 * len(tensor), 4, -1)

    first, last = tensors[0], np.eye(2, dtype=tensors[0].dtype)[:, :, None]
    return [first.reshape(len(first), 2, -1), *once_each(shifted, tensors[1:]), last]


def _as_links(tensors: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Tensors (left, emitted, right) as links."""
    return once_each(lambda tensor: np.ascontiguousarray(tensor.conj().swapaxes(0, 1)), tensors)
