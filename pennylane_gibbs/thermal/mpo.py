"""e^(−βH/2) as a matrix product operator, for patches that are long but narrow.

The operator is the canonical purification itself, so an error δ in it moves the root of any
marginal by at most √2·δ, however cold the state is. Tensors have the axes (left, out, in, right).
"""

from collections.abc import Sequence
from math import ceil, log, log2, prod

import numpy as np

from ..model.system import System
from .dense import exponent_matrix
from .linalg import left_singular, reorder, svd, with_identity
from .marginal import Marginal

MAX_BOND = 64
MAX_SPAN = 128
"""The largest dimension of the run of sites that one term may span."""


def spans(system: System) -> list[int]:
    """For each site, one past the last site that a term starting at or before it reaches."""
    ends = list(range(1, len(system) + 1))
    for term in system.terms:
        ends[term[0][0]] = max(ends[term[0][0]], term[-1][0] + 1)
    return np.maximum.accumulate(ends).tolist()


def is_narrow(system: System) -> bool:
    """Whether the sites, in their order, suit a matrix product operator."""
    logs = np.concatenate([[0], np.cumsum(np.log2(system.levels))])
    return bool((logs[spans(system)] - logs[:-1]).max() < log2(MAX_SPAN) + 1e-9)


class ThermalMPO:
    """The Gibbs state of a narrow system, to about ``cutoff`` in the purification for each site.

    A second-order product formula gives a very short imaginary time, and squaring doubles it.
    """

    def __init__(self, system: System, cutoff: float) -> None:
        self.dims = system.levels
        strength = max(system.strengths.max(), 1e-3)
        time = min((cutoff / strength**3) ** 0.5, 0.1 / strength)
        squarings = max(1, ceil(log2(0.5 / time)))
        self.noise = 0.0
        """An estimate of the error for each site. It exceeds ``cutoff`` if the bond ran out."""
        self._log_norm = 0.0
        # Each later squaring doubles an error, so the early ones cut more finely.
        self._cutoff, self._gain = cutoff, 2.0**squarings
        self._tensors = self._product_formula(system, 0.5 / self._gain)
        self._canonicalise()
        for _ in range(squarings):
            self._gain /= 2
            self._square()
            self._canonicalise()
        self.noise = 3 * max(self.noise, cutoff, 2.0**squarings * 1e-15)

    @property
    def log_partition(self) -> float:
        """ln Tr e^(−βH)."""
        return 2 * self._log_norm

    def marginal(self, sites: Sequence[int]) -> Marginal:
        """The marginal on ``sites``, which may have gaps between them."""
        if not sites:
            return Marginal((), (), np.ones((1, 1)))
        ordered = sorted(sites)
        middle = ordered[len(ordered) // 2]
        left = np.diag(self._schmidt[ordered[0]] ** 2)[None]
        for site in range(ordered[0], middle):
            left = _absorb(left, self._tensors[site], site in sites)
        right = np.eye(self._tensors[ordered[-1]].shape[-1])[None]
        for site in range(ordered[-1], middle - 1, -1):
            right = _absorb(right, self._tensors[site].transpose(3, 1, 2, 0), site in sites)
        pairs = left.reshape(len(left), -1) @ right.reshape(len(right), -1).T
        visited = ordered[: len(ordered) // 2] + ordered[len(ordered) // 2 :][::-1]
        dims, count = [self.dims[site] for site in visited], len(visited)
        density = pairs.reshape(np.repeat(dims, 2))
        density = density.transpose([*range(0, 2 * count, 2), *range(1, 2 * count, 2)])
        density = reorder(density.reshape(prod(dims), -1), dims, [visited.index(s) for s in sites])
        return Marginal.from_density(sites, [self.dims[site] for site in sites], density)

    def _product_formula(self, system: System, time: float) -> list[np.ndarray]:
        """The product of e^(−time·h_i), where h_i holds the terms that start on site i."""
        tensors = []
        pending = np.ones((1, 1, 1))  # (bond, out, in), on the sites that gates have reached
        for site, end in enumerate(spans(system)):
            run = system.patch(range(site, end))
            first = run.select(np.array([term[0][0] == 0 for term in run.terms], bool))
            energies, vectors = np.linalg.eigh(exponent_matrix(first))
            gate = (vectors * np.exp(-time * energies)) @ vectors.conj().T
            pending = with_identity(pending, len(gate) // pending.shape[1]) @ gate
            bond, dim, rest = len(pending), self.dims[site], len(gate) // self.dims[site]
            split = pending.reshape(bond, dim, rest, dim, rest).transpose(0, 1, 3, 2, 4)
            basis, pending = self._split(split.reshape(bond * dim * dim, -1))
            tensors.append(basis.reshape(bond, dim, dim, -1))
            pending = pending.reshape(-1, rest, rest)
        tensors[-1] = tensors[-1] * pending.item()
        return tensors

    def _square(self) -> None:
        """Replace M by M M†, compressing from the left as it goes."""
        self._log_norm *= 2
        carry = np.ones((1, 1, 1))
        for site, tensor in enumerate(self._tensors):
            dim, right = tensor.shape[1], tensor.shape[3]
            product = _absorb(carry, tensor, keep=True)
            basis, carry = self._split(product.reshape(len(product), -1))
            self._tensors[site] = basis.reshape(-1, dim, dim, basis.shape[1])
            carry = carry.reshape(-1, right, right)
        self._tensors[-1] = self._tensors[-1] * carry.item()

    def _split(self, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """An orthonormal basis of the columns, and their normalised coordinates in it."""
        # What lies to the right is not orthonormal yet, so this cut is the finer of the two.
        cutoff = self._cutoff / self._gain / 3
        if cutoff > 1e-7:
            squares, basis = np.linalg.eigh(matrix @ matrix.conj().T)
            values, basis = np.sqrt(squares[::-1].clip(0)), basis[:, ::-1]
        else:
            basis, values = left_singular(matrix)
        basis = basis[:, : self._rank(values, cutoff, 3 * MAX_BOND // 2)]
        rest = basis.conj().T @ matrix
        norm = float(np.linalg.norm(rest))
        self._log_norm += log(norm)
        return basis, rest / norm

    def _canonicalise(self) -> None:
        """Compress from the right, leaving right-orthonormal tensors and the Schmidt values."""
        self._schmidt = [np.ones(1)] * len(self._tensors)
        for site in range(len(self._tensors) - 1, 0, -1):
            tensor = self._tensors[site]
            left, values, right = svd(tensor.reshape(len(tensor), -1))
            rank = self._rank(values, self._cutoff / self._gain, MAX_BOND)
            self._tensors[site] = right[:rank].reshape(rank, *tensor.shape[1:])
            self._tensors[site - 1] = self._tensors[site - 1] @ (left[:, :rank] * values[:rank])
            self._schmidt[site] = values[:rank]

    def _rank(self, values: np.ndarray, cutoff: float, limit: int) -> int:
        """How many singular values to keep."""
        rank = int(np.count_nonzero(values > max(cutoff, 1e-15) * values[0]))
        if rank > limit:
            lost = np.linalg.norm(values[limit:]) / np.linalg.norm(values)
            self.noise = max(self.noise, float(lost) * self._gain / 2)
        return min(rank, limit)


def _absorb(block: np.ndarray, tensor: np.ndarray, keep: bool) -> np.ndarray:
    """Extend a block of M M†, with the axes (open, bond, conjugate bond), by one site."""
    count, (left, dim, _, right) = len(block), tensor.shape
    half = block.transpose(0, 2, 1).reshape(-1, left) @ tensor.reshape(left, -1)
    if not keep:
        half = half.reshape(count, -1, right).transpose(0, 2, 1)
        return half @ tensor.conj().reshape(-1, right)
    half = half.reshape(count, left, dim, dim, right).transpose(0, 2, 4, 1, 3)
    other = tensor.conj().transpose(0, 2, 1, 3).reshape(left * dim, -1)
    whole = (half.reshape(-1, left * dim) @ other).reshape(count, dim, right, dim, right)
    return whole.transpose(0, 1, 3, 2, 4).reshape(-1, right, right)
