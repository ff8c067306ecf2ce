"""The classical twin of a network: a spin on each site, and the leading index of each bond.

Summing spins is far cheaper than contracting bonds. So what the twin gains from the bonds that a
patch has cut corrects that patch, as far as the lattice is classical, and estimates its error.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from functools import reduce
from itertools import combinations
from math import sqrt
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache

from ..model.graph import distances
from .network import Network
from .simple_update import PAULIS

_MOST_SITES, _MOST_STATES = 250, 2**22  # of a piece, and of its frontiers together
_WHOLE_SITES, _WHOLE_STATES = 1000, 2**25

Table = tuple[np.ndarray, list[int]]
"""Weights, with the site of each axis."""


class Correction(NamedTuple):
    """What the twin says of a window."""

    shift: np.ndarray | None
    """What to add to ln ρ, if the twin is like enough to the network."""
    error: float
    """An estimate of what the cut bonds then leave in the step that adds its last site."""


class Twin:
    """It serves the steps of the sweep, before which just the sites of lower number are there.

    It sums a piece round each step, or the whole lattice if that is tipped.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        spins = [_Spin(tensor) for tensor in network.tensors]
        self._spins, self._tables = spins, LRUCache[int, list[tuple[set[int], Table]]](4)

    def left(self, new: int) -> float:
        """The error near ``new`` that is left, over the correction. Past 1 it corrects nothing."""
        near = [self._spins[site] for site in distances(self._network.system, [new], 2)]
        missed = sqrt(sum(s.missed for s in near) / (sum(s.passed for s in near) + 1e-300))
        # The first is measured. At the other end, a Heisenberg spin has three axes like this one.
        return max(4.5 * missed, 1e-3) if missed < 0.2 else 2.0

    def correction(self, sites: Sequence[int], kept: Collection[int]) -> Correction:
        """For a window whose patch has the bonds ``kept``."""
        if not (tables := self._solved(new := sites[-1])):
            return Correction(None, 2.0)
        (bonds, table), *smaller = tables
        seen = [site for site in sites if site in table[1]]
        fine = _marginal(table, seen)
        coarse = _marginal(self._frontier(bonds.intersection(kept), new, seen), seen)
        error = self.left(new) * _distance(fine, coarse)
        for _, other in smaller:
            inner = [site for site in seen if site in other[1]]
            error += 1.5 * _distance(_marginal(table, inner), _marginal(other, inner))
        if self.left(new) > 1:
            return Correction(None, error)
        logs = np.log(fine / coarse).reshape([2 if site in seen else 1 for site in sites])
        basis = reduce(np.kron, [self._spins[site].basis for site in sites])
        logs = np.broadcast_to(logs, (2,) * len(sites)).ravel()
        return Correction((basis * logs) @ basis.conj().T, error)

    def lost(self, retained: Collection[int], new: int) -> float:
        """The error of drawing ``new`` given ``retained``, in place of the whole frontier."""
        if not (tables := self._solved(new)):
            return 0.0
        weights, among = tables[0][1]
        others = tuple(axis for axis, site in enumerate(among[:-1]) if site not in retained)
        weights = weights / weights.sum() + 1e-100
        return _distance(weights, weights.sum(axis=others, keepdims=True))

    def _solved(self, new: int) -> list[tuple[set[int], Table]]:
        if new not in self._tables:
            self._tables[new] = [(own, self._frontier(own, new)) for own in self._pieces(new)]
        return self._tables[new]

    def _pieces(self, new: int) -> list[set[int]]:
        """The bonds of the largest piece that is affordable, and of a smaller one to check it."""
        network = self._network
        near = list(distances(network.system, [new], _MOST_SITES if network.ordered else 12))

        def piece(count: int) -> set[int]:
            ends = Counter(bond for site in near[:count] for bond in network.legs[site])
            return {bond for bond, own in ends.items() if own == 2}

        if network.tipped:
            whole = set(range(len(network.bonds)))
            fits = len(network.legs) <= _WHOLE_SITES and self._states(whole) <= _WHOLE_STATES
            return [whole] if fits else []
        count = min(len(near), _MOST_SITES)
        while self._states(piece(count)) > _MOST_STATES:
            count = int(0.85 * count)
        return [piece(count)] + [piece(count // 2)] * (count < len(network.legs))

    def _states(self, bonds: Collection[int]) -> float:
        """The number of states of all the frontiers of a sweep through ``bonds``."""
        last = dict(self._network.bonds[bond] for bond in sorted(bonds))
        widths = np.zeros(len(self._spins) + 1)
        np.add.at(widths, [*last], 1)
        np.add.at(widths, [site + 1 for site in last.values()], -1)
        return float(np.exp2(widths.cumsum().clip(max=99)).sum())

    def _frontier(self, bonds: Collection[int], new: int, more: Sequence[int] = ()) -> Table:
        """The weights of ``new``, of ``more`` and of the earlier sites with a bond to the rest."""
        ends = self._network.bonds
        ordered = sorted(bonds, key=lambda bond: ends[bond][::-1])
        past = [bond for bond in ordered if ends[bond][1] < new]
        future = ordered[len(past) :][::-1]
        kept = sorted({new, *more, *(ends[bond][0] for bond in future if ends[bond][0] < new)})
        table = self._summed(past, kept) * self._summed(future, kept)
        for site in kept:
            table = table * _placed(self._spins[site].chances, [site], kept)
        return table, kept

    def _summed(self, bonds: Sequence[int], kept: list[int]) -> np.ndarray:
        """The product of ``bonds``, summed over each site but those ``kept`` after its last one."""
        network, table, live = self._network, np.ones(()), list[int]()
        left = Counter(site for bond in bonds for site in network.bonds[bond])
        for bond in bonds:
            pair = network.bonds[bond]
            pulls = [self._spins[s].pull(network.legs[s].index(bond), s in kept) for s in pair]
            live = [site for site in pair if site not in live] + live
            table = table * _placed((1 + np.outer(*pulls)).clip(1e-12), pair, live)
            left.subtract(pair)
            for site in (site for site in pair if not left[site] and site not in kept):
                (up, down), halves = self._spins[site].chances, 2 ** live.index(site)
                table = table.reshape(halves, 2, -1)
                live.remove(site)
                table = (up * table[:, 0] + down * table[:, 1]).reshape((2,) * len(live))
                table /= table.max()
        return _placed(table, live, kept)


class _Spin:
    """A site's tensor as a sum of two products, one for each state along its softest axis."""

    def __init__(self, tensor: np.ndarray) -> None:
        legs = range(tensor.ndim - 1)

        def along(*free: int) -> np.ndarray:
            return tensor[:, *(slice(1, None) if leg in free else 0 for leg in legs)]

        leading = np.column_stack([along(leg)[:, :1].sum(axis=1) for leg in legs])
        axis = np.linalg.svd(leading[1:] - np.outer(along()[1:], leading[0]))[0][:, 0]
        self.basis = np.linalg.eigh(-np.tensordot(axis, PAULIS[1:], 1))[1]
        states = np.array([[1, *axis], [1, *-axis]]) / 2
        self.chances = (states @ along()).clip(1e-9)
        self._pulls = (states @ leading).T / self.chances
        # A site passes on more of a correlation than a measurement of it shows.
        pairs = [(along(*pair)[0], self._pulls[list(pair)]) for pair in combinations(legs, 2)]
        true = np.array([own[:1, :1].sum() for own, _ in pairs])
        shown = np.array([pulls.prod(axis=0) @ self.chances for _, pulls in pairs])
        self._gain = np.sqrt(np.clip(true @ shown / (shown @ shown + 1e-300), 0.5, 2))
        self.passed = sum((own**2).sum() for own, _ in pairs)
        """The squared size of what it passes from bond to bond."""
        self.missed = max(self.passed - true @ true, 0) + (true - shown) @ (true - shown)
        """That of the part which a measured spin does not."""

    def pull(self, leg: int, measured: bool) -> np.ndarray:
        """For each state, the leading index of a bond over its message."""
        return self._pulls[leg] * (1 if measured else self._gain)


def _placed(array: np.ndarray, sites: Sequence[int], among: list[int]) -> np.ndarray:
    """An array on ``sites``, ready to broadcast against one on ``among``."""
    order = sorted(range(len(sites)), key=lambda axis: among.index(sites[axis]))
    return array.transpose(order).reshape([2 if site in sites else 1 for site in among])


def _marginal(table: Table, sites: list[int]) -> np.ndarray:
    weights, among = table
    front = np.moveaxis(weights, [*map(among.index, sites)], range(len(sites)))
    summed = front.reshape(2 ** len(sites), -1).sum(axis=1).reshape((2,) * len(sites))
    return summed / summed.sum() + 1e-100


def _distance(first: np.ndarray, second: np.ndarray) -> float:
    """The error of drawing the last spin as ``second`` does, if ``first`` is true."""
    drawn = second / second.sum(axis=-1, keepdims=True) * first.sum(axis=-1, keepdims=True)
    return float(np.linalg.norm(np.sqrt(first) - np.sqrt(drawn)))
