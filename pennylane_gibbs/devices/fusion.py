"""Gates fused into blocks: a decomposed recovery step becomes one isometry again."""

from collections.abc import Hashable, Iterator
from functools import cached_property

import numpy as np

from .isometries import MAX_GATE_WIRES, Isometry
from .tensors import Tensor, contract, lead

_FRESH_PER_STEP = 2  # a site and its purifier
_MAX_HOST_LINES = 5  # larger blocks take in no neighbours, so that equal ones stay equal


class Block:
    """A connected run of gates. Its matrix is multiplied out only if something needs it."""

    def __init__(self, gates: list[Isometry], products: dict[Hashable, np.ndarray]) -> None:
        self.gates = gates
        self._products = products
        is_input: dict[int, bool] = {}
        for gate in gates:
            for line in gate.lines:
                if line not in is_input:
                    is_input[line] = line in gate.inputs
        self.lines = tuple(is_input)
        self.inputs = tuple([line for line, flag in is_input.items() if flag])

    @cached_property
    def matrix(self) -> np.ndarray:
        """(2^len(lines), 2^len(inputs)). Equal blocks share one array."""
        if len(self.gates) == 1:
            return self.gates[0].matrix
        local = {line: i for i, line in enumerate(self.lines)}.__getitem__
        layout = [(id(g.matrix), len(g.inputs), *map(local, g.lines)) for g in self.gates]
        key = (tuple(layout), tuple(map(local, self.inputs)))
        product = self._products.get(key)
        if product is None:
            tensor = Tensor(np.eye(1 << len(self.inputs)), list(self.inputs))
            for gate in self.gates:
                tensor = contract(tensor, gate.matrix, gate.inputs, gate.lines)
            product = lead(tensor, self.lines).array
            if product.dtype.kind == "c" and np.abs(product.imag).max() < 1e-15:
                product = product.real.copy()
            self._products[key] = product
        return product


def fuse(gates: list[Isometry], max_lines: int) -> list[Block]:
    """Blocks, in an order in which they can run. None is fused past `max_lines` lines."""
    max_lines = min(max_lines, MAX_GATE_WIRES)
    groups = (group for run in _runs(gates, max_lines) for group in _components(run))
    products: dict[Hashable, np.ndarray] = {}
    return [Block(group, products) for group in _absorb(groups)]


def _runs(gates: list[Isometry], max_lines: int) -> Iterator[list[Isometry]]:
    """Cut the tape where one step seems to end: a step is what happens to two fresh lines.

    A wrong guess costs time, never accuracy.
    """
    start = 0
    while start < len(gates):
        seen: set[int] = set()
        fresh: set[int] = set()
        last = start  # the last gate on a fresh line
        stop = len(gates)
        for i in range(start, stop):
            _, lines, inputs, _ = gates[i]
            if not seen.issuperset(lines):
                seen.update(lines)
                if lines is not inputs:
                    fresh.update(set(lines).difference(inputs))
                if i > start and (len(fresh) > _FRESH_PER_STEP or len(seen) > max_lines):
                    stop = i
                    break
            if not fresh.isdisjoint(lines):
                last = i
        if len(gates[last].lines) == len(gates[last].inputs) and last == start:
            yield from ([gate] for gate in gates[start:stop])
            start = stop
            continue
        inside = {line for gate in gates[start : last + 1] for line in gate.lines}
        end = last + 1
        while end < stop and inside.issuperset(gates[end].lines):
            end += 1
        yield gates[start:end]
        start = end


def _components(run: list[Isometry]) -> list[list[Isometry]]:
    """The parts of `run` that share no line."""
    if len(run) == 1:
        return [run]
    parts: list[set[int]] = []
    for lines in {gate.lines for gate in run}:
        joined = set(lines).union(*[part for part in parts if not part.isdisjoint(lines)])
        parts = [part for part in parts if part.isdisjoint(lines)] + [joined]
    if len(parts) == 1:
        return [run]
    return [[gate for gate in run if gate.lines[0] in part] for part in parts]


def _absorb(groups: Iterator[list[Isometry]]) -> list[list[Isometry]]:
    """Merge each group with those neighbours in time that widen no causal cone."""
    merged: list[list[Isometry]] = []
    spans: list[set[int]] = []
    latest: dict[int, int] = {}
    for group in groups:
        span = {line for gate in group for line in gate.lines}
        before = {latest.get(line, -1) for line in span}
        host = min(before)
        if len(before) == 1 and host >= 0 and len(spans[host]) <= _MAX_HOST_LINES:
            merged[host] += group
            continue
        if len(span) <= _MAX_HOST_LINES:
            for i in before:
                if i >= 0 and len(spans[i]) == 1:
                    group, merged[i] = merged[i] + group, []
        latest.update(dict.fromkeys(span, len(merged)))
        merged.append(group)
        spans.append(span)
    return [group for group in merged if group]
