"""Orders and distances on the interaction graph."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise

import numpy as np

from .system import System

_DENSE = 12  # with more neighbours than this, the graph alone no longer shows the geometry
STRONG = 0.4
"""A coupling is strong if it has this share of the strongest at one of its two sites."""


def distances(
    system: System,
    sources: Iterable[int],
    radius: float = float("inf"),
    enter: Callable[[int], bool] | None = None,
) -> dict[int, int]:
    """The sites within ``radius`` of ``sources``, nearest first, through those it may ``enter``."""
    found = dict.fromkeys(sources, 0)
    rim, distance = list(found), 0
    while rim and distance < radius:
        distance += 1
        previous, rim = rim, []
        for site in previous:
            for other in system.neighbours[site]:
                if other not in found and (enter is None or enter(other)):
                    found[other] = distance
                    rim.append(other)
    return found


def swept_components(system: System, blocks: Sequence[Sequence[int]] = ()) -> list[list[int]]:
    """The connected components, each swept from one end with a narrow front (Cuthill–McKee).

    The sites of each of ``blocks`` count as joined. A dense graph is swept along its strong bonds.
    """
    if not blocks and _is_a_path(system):
        return [list(range(len(system)))]
    rows, strong = [sorted(row) for row in system.neighbours], list[list[int]]()
    for block in blocks:
        for site, other in pairwise(block):
            if other not in rows[site]:
                rows[site].append(other)
                rows[other].append(site)
    components: list[list[int]] = []
    seen: set[int] = set()
    for site in range(len(system)):
        if site not in seen:
            sweep = _breadth_first(rows, site)
            seen.update(sweep)
            bonds = rows
            if max(len(rows[other]) for other in sweep) > _DENSE:
                strong = strong or _strong_rows(system)
                bonds = strong if len(_breadth_first(strong, site)) == len(sweep) else rows
            components.append(_from_far_end(bonds, sweep) if len(sweep) > 2 else list(sweep))
    return components


def sweep_order(system: System, sites: Iterable[int]) -> list[int]:
    """``sites`` in the order of a sweep through the terms inside them."""
    sites = sorted(sites)
    return [sites[i] for component in swept_components(system.patch(sites)) for i in component]


def fronts(system: System) -> list[list[int]]:
    """For a system in sweep order, the sites at each distance from where the sweep starts."""
    depth = [0] * len(system)
    grouped: list[list[int]] = []
    for site, row in enumerate(system.neighbours):
        behind = [depth[other] for other in row if other < site]
        depth[site] = min(behind) + 1 if behind else len(grouped)
        if depth[site] == len(grouped):
            grouped.append([])
        grouped[depth[site]].append(site)
    return grouped


def bandwidth(system: System) -> int:
    """The largest difference between the numbers of two sites that share a term."""
    first, last, _ = system.backbone.outlines
    return int((last - first).max(initial=0))


def _is_a_path(system: System) -> bool:
    """Whether each site is joined to the next and to no later one, as most long systems are."""
    first, last, _ = system.backbone.outlines
    return bandwidth(system) == 1 and len(np.unique(first[last > first])) == len(system) - 1


def _strong_rows(system: System) -> list[list[int]]:
    floors = [STRONG * max(row.values(), default=0) for row in system.neighbours]
    return [
        [other for other in sorted(row) if row[other] >= min(floor, floors[other])]
        for floor, row in zip(floors, system.neighbours, strict=True)
    ]


def _from_far_end(rows: Sequence[Sequence[int]], sites: Iterable[int]) -> list[int]:
    """The sweep from a site of low degree that is about as far from the others as any."""
    best, extent = 0, 0
    while True:
        sweep = _breadth_first(rows, min(sites, key=lambda site: (len(rows[site]), site)))
        farthest = max(sweep.values())
        if farthest <= extent:
            return _cuthill_mckee(rows, best)
        best, extent = next(iter(sweep)), farthest
        sites = [site for site in sweep if sweep[site] == farthest]


def _cuthill_mckee(rows: Sequence[Sequence[int]], start: int) -> list[int]:
    """Ties fall as in networkx. A program's count of work wires depends on how they do."""
    sweep, seen = [start], {start}
    for site in sweep:
        ahead = sorted(set(rows[site]) - seen, key=lambda other: len(rows[other]))
        seen.update(ahead)
        sweep += ahead
    return sweep


def _breadth_first(rows: Sequence[Sequence[int]], start: int) -> dict[int, int]:
    found, queue = {start: 0}, [start]
    for site in queue:
        for other in rows[site]:
            if other not in found:
                found[other] = found[site] + 1
                queue.append(other)
    return found
