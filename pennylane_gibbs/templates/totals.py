"""The gate counts and the depth of a whole operation. Equal steps are analysed once."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from ..circuits.gates import StepGates
from ..circuits.preparation import Preparation
from ..circuits.slots import Slot, depth_of
from .rotations import count_gates, step_timer

T = TypeVar("T")


def total_counts(members: Sequence[Preparation]) -> dict[str, int]:
    """The number of gates of each name, given the preparation of each temperature."""
    total = +Counter(CNOT=sum(len(step.moves) for step in members[0].steps))
    for counts in _of_each_step(members, count_gates):
        total.update(counts)
    return dict(total)


def total_depth(members: Sequence[Preparation], slots: Iterable[Slot]) -> int:
    """The two-qubit depth."""
    return depth_of(slots, _of_each_step(members, step_timer))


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
