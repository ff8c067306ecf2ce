"""How trainable parameters reach the gates.

A circuit is compiled for plain numbers, together with its first derivatives. Each gate then takes
its compiled value plus those derivatives times a *displacement*: the parameters minus their own
values. That is zero, but every framework differentiates it to one.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import autoray
import numpy as np
import pennylane as qml

from ..model.tracing import concrete

SECOND_DERIVATIVE = (
    "Gibbs templates have first derivatives only in beta and in the coefficients. "
    "For a second derivative, take finite differences of the gradient."
)


def stacked(values: Sequence[Any]) -> Any:
    """Scalars, of which some belong to a framework, as one vector of that framework."""
    return qml.math.stack(list(values), like=qml.math.get_interface(*values))


def displacement(values: Sequence[Any]) -> Any:
    """A vector of zeros whose derivative in ``values`` is the identity."""
    vector = stacked(values)
    backend = autoray.infer_backend(vector)
    if backend == "torch":
        vector = _torch_once().apply(vector).double()
        return vector - vector.detach()
    if backend == "jax":
        vector = _jax_once()(vector)
    elif hasattr(getattr(vector, "_value", None), "_value"):
        raise ValueError(SECOND_DERIVATIVE)
    return vector - qml.math.convert_like(concrete(vector), vector)


def linear(constant: Any, shift: Any, rates: Any) -> Any:
    """``constant + Σ shift[i]·rates[i]``, in the framework of ``shift``."""
    if np.iscomplexobj(rates):
        shift = shift + 0j  # autograd warns when it differentiates a cast
    change = qml.math.tensordot(shift, qml.math.convert_like(rates, shift), axes=[[0], [0]])
    return qml.math.convert_like(constant, shift) + change


@cache
def jax_refusing(message: str) -> Any:
    """The identity, which raises ``message`` if JAX differentiates it."""
    import jax

    def refuse(*_: Any) -> None:
        raise ValueError(message)

    identity = jax.custom_jvp(lambda array: array)
    identity.defjvp(refuse)
    return identity


@cache
def _jax_once() -> Any:
    """The identity, with a derivative that refuses to be differentiated."""
    import jax

    def derivative(primals: tuple, tangents: tuple) -> tuple:
        return jax_refusing(SECOND_DERIVATIVE)(primals[0]), tangents[0]

    identity = jax.custom_jvp(lambda vector: vector)
    identity.defjvp(derivative)
    return identity


@cache
def _torch_once() -> Any:
    """The identity, with a derivative that refuses to be differentiated."""
    import torch

    class Ones(torch.autograd.Function):
        @staticmethod
        def forward(vector: Any) -> Any:
            return torch.ones_like(vector)

        @staticmethod
        def setup_context(context: Any, inputs: Any, output: Any) -> None:
            pass

        @staticmethod
        def backward(context: Any, gradient: Any) -> Any:
            raise ValueError(SECOND_DERIVATIVE)

    class Identity(torch.autograd.Function):
        @staticmethod
        def forward(vector: Any) -> Any:
            return vector.clone()

        @staticmethod
        def setup_context(context: Any, inputs: Any, output: Any) -> None:
            context.save_for_backward(*inputs)

        @staticmethod
        def backward(context: Any, gradient: Any) -> Any:
            return gradient * Ones.apply(*context.saved_tensors)

    return Identity
