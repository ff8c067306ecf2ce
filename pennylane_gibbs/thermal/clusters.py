"""Connected clusters of sites round a root, and their signs in a linked-cluster expansion.

A cluster is a bit mask over the sites of a small neighbourhood.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache

MAX_CLUSTERS = 6000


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
    if shells is None:
        return None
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


def _rim(adjacent: Sequence[int], cluster: int) -> int:
    """The sites next to any of the cluster's."""
    rim = 0
    for site in members(cluster):
        rim |= adjacent[site]
    return rim
