"""The device that runs a preparation, and the wires that it offers."""

from collections.abc import Hashable, Iterable, Sequence
from itertools import count, islice
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import Device
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ..devices import LightconeDevice

_SIMULATORS = ("default.", "lightning.", "gibbs.", "reference.", "null.")


def read_device(device: Any) -> Device:
    """A device, from itself or from its name."""
    if isinstance(device, str):
        return qml.device(device)
    if not isinstance(device, Device):
        raise TypeError(
            f"device must be a PennyLane device or its name, as in qml.device('default.qubit'); "
            f"got {device!r}."
        )
    return device


def default_method(device: Device) -> str:
    """Only hardware gains from a search for few gates."""
    return "exact" if device.name.startswith(_SIMULATORS) else "fitted"


def purifier_wires(device: Device, wires: Wires, work_wires: Any) -> list[Hashable]:
    """As many unused wires as there are ``wires``, from the device's if it lists them."""
    taken = {*wires, *(() if work_wires is None else Wires(work_wires))}
    offered: Iterable[Hashable] = count() if device.wires is None else device.wires
    if device.wires is not None and (missing := set(wires).difference(device.wires)):
        raise ValueError(
            f"The system has the wire {missing.pop()!r}, which device does not have. "
            "Add it to the device's wires, or make the device without any."
        )
    free = list(islice((wire for wire in offered if wire not in taken), len(wires)))
    if len(free) < len(wires):
        raise ValueError(
            f"device needs {len(taken) + len(wires)} wires, as each of the system's {len(wires)} "
            f"has a purifier, but it has {len(taken) + len(free)}. Give it more."
        )
    return free


def run(device: Device, tapes: Sequence[QuantumScript]) -> tuple[list[Any], list[np.ndarray]]:
    """For each tape, its results and the truncation error of each of its measurements."""
    results = list(qml.execute(tapes, device, diff_method=None, cache=False))
    if isinstance(device, LightconeDevice):
        return results, [truncation.errors for truncation in device.truncation]
    return results, [np.zeros(len(tape.measurements)) for tape in tapes]
