"""The options of the paper's compiler, checked, with wires as their positions in the model."""

import dataclasses
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from ...encodings.deletion_chain import StepOptions
from ...encodings.imaginary_time import METHODS
from ...encodings.paulis import Terms, numbered
from ...model import checks
from ...model.operators import constant_terms

NAMES = ("patches", *(f.name for f in dataclasses.fields(StepOptions) if f.name != "seed"))
_ONE_STEP = ("references", "deletion_order")
_MAX_WINDOW = 10


@dataclasses.dataclass(frozen=True)
class EncodingOptions:
    """Those of each step, and how the steps of a state are chosen."""

    step: StepOptions
    patches: str = "least"


def read_encoding_options(
    given: Mapping[str, Any], wires: Sequence[Hashable], recovery: tuple[int, int] | None
) -> EncodingOptions:
    """See :meth:`Method.read_options`. The manual describes each option."""
    if recovery is not None and "patches" in given:
        raise ValueError("patches belongs to a whole state. The patch of one step is hamiltonian.")
    patches = checks.one_of(given.get("patches", "least"), "patches", ("least", "balls"))
    return EncodingOptions(_step_options(given, wires, recovery), patches)


def _step_options(
    given: Mapping[str, Any], wires: Sequence[Hashable], recovery: tuple[int, int] | None
) -> StepOptions:
    value = dataclasses.asdict(StepOptions()) | dict(given)
    window = checks.whole_number(value["reference_window"], "reference_window", 1)
    if window > _MAX_WINDOW:
        raise ValueError(f"reference_window must be at most {_MAX_WINDOW}, got {window}.")
    order, references = None, None
    for name in given.keys() & _ONE_STEP:
        if recovery is None:
            raise ValueError(f"{name} belongs to one step. Pass it to PetzRecovery instead.")
        order, references = _deletions(
            value["references"], value["deletion_order"], list(wires), *recovery
        )
    return StepOptions(
        commutators=checks.one_of(value["commutators"], "commutators", METHODS),
        reference_tolerance=checks.positive_number(
            value["reference_tolerance"], "reference_tolerance", 1
        ),
        reference_window=window,
        references=references,
        deletion_order=order,
        normalization=_normalization(value["normalization"], recovery is not None),
        failure_probability=checks.positive_number(
            value["failure_probability"], "failure_probability", 1
        ),
    )


def _normalization(value: Any, one_step: bool) -> str | tuple[float, ...]:
    if one_step and isinstance(value, list | tuple | np.ndarray):
        return tuple(checks.positive_number(entry, "Each normalization") for entry in value)
    return checks.one_of(value, "normalization", ("computed", "estimated"))


def _deletions(
    operators: Any, order: Any, wires: list[Hashable], retained: int, new: int
) -> tuple[tuple[int, ...], tuple[Terms, ...] | None]:
    """The order in which the traced wires are deleted, and the reference after each deletion."""
    kept, traced = wires[: retained + new], wires[retained + new :]
    if order is None and len(traced) > 1:
        raise ValueError(
            f"references needs deletion_order, which says in what order the traced wires "
            f"{traced} are deleted."
        )
    if order is not None:
        order = list(checks.wire_list(order, "deletion_order", allow_empty=True))
        if set(order) != set(traced):
            raise ValueError(f"deletion_order must list the traced wires {traced}, got {order}.")
    order = traced if order is None else order
    places = {wire: place for place, wire in enumerate(wires)}
    numbers = tuple(places[wire] for wire in order)
    if operators is None:
        return numbers, None
    regions = [kept + order[j + 1 :] for j in range(len(order))] + [kept[:retained]]
    if not isinstance(operators, list | tuple) or len(operators) != len(regions):
        raise ValueError(
            f"references must be a list of {len(regions)} operators: one for each traced wire, "
            "and a last one for the retained wires alone."
        )
    references = []
    for j, (operator, region) in enumerate(zip(operators, regions, strict=True)):
        terms = constant_terms(operator, f"references[{j}]")
        if outside := [*dict.fromkeys(w for word in terms for w in word if w not in region)]:
            raise ValueError(
                f"references[{j}] may act only on the wires {region}, which remain after "
                f"{j + 1} deletions, but it acts on {outside}."
            )
        references.append(numbered(terms, places))
    return numbers, tuple(references)
