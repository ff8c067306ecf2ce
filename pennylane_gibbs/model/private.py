"""What we need from PennyLane's insides, having no public route. No other file may reach in.

``tests/model/test_private.py`` checks that each still does what is said here.
"""

import copy
import traceback
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import pennylane as qml
from pennylane.estimator.resource_mapping import _map_to_resource_op
from pennylane.io.to_openqasm import _obj_string
from pennylane.queuing import AnnotatedQueue


def queue_lock() -> AbstractContextManager:
    """The re-entrant lock that a thread holds while it records.

    Entering an ``AnnotatedQueue`` takes it too, but then pushes on a list that any other thread's
    ``stop_recording`` may swap, after which leaving raises and the lock is never released.
    """
    return AnnotatedQueue._lock


def capture_primitive(operation_class: Any) -> Any:
    """The JAX primitive under which program capture records the class; None without JAX."""
    return operation_class._primitive


def tell_estimator(operation_class: type, resources: Callable[[Any], Any]) -> None:
    """Make ``qml.estimator`` call ``resources`` on these operations, and not expand them."""
    _map_to_resource_op.register(operation_class, resources)


def tell_openqasm(operation_class: type, statement: str) -> None:
    """Make ``qml.to_openqasm`` write these one-wire measurements as this statement."""

    def line(operation: Any, wires: Any, *_: Any, **__: Any) -> str:
        return f"{statement} q[{wires.index(operation.wires[0])}];"

    _obj_string.register(operation_class, line)


def is_applied_copy(operator: Any) -> bool:
    """Whether ``operator`` is a copy, as ``qml.apply`` queues, and not a newly built operator.

    The two are equal and share their Pauli words. But copying sets the attributes in another
    order than building does, and copying again keeps that order.
    """
    return list(vars(operator))[:2] == list(vars(copy.copy(operator)))[:2]


def derivative_traces(value: Any) -> list[Any]:
    """One object for each derivative in ``value`` that autograd or JAX is taking."""
    traces = []
    while type(value).__name__ in ("ArrayBox", "JVPTracer", "LinearizeTracer"):
        traces.append(value._trace)
        value = value.primal if hasattr(value, "primal") else value._value
    return traces


def is_called_by(*transforms: Any) -> bool:
    """Whether one of these transforms has asked for a decomposition. Only the call stack tells."""
    codes = {transform.tape_transform.__code__ for transform in transforms}
    return any(frame.f_code in codes for frame, _ in traceback.walk_stack(None))


def is_expanding_for_noise() -> bool:
    """:func:`is_called_by` a transform that adds noise."""
    return is_called_by(qml.add_noise, qml.noise.insert)
