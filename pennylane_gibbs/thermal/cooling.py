"""Cooling a narrow system into a matrix product operator.

A product formula gives a short imaginary time, and squaring doubles it. The first squaring also
cancels the formula's leading error, which is anti-Hermitian.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from math import ceil, log, log2

import numpy as np

from ..model.graph import bandwidth
from ..model.system import System
from .dense import exponent_matrix
from .linalg import ROUNDING, column_space, rank_of, svd, with_identity
from .memory import memory
from .mpo import ThermalMPO, absorb, spans
from .tail import overlap_rate, tail_tensors

MAX_BOND = 64
_ORDERLESS = 0.7  # twice this strength is still too weak for any branch to be lost


def cool(
    system: System, cutoff: float, max_bond: int = MAX_BOND, across: range | None = None
) -> ThermalMPO:
    """The Gibbs state of a narrow system, to about ``cutoff`` in the purification for each site.

    Its memory is measured ``across`` these sites, and on the way down too: a branch that would win
    in a longer chain can be too rare in this one to outlast the cuts.
    """
    strength, overlap = max(system.strengths.max(), 1e-3), overlap_rate(system)
    time = min((cutoff / strength**3) ** 0.5, 0.1 / strength)
    ends = spans(system)
    if not overlap and max(system.levels) == 2 and bandwidth(system) == 1:
        # Gates on three bonds raise the order from two to four, which halves the squarings.
        ends = [ends[ends[end - 1] - 1] for end in ends]
        time = min((10 * cutoff / strength**5) ** 0.25, 0.2 / strength)
    if overlap:
        time = min(time, max(2 * cutoff / overlap, (ROUNDING / overlap) ** 0.5))
    # Each later squaring doubles an error, so the early ones cut more finely.
    gains = 2.0 ** np.arange(max(1, ceil(log2(0.5 / time))), -1, -1)
    # Where order sets in, the far couplings that an early cut would lose add up.
    cutoffs = cutoff / gains / (np.clip(gains**2 / 16, 1, 30) if overlap else 1)
    time, fine = 0.5 / gains[0], cutoffs[0]
    state = _Compression(fine, max_bond).product_formula(system.backbone, time, ends)
    lost = state.error * gains[0]
    if overlap:
        tail = _Compression(fine, max_bond).chain(tail_tensors(system, time, fine / 30))
        state = multiply(state, tail, fine, max_bond)
        lost = max(lost, tail.error * gains[0], state.error * gains[0], overlap * time)
    felt = 0.0
    for gain, own in zip(gains[1:], cutoffs[1:], strict=True):
        # Once the bond has run out, a far finer cut than that only costs time.
        state = multiply(state, state, max(own, state.error / 30), max_bond)
        lost = max(lost, state.error * gain)
        if across and (gain == 1 or strength / gain > _ORDERLESS):
            felt = max(felt, memory(state, system, across) / gain)
    return replace(state, error=3 * max(lost / 2, cutoff, gains[0] * ROUNDING), memory=felt)


def multiply(first: ThermalMPO, second: ThermalMPO, cutoff: float, max_bond: int) -> ThermalMPO:
    """``first`` times the adjoint of ``second``. Its error is only what ``max_bond`` cost."""
    compression = _Compression(cutoff, max_bond, first.log_norm + second.log_norm)
    return compression.product(first, second)


def compress(state: ThermalMPO, cutoff: float, max_bond: int) -> ThermalMPO:
    """The state with a smaller bond, for quick marginals. Its error is as for :func:`multiply`."""
    # A cut between canonical tensors needs no new decomposition, and moves the norm by cutoff².
    cuts = [rank_of(values, cutoff, max_bond) for values in state.schmidt]
    ranks, losses = zip(*cuts, (1, 0.0), strict=True)
    tensors = [t[: ranks[i], :, :, : ranks[i + 1]].copy() for i, t in enumerate(state.tensors)]
    schmidt = [values[:rank] for values, rank in zip(state.schmidt, ranks, strict=False)]
    return replace(state, tensors=tensors, schmidt=schmidt, error=max(losses))


class _Compression:
    """Builds one operator from the left, and then cuts it from the right."""

    def __init__(self, cutoff: float, max_bond: int, log_norm: float = 0.0) -> None:
        self._cutoff, self._max_bond, self._log_norm = cutoff, max_bond, log_norm
        self._tensors: list[np.ndarray] = []
        self._lost = 0.0

    def product_formula(self, system: System, time: float, ends: list[int]) -> ThermalMPO:
        """The product of :func:`_gates`."""
        pending = np.ones((1, 1, 1))  # (bond, out, in), on the sites that gates have reached
        for dim, gate in zip(system.levels, _gates(system, time, ends), strict=True):
            pending = with_identity(pending, len(gate) // pending.shape[1]) @ gate
            rest = len(gate) // dim
            split = pending.reshape(-1, dim, rest, dim, rest).transpose(0, 1, 3, 2, 4)
            pending = self._append(split, dim, rest * rest).reshape(-1, rest, rest)
        return self._finish(pending)

    def product(self, first: ThermalMPO, second: ThermalMPO) -> ThermalMPO:
        """See :func:`multiply`."""
        carry = np.ones((1, 1, 1))
        for tensor, other in zip(first.tensors, second.tensors, strict=True):
            bonds = tensor.shape[3], other.shape[3]
            joined = absorb(carry, tensor, other, keep=True)
            carry = self._append(joined, tensor.shape[1], bonds[0] * bonds[1]).reshape(-1, *bonds)
        return self._finish(carry)

    def chain(self, tensors: Iterable[np.ndarray]) -> ThermalMPO:
        """The product of tensors in any gauge."""
        carry = np.ones((1, 1))
        for tensor in tensors:
            joined = np.tensordot(carry, tensor, 1)
            carry = self._append(joined, tensor.shape[1], tensor.shape[3])
        return self._finish(carry)

    def _append(self, joined: np.ndarray, dim: int, columns: int) -> np.ndarray:
        """Keep an orthonormal basis of the columns, and return their normalised coordinates."""
        matrix = joined.reshape(-1, columns)
        # What lies to the right is not orthonormal yet, so this cut is the finer of the two.
        basis, lost = column_space(matrix, self._cutoff / 3, 3 * self._max_bond // 2)
        self._lost = max(self._lost, lost)
        self._tensors.append(basis.reshape(-1, dim, dim, basis.shape[1]))
        rest = basis.conj().T @ matrix
        norm = float(np.linalg.norm(rest))
        self._log_norm += log(norm)
        return rest / norm

    def _finish(self, carry: np.ndarray) -> ThermalMPO:
        tensors, schmidt = self._tensors, [np.ones(1)] * len(self._tensors)
        tensors[-1] = tensors[-1] * carry.item()
        for site in range(len(tensors) - 1, 0, -1):
            tensor = tensors[site]
            left, values, right = svd(tensor.reshape(len(tensor), -1))
            rank, lost = rank_of(values, self._cutoff, self._max_bond)
            self._lost = max(self._lost, lost)
            tensors[site] = right[:rank].reshape(rank, *tensor.shape[1:])
            tensors[site - 1] = tensors[site - 1] @ (left[:, :rank] * values[:rank])
            schmidt[site] = values[:rank]
        return ThermalMPO(tensors, schmidt, self._log_norm, self._lost)


def _gates(system: System, time: float, ends: list[int]) -> Iterator[np.ndarray]:
    """For each site, what it adds to e^(−time·H) of the later sites, as if none lay past its end.

    Their product would telescope if every end were the last site (Haah et al., arXiv:1801.03922).
    """
    known: dict[tuple, np.ndarray] = {}
    for site, end in enumerate(ends):
        run = system.patch(range(site, end))
        if run.key not in known:
            whole, dim = exponent_matrix(run), run.levels[0]
            rest = run.select(np.array([term[0][0] > 0 for term in run.terms], bool))
            later = exponent_matrix(rest)[: len(whole) // dim, : len(whole) // dim]
            gate = _exponential(-time * whole).reshape(-1, len(later)) @ _exponential(time * later)
            known = {run.key: gate.reshape(whole.shape)}
        yield known[run.key]


def _exponential(matrix: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.exp(values)) @ vectors.conj().T
