"""e^(−βH/2) as a matrix product operator, for patches that are long but narrow.

The operator is the canonical purification itself, so an error δ in it moves the root of any
marginal by at most √2·δ, however cold the state is. Tensors have the axes (left, out, in, right).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import log2, prod

import numpy as np

from ..model.system import System, factor
from .linalg import reorder
from .marginal import Marginal

MAX_SPAN = 128
"""The largest dimension of the run of sites that one term may span."""


def spans(system: System) -> list[int]:
    """For each site, one past the last site that a term starting at or before it reaches."""
    (first, last, _), ends = system.backbone.outlines, np.arange(1, len(system) + 1)
    np.maximum.at(ends, first, last + 1)
    return np.maximum.accumulate(ends).tolist()


def is_narrow(system: System) -> bool:
    """Whether the sites, in their order, suit a matrix product operator."""
    logs = np.concatenate([[0], np.cumsum(np.log2(system.levels))])
    return bool((logs[spans(system)] - logs[:-1]).max() < log2(MAX_SPAN) + 1e-9)


@dataclass(frozen=True, eq=False)
class ThermalMPO:
    """The Gibbs state of a narrow system: e^(−βH/2) is e^log_norm times the tensors' product."""

    tensors: Sequence[np.ndarray]
    """Right-orthonormal, so that their product has unit norm."""
    schmidt: Sequence[np.ndarray]
    """The Schmidt values on the left of each site."""
    log_norm: float
    error: float
    """An estimate of what truncation moved the purification by, for each site."""
    memory: float = 0.0
    """The largest :func:`~.memory.memory` on the way down to this temperature, if it was asked."""

    @cached_property
    def dims(self) -> tuple[int, ...]:
        """The dimension of each site."""
        return tuple(tensor.shape[1] for tensor in self.tensors)

    @property
    def log_partition(self) -> float:
        """ln Tr e^(−βH)."""
        return 2 * self.log_norm

    def marginal(self, sites: Sequence[int]) -> Marginal:
        """The marginal on ``sites``, which may have gaps between them."""
        if not sites:
            return Marginal((), (), np.ones((1, 1)))
        ordered = sorted(sites)
        middle = ordered[len(ordered) // 2]
        left = np.diag(self.schmidt[ordered[0]] ** 2)[None]
        for site in range(ordered[0], middle):
            left = absorb(left, self.tensors[site], self.tensors[site], site in sites)
        right = np.eye(self.tensors[ordered[-1]].shape[-1])[None]
        for site in range(ordered[-1], middle - 1, -1):
            tensor = self.tensors[site].transpose(3, 1, 2, 0)
            right = absorb(right, tensor, tensor, site in sites)
        pairs = left.reshape(len(left), -1) @ right.reshape(len(right), -1).T
        visited = ordered[: len(ordered) // 2] + ordered[len(ordered) // 2 :][::-1]
        dims, count = [self.dims[site] for site in visited], len(visited)
        density = pairs.reshape(np.repeat(dims, 2))
        density = density.transpose([*range(0, 2 * count, 2), *range(1, 2 * count, 2)])
        density = reorder(density.reshape(prod(dims), -1), dims, [visited.index(s) for s in sites])
        return Marginal.from_density(sites, [self.dims[site] for site in sites], density)


def absorb(block: np.ndarray, tensor: np.ndarray, other: np.ndarray, keep: bool) -> np.ndarray:
    """Extend a block of M N†, with the axes (open, bond of M, bond of N), by a site of each.

    The block and the tensor of M may share leading axes.
    """
    *batch, left, dim, _, right = tensor.shape
    # The small tensors are transposed, so that the large products never need to be.
    inner = other.conj().transpose(1, 2, 0, 3).reshape(dim, -1, other.shape[3])
    order = (-3, -1, -2, -4) if keep else (-1, -3, -2, -4)
    half = tensor.transpose(*range(len(batch)), *order).reshape(*batch, 1, -1, left) @ block
    if keep:
        whole = half.reshape(-1, 1, right, inner.shape[1]) @ inner
    else:
        whole = half.reshape(-1, dim * inner.shape[1]) @ inner.reshape(-1, other.shape[3])
    return whole.reshape(*batch, -1, right, other.shape[3])


def acted(block: np.ndarray, tensor: np.ndarray, letters: str | None = None) -> np.ndarray:
    """Extend a block of a state with itself by a site, on which a term's real factor may act."""
    dim = tensor.shape[1]
    changed = np.einsum("ab,lbir->lair", factor(letters)[:dim, :dim], tensor) if letters else tensor
    return absorb(block, changed, tensor, keep=False)
