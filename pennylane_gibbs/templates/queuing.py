"""Taking an operator that is input, and not a gate, off the queue of a QNode.

Removing the operator itself is not enough. ``qml.spin``, ``simplify()``, ``.pauli_rep`` and sums of
``LinearCombination`` leave their intermediate sums queued, and simulators would apply those.
"""

from collections.abc import Hashable, Iterable
from typing import Any

import pennylane as qml
from pennylane.operation import Operator
from pennylane.ops import SProd, Sum

from ..model.tracing import concrete


def dequeue(operator: Any, wires: Iterable[Hashable], *, from_zero: bool) -> None:
    """Remove ``operator``, and the sums on ``wires`` that building it left behind.

    Those are the sums that come before any gate on their wires. Unless the operation is one that
    starts ``from_zero``, they are also the sums just before it that cannot be unitary.
    """
    if not qml.QueuingManager.recording():
        return
    own = set(wires)
    # `qml.adjoint` and `qml.ctrl` of a template record it in a queue of their own.
    for queue in qml.QueuingManager._active_contexts:
        if isinstance(operator, Operator):
            queue.remove(operator)
        touched: set[Hashable] = set()
        trailing: list[Operator] = []
        for item in queue.queue:
            if not isinstance(item, Sum | SProd) or not own.issuperset(item.wires):
                touched.update(getattr(item, "wires", ()))
                trailing.clear()
            elif touched.isdisjoint(item.wires):
                queue.remove(item)
            elif not from_zero and not _may_be_unitary(item):
                trailing.append(item)
        for item in trailing:
            queue.remove(item)


def _may_be_unitary(operator: Operator) -> bool:
    values = [concrete(value) for value in (operator.pauli_rep or {}).values()]
    return abs(sum(abs(complex(value)) ** 2 for value in values if value is not None) - 1) < 1e-6
