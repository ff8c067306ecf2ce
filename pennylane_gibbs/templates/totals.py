"""The gate counts and the depth of a whole operation. Equal steps are analysed once."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ..circuits.gates import StepGates
from ..circuits.preparation import Preparation
from .petz_step import count_gates, step_timer

T = TypeVar("T")


class Slot(NamedTuple):
    """A step on its wires, and the pairs of wires of the CNOTs that follow it."""

    step: int
    wires: list[Hashable]
    moves: Sequence[list[Hashable]] = ()


def routed_slots(layout: Preparation, labels: Sequence[Hashable]) -> list[Slot]:
    """The slots of steps that have routes; none if there is no coupling map."""

    def wires(places: Iterable[int]) -> list[Hashable]:
        return [labels[place] for place in places]

    return [
        Slot(index, wires(step.route.places), [*map(wires, step.moves)])
        for index, step in enumerate(layout.steps)
        if step.route is not None
    ]


def total_counts(members: Sequence[Preparation]) -> dict[str, int]:
    """The number of gates of each name, given the preparation of each temperature."""
    total = +Counter(CNOT=sum(len(step.moves) for step in members[0].steps))
    for counts in _of_each_step(members, count_gates):
        total.update(counts)
    return dict(total)


def total_depth(members: Sequence[Preparation], slots: Iterable[Slot]) -> int:
    """The two-qubit depth."""
    timers = _of_each_step(members, step_timer)
    ready: dict[Hashable, float] = {}
    for index, wires, moves in slots:
        after = timers[index](np.array([ready.get(wire, 0.0) for wire in wires]))
        ready.update(zip(wires, after.tolist(), strict=True))
        for pair in moves:
            ready |= dict.fromkeys(pair, 1 + max(ready.get(wire, 0.0) for wire in pair))
    return int(max(ready.values()))


def _of_each_step(
    members: Sequence[Preparation], analyse: Callable[[list[StepGates]], T]
) -> list[T]:
    known: dict[tuple[int, ...], T] = {}
    found = []
    for steps in zip(*(member.steps for member in members), strict=True):
        alike = [step.gates for step in steps]
        if (key := tuple(map(id, alike))) not in known:
            known[key] = analyse(alike)
        found.append(known[key])
    return found
