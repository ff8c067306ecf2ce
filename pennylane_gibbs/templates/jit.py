"""Steps under ``jax.jit``, where β and the coefficients are unknown until the program runs.

The wires of each step must then follow from the graph alone. Its matrix, and the derivatives of
that matrix, come from a callback.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operation, Operator
from pennylane.wires import WiresLike

from ..circuits.gates import ListedGates
from ..circuits.preparation import Preparation
from ..methods import prepare
from ..methods.exact import ExactMethod
from ..methods.problem import Problem
from ..model.errors import warn
from ..model.options import Settings
from ..model.private import is_expanding_for_noise
from .derivatives import HIGHER_DERIVATIVE, QubitUnitary, jax_limited, limited, stacked

_EXACT = ExactMethod()
_BACKPROP_ONLY = (
    "Under jax.jit, a Gibbs template with traced parameters is a matrix for each step, and not "
    'gates. Differentiate it with diff_method="backprop" on default.qubit. On other devices pass '
    "diff_method=None, or use jax.grad without jax.jit."
)


class TracedStep(Operation):
    """A step whose matrix is traced. It differentiates by backpropagation only."""

    num_params = 1
    ndim_params = (2,)
    grad_method = None

    @staticmethod
    def compute_matrix(matrix: Any) -> Any:
        """The matrix itself."""
        return matrix

    @staticmethod
    def compute_decomposition(matrix: Any, wires: WiresLike) -> list[Operator]:
        """One ``QubitUnitary``, for devices that take it."""
        if is_expanding_for_noise():
            raise ValueError(
                "Under jax.jit, a Gibbs template with traced parameters has no gates to add noise "
                "to. Pass plain numbers for beta and the coefficients, or leave jax.jit out."
            )
        return [
            QubitUnitary(limited(matrix, 0, _BACKPROP_ONLY), wires=wires, refusal=_BACKPROP_ONLY)
        ]


def check_traceable(needs_radius: bool) -> None:
    """Refuse what cannot be traced, and name what can."""
    if qml.compiler.active():
        raise ValueError(
            "Under qjit, beta and the coefficients of hamiltonian must be constants. To compile "
            'a circuit that depends on them, use jax.jit with method="exact" and a fixed radius.'
        )
    if needs_radius:
        raise ValueError(
            "While beta or a coefficient is traced, as under jax.jit, the accuracy cannot decide "
            'the shape of the circuit. Pass a fixed radius in place of epsilon, with method="exact"'
            ", or differentiate without jax.jit."
        )


def traceable(settings: Settings) -> Settings:
    """The settings that serve instead, with a warning where the gates differ."""
    exact = replace(settings, method="exact")
    if exact != settings:
        warn(
            "Gates cannot be searched for while beta or a coefficient is traced, so each step is "
            'its exact matrix. Pass method="exact" to say so, or leave jax.jit out.',
        )
    return exact


def traced_matrices(
    values: Sequence[Any], problem: Problem, adjust: Callable[[Preparation], Preparation]
) -> tuple[Preparation, list[Any]]:
    """The steps of ``problem``, and the matrix of each as a function of the traced ``values``.

    Those stand for the problem's trainable values. ``adjust`` sees what is differentiated.
    """
    import jax

    outline = _EXACT.outline(problem)
    dtype = jax.dtypes.canonicalize_dtype(complex)
    sizes = [len(step.gates.isometry) for step in outline.steps]

    def evaluate(numbers: np.ndarray, order: int) -> list[np.ndarray]:
        """For each step, the derivative of its matrix of this order, in each value."""
        point = np.array(problem.values)
        point[list(problem.trainable)] = numbers
        at = replace(problem, values=tuple(point.tolist()), curved=order == 2)
        found = adjust(prepare(at)) if order else _EXACT.outline(at)
        stacks = []
        for step, size in zip(found.steps, sizes, strict=True):
            gates = step.gates
            assert isinstance(gates, ListedGates)
            stacks.append(stack := np.zeros((len(values) if order else 1, size, size), dtype))
            if order == 0:
                stack[0] = gates.matrix
            elif order == 1 and step.parameters is not None:
                stack[step.parameters] = gates.generators() @ gates.matrix
            elif step.parameters is not None:
                stack[0] = gates.second_derivative()
        stacks[0] *= np.exp(1j * found.phase)
        return stacks

    def derivative(order: int) -> Callable[[Any], list[Any]]:
        def call(vector: Any) -> list[Any]:
            shapes = [
                jax.ShapeDtypeStruct((len(values) if order else 1, n, n), dtype) for n in sizes
            ]
            return jax.pure_callback(
                lambda numbers: evaluate(numbers, order), shapes, vector, vmap_method="sequential"
            )

        def onward(primals: tuple, tangents: tuple) -> tuple[list[Any], list[Any]]:
            stacks, along = derivative(order + 1)(primals[0]), tangents[0].astype(dtype)
            return smooth(primals[0]), [jax.numpy.tensordot(along, s, 1)[None] for s in stacks]

        if order == (2 if problem.trainable == (0,) else 1):
            return lambda vector: call(jax_limited(0, HIGHER_DERIVATIVE)(vector))
        smooth: Any = jax.custom_jvp(call)
        smooth.defjvp(onward)
        return smooth

    stacks = derivative(0)(stacked(values).astype(float))
    return outline, [stack[0] for stack in stacks]
