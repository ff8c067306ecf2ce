"""Connected clusters of sites round a root, and their signs in a linked-cluster expansion.

A cluster is a bit mask over the sites of a small neighbourhood.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache

import numpy as np

from ..model.graph import distances
from ..model.system import System

MAX_CLUSTERS = 6000
MAX_CLUSTER_DIMENSION = 2**8
MIN_ORDER = 2
MAX_BONDS = 256
_MAX_WORK = 3e7  # clusters times the cube of their dimension, over 64


def adjacency(system: System) -> tuple[int, ...]:
    """The bit mask of each site's neighbours."""
    return tuple(sum(1 << other for other in row) for row in system.neighbours)


def members(cluster: int) -> Iterator[int]:
    """The sites of a cluster, in rising order."""
    while cluster:
        lowest = cluster & -cluster
        yield lowest.bit_length() - 1
        cluster ^= lowest


def grow(adjacent: Sequence[int], root: int, order: int) -> list[list[int]] | None:
    """The connected clusters of ``root`` and 0 to ``order`` more sites, or None if too many.

    ``adjacent[i]`` is the mask of the neighbours of site i.
    """
    shells, count = [[root]], 1
    for _ in range(order):
        found: set[int] = set()
        for cluster in shells[-1]:
            rim = _rim(adjacent, cluster)
            found.update(cluster | 1 << site for site in members(rim & ~cluster))
            if count + len(found) > MAX_CLUSTERS:
                return None
        shells.append(sorted(found))
        count += len(found)
    return shells


@lru_cache(maxsize=64)
def multiplicities(adjacent: tuple[int, ...], root: int, order: int) -> list[dict[int, int]] | None:
    """For each order n, the integers c for which Σ c[C]·f(C) is the n-th term of the expansion.

    The expansion holds for any f to which a site cut off from the root makes no difference.
    The weight of a cluster is then the alternating sum of f over what is left when some of its
    sites are removed, each of them next to what remains.
    """
    shells = grow(adjacent, root, order)
    return None if shells is None else signed_parts(adjacent, root, shells)


def signed_parts(
    adjacent: Sequence[int], root: int, shells: Sequence[Sequence[int]]
) -> list[dict[int, int]]:
    """:func:`multiplicities` for any ``shells`` that hold the connected parts of their clusters."""
    reach = {cluster: _rim(adjacent, cluster) for shell in shells for cluster in shell}
    terms = []
    for shell in shells:
        counts: Counter[int] = Counter()
        for cluster in shell:
            removable = [1 << site for site in members(cluster & ~root)]
            left = [(cluster, 1)]
            for bit in removable:
                left += [
                    (rest ^ bit, -sign)
                    for rest, sign in left
                    if not (cluster ^ rest ^ bit) & ~reach.get(rest ^ bit, 0)
                ]
            for rest, sign in left:
                counts[rest] += sign
        terms.append({cluster: count for cluster, count in counts.items() if count})
    return terms


def cluster_weights(values: Mapping[int, float]) -> dict[int, float]:
    """What each cluster adds to its parts, which must come before it in ``values``."""
    weights: dict[int, float] = {}
    for cluster, value in values.items():
        part = cluster
        while part := (part - 1) & cluster:
            value -= weights.get(part, 0.0)
        weights[cluster] = value
    return weights


def is_sparse(system: System) -> bool:
    """Whether the site with the most terms has them on few enough sets of sites."""
    terms = (system.terms[index] for index in max(system.terms_at, key=len))
    return len({tuple(site for site, _ in term) for term in terms}) <= MAX_BONDS


def affordable(system: System, order: int, new: Sequence[int] | None = None) -> bool:
    """Whether clusters of this order are few and small enough, round the busiest site."""
    if not is_sparse(system):
        return False
    if new is None:
        degrees = [len(row) for row in system.neighbours]
        busiest = [site for site, degree in enumerate(degrees) if degree == max(degrees)]
        sample = busiest[:: max(1, len(busiest) // 16)]
        new = [max(sample, key=lambda site: len(distances(system, [site], order)))]
    dimension = system.dimension(new) * max(system.levels) ** order
    sites = list(distances(system, new, order))
    if dimension > MAX_CLUSTER_DIMENSION or len(sites) > 200:
        return False
    shells = grow(adjacency(system.patch(sites)), (1 << len(new)) - 1, order)
    return shells is not None and len(shells[-1]) * dimension**3 / 64 <= _MAX_WORK


def highest_order(system: System, new: Sequence[int]) -> int | None:
    """The highest order that is worth its time for a patch that is solved once, if any is."""
    return next(
        (order for order in range(5, MIN_ORDER - 1, -1) if affordable(system, order, new)), None
    )


def cluster_series(
    system: System, root: int, order: int, value: Callable[[list[int]], float | np.ndarray]
) -> np.ndarray | None:
    """Terms 0 to ``order`` of the expansion of ``value``, or None if the clusters are too many.

    ``value`` takes the sites of a cluster, and must not depend on any that are cut off from
    ``root``. Term n comes from the clusters of ``root`` and n more sites.
    """
    terms = multiplicities(adjacency(system), 1 << root, order)
    if terms is None:
        return None
    values = {cluster: value(list(members(cluster))) for cluster in set().union(*terms)}
    zero = 0 * values[1 << root]
    return np.array([sum((n * values[c] for c, n in term.items()), zero) for term in terms])


def unheld_terms(system: System, root: int, order: int) -> np.ndarray:
    """The sizes of the terms at ``root`` that have too many sites for any cluster of this order."""
    wide = [index for index in system.terms_at[root] if len(system.terms[index]) > order + 1]
    return np.abs(system.coefficients[wide])


def _rim(adjacent: Sequence[int], cluster: int) -> int:
    """The sites next to any of the cluster's."""
    rim = 0
    for site in members(cluster):
        rim |= adjacent[site]
    return rim
