"""Cooling a tensor network by the simple update (Jiang et al., arXiv:0806.3719).

Bonds whose own terms and neighbouring terms are equal are of one *kind*. They are all cut as the
first of them is, so a uniform lattice needs only a few truncations in a sweep. A bond whose ends
come to look different starts a kind of its own.
"""

from collections import Counter, defaultdict
from functools import reduce
from math import log
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..model.system import System

PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_PAIRS = np.einsum("pab,qcd->pqacbd", PAULIS, PAULIS).reshape(16, 4, 4)
_FAINTEST = 1e-5
_ALIKE = 0.03  # the most that an entry differs between the looks of a kind's bonds

Pair = tuple[int, int]


class Cooling(NamedTuple):
    """An even number of ``sweeps`` over the bonds, there and back, and how each bond is cut."""

    sweeps: int
    cutoff: float
    max_bond: int


class _Update(NamedTuple):
    """What was worked out for the ``first`` bond of a kind, whose ends had this ``look``."""

    first: int
    look: np.ndarray
    maps: list[np.ndarray]
    values: np.ndarray


def cooled(
    system: System, bonds: list[Pair], legs: list[list[int]], cooling: Cooling
) -> tuple[list[np.ndarray], list[np.ndarray], float]:
    """The tensors, the weights of each bond, and ln of the factor that was taken out.

    Equal tensors are one array.
    """
    sweeps, cutoff, max_bond = cooling
    gates = _gates(system, 0.5 / sweeps)
    starts = {len(row): _Tensor(np.eye(4)[0].reshape(4, *[1] * len(row))) for row in legs}
    tensors, kinds = [starts[len(row)] for row in legs], _kinds(gates, bonds)
    del starts  # or they would keep all that came of them
    weights, log_norm = [np.ones(1)] * len(bonds), len(system) * log(2)
    for sweep in range(sweeps):
        updates = defaultdict[int, list[_Update]](list)
        for index in range(len(bonds))[:: -1 if sweep % 2 else 1]:
            kind, pair = kinds[index]
            axes = {site: 1 + legs[site].index(index) for site in pair}
            look = np.array([tensors[site].gram(axis) for site, axis in axes.items()])
            update = next((u for u in updates[kind] if abs(u.look - look).max() < _ALIKE), None)
            if update is None:
                ends = [_End(tensors[site].array, legs[site], index, weights) for site in pair]
                maps = _truncated(gates[pair], ends[0].root, ends[1].root, cutoff, max_bond)
                updates[kind].append(update := _Update(index, look, *_balanced(maps, ends)))
            kinds[index], weights[index] = (update.first, pair), update.values / update.values[0]
            for (site, axis), rows in zip(axes.items(), update.maps, strict=True):
                tensors[site] = tensors[site].mapped(axis, rows)
                log_norm += tensors[site].log_norm
    return [tensor.array for tensor in tensors], weights, log_norm


def _gates(system: System, time: float) -> dict[tuple[int, int], np.ndarray]:
    """For each bond, either way round, ρ → e^(−time·h) ρ e^(−time·h) on letters.

    The axes are (out, out, in, in). Equal gates are one array.
    """
    exponents: defaultdict[tuple, np.ndarray] = defaultdict(lambda: np.zeros((4, 4)))
    fields = np.zeros((len(system), 4))
    for term, value in zip(system.terms, system.coefficients.tolist(), strict=True):
        sites, letters = zip(*((site, "IXYZ".index(letter)) for site, letter in term), strict=True)
        if len(term) == 1:
            fields[sites[0], letters[0]] += value / len(system.neighbours[sites[0]])
        else:
            exponents[sites][letters] += value
    known, gates = dict[bytes, np.ndarray](), {}
    for (first, second), exponent in exponents.items():
        exponent[:, 0], exponent[0] = fields[first], fields[second]
        for pair, own in ((first, second), exponent), ((second, first), exponent.T):
            if (key := own.tobytes()) not in known:
                half = scipy.linalg.expm(-time * np.tensordot(own.ravel(), _PAIRS, 1))
                gate = np.einsum("pab,qba->pq", _PAIRS, half @ _PAIRS @ half).real / 4
                known[key] = gate.reshape(4, 4, 4, 4)
            gates[pair] = known[key]
    return gates


def _kinds(gates: dict[Pair, np.ndarray], bonds: list[Pair]) -> list[tuple[int, Pair]]:
    """For each bond its kind, and its ends in the order that the kind has."""
    numbers, around = dict[object, int](), defaultdict[int, list[int]](list)
    own = {pair: numbers.setdefault(id(gate), len(numbers)) for pair, gate in gates.items()}
    for pair in sorted(own, key=own.__getitem__):
        around[pair[0]].append(own[pair])

    def kind(pair: Pair) -> tuple[int, Pair]:
        look = own[pair], *(tuple(around[site]) for site in pair)
        return numbers.setdefault(look, len(numbers)), pair

    found, met = [], Counter[tuple]()
    for number, pair in (min(kind(pair), kind(pair[::-1])) for pair in bonds):
        # An update also balances its ends. To give a site the same one twice would overshoot.
        met.update(ends := [(number, *end) for end in enumerate(pair)])
        found.append((numbers.setdefault((number, *map(met.get, ends)), len(numbers)), pair))
    return found


