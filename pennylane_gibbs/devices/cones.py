"""Causal cones, and orders of their blocks that keep few lines alive at once."""

from collections import deque
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from .fusion import Block
from .isometries import MAX_GATE_WIRES

# Rough seconds for a NumPy round trip, for moving a number and for a multiplication. They only
# rank the ways to do one job.
CALL_COST, MOVE_COST, FLOP_COST = 5e-5, 6e-9, 2e-10


class Stage(NamedTuple):
    """A block in a cone. Its lines that are neither carried nor measured are traced out."""

    block: Block
    carried: list[int]  # read by a later stage
    measured: list[int]  # finished here, and observed


class Cone(NamedTuple):
    """The blocks that some lines depend on, in the order in which to run them."""

    stages: list[Stage]
    width: int  # the most lines in the density matrix at once
    sizes: np.ndarray  # (stages,) entries in the largest array that one branch needs
    costs: np.ndarray  # (stages,) of one branch, beyond CALL_COST
    causal: bool = True  # whether the stages are isometries, so that later ones keep the trace


class Graph:
    """Which block feeds which."""

    def __init__(self, blocks: list[Block]) -> None:
        self.blocks = blocks
        self.last: dict[int, int] = {}
        self.sources: list[list[int]] = []  # for each block, the producer of each input
        for i, block in enumerate(blocks):
            self.sources.append([self.last[line] for line in block.inputs])
            self.last.update(dict.fromkeys(block.lines, i))

    def past(self, lines: Collection[int]) -> list[int]:
        """The blocks that `lines` depend on, in the order of the tape."""
        found = {self.last[line] for line in lines}
        stack = list(found)
        while stack:
            for source in self.sources[stack.pop()]:
                if source not in found:
                    found.add(source)
                    stack.append(source)
        return sorted(found)

    def cone(self, lines: Collection[int]) -> Cone:
        """The cone of `lines`, in the cheapest of a few greedy orders."""
        members = self.past(lines)
        stages = {i: Stage(self.blocks[i], [], []) for i in members}
        readers: dict[int, list[int]] = {i: [] for i in members}
        for i in members:
            for line, source in zip(self.blocks[i].inputs, self.sources[i], strict=True):
                stages[source].carried.append(line)
                readers[source].append(i)
        for line in sorted(lines):
            stages[self.last[line]].measured.append(line)

        best = priced(list(stages.values()))
        for rule in ("oldest", "newest", "tape"):
            if best.costs.sum() <= CALL_COST * len(members):
                break
            other = priced([stages[i] for i in self._order(stages, readers, rule)])
            best = min(best, other, key=lambda cone: cone.costs.sum())
        return best

    def _order(
        self, stages: dict[int, Stage], readers: dict[int, list[int]], rule: str
    ) -> list[int]:
        """Run whatever does not widen the state. When stuck, work towards a block that waits.

        `rule` picks that block: the reader of the oldest live line moves a front along a chain,
        that of the newest descends a tree, and the tape's order is often the author's best.
        """
        missing = {i: len(self.sources[i]) for i in stages}
        starts = deque(stages if rule == "tape" else self.from_the_edge(readers))
        waiting: deque[int] = deque()
        free: list[int] = []
        wanted: list[int] = []
        done: dict[int, None] = {}
        while len(done) < len(stages):
            if free:
                i = free.pop()
            elif wanted:
                i = wanted.pop()
                if missing[i]:
                    wanted += [i, min([s for s in self.sources[i] if s not in done])]
                    continue
            else:
                if waiting and rule != "tape":
                    wanted.append(waiting.popleft() if rule == "oldest" else waiting.pop())
                else:
                    wanted.append(starts.popleft())
                continue
            if i in done:
                continue
            done[i] = None
            waiting += readers[i]
            for reader in readers[i]:
                missing[reader] -= 1
                if not missing[reader] and len(readers[reader]) <= len(self.sources[reader]):
                    free.append(reader)
        return list(done)

    def from_the_edge(self, readers: dict[int, list[int]]) -> list[int]:
        """Each connected part, farthest block first: a start in the middle opens two fronts."""
        seen: set[int] = set()
        order: list[int] = []
        for root in reversed(readers):
            if root not in seen:
                seen.add(root)
                queue = [root]
                for i in queue:
                    for neighbour in self.sources[i] + readers[i]:
                        if neighbour not in seen:
                            seen.add(neighbour)
                            queue.append(neighbour)
                order += reversed(queue)
        return order


def priced(stages: list[Stage]) -> Cone:
    """`stages` as a cone, with the width and the cost of this order."""
    counts = [
        (len(block.inputs), len(block.lines), len(carried), len(measured))
        for block, carried, measured in stages
    ]
    inputs, lines, carried, measured = np.array(counts).T
    idle = np.cumsum(carried - inputs) - carried
    widths = idle + np.maximum(inputs, carried + measured)
    # The cap keeps hopeless cones comparable, where the powers would overflow.
    halfway = np.exp2(np.minimum(lines + inputs + 2 * idle, 900))
    sizes = np.maximum(halfway, np.exp2(np.minimum(2 * widths, 900)))
    flops = halfway * (np.exp2(inputs) + np.exp2(carried + measured))
    # What a very wide gate finishes takes no more room than the gate itself did.
    widths = np.where(lines > MAX_GATE_WIRES, idle + carried, widths)
    return Cone(stages, int(widths.max()), sizes, MOVE_COST * sizes + FLOP_COST * flops)
