"""Whether a program shows what a template does to states that it is not meant for.

A template's fresh wires start in |0⟩, and its derivatives are compiled for that input. What its
gates do to any other input is arbitrary, and in general jumps as the parameters change. Three
uses of an inverse do not depend on it: undoing the template, reflecting about its state, and
taking the overlap with that state.
"""

from collections.abc import Callable, Hashable, Sequence
from enum import IntEnum
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Operator
from pennylane.ops import Adjoint, MidMeasure, Pow, SymbolicOp

from ..model.operators import parts_of
from ..model.tracing import concrete

UNDEFINED = (
    "{name} is inverted, or acts on wires that are not in |0⟩. What its gates do there is "
    "arbitrary, and has no derivative in beta or the coefficients. "
)
ONLY_THE_OVERLAP = "Only the overlap, the all-zero outcome after an inverse, has a true one."
INSTEAD = (
    "Start it from |0⟩, measure qml.Projector on all zeros after its inverse, or pass it plain "
    "numbers."
)
_IDLE = (qml.Barrier, qml.Snapshot, qml.Identity, qml.GlobalPhase, qml.WireCut)


class Exposure(IntEnum):
    """How far a program's results depend on the arbitrary part."""

    NONE = 0
    SOME_OUTCOMES = 1
    FULL = 2


def exposure(
    items: Sequence[Any], fresh_wires: Callable[[Any], Sequence[Hashable] | None]
) -> Exposure:
    """For the operations and measurements ``items``.

    ``fresh_wires`` gives those of the template in question, and None for anything else.
    """
    worst = Exposure.NONE
    for place, item in enumerate(items):
        for part in _held(item):
            base, inverted, repeated = _unwrapped(part)
            if (fresh := fresh_wires(base)) is None:
                continue
            before, after = (
                _on(base.wires, others) for others in (items[:place], items[place + 1 :])
            )
            if repeated:
                found = Exposure.FULL
            elif inverted:
                undoes = bool(before) and _is(before[-1], base, inverted=False)
                found = (
                    Exposure.NONE
                    if undoes or _reflects(after, base, False)
                    else _seen(after, fresh)
                )
            else:
                meant = _are_zero(set(fresh), before) or _reflects(before[::-1], base, True)
                found = Exposure.NONE if meant else Exposure.FULL
                if len(before) == 1 and _is(before[0], base, inverted=False):
                    found = _seen(after, fresh)  # as in PennyLane's `assert_valid`
            worst = max(worst, found)
    return worst


def _held(item: Any) -> Sequence[Any]:
    """The item, or the factors of a product."""
    return getattr(item, "operands", None) or [item]


def _unwrapped(item: Any) -> tuple[Any, bool, bool]:
    """What stands under any adjoints, controls and powers; whether it is inverted, or repeated."""
    inverted = repeated = False
    while isinstance(item, SymbolicOp):
        inverted ^= isinstance(item, Adjoint)
        repeated |= isinstance(item, Pow) and item.z != 1
        item = item.base
    return item, inverted, repeated


def _is(item: Any, template: Operator, inverted: bool) -> bool:
    """Whether ``item`` is the template or its inverse, with the very same trainable values."""
    base, *form = _unwrapped(item)
    if type(base) is not type(template) or form != [inverted, False]:
        return False
    pairs = list(zip(base.data, template.data, strict=False))
    same = base.wires == template.wires and base.hyperparameters == template.hyperparameters
    return same and all(
        qml.math.requires_grad(a) == qml.math.requires_grad(b)
        and np.array_equal(concrete(a), concrete(b))  # type: ignore[arg-type]
        for a, b in pairs
    )


def _on(wires: Sequence[Hashable], items: Sequence[Any]) -> list[Any]:
    """The items that touch ``wires``. A measurement of no wires is one of all."""
    own = set(wires)
    return [
        item
        for item in items
        if not isinstance(item, _IDLE) and (not item.wires or not own.isdisjoint(item.wires))
    ]


def _are_zero(wires: set[Hashable], before: Sequence[Any]) -> bool:
    """Whether the operations ``before`` leave ``wires`` in |0⟩, as far as their kinds tell."""
    changed: set[Hashable] = set()
    for previous, item in zip([None, *before], before, strict=False):
        base, inverted, _ = _unwrapped(item)
        undone = inverted and item.base is base and _is(previous, base, inverted=False)
        if undone or (isinstance(item, MidMeasure) and item.reset):
            changed.difference_update(item.wires)
        elif isinstance(item, qml.BasisState) and (bits := concrete(item.data[0])) is not None:
            changed.update(wire for wire, bit in zip(item.wires, bits, strict=True) if bit)
        elif item.name not in qml.ops.qubit.attributes.diagonal_in_z_basis:
            controls = getattr(item, "control_wires", ())
            changed.update(wire for wire in item.wires if wire not in controls)
    return wires.isdisjoint(changed)


def _reflects(onward: Sequence[Any], template: Operator, inverted: bool) -> bool:
    """Whether ``onward`` starts with a flip of |0…0⟩, and then the template the other way round."""
    for count, item in enumerate(onward):
        if _is(item, template, inverted):
            spans = (set(template.wires) <= set(gate.wires) for gate in onward[:count])
            return not count or any(spans)
    return False


def _seen(after: Sequence[Any], fresh: Sequence[Hashable]) -> Exposure:
    """What the operations and measurements after an inverse show."""

    def shown(item: Any) -> Exposure:
        if not isinstance(item, MeasurementProcess):
            return Exposure.FULL
        parts = [] if item.obs is None else list(parts_of(item.obs))
        projectors = [part for part in parts if isinstance(part, qml.Projector)]
        zeros = {wire for part in projectors if not np.any(part.data[0]) for wire in part.wires}
        if zeros.issuperset(fresh):
            return Exposure.NONE
        general = item.obs is None or any(
            isinstance(p, qml.Hermitian | qml.Projector) for p in parts
        )
        return Exposure.SOME_OUTCOMES if general else Exposure.FULL

    return max(map(shown, after), default=Exposure.NONE)