class _Tensor:
    """That of some sites, over its norm. It remembers what came of it while any site has it."""

    def __init__(self, array: np.ndarray) -> None:
        norm = float(np.linalg.norm(array))
        self.array, self.log_norm = array / norm, log(norm)
        self._grams, self._mapped = dict[int, np.ndarray](), dict[tuple, tuple]()

    def gram(self, axis: int) -> np.ndarray:
        """Its overlap with itself, with one bond left open."""
        if axis not in self._grams:
            matrix = np.moveaxis(self.array, axis, 0).reshape(self.array.shape[axis], -1)
            self._grams[axis] = matrix @ matrix.T
        return self._grams[axis]

    def mapped(self, axis: int, rows: np.ndarray) -> "_Tensor":
        """After ``rows``, of shape (letter, new bond, old letter and bond)."""
        if (key := (axis, id(rows))) not in self._mapped:
            old = np.moveaxis(self.array, axis, 1)
            new = rows.reshape(-1, 4 * old.shape[1]) @ old.reshape(4 * old.shape[1], -1)
            new = np.moveaxis(new.reshape(4, -1, *old.shape[2:]), 1, axis)
            self._mapped[key] = _Tensor(new), rows  # which keeps their id taken
        return self._mapped[key][0]


class _End:
    """A site's tensor as a matrix, whose rows are its letter and one of its bonds."""

    def __init__(
        self, tensor: np.ndarray, legs: list[int], bond: int, weights: list[np.ndarray]
    ) -> None:
        tensor = np.moveaxis(tensor, 1 + legs.index(bond), 1)
        matrix = tensor.reshape(4 * tensor.shape[1], -1)
        self.gram = matrix @ matrix.T
        others = [weights[leg] ** 0.5 for leg in legs if leg != bond]
        weighted = matrix * reduce(np.multiply.outer, others, np.ones(1)).ravel()
        values, vectors = np.linalg.eigh(weighted @ weighted.T)
        kept = values > 1e-13 * values[-1]
        self.root = (vectors[:, kept] * np.sqrt(values[kept])).reshape(4, -1, kept.sum())
        """The matrix as its surroundings weigh it, with the fewest columns: (letter, bond, n)."""


def _truncated(
    gate: np.ndarray, left: np.ndarray, right: np.ndarray, cutoff: float, max_bond: int
) -> list[np.ndarray]:
    """For two ends with these roots, the maps that apply the gate and cut the bond."""
    pair = np.tensordot(gate, np.tensordot(left, right, (1, 1)), ((2, 3), (0, 2)))
    pair = pair.transpose(0, 2, 1, 3).reshape(4 * left.shape[2], -1)
    wanted = max(len(pair) - max_bond - 1, 0), len(pair) - 1
    squares, basis = scipy.linalg.eigh(pair @ pair.T, subset_by_index=wanted, check_finite=False)
    values = np.sqrt(squares[::-1].clip(0))
    # To split a multiplet would break its symmetry, so the cut is at a gap.
    # A far field may call for a flip that is rare here, so the second index always stays.
    least = np.where(np.arange(len(values)) < 2, min(cutoff, _FAINTEST), cutoff)
    fits = (values > least * values[0]) & (values > 1.001 * np.append(values[1:], 0))
    gaps = np.flatnonzero(fits[:max_bond])
    values = values[: gaps[-1] + 1 if len(gaps) else max_bond]
    basis = basis[:, ::-1][:, : len(values)]
    sides = (gate, right, pair.T @ basis / values), (gate.transpose(1, 0, 3, 2), left, basis)
    maps = []
    for own, other, vectors in sides:
        pulled = np.tensordot(other, (vectors / values**0.5).reshape(4, -1, len(values)), (2, 1))
        rows = np.tensordot(own, pulled, ((1, 3), (2, 0))).transpose(0, 3, 1, 2)
        maps.append(rows.reshape(4, len(values), -1))
    return maps


def _balanced(maps: list[np.ndarray], ends: list[_End]) -> tuple[list[np.ndarray], np.ndarray]:
    """The maps in the gauge that makes both tensors smallest, and the bond's singular values.

    That gauge is unique (Acuaviva et al., arXiv:2209.14358). The usual one is a mean field of ρ²,
    which orders at half the β that ρ does, and then discards one branch.
    """
    first, second = (
        np.linalg.cholesky((own @ end.gram @ own.swapaxes(1, 2)).sum(axis=0))
        for own, end in zip(maps, ends, strict=True)
    )
    left, values, right = np.linalg.svd(first.T @ second)
    turns = right @ second.T, left.T @ first.T
    scales = values[:, None] ** -0.5
    return [scales * turn @ own for turn, own in zip(turns, maps, strict=True)], values
