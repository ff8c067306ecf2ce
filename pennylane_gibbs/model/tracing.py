"""What an autodiff framework is doing to a user's number."""

import numbers
from collections.abc import Callable
from typing import Any

import autoray
import numpy as np
import pennylane as qml
from autograd.tracer import getval

from .private import derivative_traces

_PLAIN = (int, float, complex, np.number)


def is_plain(value: Any) -> bool:
    """Whether no framework has a hand in ``value``. Fast, for sums of many terms."""
    return isinstance(value, _PLAIN) or type(value) is np.ndarray


def is_trainable(value: Any) -> bool:
    """Whether a derivative with respect to ``value`` may be asked for."""
    if is_plain(value):
        return False
    if autoray.infer_backend(value) == "torch":
        from torch.autograd.forward_ad import unpack_dual

        if unpack_dual(value).tangent is not None:
            raise ValueError("Forward-mode torch derivatives are not supported. Use backward().")
    return bool(qml.math.is_abstract(value) or qml.math.requires_grad(value))


def is_followed(value: Any) -> bool:
    """Whether a framework follows ``value`` now, so that its plain number would cut a derivative.

    A bare ``pennylane.numpy`` tensor, as ``qml.qchem`` returns, is only marked as trainable.
    """
    return is_trainable(value) and not isinstance(value, qml.numpy.tensor)


def constant(value: Any, name: str, moves: Callable[[Any], bool] = is_trainable) -> Any:
    """``value``, unless a derivative with respect to it may be asked for."""
    if moves(value):
        raise ValueError(
            f"{name} is trainable or traced, but this circuit is compiled from fixed numbers "
            "and has no gradient. Pass plain numbers, or set requires_grad=False."
        )
    return value


def nesting(value: Any) -> int | None:
    """How many derivatives in ``value`` are being taken. None for torch, which decides later."""
    return None if autoray.infer_backend(value) == "torch" else len(derivative_traces(value))


def concrete(value: Any) -> np.ndarray | None:
    """The numbers in ``value``, or None while a compiler traces it."""
    if is_plain(value):
        return np.asarray(value)
    backend = autoray.infer_backend(value)
    if backend == "jax":
        import jax

        value = jax.lax.stop_gradient(value) if isinstance(value, jax.core.Tracer) else value
        return None if isinstance(value, jax.core.Tracer) else np.asarray(value)
    if backend == "torch":
        if not value.ndim:
            return np.asarray(value.item())  # this works under torch.func, and for any dtype
        return value.detach().cpu().resolve_conj().numpy()
    array = np.asarray(getval(value))
    if array.dtype == object and isinstance(value, numbers.Real):  # a Fraction, say
        return np.asarray(float(value))
    return array
