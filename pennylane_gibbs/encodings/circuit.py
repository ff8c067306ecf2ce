"""Circuits as trees, which are counted without being expanded. Wires are integers."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from .paulis import walsh

# Every other gate is its own inverse, or is inverted by the sign of its angle.
_INVERSES = {"S": "Adjoint(S)", "Adjoint(S)": "S"}


class Tally(NamedTuple):
    """The number of gates by name, and one more than the highest wire in use."""

    counts: Counter[str]
    width: int


class Part(Protocol):
    """A piece of a circuit."""

    @property
    def cost(self) -> Tally: ...

    def gates(self) -> Iterator[Gate]: ...


class Gate(NamedTuple):
    """An elementary gate, under its PennyLane name."""

    name: str
    wires: tuple[int, ...]
    angle: float | None = None

    @property
    def cost(self) -> Tally:
        return Tally(Counter({self.name: 1}), max(self.wires, default=-1) + 1)

    def gates(self) -> Iterator[Gate]:
        yield self

    def inverse(self) -> Gate:
        angle = None if self.angle is None else -self.angle
        return Gate(_INVERSES.get(self.name, self.name), self.wires, angle)


class Series:
    """Parts in the order in which they act. One that recurs is counted once."""

    def __init__(self, *parts: Part) -> None:
        self.parts = parts

    @cached_property
    def cost(self) -> Tally:
        counts: Counter[str] = Counter()
        width = 0
        for part in self.parts:
            if isinstance(part, Gate):  # most parts are, and a Counter for each is slow
                counts[part.name] += 1
                width = max(width, max(part.wires, default=-1) + 1)
                continue
            cost = part.cost
            for name, count in cost.counts.items():
                counts[name] += count
            width = max(width, cost.width)
        return Tally(counts, width)

    def gates(self) -> Iterator[Gate]:
        for part in self.parts:
            yield from part.gates()


@dataclass(frozen=True)
class Inverse:
    """The inverse of a part."""

    part: Part

    @cached_property
    def cost(self) -> Tally:
        counts, width = self.part.cost
        return Tally(Counter({_INVERSES.get(name, name): n for name, n in counts.items()}), width)

    def gates(self) -> Iterator[Gate]:
        return (gate.inverse() for gate in reversed(list(self.part.gates())))


@dataclass(frozen=True)
class Rotations:
    """RY or RZ on ``target``, by an angle for each value of ``controls`` (highest bit first).

    ``angles`` is called only when the gates are, so that counting solves for no phases.
    """

    name: str
    controls: Sequence[int]
    target: int
    angles: Callable[[], np.ndarray]

    @property
    def cost(self) -> Tally:
        size = 2 ** len(self.controls)
        counts = Counter({self.name: size, "CNOT": size} if self.controls else {self.name: 1})
        return Tally(counts, max([*self.controls, self.target]) + 1)

    def gates(self) -> Iterator[Gate]:
        size = 2 ** len(self.controls)
        spectrum = walsh(np.asarray(self.angles(), dtype=float).reshape(size)) / size
        gray = [step ^ step >> 1 for step in range(size)]
        for code, following in zip(gray, [*gray[1:], 0], strict=True):
            yield Gate(self.name, (self.target,), float(spectrum[code]))
            if self.controls:
                yield Gate("CNOT", (self.controls[-(code ^ following).bit_length()], self.target))


def conjugated(outer: Part, *inner: Part) -> Series:
    """``outer``, then ``inner``, then the inverse of ``outer``."""
    return Series(outer, *inner, Inverse(outer))
