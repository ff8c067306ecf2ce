"""A reset that works inside a template, on every kind of device.

PennyLane defers measurements before it decomposes templates, so a device without mid-circuit
measurements would meet a plain one too late. This one goes on decomposing until a device takes
it: first to a channel, which ``default.mixed`` applies, then to a swap with a spare wire, which is
what deferring it would have done.
"""

import pennylane as qml
from pennylane.allocation import Allocate, DynamicWire
from pennylane.operation import Operator
from pennylane.ops import MidMeasure
from pennylane.wires import WiresLike

from ..model.private import tell_openqasm


class Reset(MidMeasure):
    """A mid-circuit measurement with reset, whose outcome is not used."""

    def decomposition(self) -> list[Operator]:
        """The same as a channel."""
        return [ResetError(1.0, 0.0, wires=self.wires)]


class ResetError(qml.ResetError):
    """PennyLane's channel, under its own name so that devices know it."""

    def decomposition(self) -> list[Operator]:
        """The wire's content moves to a spare one, which is never given back."""
        spare = DynamicWire()
        return [Allocate([spare]), qml.SWAP([*self.wires, spare])]


@qml.register_resources({MidMeasure: 1})
def _measurement(wires: WiresLike, meas_uid: str, **_: object) -> None:
    MidMeasure(wires, reset=True, meas_uid=meas_uid)


@qml.register_resources({ResetError: 1})
def _channel(wires: WiresLike, **_: object) -> None:
    ResetError(1.0, 0.0, wires=wires)


@qml.register_resources({qml.SWAP: 1}, work_wires={"burnable": 1})
def _swap(*_: float, wires: WiresLike) -> None:
    with qml.allocate(1, restored=False) as spare:
        qml.SWAP([*wires, *spare])


qml.add_decomps(Reset, _measurement, _channel)
qml.add_decomps(ResetError, _swap)
tell_openqasm(Reset, "reset")
