"""Checks of numbers and wires. Each error names the argument, the requirement and the value."""

import math
import numbers
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.exceptions import WireError
from pennylane.wires import Wires

from .tracing import concrete


def real_number(value: Any, name: str) -> float:
    """A finite real scalar, from a number or from a tensor that holds one."""
    number = concrete(value)
    if number is None or number.dtype.kind not in "iufc":
        raise TypeError(f"{name} must be a real number, got {value!r}.")
    if number.ndim:
        raise ValueError(
            f"{name} must be a single number, got an array of shape {number.shape}. "
            "Loop over the values instead."
        )
    if not np.isfinite(number):
        raise ValueError(f"{name} must be finite, not NaN or infinite; got {number}.")
    if number.imag != 0:
        raise ValueError(f"{name} must be real, got {number}.")
    return float(number.real)


def real_numbers(value: Any, name: str) -> np.ndarray:
    """A finite real scalar or a non-empty vector of them, from numbers or from a tensor."""
    entries = list(value) if isinstance(value, list | tuple | range) else concrete(value)
    if not isinstance(entries, list) and (entries is None or not entries.ndim):
        return np.array(real_number(value, name))
    if not len(entries) or any(qml.math.ndim(entry) for entry in entries):
        raise ValueError(
            f"{name} must be a number, or a one-dimensional batch of at least one; got {value!r}."
        )
    return np.array([real_number(entry, f"{name}[{i}]") for i, entry in enumerate(entries)])


def positive_number(value: Any, name: str, below: float = math.inf) -> float:
    """A real number in the open interval (0, below)."""
    number = real_number(value, name)
    if not 0 < number < below:
        limit = "" if below == math.inf else f" and below {below:g}"
        raise ValueError(f"{name} must be positive{limit}, got {number:g}.")
    return number


def whole_number(value: Any, name: str, minimum: int = 0) -> int:
    """An integer that is at least ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, got {value!r}.")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {value}.")
    return int(value)


def one_of(value: Any, name: str, choices: Sequence[str]) -> str:
    """One of the named choices."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
    return value


def wire_list(value: Any, name: str, *, allow_empty: bool = False) -> Wires:
    """Distinct wire labels, in the order given."""
    if isinstance(value, set | frozenset):
        raise TypeError(f"{name} must have an order, so pass a list, not a set.")
    if value is None and not allow_empty:
        raise TypeError(f"{name} must be a list of wires, got None.")
    try:
        wires = Wires(() if value is None else value)
    except WireError as error:
        raise ValueError(f"{name} must be distinct, hashable wire labels. {error}") from None
    if not allow_empty and not len(wires):
        raise ValueError(f"{name} must hold at least one wire.")
    if any(qml.math.is_abstract(wire) for wire in wires if not isinstance(wire, int | str)):
        raise TypeError(f"{name} must be known when the circuit is built, not traced.")
    return wires


def disjoint_wires(**registers: Wires) -> None:
    """Refuse a wire that stands in two registers."""
    owner: dict[Hashable, str] = {}
    for name, wires in registers.items():
        for wire in wires:
            if owner.setdefault(wire, name) != name:
                raise ValueError(
                    f"{owner[wire]} and {name} overlap in wire {wire!r}. Give each its own wires."
                )


def paired_wires(**registers: Wires) -> None:
    """Refuse two registers of unequal length."""
    (first, left), (second, right) = registers.items()
    if len(left) != len(right):
        raise ValueError(
            f"{first} and {second} must have the same length, as they pair one to one; "
            f"got {len(left)} and {len(right)}."
        )


def work_register(given: Any, needed: int, others: Wires, tag: str = "") -> Wires:
    """The first ``needed`` of the user's ``work_wires``, or fresh labels if there are none."""
    if given is None:
        taken = set(others)
        labels = (f"work{index}{tag}" for index in range(needed + len(others)))
        return Wires([label for label in labels if label not in taken][:needed])
    work = wire_list(given, "work_wires", allow_empty=True)
    disjoint_wires(**{"the system wires": others, "work_wires": work})
    if len(work) < needed:
        raise ValueError(
            f"This circuit needs {needed} work wires here, and work_wires has {len(work)}. Pass "
            f"at least {needed}, or None for fresh labels; a larger epsilon may need fewer."
        )
    return work[:needed]
