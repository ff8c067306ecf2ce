"""A long uniform chain as a short one whose middle cell is repeated."""

from dataclasses import dataclass
from itertools import pairwise
from math import hypot, sqrt

import numpy as np

from ..model.system import System
from .linalg import svd
from .mps import ChainState, orthonormal

_LONGEST_PERIOD = 12


def site_kinds(system: System, grid: float) -> np.ndarray:
    """A number for each site, equal where the same terms start, with coefficients on ``grid``."""
    first, _, shapes = system.outlines
    values = np.unique(np.rint(system.coefficients / grid) + 0.0, return_inverse=True)[1]
    order = np.argsort(first, kind="stable")
    codes = (values * len(shapes) + shapes)[order].tolist()
    ends = pairwise(np.searchsorted(first[order], np.arange(len(system) + 1)).tolist())
    kinds: dict[tuple, int] = {}
    rows = zip(system.levels, system.qubits, (tuple(codes[a:b]) for a, b in ends), strict=True)
    return np.array([kinds.setdefault(row, len(kinds)) for row in rows])


@dataclass(frozen=True)
class Bulk:
    """The sites from ``start`` to just before ``stop``, whose terms repeat with a ``period``."""

    start: int
    stop: int
    period: int

    @classmethod
    def of(cls, system: System) -> "Bulk":
        """The longest such run through the middle of a system in sweep order."""
        kinds = site_kinds(system, 1e-13 * np.abs(system.coefficients).max(initial=0) + 1e-280)
        middle, best = len(system) // 2, cls(0, 0, 1)
        for period in range(1, 1 + min(_LONGEST_PERIOD, middle) * (system.tail is None)):
            run = cls.among(kinds, period)
            if run.stop - run.start > best.stop - best.start + 2 * period:
                best = run
        return best

    @classmethod
    def among(cls, kinds: np.ndarray, period: int) -> "Bulk":
        """The run through the middle of these numbers, in which they repeat with this period."""
        breaks, middle = np.flatnonzero(kinds[period:] != kinds[:-period]), len(kinds) // 2
        start = int(breaks[breaks < middle].max(initial=-1)) + 1
        stop = int(breaks[breaks >= middle].min(initial=len(kinds) - period)) + period
        return cls(start, stop, period)

    def shortened(self, system: System, margin: int) -> tuple[System, int]:
        """The system with ``margin`` sites of the run each side of a cell, and the cells it lacks.

        It is the whole system if little would be saved.
        """
        cells = (self.stop - self.start - 2 * margin) // self.period - 1
        gap, first = cells * self.period, self.start + margin
        if 4 * gap < len(system):
            return system, 0
        kept = [i for i, term in enumerate(system.terms) if not first <= term[0][0] < first + gap]
        terms = tuple(
            tuple((site - gap * (term[0][0] >= first), letters) for site, letters in term)
            for term in map(system.terms.__getitem__, kept)
        )
        levels, qubits = (
            row[:first] + row[first + gap :] for row in (system.levels, system.qubits)
        )
        return System(levels, qubits, terms, system.coefficients[kept]), cells

    def middle(self, margin: int) -> range:
        """The sites of a shortened chain that its ends should not be felt across."""
        edge = max(self.period, margin // 8)
        return range(self.start + edge, self.start + 2 * margin + self.period - edge)


def lengthened(state: ChainState, first: int, period: int, cells: int) -> ChainState:
    """The state with more copies of the ``period`` tensors from ``first`` on.

    Its error is only what that adds: the copies are compared with the tensors that follow the
    cell, which lie nearer to the end and so differ more than those of the long chain would.
    """
    tensors, schmidt = list(state.tensors), list(state.schmidt)
    cell = tensors[first : first + period]
    cell[-1] = orthonormal(cell[-1] @ _match(state, first, period), schmidt[first + period - 1])
    # The first copy is the cell itself, and the free gauge hides much of the last.
    reach = period * max(3, min(first, len(state) - first) // (2 * period))
    block = np.diag(schmidt[first] ** 2)
    for site in range(reach):
        block = np.tensordot(block, tensors[first + site], 1)
        block = np.tensordot(cell[site % period].conj(), block, (range(3), range(3)))
    unlike = sqrt(max(2 - 2 * svd(block)[1].sum(), 0) + 1e-15)
    # A field at one end may weigh the bond's states unevenly for far longer than it moves tensors.
    size = min(len(schmidt[first]), len(schmidt[first - reach]))
    drift = float(np.linalg.norm(schmidt[first][:size] - schmidt[first - reach][:size]))
    tensors[first:first] = cell * cells
    schmidt[first:first] = schmidt[first : first + period] * cells
    return ChainState(tensors, schmidt, hypot(unlike, drift) * sqrt(cells * period / reach))


def _match(state: ChainState, first: int, period: int) -> np.ndarray:
    """The states of the bond after the cell, in those of the bond before it.

    That is the overlap of the chain with itself, shifted. Bell pairs, which have every symmetry of
    the state, make up the shorter copy.
    """
    tensors, overlap = state.tensors, np.ones((1, 1))
    for tensor in reversed(tensors[-period:]):
        overlap = overlap @ np.trace(tensor, axis1=1, axis2=2).conj().T
    for site in reversed(range(first, len(tensors) - period)):
        shifted = (tensors[site + period] @ overlap).reshape(len(tensors[site + period]), -1)
        overlap = shifted @ tensors[site].reshape(len(tensors[site]), -1).conj().T
        overlap /= np.linalg.norm(overlap) or 1.0
    left, _, right = svd(state.schmidt[first + period][:, None] * overlap * state.schmidt[first])
    return left @ right
