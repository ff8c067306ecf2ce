"""Cooling a narrow system into a matrix product operator.

A second-order product formula gives a very short imaginary time, and squaring doubles it.
"""

from math import ceil, log, log2

import numpy as np

from ..model.system import System
from .dense import exponent_matrix
from .linalg import left_singular, svd, with_identity
from .mpo import ThermalMPO, absorb, spans

MAX_BOND = 64


def cool(system: System, cutoff: float, max_bond: int = MAX_BOND) -> ThermalMPO:
    """The Gibbs state of a narrow system, to about ``cutoff`` in the purification for each site."""
    return _Cooling(cutoff, max_bond).run(system)


class _Cooling:
    def __init__(self, cutoff: float, max_bond: int) -> None:
        self._cutoff, self._max_bond = cutoff, max_bond
        self._lost = self._log_norm = 0.0

    def run(self, system: System) -> ThermalMPO:
        strength = max(system.strengths.max(), 1e-3)
        time = min((self._cutoff / strength**3) ** 0.5, 0.1 / strength)
        squarings = max(1, ceil(log2(0.5 / time)))
        # Each later squaring doubles an error, so the early ones cut more finely.
        self._gain = 2.0**squarings
        self._tensors = self._product_formula(system, 0.5 / self._gain)
        self._canonicalise()
        for _ in range(squarings):
            self._gain /= 2
            self._square()
            self._canonicalise()
        error = 3 * max(self._lost, self._cutoff, 2.0**squarings * 1e-15)
        return ThermalMPO(self._tensors, self._schmidt, self._log_norm, error)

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
            bond, dim, rest = len(pending), system.levels[site], len(gate) // system.levels[site]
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
            product = absorb(carry, tensor, keep=True)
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
        basis = basis[:, : self._rank(values, cutoff, 3 * self._max_bond // 2)]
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
            rank = self._rank(values, self._cutoff / self._gain, self._max_bond)
            self._tensors[site] = right[:rank].reshape(rank, *tensor.shape[1:])
            self._tensors[site - 1] = self._tensors[site - 1] @ (left[:, :rank] * values[:rank])
            self._schmidt[site] = values[:rank]

    def _rank(self, values: np.ndarray, cutoff: float, limit: int) -> int:
        """How many singular values to keep."""
        rank = int(np.count_nonzero(values > max(cutoff, 1e-15) * values[0]))
        if rank > limit:
            lost = np.linalg.norm(values[limit:]) / np.linalg.norm(values)
            self._lost = max(self._lost, float(lost) * self._gain / 2)
        return min(rank, limit)
