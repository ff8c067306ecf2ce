"""e^(−βH) of a lattice of qubits, as a tensor network on its interaction graph.

A site's tensor has an axis for the letters I, X, Y and Z, and then one for each of its bonds, so it
is real for any Hamiltonian. It is cooled by the simple update (Jiang et al., arXiv:0806.3719).
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from math import log

import numpy as np
import scipy.linalg

from ..model.system import System
from .branches import Messages, branches_of, is_twisted, leans, propagated

PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_MAX_DEGREE, _MAX_STRENGTH = 8, 30
_PAIRS = np.einsum("pab,qcd->pqacbd", PAULIS, PAULIS).reshape(16, 4, 4)
_FAINTEST = 1e-5
_ROUNDS = 6  # of belief propagation. More would let rounding pick a branch of an ordered phase.


@dataclass(frozen=True, eq=False)
class Network:
    """Index 0 of a bond is its message in belief propagation, so cutting it is a mean field."""

    system: System
    tensors: list[np.ndarray]
    """The first entry of each is 1."""
    bonds: list[tuple[int, int]]
    legs: list[list[int]]
    """The bonds of each site."""
    weights: list[np.ndarray]
    """How much each index of a bond carries. They fall from 1."""
    log_norm: float
    """ln Z with every bond cut."""
    ordered: bool = False
    """Whether its correlations may have any length."""
    tipped: bool = False
    """Whether it is ordered, and a field or a twist makes every site matter to every other."""

    @cached_property
    def spectra(self) -> np.ndarray:
        """The weights past the first, with a row for each bond, padded with zeros."""
        found = np.zeros((len(self.bonds), max(map(len, self.weights))))
        for row, weights in zip(found, self.weights, strict=True):
            row[: len(weights) - 1] = weights[1:]
        return found


def suits_network(system: System) -> bool:
    """Whether the sites are qubits with few neighbours, and no term has more than two.

    Past some strength no product formula that is affordable would follow the terms.
    """
    return (
        {*system.levels} == {2}
        and {*system.qubits} == {1}
        and max(map(len, system.terms), default=0) == 2
        and max(map(len, system.neighbours)) <= _MAX_DEGREE
        and system.strengths.max() <= _MAX_STRENGTH
    )


def cool_network(system: System, sweeps: int, cutoff: float, max_bond: int) -> Network:
    """By an even number of ``sweeps`` over the bonds, there and back. Every site needs a bond."""
    gates = _gates(system, 0.5 / sweeps)
    bonds, legs = sorted(gates), [list[int]() for _ in system.levels]
    for index, bond in enumerate(bonds):
        for site in bond:
            legs[site].append(index)
    tensors = [np.eye(4)[0].reshape(4, *[1] * len(row)) for row in legs]
    weights, log_norm = [np.ones(1)] * len(bonds), len(system) * log(2)
    for sweep in range(sweeps):
        for index in range(len(bonds))[:: -1 if sweep % 2 else 1]:
            ends = [_End(tensors[site], legs[site], index, weights) for site in bonds[index]]
            maps = _truncated(gates[bonds[index]], ends[0].root, ends[1].root, cutoff, max_bond)
            maps, values = _balanced(maps, ends)
            weights[index], log_norm = values / values[0], log_norm + log(values[0])
            for site, end, own in zip(bonds[index], ends, maps, strict=True):
                tensors[site] = end.mapped(own / values[0] ** 0.5)
    network = Network(system, tensors, bonds, legs, weights, log_norm)
    into = propagated(network, _ROUNDS)
    branches = branches_of(network, into)
    tipped = bool(branches) and (leans(network, into) or is_twisted(system))
    # Far bonds keep two indices. If those hold both branches, their magnetisations stay right.
    found = _in_gauge(network, branches if tipped else [into])
    return replace(found, ordered=bool(branches), tipped=tipped)


def _gates(system: System, time: float) -> dict[tuple[int, int], np.ndarray]:
    """For each bond, ρ → e^(−time·h) ρ e^(−time·h) on letters, as (out, out, in, in)."""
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
        if (key := exponent.tobytes()) not in known:
            half = scipy.linalg.expm(-time * np.tensordot(exponent.ravel(), _PAIRS, 1))
            known[key] = np.einsum("pab,qba->pq", _PAIRS, half @ _PAIRS @ half).real / 4
        gates[first, second] = known[key].reshape(4, 4, 4, 4)
    return gates


class _End:
    """A site's tensor as a matrix, whose rows are its letter and one of its bonds."""

    def __init__(
        self, tensor: np.ndarray, legs: list[int], bond: int, weights: list[np.ndarray]
    ) -> None:
        self._axis = 1 + legs.index(bond)
        tensor = np.moveaxis(tensor, self._axis, 1)
        self._rest, self._matrix = tensor.shape[2:], tensor.reshape(4 * tensor.shape[1], -1)
        self.gram = self._matrix @ self._matrix.T
        others = [weights[leg] ** 0.5 for leg in legs if leg != bond]
        weighted = self._matrix * reduce(np.multiply.outer, others, np.ones(1)).ravel()
        values, vectors = np.linalg.eigh(weighted @ weighted.T)
        kept = values > 1e-13 * values[-1]
        self.root = (vectors[:, kept] * np.sqrt(values[kept])).reshape(4, -1, kept.sum())
        """The matrix as its surroundings weigh it, with the fewest columns: (letter, bond, n)."""

    def mapped(self, rows: np.ndarray) -> np.ndarray:
        """The tensor after ``rows``, of shape (letter, new bond, old rows)."""
        matrix = rows.reshape(-1, len(self._matrix)) @ self._matrix
        return np.moveaxis(matrix.reshape(4, -1, *self._rest), 1, self._axis)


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


def _in_gauge(network: Network, branches: list[Messages]) -> Network:
    """The network with the mean of these messages as index 0, and any difference as index 1."""
    tensors, bonds, legs = list(network.tensors), network.bonds, network.legs
    weights, log_norm = [], network.log_norm
    for bond, (first, second) in enumerate(bonds):
        ours, theirs = _spanned([[own[site, bond] for own in branches] for site in (first, second)])
        root, count = network.weights[bond] ** 0.5, ours.shape[1]
        rest = np.eye(len(root)) - ours @ theirs.T
        left, values, right = np.linalg.svd(root[:, None] * rest * root)
        weights.append(np.array([*network.weights[bond][:count], *values[:-count]]))
        for site, known, vectors in ((first, ours, left), (second, theirs, right.T)):
            frame = np.column_stack([known, (vectors * values**0.5 / root[:, None])[:, :-count]])
            axis = 1 + legs[site].index(bond)
            tensors[site] = np.moveaxis(np.tensordot(tensors[site], frame, (axis, 0)), -1, axis)
    for site, tensor in enumerate(tensors):
        log_norm += log(abs(tensor.flat[0]))
        tensors[site] = np.ascontiguousarray(tensor / tensor.flat[0])
    return replace(network, tensors=tensors, weights=weights, log_norm=log_norm)


def _spanned(messages: list[list[np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    """For the one or two messages into each end of a bond, columns that are dual to the other's."""
    ours, theirs = (np.column_stack([own[0] + own[-1], own[0] - own[-1]]) / 2 for own in messages)
    overlaps = ours.T @ theirs
    if abs(np.linalg.det(overlaps)) < 1e-3 * overlaps[0, 0] ** 2:
        return ours[:, :1], theirs[:, :1] / overlaps[0, 0]
    return ours, theirs @ np.linalg.inv(overlaps)
