"""From the preparations of an operation to its steps, as operations with the right derivatives."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from ..circuits.gates import ListedGates
from ..circuits.preparation import Preparation
from ..methods import prepare, prepare_many
from ..methods.block_encoding.recipe import EncodedGates
from ..methods.problem import Problem
from ..methods.surveys import retained_sets
from ..model.errors import warn
from ..model.private import is_called_by
from ..model.tracing import is_followed
from .derivatives import HIGHER_DERIVATIVE, NO_SECOND_WITH_BONDS, displacement, stacked
from .encoded_step import EncodedStep
from .jit import TracedStep, traced_matrices
from .petz_step import PetzStep, ScanStep
from .usage import INSTEAD, ONLY_THE_OVERLAP, UNDEFINED, Exposure


@dataclass(frozen=True)
class Parts:
    """What a template arranges into its decomposition."""

    layout: Preparation
    """The sites of each step, which all temperatures of a batch share."""
    phase: Any
    """The global phase to add, for each temperature if there is a batch."""
    step: Callable[[int, list[Hashable]], Operator]
    """Makes the step of this index on these wires."""


@dataclass(frozen=True)
class Values:
    """An operation's parameters, with a row for each temperature."""

    name: str
    problems: Sequence[Problem]
    trainable: Sequence[Sequence[Any]]
    """The framework's own numbers, for ``problem.trainable``."""
    batched: bool
    exposure: Exposure | None
    """None for an operation that no known program holds."""


def compiled(problems: Sequence[Problem], batched: bool) -> list[Preparation]:
    """The gates of each row."""
    return prepare_many(problems, alike=True) if batched else [prepare(problems[0])]


def for_usage(values: Values, preparations: list[Preparation]) -> list[Preparation] | None:
    """Gates whose derivatives hold for every input that the program may give them, if any do."""
    if values.exposure is Exposure.NONE or not values.problems[0].trainable:
        return preparations
    found = [_on_every_input(preparation) for preparation in preparations]
    if None in found:
        return None
    # Training may retain more sites than plain numbers do, which makes it another function.
    plain = compiled([problem.at_rest() for problem in values.problems], values.batched)
    steps = (list(retained_sets(group[0]).items()) for group in (plain, preparations))
    return [own for own in found if own] if next(steps) == next(steps) else None


def concrete_parts(values: Values, preparations: list[Preparation]) -> Parts:
    """For parameters whose numbers are known."""
    if values.problems[0].trainable and is_called_by(qml.gradients.quantum_fisher):
        raise ValueError(
            f"qml.gradients.quantum_fisher would give the matrix in the angles of {values.name}, "
            "and not in its parameters. Use 4 times qml.adjoint_metric_tensor or qml.metric_tensor."
        )
    moving = (step for step in preparations[0].steps if step.parameters is not None)
    bonds = any(step.bond_qubits and not getattr(step.gates, "bend", None) for step in moving)
    order = 1 + (values.problems[0].curved and not bonds)
    refusal = NO_SECOND_WITH_BONDS if bonds and values.problems[0].curved else HIGHER_DERIVATIVE
    usable = for_usage(values, preparations)
    undefined = UNDEFINED.format(name=values.name)
    if usable is not None:
        order = order if usable is preparations or values.exposure is None else 1
    elif values.exposure is Exposure.FULL:
        order, refusal = 0, undefined + INSTEAD
    elif values.exposure and any(map(is_followed, values.trainable[0])):
        warn(undefined + ONLY_THE_OVERLAP)
    members = usable or preparations
    shifts = [displacement(row, order, refusal) for row in values.trainable if row]

    def single(index: int, wires: list[Hashable]) -> Operator:
        step = members[0].steps[index]
        if isinstance(step.gates, EncodedGates):
            system = len(wires) - step.gates.work_qubits
            return EncodedStep(step.gates.recipe, Wires(wires[:system]), wires[system:])
        data = () if step.parameters is None else (shifts[0][step.parameters],)
        return PetzStep(*data, wires=wires, gates=step.gates)

    def scan(index: int, wires: list[Hashable]) -> Operator:
        steps = [member.steps[index] for member in members]
        own: list[list[int]] = [
            [] if step.parameters is None else step.parameters.tolist() for step in steps
        ]
        used = sorted(set().union(*own))
        data = [stacked([shift[np.array(used)] for shift in shifts])] if used else []
        places = (tuple(map(used.index, parameters)) for parameters in own)
        gates = tuple(zip((step.gates for step in steps), places, strict=True))
        return ScanStep(np.arange(len(steps), dtype=float), *data, wires=wires, gates=gates)

    phases = np.array([member.phase for member in members])
    return (
        Parts(members[0], phases, scan)
        if values.batched
        else Parts(members[0], members[0].phase, single)
    )


def traced_parts(values: Values) -> Parts:
    """For parameters that a compiler traces."""

    def adjust(preparation: Preparation) -> Preparation:
        found = _on_every_input(preparation) if values.exposure else preparation
        if found is None and values.exposure is Exposure.FULL:
            raise ValueError(UNDEFINED.format(name=values.name) + INSTEAD)
        return found or preparation

    rows = zip(values.trainable, values.problems, strict=True)
    outlines, matrices = zip(*(traced_matrices(*row, adjust) for row in rows), strict=True)

    def step(index: int, wires: list[Hashable]) -> Operator:
        own = [row[index] for row in matrices]
        return TracedStep(stacked(own) if values.batched else own[0], wires=wires)

    return Parts(outlines[0], 0.0, step)


def _on_every_input(preparation: Preparation) -> Preparation | None:
    steps = []
    for step in preparation.steps:
        gates = step.gates.on_every_input() if isinstance(step.gates, ListedGates) else step.gates
        if gates is None or step.bond_qubits:  # the gauge of a bond jumps with the parameters
            return None
        steps.append(replace(step, gates=gates))
    return replace(preparation, steps=steps)
