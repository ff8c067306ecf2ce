"""Any spelling of an operator, as a checked sum of Pauli words."""

import itertools
from collections.abc import Hashable, Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.bose import BoseSentence, BoseWord
from pennylane.fermi import FermiSentence, FermiWord
from pennylane.operation import Operator
from pennylane.ops import Adjoint, ChangeOpBasis, LinearCombination, Pow, Prod, SProd, Sum
from pennylane.pauli import PauliSentence, PauliWord

from .fermions import jordan_wigner
from .recording import unrecorded
from .system import check_term_count
from .tracing import concrete, constant, is_followed, is_plain, is_trainable

MAX_MATRIX_WIRES = 8
"""The widest term that is accepted as a matrix: it has up to 4^n Pauli words."""
MAX_TERMS = 2**18
"""The most Pauli words that a product may expand to."""

_BOXED = (
    "{} holds an operator inside an array, which autograd makes of `coefficient * operator`. "
    "Write `operator * coefficient`, or use qml.Hamiltonian."
)
_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def pauli_sentence(
    operator: Any, name: str, *, hermitian: bool = True, wires: Sequence[Hashable] | None = None
) -> PauliSentence:
    """``operator`` as a new sentence with finite coefficients, real ones if ``hermitian``.

    Trainable coefficients stay attached to their framework, and zero ones are kept. ``name`` is
    the argument's name, for errors. ``wires`` places the modes of a fermionic operator.
    """
    with unrecorded():
        if isinstance(operator, FermiSentence | FermiWord):
            sentence = jordan_wigner(operator, name, wires)
        else:
            sentence = _expand(operator, name)
    if len(sentence) > MAX_TERMS and name == "hamiltonian":
        check_term_count(len(sentence), len(set().union(*sentence)))  # before each term is checked
    values = np.array([_checked(word, value, name) for word, value in sentence.items()], complex)
    if not hermitian:
        return PauliSentence(sentence)

    # An identity shift must not set the scale, or a large one would hide an imaginary part.
    moving = np.array([len(word) > 0 for word in sentence], bool)
    scale = np.where(moving, np.abs(values[moving]).max(initial=0), np.abs(values).max(initial=0))
    for (word, given), value, size in itertools.compress(
        zip(sentence.items(), values, scale, strict=True), np.abs(values.imag) > 1e-10 * scale
    ):
        if abs(value.imag) <= 8 * np.finfo(concrete(given).dtype).eps * size:  # type: ignore[union-attr]
            continue  # the rounding of single precision
        raise ValueError(
            f"{name} must be Hermitian, but its term {word} has the coefficient {value:g}. "
            "Add the Hermitian conjugate, or drop the imaginary part."
        )
    return PauliSentence(
        {
            word: float(number.real) if is_plain(value) else _real(value)
            for (word, value), number in zip(sentence.items(), values, strict=True)
        }
    )


def constant_terms(operator: Any, name: str, *, hermitian: bool = True) -> dict[PauliWord, complex]:
    """The nonzero terms of an operator that nothing differentiates."""
    terms = pauli_sentence(operator, name, hermitian=hermitian).items()
    values = {word: concrete(constant(value, name, is_followed)) for word, value in terms}
    return {word: complex(value) for word, value in values.items() if value}


def _real(value: Any) -> Any:
    if "complex" not in qml.math.get_dtype_name(value):
        return value
    if concrete(value) is not None:
        return qml.math.real(value)
    # A traced value cannot be checked yet. A NaN is refused when the program runs.
    hermitian = abs(value.imag) <= 1e-6 * abs(value.real) + 1e-12
    return qml.math.where(hermitian, value.real, np.nan)


def _checked(word: PauliWord, value: Any, name: str) -> complex:
    number = concrete(value)
    if number is None:
        return 0.0
    if number.dtype == object:
        raise TypeError(_BOXED.format(name))
    if number.ndim or number.dtype.kind not in "biufc":
        raise ValueError(
            f"Each coefficient of {name} must be a single number, but {word} has {value!r}."
        )
    if not np.isfinite(number):
        raise ValueError(
            f"The coefficients of {name} must be finite, not NaN or infinite, "
            f"but {word} has {number}."
        )
    return complex(number)


