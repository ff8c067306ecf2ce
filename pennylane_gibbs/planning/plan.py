"""A preparation as its user sees it: plain data, in wire labels."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

Labels = tuple[Hashable, ...]


@dataclass(frozen=True)
class Step:
    """One Petz recovery, or a bond step, which also acts on the purifiers of prepared wires."""

    new: Labels
    """The wires that it adds."""
    retained: Labels
    """The prepared wires that it reads."""
    error: float
    """Its estimated error on the true state before it, gates included.

    For a bond step, its measured share of the error of the whole, in quadrature.
    """
    layer: int
    """Steps of one layer share no wire, and need only earlier layers."""
    cnots: int
    """The number of CNOTs in its circuit, and in the moves that follow it on a coupling map."""
    purifiers: Labels = ()
    """The prepared wires on whose purifiers it acts. A Petz recovery has none."""


@dataclass(frozen=True, repr=False)
class Plan:
    """The steps of a preparation. Printing it gives :meth:`summary`."""

    steps: tuple[Step, ...]
    """The steps, in the order in which they run."""
    estimated_error: float
    """The estimated error of the whole state."""
    method: str
    schedule: str
    _edges: tuple[tuple[Hashable, Hashable], ...] = field(default=(), compare=False)
    work_wires: int = field(default=1, compare=False)
    """The work wires that these steps take in a GibbsState, for purifiers and for their gates."""
    radius: int | None = field(default=None, kw_only=True)
    """If the steps are the paper's balls, whose errors are extrapolated, their radius."""
    expected_infidelity: float | None = field(default=None, kw_only=True)
    """With ``gate_error``, the estimated infidelity of the state that noisy gates prepare."""

    @cached_property
    def layers(self) -> tuple[tuple[Step, ...], ...]:
        """The steps, grouped by layer."""
        layers: list[list[Step]] = [[] for _ in range(1 + max(s.layer for s in self.steps))]
        for step in self.steps:
            layers[step.layer].append(step)
        return tuple(map(tuple, layers))

    def summary(self) -> str:
        """A few lines of text, however many steps there are."""
        sizes = sorted(Counter(len(step.retained) for step in self.steps).items())
        worst = max(self.steps, key=lambda step: step.error)
        rows = {
            "steps": f"{len(self.steps)} in {len(self.layers)} layers",
            "retained wires": ", ".join(f"{size} (×{count})" for size, count in sizes),
            "CNOTs": sum(step.cnots for step in self.steps),
            "worst step": f"{worst.error:.1e}, adding {list(worst.new)}",
            "estimated error": f"{self.estimated_error:.1e}",
        }
        if self.expected_infidelity is not None:
            rows["with noise"] = f"an infidelity of about {self.expected_infidelity:.2g}"
        if self.radius is not None:
            rows["balls"] = f"of radius {self.radius}, with extrapolated errors"
        if bonds := sum(bool(step.purifiers) for step in self.steps):
            rows["bond steps"] = f"{bonds}, with up to {self.work_wires} purifiers in use at once"
        lines = [f"Plan: {self.schedule} schedule, {self.method} method"]
        return "\n".join(lines + [f"  {name:<16} {value}" for name, value in rows.items()])

    def plot(self, positions: dict[Hashable, Sequence[float]] | None = None) -> Any:
        """A matplotlib figure of the lattice, coloured by layer and by each step's error.

        Args:
            positions: the coordinates of each wire; by default they are found from the graph
        """
        import networkx as nx

        from .plot import plot_lattice

        graph = nx.Graph()
        for step in self.steps:
            graph.add_nodes_from(step.new, layer=step.layer, error=step.error)
        graph.add_edges_from(self._edges)
        return plot_lattice(graph, positions)

    def __repr__(self) -> str:
        return self.summary()


def assign_layers(supports: Iterable[Iterable[Hashable]]) -> list[int]:
    """The earliest layer for each step, given the wires or sites that each touches."""
    busy: dict[Hashable, int] = {}
    layers = []
    for support in map(tuple, supports):
        layers.append(max(busy.get(item, -1) for item in support) + 1)
        busy.update(dict.fromkeys(support, layers[-1]))
    return layers
