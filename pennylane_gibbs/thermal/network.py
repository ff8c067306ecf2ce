"""e^(−βH) of a lattice of qubits, as a tensor network on its interaction graph.

A site's tensor has an axis for the letters I, X, Y and Z, and then one for each of its bonds, so it
is real for any Hamiltonian.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import log

import numpy as np

from ..model.system import System
from .branches import Messages, branches_of, has_holes, is_twisted, leans, propagated
from .simple_update import Cooling, cooled

_MAX_DEGREE, _MAX_STRENGTH = 8, 30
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
    def solid(self) -> bool:
        """Whether it is ordered and filled with squares or triangles: no far loop matters."""
        return self.ordered and not self.tipped and not has_holes(self.system, 4)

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


def cool_network(system: System, cooling: Cooling) -> Network:
    """Every site needs a bond."""
    bonds = sorted((a, b) for a, row in enumerate(system.neighbours) for b in row if a < b)
    legs = [list[int]() for _ in system.levels]
    for index, bond in enumerate(bonds):
        for site in bond:
            legs[site].append(index)
    tensors, weights, log_norm = cooled(system, bonds, legs, cooling)
    network = Network(system, tensors, bonds, legs, weights, log_norm)
    into = propagated(network, _ROUNDS)
    branches = branches_of(network, into)
    tipped = bool(branches) and (leans(network, into) or is_twisted(system))
    # Far bonds keep two indices. If those hold both branches, their magnetisations stay right.
    found = _in_gauge(network, branches if tipped else [into])
    return replace(found, ordered=bool(branches), tipped=tipped)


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
