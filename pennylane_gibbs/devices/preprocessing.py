"""Transforms that bring a tape into the form that the simulator reads.

PennyLane's own transforms do the work. These wrappers skip them when a glance shows that there is
none, since on 100,000 gates their bookkeeping takes longer than the simulation.
"""

import copy
from collections.abc import Callable, Hashable, Sequence
from itertools import chain
from typing import Any

import pennylane as qml
from pennylane import measurements as mps
from pennylane.allocation import DynamicWire
from pennylane.devices.preprocess import decompose
from pennylane.exceptions import DeviceError, WireError
from pennylane.operation import Channel, Operator
from pennylane.ops import Conditional, MidMeasure
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from .adjoint import is_rotation
from .gates import COMMON, INERT, wires_of

NAME = "gibbs.lightcone"
MAX_MATRIX_WIRES = 11  # the widest exact step, which would otherwise expand into a million gates
Transformed = tuple[Sequence[QuantumScript], Callable[[Sequence[Any]], Any]]

_PLAIN = COMMON | INERT | {MidMeasure}  # not its subclasses, which measure in other bases
_NATIVE = (Conditional, Channel, qml.StatePrep, qml.QubitDensityMatrix)


def _only(results: Sequence[Any]) -> Any:
    return results[0]


@qml.transform
def check_measurements(tape: QuantumScript, wires: Wires | None) -> Transformed:
    """Refuse unknown wires and measurements, and fill in those that name no wires."""
    for mp in tape.measurements:
        if not isinstance(mp, mps.SampleMeasurement if tape.shots else mps.StateMeasurement):
            mode = "with finite shots" if tape.shots else "without shots"
            raise DeviceError(f"{type(mp).__name__} is not accepted {mode} on {NAME}.")
    blank = [mp.obs is None and not mp.wires for mp in tape.measurements]
    if wires is None and not any(blank):
        return (tape,), _only
    used = [wire for wire in _all_wires(tape.circuit) if not isinstance(wire, DynamicWire)]
    if wires is None:
        # The order of default.qubit: by number if the wires are 0…n−1, else as they appear.
        acted_on = set(_all_wires(tape.operations))
        numbered = acted_on == set(range(len(acted_on))) and set(used) == set(range(len(used)))
        wires = Wires(range(len(used)) if numbered else used)
    elif unknown := set(used).difference(wires):
        raise WireError(
            f"Cannot run circuit(s) on {NAME} as they contain wires not found on the device: "
            f"{unknown}. Add them to `wires`, or leave `wires` out."
        )
    if not any(blank):
        return (tape,), _only
    measurements = [copy.copy(mp) for mp in tape.measurements]
    for mp, fill in zip(measurements, blank, strict=True):
        if fill:
            mp._wires = wires
    return (tape.copy(measurements=measurements),), _only


def _all_wires(items: Sequence[Any]) -> dict[Hashable, None]:
    return dict.fromkeys(chain.from_iterable(map(wires_of, items)))


@qml.transform
def decompose_to_matrices(tape: QuantumScript, to_rotations: bool) -> Transformed:
    """Decompose whatever has no small matrix, and trainable gates too if `to_rotations`."""

    def stop(op: Operator) -> bool:
        if type(op) in _PLAIN or isinstance(op, _NATIVE):
            return True
        if not op.has_matrix:
            return isinstance(op, qml.QubitUnitary)
        if len(op.wires) > MAX_MATRIX_WIRES:
            return isinstance(op, qml.QubitUnitary | qml.GlobalPhase)
        if to_rotations and any(map(qml.math.requires_grad, op.data)):
            # A trainable matrix stays whole. It runs, and is refused if a gradient is asked for.
            return is_rotation(op) or holds_matrix(op) or not op.has_decomposition
        return True

    if all(map(stop, tape.operations)):
        return (tape,), _only
    return decompose(tape, stop, skip_initial_state_prep=False, name=NAME)


def holds_matrix(op: Operator) -> bool:
    """Whether the parameters of `op` include a matrix that it applies as it stands."""
    side = 2 ** len(op.wires)
    return op.has_matrix and any(qml.math.shape(x)[-2:] == (side, side) for x in op.data)


@qml.transform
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
    numbers = {wire: i for i, wire in enumerate(_all_wires(tape.circuit))}
    (numbered,), _ = qml.map_wires(tape, numbers)
    return qml.defer_measurements(numbered, allow_postselect=False)


@qml.transform
def expand_broadcasting(tape: QuantumScript) -> Transformed:
    """One tape for each entry of a broadcast parameter."""
    for op in tape.operations:
        for parameter in op.data:
            if not isinstance(parameter, float) and op.batch_size is not None:
                return qml.transforms.broadcast_expand(tape)
    return (tape,), _only