def _expand(operator: Any, name: str) -> PauliSentence:
    if isinstance(operator, PauliSentence):
        return operator
    if isinstance(operator, PauliWord):
        return PauliSentence({operator: 1.0})
    if not isinstance(operator, Operator):
        if getattr(operator, "dtype", None) == np.dtype(object):
            raise TypeError(_BOXED.format(name))
        if isinstance(operator, BoseSentence | BoseWord):
            raise TypeError(
                f"{name} is bosonic, and must be mapped to qubits first, as by "
                "qml.binary_mapping(operator, n_states). Then group each mode's wires with sites."
            )
        raise TypeError(
            f"{name} must be a PennyLane operator, a PauliSentence or a FermiSentence, got "
            f"{type(operator).__name__}. Wrap a matrix in qml.Hermitian(matrix, wires)."
        )
    if operator.pauli_rep is not None and not any(map(_spoils_pauli_rep, parts_of(operator))):
        return operator.pauli_rep
    if isinstance(operator, LinearCombination):
        weights, operators = operator.terms()
        return _combine(weights, operators, name)
    if isinstance(operator, Sum):
        return _combine([1.0] * len(operator), operator.operands, name)
    if isinstance(operator, SProd):
        return _combine([operator.scalar], [operator.base], name)
    if isinstance(operator, Adjoint):
        terms = _expand(operator.base, name).items()
        return PauliSentence({word: qml.math.conj(value) for word, value in terms})
    if isinstance(operator, Pow) and isinstance(operator.z, int) and operator.z > 0:
        return _multiply([_expand(operator.base, name)] * operator.z, name)
    if isinstance(operator, Prod | ChangeOpBasis):
        return _multiply([_expand(factor, name) for factor in operator.operands], name)
    return _from_matrix(operator, name)


def parts_of(operator: Operator) -> Iterator[Operator]:
    """``operator``, and every operator that its arithmetic holds."""
    waiting = [operator]
    while waiting:
        yield (part := waiting.pop())
        waiting += [part.base] if hasattr(part, "base") else getattr(part, "operands", ())


def _spoils_pauli_rep(part: Operator) -> bool:
    """PennyLane multiplies a change of basis in the wrong order. And it works the sentence out
    only once, though an optimiser changes a torch coefficient in place.
    """
    in_place = isinstance(part, SProd) and hasattr(part.scalar, "copy_")
    return in_place or isinstance(part, ChangeOpBasis)


def _multiply(factors: Sequence[PauliSentence], name: str) -> PauliSentence:
    def check(size: int) -> None:
        if size > MAX_TERMS:
            raise ValueError(
                f"{name} has a product of {len(factors)} factors that expands to more than "
                f"{MAX_TERMS:,} Pauli words, which is the limit. Use terms on fewer wires."
            )

    def times(left: PauliSentence, right: PauliSentence) -> PauliSentence:
        check(len(left) * len(right))
        return left @ right

    # Factors on wires of their own multiply the number of words, so this refuses before any work.
    seen: set[Hashable] = set()
    apart = 1
    for factor in factors:
        apart *= len(factor) if seen.isdisjoint(factor.wires) else 1
        seen.update(factor.wires)
    check(apart)
    return reduce(times, factors)


def _combine(weights: Sequence[Any], operators: Sequence[Operator], name: str) -> PauliSentence:
    total = PauliSentence()
    for weight, operator in zip(weights, operators, strict=True):
        for word, value in _expand(operator, name).items():
            total[word] = total[word] + weight * value
    return total


def _from_matrix(operator: Operator, name: str) -> PauliSentence:
    """PennyLane's ``pauli_decompose`` drops weak terms and zero trainable ones; this keeps them."""
    count = len(operator.wires)
    if count > MAX_MATRIX_WIRES:
        raise ValueError(
            f"{name} has a {operator.name} term on {count} wires, and a term given as a matrix "
            f"may have at most {MAX_MATRIX_WIRES}. Write it as a sum of local terms."
        )
    try:
        matrix = qml.matrix(operator)
    except qml.operation.MatrixUndefinedError:
        raise TypeError(
            f"{name} has a {operator.name} term, which has no matrix. Write it in Pauli operators."
        ) from None
    number = concrete(matrix)
    if number is not None and not np.isfinite(number).all():
        raise ValueError(f"The {operator.name} term of {name} must be finite, not NaN or infinite.")
    trainable, rounding = is_trainable(matrix), 0.0
    if number is not None and number.dtype.kind in "fc":
        rounding = 2 * np.finfo(number.dtype).eps * np.abs(number).max()
    if not trainable:
        matrix = number
    values = pauli_weights(matrix, count)
    if number is not None and np.abs(number - number.conj().T).max() <= 8 * rounding:
        values = qml.math.real(values)  # single precision leaves more than the later check allows
    return PauliSentence(
        {
            PauliWord(dict(zip(operator.wires, letters, strict=True))): values[i]
            for i, letters in enumerate(itertools.product("IXYZ", repeat=count))
            if trainable or abs(values[i]) > rounding
        }
    )


def pauli_weights(matrix: Any, count: int) -> Any:
    """The weight of each word over IXYZ in matrices on ``count`` qubits, shape (..., 4^count)."""
    batch = tuple(qml.math.shape(matrix))[:-2]
    tensor = qml.math.reshape(qml.math.cast(matrix + 0j, "complex128"), (-1, *(2,) * (2 * count)))
    paulis = qml.math.convert_like(_PAULIS / 2, tensor)
    for left in range(count, 0, -1):
        tensor = qml.math.tensordot(tensor, paulis, axes=[[1, left + 1], [2, 1]])
    return qml.math.reshape(tensor, (*batch, -1))
