"""Cones that are narrow in space but not in time, such as a staircase and then its adjoint.

In time order, every wire of such a circuit waits for the way back. So the sweep follows space
instead: a block may run before the one that feeds it, with that input bent into an output.
"""

from collections.abc import Collection
from functools import cached_property
from itertools import count

import numpy as np

from .cones import Cone, Graph, Stage, priced
from .fusion import Block
from .tensors import Tensor, lead


class _Bent(Block):
    """A block whose legs are sorted anew: those in `inputs` are read, and the rest are written."""

    def __init__(self, block: Block, legs: list[int], live: set[int]) -> None:
        self._block, self._legs = block, legs
        self.inputs = tuple(leg for leg in legs if leg in live)
        self.lines = tuple(leg for leg in legs if leg not in live)

    @cached_property
    def matrix(self) -> np.ndarray:
        return lead(Tensor(self._block.matrix, self._legs), self.lines).array


def fold(graph: Graph, lines: Collection[int], max_width: int) -> Cone | None:
    """The cone of `lines` in an order that cuts few wires, or None if that is too wide too."""
    members = graph.past(lines)
    # Each stretch of a line between two blocks gets a label. The last keeps the line's number.
    labels = count(max(graph.last) + 1)
    outputs = {i: {line: line for line in graph.blocks[i].lines} for i in members}
    inputs: dict[int, list[int]] = {i: [] for i in members}
    links: dict[int, dict[int, int]] = {i: {} for i in members}  # label → the block at its far end
    readers: dict[int, list[int]] = {i: [] for i in members}
    for i in members:
        for line, source in zip(graph.blocks[i].inputs, graph.sources[i], strict=True):
            label = outputs[source][line] = next(labels)
            inputs[i].append(label)
            links[i][label], links[source][label] = source, i
            readers[source].append(i)

    starts = iter(graph.from_the_edge(readers))
    stages: dict[int, Stage] = {}
    live: set[int] = set()
    growth: dict[int, int] = {}  # for each block next to the cut, how much it would widen it
    while len(stages) < len(members):
        if growth:
            i = min(growth, key=growth.__getitem__)
            del growth[i]
        else:
            i = next(start for start in starts if start not in stages)
        block = _Bent(graph.blocks[i], [*outputs[i].values(), *inputs[i]], live)
        carried = [label for label in links[i] if label not in live]
        stages[i] = Stage(block, carried, [leg for leg in block.lines if leg in lines])
        live.symmetric_difference_update(links[i])
        if len(live) > max_width:
            return None
        for label in carried:
            other = links[i][label]
            growth[other] = growth.get(other, len(links[other])) - 2
    return priced(list(stages.values()))._replace(causal=False)
