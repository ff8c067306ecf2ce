"""The wires of a tape, and stand-ins for the labels that PennyLane cannot work with."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from itertools import chain
from typing import Any

import pennylane as qml
from pennylane.tape import QuantumScript

from .isometries import COMMON, wires_of


@dataclass(frozen=True)
class _Whole:
    """A tuple as one label. Decompositions would read the bare tuple as several wires."""

    label: tuple

    def __hash__(self) -> int:
        return hash(self.label)

    def __repr__(self) -> str:
        return repr(self.label)


def whole(label: Hashable) -> Hashable:
    """The label under which the device knows a wire."""
    return _Whole(label) if isinstance(label, tuple) else label


def without_tuples(tape: QuantumScript) -> QuantumScript:
    """`tape` with a stand-in for each tuple among its labels."""
    labels = [*used_wires(tape.circuit), *work_wires(tape.operations)]
    stand_ins = {label: whole(label) for label in labels if isinstance(label, tuple)}
    return qml.map_wires(tape, stand_ins)[0][0] if stand_ins else tape


def used_wires(items: Iterable[Any]) -> list[Hashable]:
    """The wires of operations or measurements, as they appear."""
    return list(dict.fromkeys(chain.from_iterable(map(wires_of, items))))


def work_wires(operations: Iterable[Any]) -> list[Hashable]:
    """The wires that only the decompositions of `operations` may use."""
    rare = (op for op in operations if type(op) not in COMMON)
    return [wire for op in rare for wire in getattr(op, "work_wires", None) or ()]


def standard_order(tape: QuantumScript) -> list[Hashable]:
    """The order in which default.qubit reports the wires of a tape that it has decomposed."""
    acted_on = used_wires(tape.operations)
    idle = set(used_wires(tape.measurements)) - set(acted_on)
    spare = set(work_wires(tape.operations)).difference(acted_on, idle)
    start = 0
    for group in (set(acted_on), idle, spare):
        if group != set(range(start, start + len(group))):
            return [*acted_on, *idle]
        start += len(group)
    return list(range(len(acted_on) + len(idle)))
