"""Transforms that bring a tape into the form that the simulator reads.

PennyLane's own transforms do the work. These wrappers skip them when a glance shows that there is
none, since on 100,000 gates their bookkeeping takes longer than the simulation.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from numbers import Integral
from typing import Any

import numpy as np
import pennylane as qml
from pennylane import measurements as mps
from pennylane.allocation import Allocate, DynamicWire
from pennylane.devices import default_qubit, preprocess
from pennylane.exceptions import AllocationError, DeviceError, WireError
from pennylane.operation import Channel, Operator
from pennylane.ops import Conditional, MidMeasure, SProd
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ..model.private import derivative_traces
from ..model.recording import unrecorded
from ..templates.petz_step import table_of
from .adjoint import is_rotation
from .isometries import COMMON, INERT
from .labels import standard_order, used_wires, whole, without_tuples, work_wires
from .observables import holds, is_change_of_basis, is_shuffled_product, with_plain_products
from .steps import MovingStep, is_moving_step, kept_whole

NAME = "gibbs.lightcone"
MAX_MATRIX_WIRES = 11  # the widest exact step, which would otherwise expand into a million gates
Transformed = tuple[Sequence[QuantumScript], Callable[[Sequence[Any]], Any]]

_PLAIN = COMMON | INERT | {MidMeasure}  # not its subclasses, which measure in other bases
_MIXING = (Channel, qml.QubitDensityMatrix)


def _only(results: Sequence[Any]) -> Any:
    return results[0]


def _decomposed(tape: QuantumScript, stop: Callable[[Operator], bool], **options: Any) -> Any:
    if all(map(stop, tape.operations)):
        return tape
    options.setdefault("skip_initial_state_prep", False)
    # A template may keep labels among its hyperparameters, where no map of wires finds them.
    return without_tuples(preprocess.decompose(tape, stop, name=NAME, **options)[0][0])


@qml.transform
@unrecorded()
def check_tape(tape: QuantumScript, wires: Wires | None, training: bool) -> Transformed:
    """Refuse unknown wires and measurements, and respell what PennyLane would misread."""
    for mp in tape.measurements:
        if not isinstance(mp, mps.SampleMeasurement if tape.shots else mps.StateMeasurement):
            mode = "with finite shots" if tape.shots else "without shots"
            raise DeviceError(f"{type(mp).__name__} is not accepted {mode} on {NAME}.")
        if holds(mp.obs, lambda op: isinstance(op, SProd) and getattr(op.scalar, "ndim", 0) > 0):
            raise DeviceError(
                f"{NAME} does not broadcast the coefficients of an observable. Measure one "
                "observable for each value."
            )
        if isinstance(mp.mv, list) and len({m.measurements[0] for m in mp.mv}) < len(mp.mv):
            raise DeviceError(f"A list of mid-circuit outcomes on {NAME} may hold each only once.")
    if training and _derivative_order(tape) > 1:
        raise DeviceError(f"A second derivative on {NAME} needs max_diff=2 in the QNode.")
    if wires is not None:
        used = {wire for wire in used_wires(tape.circuit) if not isinstance(wire, DynamicWire)}
        if unknown := used.difference(wires):
            raise WireError(
                f"Cannot run circuit(s) on {NAME} as they contain wires not found on the device: "
                f"{unknown}. Add them to `wires`, or leave `wires` out."
            )
    if any(holds(mp.obs, is_change_of_basis) for mp in tape.measurements):
        tape = tape.copy(measurements=[with_plain_products(mp) for mp in tape.measurements])
    return (without_tuples(tape),), _only


def _derivative_order(tape: QuantumScript) -> int:
    """How many derivatives autograd or JAX is taking. All but the first would silently be zero."""
    items = tape.operations + [mp.obs for mp in tape.measurements if mp.obs is not None]
    return len({trace for op in items for value in op.data for trace in derivative_traces(value)})


@qml.transform
@unrecorded()
def expand_broadcasting(tape: QuantumScript) -> Transformed:
    """One tape for each entry of a broadcast parameter."""
    arrays = (op for op in tape.operations for x in op.data if not isinstance(x, float))
    if all(op.batch_size is None for op in arrays):
        return (tape,), _only
    tape = _decomposed(tape, lambda op: not holds(op, is_change_of_basis))
    tapes, stack = qml.transforms.broadcast_expand(tape)
    return tapes, lambda results: _counts_as_lists(stack(results))


def _counts_as_lists(result: Any) -> Any:
    if isinstance(result, tuple):
        return tuple(map(_counts_as_lists, result))
    return result.tolist() if isinstance(result, np.ndarray) and result.dtype == object else result


@qml.transform
@unrecorded()
def name_measured_wires(tape: QuantumScript, wires: Wires | None) -> Transformed:
    """Give each measurement that names no wires all of them, in the order of default.qubit."""
    blank = [i for i, mp in enumerate(tape.measurements) if mp.obs is None and not mp.wires]
    if not blank:
        return (tape,), _only
    tape = _decomposed(
        tape,
        lambda op: (
            type(op) in COMMON or isinstance(op, _MIXING) or default_qubit.stopping_condition(op)
        ),
        skip_initial_state_prep=True,
        target_gates=default_qubit.ALL_DQ_GATES_PLUS_MCM,
    )
    wires = None if wires is None else Wires(list(map(whole, wires)))
    if Allocate in map(type, tape.operations):
        with suppress(AllocationError):  # with none to spare, allocated wires are not reported
            (tape,), _ = preprocess.device_resolve_dynamic_wires(tape, wires, bool(tape.shots))
    order = Wires(standard_order(tape)) if wires is None else wires
    measurements = list(tape.measurements)
    for i in blank:
        alone = QuantumScript([], [measurements[i]])
        (measurements[i],) = preprocess.validate_device_wires(alone, order)[0][0].measurements
    return (tape.copy(measurements=measurements),), _only


@qml.transform
@unrecorded()
def decompose_to_matrices(tape: QuantumScript, to_rotations: bool) -> Transformed:
    """Decompose whatever has no small matrix, and trainable gates too if `to_rotations`."""

    def stop(op: Operator) -> bool:
        if type(op) in _PLAIN or isinstance(op, (Conditional, qml.StatePrep, *_MIXING)):
            return True
        if not op.has_matrix:
            return isinstance(op, qml.QubitUnitary)
        if len(op.wires) > MAX_MATRIX_WIRES:
            return isinstance(op, qml.QubitUnitary | qml.GlobalPhase) or table_of(op) is not None
        if holds(op, _is_mishandled):
            return False
        if to_rotations and any(map(qml.math.requires_grad, op.data)):
            if isinstance(op, qml.ops.Pow) and op.has_decomposition:  # it has no shift rule
                return False
            if isinstance(op, MovingStep) or is_moving_step(op):
                return True
            # A trainable matrix stays whole. It runs, and is refused if a gradient is asked for.
            return is_rotation(op) or _holds_matrix(op) or not op.has_decomposition
        return True

    tape = _decomposed(tape, stop)
    if to_rotations and any(map(is_moving_step, tape.operations)):
        tape = tape.copy(operations=list(map(kept_whole, tape.operations)))
    if to_rotations:  # PennyLane's products for JAX fail on a traced Python float
        values = tape.get_parameters(trainable_only=False)
        if bare := [i for i, x in enumerate(values) if type(getattr(x, "primal", None)) is float]:
            tape = tape.bind_new_parameters([values[i] * 1.0 for i in bare], bare)
    return (tape,), _only


def _is_mishandled(op: Operator) -> bool:
    """Whether PennyLane gives `op` a wrong matrix, or fails to convert its parameters to NumPy."""
    if isinstance(op, qml.ops.Evolution) and op.base.data:
        return qml.math.get_interface(op.param) != "numpy"
    return is_shuffled_product(op)


def _holds_matrix(op: Operator) -> bool:
    """Whether the parameters of `op` include a matrix that it applies as it stands."""
    side = 2 ** len(op.wires)
    return any(qml.math.shape(x)[-2:] == (side, side) for x in op.data)


@qml.transform
@unrecorded()
def defer_used_outcomes(tape: QuantumScript) -> Transformed:
    """Turn mid-circuit measurements into controlled gates, but only if an outcome is read."""
    kinds = set(map(type, tape.operations))
    if MidMeasure not in kinds:
        return (tape,), _only
    if any(isinstance(op, MidMeasure) and op.postselect is not None for op in tape.operations):
        raise DeviceError(
            f"Postselection is not supported on {NAME}, as it reaches outside the causal cone. "
            "Measure the wire at the end and condition on the result."
        )
    if Conditional not in kinds and all(mp.mv is None for mp in tape.measurements):
        return (tape,), _only
    # PennyLane numbers its new wires from the largest `int`, blind to work wires and NumPy's.
    labels: list[Any] = [*used_wires(tape.circuit), *work_wires(tape.operations)]
    largest = max((label for label in labels if isinstance(label, Integral)), default=0)
    tape = tape.copy(operations=[qml.I(int(largest) + 1), *tape.operations])
    return qml.defer_measurements(tape, allow_postselect=False)
