"""The order of the steps, the wires that each gets, and the depth that follows."""

from collections import deque
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..model.hamiltonian import Model
from .preparation import Preparation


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


def borrowing_slots(layout: Preparation, model: Model, wires: Sequence[Hashable]) -> list[Slot]:
    """The slots of steps that borrow their purifiers from the wires after the system's."""
    steps, free = layout.steps, deque(wires[model.num_qubits :])
    order = list(range(len(steps)))
    # Bond steps hold purifiers between them, so chains that ran side by side could run out.
    spare = len(free) > layout.purifiers(model) + layout.work_qubits
    if spare and not any(step.bond_qubits for step in steps):
        order.sort(key=layout.layers().__getitem__)
    labels, slots = dict(enumerate(wires[: model.num_qubits])), []
    finished = layout.finished(model)
    for index in order:
        qubits = steps[index].qubits(model)
        labels.update({qubit: free.popleft() for qubit in qubits if qubit not in labels})
        work = [free.popleft() for _ in range(steps[index].gates.work_qubits)]
        slots.append(Slot(index, [*(labels[qubit] for qubit in qubits), *work]))
        free.extend([*(labels[qubit] for qubit in finished[index]), *work])
    return slots


def depth_of(slots: Iterable[Slot], timers: Sequence[Callable[[np.ndarray], np.ndarray]]) -> int:
    """The two-qubit depth, given :meth:`StepGates.advance` for each step."""
    ready: dict[Hashable, float] = {}
    for index, wires, moves in slots:
        after = timers[index](np.array([ready.get(wire, 0.0) for wire in wires]))
        ready.update(zip(wires, after.tolist(), strict=True))
        for pair in moves:
            ready |= dict.fromkeys(pair, 1 + max(ready.get(wire, 0.0) for wire in pair))
    return int(max(ready.values()))
