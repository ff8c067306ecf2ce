"""The device that a circuit must run on."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import networkx as nx
import numpy as np
import scipy.sparse


def read_coupling_map(value: Any) -> nx.Graph:
    """An undirected graph on wire labels, from edges, a graph, or adjacency lists or matrix."""
    if scipy.sparse.issparse(value) or (
        isinstance(value, np.ndarray) and value.ndim == 2 and 2 < len(value) == len(value.T)
    ):
        value = nx.Graph(value)
    if isinstance(value, str | bytes) or not isinstance(value, Iterable):
        raise TypeError(
            "coupling_map must be a list of edges, like [(0, 1), (1, 2)], or a networkx graph; "
            f"got {value!r}."
        )
    graph = nx.Graph()
    if isinstance(value, nx.Graph):
        graph.add_nodes_from(value)
        value = value.edges()
    elif isinstance(value, Mapping):
        graph.add_nodes_from(value)
        value = [(wire, other) for wire, row in value.items() for other in _entries(row) or ()]
    graph.add_edges_from(_edge(entry) for entry in value)
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    return graph


def _entries(value: Any) -> list[Any] | None:
    if isinstance(value, str | bytes) or not isinstance(value, Iterable):
        return None
    return value.tolist() if isinstance(value, np.ndarray) else list(value)


def _edge(entry: Any) -> tuple[Hashable, Hashable]:
    ends = _entries(entry) or []
    if len(ends) == 3 and isinstance(ends[2], Mapping):
        del ends[2]  # networkx's attributes
    if len(ends) != 2 or not all(isinstance(end, Hashable) and end is not None for end in ends):
        raise ValueError(f"Each edge of coupling_map must be a pair of wires, got {entry!r}.")
    return ends[0], ends[1]
