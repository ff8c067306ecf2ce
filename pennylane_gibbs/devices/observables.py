"""PennyLane's observables as sums of words or as matrices, past the places where it errs."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from functools import reduce
from itertools import product
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.exceptions import DeviceError
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Operator
from pennylane.ops import ChangeOpBasis, CompositeOp, Prod, SProd, Sum, SymbolicOp
from pennylane.ops.qubit.observables import BasisStateProjector
from pennylane.wires import Wires
from scipy.sparse import issparse

from ..model.recording import unrecorded
from .paulis import ZERO, Word, WordSum, X, Y, Z, matrix_terms

MAX_DENSE_WIRES = 8
_CODES = {"X": X, "Y": Y, "Z": Z}


def holds(op: Operator | None, test: Callable[[Any], bool]) -> bool:
    """Whether `op`, or anything that it is built from, passes `test`."""
    if isinstance(op, CompositeOp):
        return test(op) or any(holds(operand, test) for operand in op.operands)
    return test(op) or (isinstance(op, SymbolicOp) and holds(op.base, test))


def is_change_of_basis(op: Any) -> bool:
    """PennyLane reverses such an operator in its `pauli_rep`, and on binding new parameters."""
    return isinstance(op, ChangeOpBasis)


def is_shuffled_product(op: Any) -> bool:
    """Whether `op` is a product whose matrix PennyLane gives with its wires out of order."""
    if not isinstance(op, Prod) or op.pauli_rep or not op.has_overlapping_wires:
        return False
    return op.wires != Wires.all_wires([f.wires for group in op.overlapping_ops for f in group])


def with_plain_products(item: Any) -> Any:
    """An operator or a measurement, built anew with a `Prod` for each `ChangeOpBasis`."""
    if isinstance(item, ChangeOpBasis):
        return Prod(*map(with_plain_products, item.operands))
    if not holds(item.obs if isinstance(item, MeasurementProcess) else item, is_change_of_basis):
        return item
    parts, tree = qml.pytrees.flatten(item, lambda x: x is not item and isinstance(x, Operator))
    return qml.pytrees.unflatten([with_plain_products(part) for part in parts], tree)


def read_observable(op: Operator, lines: Mapping[Hashable, int]) -> WordSum:
    """`op` as a real sum of words, with each wire replaced by its line."""
    terms = read_sum(op, lines)
    check_hermitian(op, np.array(list(terms.values()), complex))
    return {word: value.real for word, value in terms.items()}


@unrecorded()
def eigenbasis(mp: MeasurementProcess) -> list[Operator]:
    """The gates after which the wires of `mp` are read."""
    if mp.obs is not None and not mp.obs.has_diagonalizing_gates:
        raise DeviceError(
            f"{type(mp).__name__} needs an observable with diagonalizing gates, and {mp.obs.name} "
            "has none. Wrap its matrix in qml.Hermitian."
        )
    return mp.diagonalizing_gates()


def check_hermitian(op: Operator, values: np.ndarray) -> None:
    """Refuse `op` unless its coefficients, or its matrix, are Hermitian to single precision."""
    if np.abs(values - values.conj().T).max(initial=0) > 2e-6 * np.abs(values).max(initial=1e-6):
        raise DeviceError(
            f"An observable on gibbs.lightcone must be Hermitian, and this {op.name} is not. "
            "Measure its real and imaginary parts apart."
        )


@unrecorded()
def read_sum(op: Operator, lines: Mapping[Hashable, int]) -> dict[Word, complex]:
    """`op` as a sum of words."""
    if op.pauli_rep is not None:
        return {
            tuple(sorted([(lines[wire], _CODES[p]) for wire, p in word.items()])): complex(value)
            for word, value in op.pauli_rep.items()
        }
    if isinstance(op, BasisStateProjector):
        bits = zip(op.wires, op.data[0], strict=True)
        return {tuple(sorted((lines[wire], ZERO + int(bit)) for wire, bit in bits)): 1}
    if isinstance(op, SProd):
        return {word: complex(op.scalar) * c for word, c in read_sum(op.base, lines).items()}
    if isinstance(op, Sum):
        total: dict[Word, complex] = defaultdict(complex)
        for operand in op.operands:
            for word, value in read_sum(operand, lines).items():
                total[word] += value
        return total
    if isinstance(op, Prod) and len(groups := op.overlapping_ops) > 1:
        total = {(): 1}
        for group in groups:
            factor = Prod(*group) if len(group) > 1 else group[0]
            pairs = product(total.items(), read_sum(factor, lines).items())
            total = {tuple(sorted(u + v)): a * b for (u, a), (v, b) in pairs}
        return total
    if len(op.wires) > MAX_DENSE_WIRES:
        raise DeviceError(
            f"{op.name} on {len(op.wires)} wires is not supported as an observable on "
            f"gibbs.lightcone: a matrix may span {MAX_DENSE_WIRES}. Write it as a sum of products."
        )
    return matrix_terms(matrix_of(op, op.wires), [lines[wire] for wire in op.wires])


def matrix_of(op: Operator, wires: Wires) -> np.ndarray:
    """The matrix on `wires`, right for a shuffled product too."""
    if isinstance(op, Prod | Sum):
        parts = [matrix_of(operand, wires) for operand in op.operands]
        return reduce(np.matmul if isinstance(op, Prod) else np.add, parts)
    if isinstance(op, SProd):
        return complex(op.scalar) * matrix_of(op.base, wires)
    if isinstance(op, qml.ops.Adjoint):
        return matrix_of(op.base, wires).conj().T
    if isinstance(op, qml.ops.Pow) and isinstance(op.z, int):
        return np.linalg.matrix_power(matrix_of(op.base, wires), op.z)
    if holds(op, is_shuffled_product):
        raise DeviceError(
            f"Write this {op.name} of a product as a qml.Hermitian for gibbs.lightcone."
        )
    matrix = qml.matrix(op)
    matrix = matrix.toarray() if issparse(matrix) else np.asarray(matrix)
    if not op.wires:
        return matrix.flat[0] * np.eye(2 ** len(wires))
    return qml.math.expand_matrix(matrix, op.wires, wires)
