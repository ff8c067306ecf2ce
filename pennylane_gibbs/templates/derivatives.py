"""How trainable parameters reach the gates.

A circuit is compiled for plain numbers, together with its derivatives. Each gate then takes its
compiled value plus those derivatives times a *displacement*: the parameters minus their own
values. That is zero, but every framework differentiates it to one. A derivative of a higher order
than was compiled would come out as zero, so the displacement refuses it.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import autoray
import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import WiresLike

from ..model.tracing import concrete, nesting

HIGHER_DERIVATIVE = (
    "Gibbs templates have first derivatives only, and a second one in beta alone under "
    'diff_method="backprop" (with torch, on default.qubit). Otherwise take finite differences '
    "of the gradient."
)
NO_SECOND_WITH_BONDS = (
    "This chain takes bond steps that have first derivatives only, as they are exact or it is too "
    "long for backpropagation. Take finite differences of the gradient."
)


class QubitUnitary(qml.QubitUnitary):
    """PennyLane's, under its own name so that devices know it, but never synthesised.

    PennyLane's synthesis drops weak entanglers and derivatives, and can crash while it is traced.
    """

    def __init__(self, U: Any, wires: WiresLike, refusal: str = HIGHER_DERIVATIVE) -> None:
        self._refusal = refusal
        super().__init__(U, wires=wires)

    def decomposition(self) -> list[Operator]:
        """Refuses."""
        raise ValueError(self._refusal)


def stacked(values: Sequence[Any]) -> Any:
    """Arrays of one shape, of which some belong to a framework, as one array of that framework."""
    return qml.math.stack(list(values), like=qml.math.get_interface(*values))


def displacement(values: Sequence[Any], order: int, refusal: str) -> Any:
    """A vector of zeros whose derivative in ``values`` is the identity, up to this order."""
    vector = limited(stacked(values), order, refusal)
    if autoray.infer_backend(vector) == "torch":
        return vector.double() - vector.double().detach()
    return vector - qml.math.convert_like(concrete(vector), vector)


def linear(constant: Any, shift: Any, rates: Any) -> Any:
    """``constant + Σ shift[i]·rates[i]``, in the framework of ``shift``."""
    if np.iscomplexobj(rates):
        shift = shift + 0j  # autograd warns when it differentiates a cast
    change = qml.math.tensordot(shift, qml.math.convert_like(rates, shift), axes=[[0], [0]])
    return qml.math.convert_like(constant, shift) + change


def limited(array: Any, order: int, refusal: str) -> Any:
    """``array``, but differentiating it more than ``order`` times raises ``refusal``."""
    backend = autoray.infer_backend(array)
    if backend == "torch":
        return array + _torch_zero().apply(array, order, refusal)
    if backend == "jax":
        return jax_limited(order, refusal)(array)
    if (nesting(array) or 0) > order:
        raise ValueError(refusal)
    return array


@cache
def jax_limited(order: int, refusal: str) -> Any:
    """:func:`limited`, as a function of a JAX array."""
    import jax

    def derivative(primals: tuple, tangents: tuple) -> tuple:
        if not order:
            raise ValueError(refusal)
        return jax_limited(order - 1, refusal)(primals[0]), tangents[0]

    identity = jax.custom_jvp(lambda array: array)
    identity.defjvp(derivative)
    return identity


@cache
def _torch_zero() -> Any:
    """A function that is zero, and whose derivative is the same with one order fewer."""
    import torch

    class Zero(torch.autograd.Function):
        generate_vmap_rule = True

        @staticmethod
        def forward(array: Any, order: int, refusal: str) -> Any:
            return torch.zeros_like(array)

        @staticmethod
        def setup_context(context: Any, inputs: Any, output: Any) -> None:
            context.save_for_backward(inputs[0])
            context.order, context.refusal = inputs[1:]

        @staticmethod
        def backward(context: Any, gradient: Any) -> Any:
            if not context.order:
                raise ValueError(context.refusal)
            slope = Zero.apply(*context.saved_tensors, context.order - 1, context.refusal)
            return gradient * slope, None, None

    return Zero
