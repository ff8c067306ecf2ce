"""Orders and distances on the interaction graph."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise

import networkx as nx

from ..model.system import System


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


def interaction_graph(system: System) -> nx.Graph:
    """The sites, joined where they share a term."""
    graph = nx.Graph()
    graph.add_nodes_from(range(len(system)))
    graph.add_edges_from(
        (site, other) for site, row in enumerate(system.neighbours) for other in sorted(row)
    )
    return graph


def swept_components(system: System, blocks: Iterable[Sequence[int]] = ()) -> list[list[int]]:
    """The connected components, each swept from one end with a narrow front (Cuthill–McKee).

    The sites of each of ``blocks`` count as joined.
    """
    graph = interaction_graph(system)
    for block in blocks:
        graph.add_edges_from(pairwise(block))
    components = []
    for sites in sorted(map(sorted, nx.connected_components(graph))):
        if len(sites) > 2:
            start = _far_end(graph, sites)
            sites = list(
                nx.utils.rcm.connected_cuthill_mckee_ordering(graph, lambda _, end=start: end)
            )
        components.append(sites)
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
    return max((term[-1][0] - term[0][0] for term in system.terms), default=0)


def _far_end(graph: nx.Graph, sites: list[int]) -> int:
    """A site of low degree that is about as far from the others as any."""
    start, extent = min(sites, key=graph.degree), 0
    candidate = start
    while True:
        lengths = nx.single_source_shortest_path_length(graph, candidate)
        farthest = max(lengths.values())
        if farthest <= extent:
            return start
        start, extent = candidate, farthest
        candidate = min((site for site in sites if lengths[site] == farthest), key=graph.degree)
