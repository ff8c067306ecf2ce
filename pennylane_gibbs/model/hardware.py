"""The device that a circuit must run on."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse

if TYPE_CHECKING:  # it imports PennyLane, which the gate search does without
    from .hamiltonian import Model

Pair = tuple[int, int]
Edges = tuple[Pair, ...]
"""Pairs of qubits that a CNOT may join either way, sorted."""

_NAMED = 8  # wires in a message


@dataclass(frozen=True)
class Coupling:
    """A connected graph on the wires of an operation, by their positions there."""

    edges: Edges = field(repr=False)
    size: int
    model: Model
    resets: bool = False
    """Whether purifiers are reset and reused. If not, each has its wire, after the system's."""

    @property
    def num_qubits(self) -> int:
        """The number of system wires."""
        return self.model.num_qubits

    @cached_property
    def rows(self) -> list[list[int]]:
        """The neighbours of each wire."""
        rows: list[list[int]] = [[] for _ in range(self.size)]
        for first, second in self.edges:
            rows[first].append(second)
            rows[second].append(first)
        return rows


def sorted_edges(pairs: Iterable[Iterable[int]]) -> Edges:
    """The one spelling of these pairs."""
    return tuple(sorted({(min(pair), max(pair)) for pair in map(tuple, pairs)}))


def read_coupling(
    value: Any, wires: Sequence[Hashable], model: Model, resets: bool = False
) -> Coupling | None:
    """The part of a coupling map among ``wires``, once it is known to serve."""
    if value is None:
        return None

    import networkx as nx

    graph = read_coupling_map(value)
    if missing := [wire for wire in wires if wire not in graph]:
        raise ValueError(
            f"coupling_map lacks the wires {_named(missing)}. It must hold all the operation's "
            "wires, purifiers and work wires included; gibbs.place chooses them on a device."
        )
    position = {wire: index for index, wire in enumerate(wires)}
    own = nx.relabel_nodes(graph.subgraph(wires), position)
    largest, *others = sorted(nx.connected_components(own), key=lambda c: (-len(c), min(c)))
    if others:
        apart, rest = ([wires[i] for i in sorted(c)] for c in (set().union(*others), largest))
        raise ValueError(
            f"coupling_map leaves the wires {_named(apart)} disconnected from {_named(rest)}. "
            "Gates use only the operation's wires, so choose connected ones, as gibbs.place does."
        )
    return Coupling(sorted_edges(own.edges), len(wires), model, resets)


def _named(wires: list[Hashable]) -> str:
    more = f" and {len(wires) - _NAMED} more" if len(wires) > _NAMED else ""
    return f"{wires[:_NAMED]}{more}"


def read_coupling_map(value: Any) -> Any:
    """An undirected graph on wire labels, from edges, a graph, or adjacency lists or matrix."""
    import networkx as nx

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
