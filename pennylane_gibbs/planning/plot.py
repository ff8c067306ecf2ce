"""The picture of a plan."""

from collections.abc import Hashable, Sequence
from typing import Any

import networkx as nx
import numpy as np

_MAX_LABELS = 64
_MAX_RELAXED = 400


def plot_lattice(graph: nx.Graph, positions: dict[Hashable, Sequence[float]] | None) -> Any:
    """Two panels of ``graph``, coloured by the ``layer`` and the ``error`` of its nodes."""
    try:
        from matplotlib import colors, pyplot
    except ImportError as error:
        raise ImportError(
            'Plotting needs matplotlib. Install the "plot" extra: pip install ".[plot]"'
        ) from error
    if positions is None:
        positions = _layout(graph)
    elif missing := [wire for wire in graph if wire not in positions]:
        raise ValueError(f"positions must place every wire, but lacks {missing[0]!r}.")
    points = np.array([positions[wire] for wire in graph], float)
    errors = np.maximum([graph.nodes[wire]["error"] for wire in graph], 1e-16)
    panels = {
        "layer": ([graph.nodes[wire]["layer"] for wire in graph], "viridis", None),
        "error of the step": (
            errors,
            "magma_r",
            colors.LogNorm(errors.max() / 1e3, errors.max(), clip=True),
        ),
    }
    figure, pair = pyplot.subplots(1, 2, figsize=(10, 4), layout="constrained")
    size = float(np.clip(12_000 / len(graph), 4, 300))
    for axes, (title, (values, palette, norm)) in zip(pair, panels.items(), strict=True):
        nx.draw_networkx_edges(graph, positions, ax=axes, edge_color="0.75")
        dots = axes.scatter(*points.T, c=values, s=size, cmap=palette, norm=norm, zorder=2)
        if len(graph) <= _MAX_LABELS:
            for wire, point in zip(graph, points, strict=True):
                offset = {"xytext": (7, 7), "textcoords": "offset points"}
                axes.annotate(str(wire), point, fontsize=8, parse_math=False, **offset)
        figure.colorbar(dots, ax=axes)
        axes.set_title(title)
        axes.set_axis_off()
    return figure


def _layout(graph: nx.Graph) -> dict:
    """A chain winds back and forth; other graphs are relaxed, or placed by their spectrum."""
    ends = [wire for wire, degree in graph.degree if degree < 2]
    if ends and max(degree for _, degree in graph.degree) <= 2:
        order: dict[Hashable, None] = {}
        for start in (*ends, *graph):
            if start not in order:
                order.update(dict.fromkeys(nx.dfs_preorder_nodes(graph, start)))
        width = max(16, round(1.5 * len(order) ** 0.5))
        places = (divmod(index, width) for index in range(len(order)))
        return {
            wire: (width - 1 - column if row % 2 else column, -row)
            for wire, (row, column) in zip(order, places, strict=True)
        }
    if len(graph) <= _MAX_RELAXED:
        return nx.kamada_kawai_layout(graph, pos=nx.spectral_layout(graph))
    return nx.spectral_layout(graph)
