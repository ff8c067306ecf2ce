"""Coupling maps."""

from itertools import pairwise

import networkx as nx


def heavy_hex(rows=8, width=16):
    """Rows of qubits, joined at every fourth by one more. By default, the 156 of IBM's Heron."""
    graph = nx.Graph()
    for row in range(rows):
        nx.add_path(graph, [(2 * row, column) for column in range(width)])
        for column in range(1 + 2 * (row % 2), width, 4) if row else ():
            nx.add_path(graph, [(2 * row + step, column) for step in (-2, -1, 0)])
    return nx.convert_node_labels_to_integers(graph, ordering="sorted")


def line(size):
    """s₀–p₀–s₁–p₁…, with site i on wire i and its purifier on wire size + i."""
    return list(pairwise(wire for site in range(size) for wire in (site, size + site)))


def ladder(size):
    """The same wires, with the sites on one rail and the purifiers on the other."""
    rails = [*pairwise(range(size)), *pairwise(range(size, 2 * size))]
    return rails + [(site, size + site) for site in range(size)]
