"""Steps under ``jax.jit``, where β and the coefficients are unknown until the program runs.

The wires of each step must then follow from the graph alone. Its matrix, and the derivatives of
that matrix, come from a callback.
"""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operation, Operator
from pennylane.wires import WiresLike

from ..preparation.compiled import Compiled
from ..preparation.gates import MovingGates
from .derivatives import SECOND_DERIVATIVE, jax_refusing, stacked

_BACKPROP_ONLY = (
    "Under jax.jit, a Gibbs template with traced parameters is a matrix for each step, and not "
    'gates. Differentiate it with diff_method="backprop" on default.qubit. On other devices pass '
    "diff_method=None, or use jax.grad without jax.jit."
)


class QubitUnitary(qml.QubitUnitary):
    """PennyLane's, under its own name so that devices know it, but never synthesised.

    PennyLane's synthesis drops weak entanglers, and can crash while it is traced.
    """

    def decomposition(self) -> list[Operator]:
        """Refuses."""
        raise ValueError(_BACKPROP_ONLY)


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
        return [QubitUnitary(jax_refusing(_BACKPROP_ONLY)(matrix), wires=wires)]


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


def warn_if_fitted(method: str) -> None:
    """Say so where the gates differ from those asked for."""
    if method == "fitted":
        warnings.warn(
            "Gates cannot be searched for while beta or a coefficient is traced, so each step is "
            'its exact matrix. Pass method="exact" to say so, or leave jax.jit out.',
            stacklevel=2,
        )


def traced_matrices(
    values: Sequence[Any], outline: Compiled, compile_at: Callable[[np.ndarray, bool], Compiled]
) -> list[Any]:
    """The matrix of each step, as a function of the traced ``values``.

    ``compile_at(numbers, differentiate)`` gives exact steps on the same wires as ``outline``.
    """
    import jax

    dtype = jax.dtypes.canonicalize_dtype(complex)
    sizes = [2**step.gates.num_qubits for step in outline.steps if step.gates]

    def evaluate(numbers: np.ndarray, differentiate: bool) -> list[np.ndarray]:
        """For each step, its matrix and then, if asked for, the derivative in each value."""
        compiled = compile_at(np.asarray(numbers, float), differentiate)
        stacks = []
        for step, size in zip(compiled.steps, sizes, strict=True):
            assert step.gates is not None
            stack = np.zeros((1 + differentiate * len(values), size, size), dtype)
            stack[0] = step.gates.matrix
            if isinstance(step.gates, MovingGates):
                stack[1:][step.parameters] = step.gates.derivatives()
            stacks.append(stack)
        stacks[0] *= np.exp(1j * compiled.phase)
        return stacks

    def call(vector: Any, differentiate: bool) -> list[Any]:
        rows = 1 + differentiate * len(values)
        shapes = [jax.ShapeDtypeStruct((rows, size, size), dtype) for size in sizes]
        return jax.pure_callback(
            lambda numbers: evaluate(numbers, differentiate),
            shapes,
            vector,
            vmap_method="sequential",
        )

    def derivative(primals: tuple, tangents: tuple) -> tuple[list[Any], list[Any]]:
        stacks = call(jax_refusing(SECOND_DERIVATIVE)(primals[0]), True)
        changes = [jax.numpy.tensordot(tangents[0].astype(dtype), s[1:], 1) for s in stacks]
        return [stack[0] for stack in stacks], changes

    matrices = jax.custom_jvp(lambda vector: [stack[0] for stack in call(vector, False)])
    matrices.defjvp(derivative)
    return matrices(stacked(values).astype(float))
