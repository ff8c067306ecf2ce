"""ln Z of a lattice by a linked-cluster expansion over convex clusters, or *hulls*.

A hull holds every site that lies between two of its own. On a square lattice the hulls are the
rectangles. They are few, so they may have twelve sites, and each sums all the clusters it spans.
"""

from collections.abc import Iterator
from functools import cache
from itertools import combinations, islice
from math import ceil, inf, log, tanh

import numpy as np

from ..model.graph import distances
from ..model.system import System
from .choice import DENSE_QUBITS
from .dense import gibbs_state, log_sum
from .lattice import sample_round
from .remainders import rest_of_clusters
from .states import Scan
from .tapering import in_standard_order
from .weak import is_branching

_FIRST_ORDER, _LAST_ORDER = 4, 6
_MOST_HULLS = 30  # of one order, for each site
_BUDGET = 8 * 8**DENSE_QUBITS  # the cubes of the dimensions of one order's distinct hulls
# What is left of a correlation one site further on. Quantum lattices order at lower figures.
_MAYBE_ORDERED, _ORDERED = 0.44, 0.7
_LONGEST_LOOP, _LOOPS = 32, 4
_FAINT = 1e-2  # of a site's tolerance


def by_hulls(system: System, tolerance: float, scan: Scan) -> tuple[float, float]:
    """ln Z of a system of qubits with pair terms, and its estimated error."""
    best, orders = (0.0, inf), list[tuple[float, float]]()
    decay = max(_decay(system, site) for site in _free_sites(system)) * is_branching(system)
    if decay > _ORDERED:
        return best  # what tips an ordered phase shows in no hull
    standard: dict[tuple, System] = {}

    def named(whole: System, hull: frozenset[int]) -> System:
        """The same object for most hulls of one shape."""
        if (patch := whole.patch(sorted(hull))).key not in standard:
            own = in_standard_order(patch, ())[0]
            standard[patch.key] = standard.setdefault(own.key, own)
        return standard[patch.key]

    @cache
    def weight(patch: System) -> float:
        parts = (hull for shell in _hulls(patch) for hull in shell if len(hull) < len(patch))
        return log_sum(scan.energies(patch)) - sum(weight(named(patch, hull)) for hull in parts)

    strongest = min(tanh(max(max(row.values()) for row in system.neighbours)), 0.9)
    radius = ceil(log(_FAINT * min(tolerance / len(system), 1)) / log(strongest + 1e-9) / 2)
    radius = min(radius, _LONGEST_LOOP // 2)
    unseen = sum(_long_loop(system, site, radius) for site in range(len(system)))
    if decay > _MAYBE_ORDERED:
        unseen += _fields_along_bonds(system)
    for order, shell in enumerate(islice(_hulls(system), _LAST_ORDER + 1)):
        if len(shell) > _MOST_HULLS * len(system) or max(map(len, shell)) > DENSE_QUBITS:
            break
        patches = [named(system, hull) for hull in shell]
        if sum(8 ** (len(own) + np.iscomplexobj(own.amplitudes)) for own in {*patches}) > _BUDGET:
            break
        weights = np.array([*map(weight, patches)])
        orders.append((weights.sum(), np.abs(weights).sum()))
        if order >= _FIRST_ORDER:
            terms = np.transpose(orders)
            best = terms[0].sum(), rest_of_clusters(terms[:, 1:], len(system)) + unseen
            if best[1] <= max(tolerance, 2 * unseen):
                break
    return best


def _hulls(system: System) -> Iterator[list[frozenset[int]]]:
    """The hulls, by how often a neighbour must be added to one site to span them."""
    shell = [frozenset([site]) for site in range(len(system))]
    seen = {*shell}
    while shell:
        yield shell
        grown = (
            _closed(system, hull, other)
            for hull in shell
            for other in {other for site in hull for other in system.neighbours[site]} - hull
        )
        shell = [hull for hull in dict.fromkeys(grown) if hull not in seen]
        seen.update(shell)


def _closed(system: System, hull: frozenset[int], new: int) -> frozenset[int]:
    """The hull of both, or more of its sites than can be diagonalised."""
    sites, queue, near = {*hull, new}, [new], system.neighbours
    for site in queue:
        for other in near[site].keys() - sites:
            pairs = combinations(near[other].keys() & sites, 2)
            if len(sites) <= DENSE_QUBITS and any(a not in near[b] for a, b in pairs):
                sites.add(other)
                queue.append(other)
    return frozenset(sites)


def _free_sites(system: System) -> set[int]:
    """Where order is likeliest: the middle, and where the bonds most exceed the fields."""
    bonds = np.array([sum(coupling**2 for coupling in row.values()) for row in system.neighbours])
    outer = np.abs(np.arange(len(system)) - len(system) / 2)
    scores = (bonds, 2 * bonds - system.strengths**2)
    return {len(system) // 2, *(int(np.lexsort((outer, -own.round(9)))[0]) for own in scores)}


def _decay(system: System, centre: int) -> float:
    """What is left of a correlation with ``centre`` from one site to the next."""
    sample, places = sample_round(system, [centre])
    state, found = gibbs_state(sample), {1: 0.0, 2: 0.0}
    for site, distance in distances(sample, places[:1], 2).items():
        if distance:
            pair = state.marginal([places[0], site])
            apart = np.kron(*(pair.marginal([one]).root for one in pair.sites))
            gap = float(np.linalg.norm(pair.root @ pair.root - apart @ apart))
            found[distance] = max(found[distance], gap)
    return found[2] / max(found[1], 1e-12)


def _fields_along_bonds(system: System) -> float:
    """The sum of the fields along the strongest bonds of their sites, which is all they can add."""
    total, sizes = 0.0, np.abs(system.coefficients)
    for site, touching in enumerate(system.terms_at):
        fields, bonds = np.zeros((2, 3))
        for index in touching:
            term = dict(system.terms[index])
            (bonds if len(term) > 1 else fields)["XYZ".index(term[site])] += sizes[index]
        total += fields[bonds >= bonds.max() / 2].sum()
    return total


def _long_loop(system: System, site: int, radius: int) -> float:
    """The weight of the shortest loops through a site that no hull spans, as round a torus."""
    near, depth = system.neighbours, distances(system, [site], radius)
    weights, behind = {site: 1.0}, {site: set[int]()}
    for here in islice(depth, 1, None):
        behind[here] = {other for other in near[here] if depth.get(other) == depth[here] - 1}
        weights[here] = max(weights[other] * tanh(near[here][other]) for other in behind[here])
        if 2 * depth[here] <= _FIRST_ORDER:
            continue
        level = (other for other in near[here] if other in weights and other not in behind[here])
        if any(not behind[here] & behind[other] for other in level) or any(
            a not in near[b] and not behind[a] & behind[b] for a, b in combinations(behind[here], 2)
        ):
            return _LOOPS * weights[here] ** 2
    return 0.0
