"""A chain's purification as isometries that pass its bond along.

Before the step that finishes pair j, the bond on its left is held by the qubits from 2j on, as
few as the accuracy allows: its *memory*. The step moves the next bond onto those from 2j + 2 on.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from math import hypot, inf, sqrt

import numpy as np

from ...synthesis import Dilation
from ...thermal.mps import ChainState, orthonormal

_DEGENERATE = 1.002


@dataclass(frozen=True, eq=False)
class Stairs:
    """Right-orthonormal tensors whose bonds are powers of two, and how far they are off."""

    tensors: Sequence[np.ndarray]
    shares: np.ndarray
    error: float
    """From the true purification."""
    floor: float
    """The error of the target, a site."""

    @property
    def memories(self) -> list[int]:
        """The qubits of each bond, both ends included."""
        return [*(len(tensor).bit_length() - 1 for tensor in self.tensors), 0]

    def strain(self, groups: Sequence[range], whole: float, step: float) -> float:
        """The error as a multiple of what is allowed, in the whole or in a step."""
        return max(self.error / whole, max(map(self.share, groups)) / step)

    def share(self, group: range) -> float:
        """The error of the step that finishes these pairs."""
        return hypot(*self.shares[group.start : group.stop].tolist()) + self.floor

    def isometry(self, group: range) -> np.ndarray:
        """The step that finishes these pairs."""
        return as_isometry(self.tensors[group.start : group.stop])


def as_isometry(tensors: Sequence[np.ndarray]) -> np.ndarray:
    """Their product, as a map from the left bond to the pairs and the right bond."""
    product = tensors[0]
    for tensor in tensors[1:]:
        product = np.tensordot(product, tensor, 1)
    return np.ascontiguousarray(product.reshape(len(product), -1).T)


def memories_for(state: ChainState, whole: float, step: float) -> list[int]:
    """The fewest qubits for each bond that lose at most these norms, in all and on each bond."""
    known = {id(values): values for values in state.schmidt}
    widest = (max(map(len, known.values())) - 1).bit_length()
    rows = {
        key: [np.linalg.norm(values[_rank(values, qubits) :]) for qubits in range(widest + 1)]
        for key, values in known.items()
    }
    losses = np.array([rows[id(values)] for values in state.schmidt])
    bars = np.unique(losses[losses <= min(whole, step)])
    low, high = 0, len(bars)
    while high - low > 1:
        middle = (low + high) // 2
        spent = np.linalg.norm(np.where(losses <= bars[middle], losses, 0).max(axis=1))
        low, high = (middle, high) if spent <= whole else (low, middle)
    return (losses > bars[low]).sum(axis=1).tolist()


def truncated(state: ChainState, memories: Sequence[int]) -> Stairs:
    """The state on about these memories. Equal tensors stay equal."""
    # A step cannot give a qubit back, and the first one has none to read.
    ahead = 2 * np.arange(len(state) + 1)
    fronts = np.maximum.accumulate(ahead + np.array([*memories, 0])).clip(max=ahead[-1])
    qubits, tensors, made = (fronts - ahead).tolist(), [], {}
    for site, tensor in enumerate(state.tensors):
        following = state.schmidt[site + 1] if site + 1 < len(state) else np.ones(1)
        if (key := (id(tensor), *qubits[site : site + 2])) not in made:
            rows, columns = _rank(state.schmidt[site], key[1]), _rank(following, key[2])
            kept = tensor[:rows, :, :, :columns]
            padded = np.zeros((2 ** key[1], 2, 2, 2 ** key[2]), tensor.dtype)
            padded[:rows, :, :, : kept.shape[3]] = kept
            weights = np.pad(state.schmidt[site][:rows], (0, len(padded) - rows))
            made[key] = orthonormal(padded, weights)
        tensors.append(made[key])
    shares, distance = state.residues(tensors)
    return Stairs(tensors, shares, distance + state.error, state.error / sqrt(len(state)))


def grouped(memories: Sequence[int], real: bool) -> tuple[list[range], int]:
    """The pairs that each step finishes, and the CNOTs of all. Each begins a qubit of the system.

    Near the ends, one step for several pairs is cheaper.
    """
    count, widest = len(memories) - 1, max(memories) + 2
    fronts = [2 * site + qubits for site, qubits in enumerate(memories)]
    best: list[tuple[float, int]] = [(0, 0)]
    for stop in range(1, count + 1):
        offers = [(inf, 0)]
        for start in range(stop - 1, -1, -1):
            width = fronts[stop] - 2 * start
            if width > widest + 1:
                break
            narrow = width <= widest or fronts[start + 1] + 1 == fronts[stop]
            if narrow and (fronts[stop] + 1) // 2 > (fronts[start] + 1) // 2:
                offers.append((best[start][0] + step_cnots(width, memories[start], real), start))
        best.append(min(offers))
    groups, stop = [], count
    while stop:
        groups.append(range(best[stop][1], stop))
        stop = best[stop][1]
    return groups[::-1], int(best[-1][0])


def staircase_cnots(length: int, memory: int) -> int:
    """Those of exact steps through so many pairs, with this memory wherever the ends leave room."""
    short = min(length, 2 * memory + 4)
    memories = [min(memory, 2 * site, 2 * (short - site)) for site in range(short + 1)]
    return grouped(memories, True)[1] + (length - short) * step_cnots(memory + 2, memory)


@cache
def step_cnots(width: int, inputs: int, real: bool = True) -> int:
    """Those of any exact step of this shape."""
    isometry = np.eye(2**width, 2**inputs) * (1 if real else 1j)
    return Dilation(isometry).gate_counts().get("CNOT", 0)


def _rank(values: np.ndarray, qubits: int) -> int:
    """How many values these qubits keep. Equal ones stay together, and with them a symmetry."""
    rank = min(2**qubits, len(values))
    while 1 < rank < len(values) and values[rank - 1] < _DEGENERATE * values[rank]:
        rank -= 1
    return rank
