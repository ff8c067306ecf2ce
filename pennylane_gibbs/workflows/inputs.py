"""The arguments that the workflows share, as plain numbers and sentences."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from pennylane.fermi import FermiSentence, FermiWord
from pennylane.operation import Operator
from pennylane.pauli import PauliSentence, PauliWord
from pennylane.wires import Wires

from ..model.checks import real_number, real_numbers, wire_list
from ..model.hamiltonian import Model, read_sentence
from ..model.operators import pauli_sentence
from ..model.tracing import concrete, is_followed
from ..templates.queuing import dequeue_all

_OPERATORS = (Operator, PauliSentence, PauliWord, FermiSentence, FermiWord)


def refuse_trainable(value: Any, name: str) -> None:
    """The workflows return plain numbers, through which a gradient would silently be zero."""
    if is_followed(value):
        raise TypeError(
            f"{name} is trainable or traced, but this function cannot be differentiated or "
            "compiled. For gradients, put GibbsPurification in a QNode that returns qml.expval. "
            "Otherwise build it from plain numbers, such as float(x), outside the transform."
        )


def plain_number(value: Any, name: str) -> float:
    """A finite real number that nothing differentiates."""
    if hasattr(value, "dtype"):
        refuse_trainable(value, name)
    return real_number(value, name)


def plain_numbers(values: Any, name: str) -> np.ndarray:
    """One such number, or a one-dimensional batch of them."""
    for value in values if isinstance(values, list | tuple) else [values]:
        if hasattr(value, "dtype"):
            refuse_trainable(value, name)
    return real_numbers(values, name)


def plain_vector(values: Any, name: str, length: int) -> np.ndarray:
    """One finite real number for each of ``length`` terms."""
    if hasattr(values, "dtype"):
        refuse_trainable(values, name)
        values = concrete(values).tolist()  # type: ignore[union-attr]
    entries = list(values) if isinstance(values, Iterable) else [values]
    if len(entries) != length:
        raise ValueError(
            f"terms and {name} must have the same length, as they pair one to one; "
            f"got {length} and {len(entries)}."
        )
    return np.array([plain_number(entry, f"{name}[{i}]") for i, entry in enumerate(entries)])


def plain_sentence(operator: Any, name: str, wires: Wires | None) -> PauliSentence:
    """A Hermitian operator with float coefficients. ``wires`` places fermionic modes."""
    dequeue_all(operator)
    sentence = pauli_sentence(operator, name, wires=None if wires is None else wires.labels)
    for word, value in sentence.items():
        if type(value) is not float:
            sentence[word] = plain_number(value, f"A coefficient of {name}")
    return sentence


def is_operator(value: Any) -> bool:
    """Whether ``value`` is one operator. Many of those can be iterated over."""
    return isinstance(value, _OPERATORS)


def plain_sentences(operators: Any, name: str, wires: Wires | None) -> list[PauliSentence]:
    """One operator or several, as a list."""
    if is_operator(operators) or isinstance(operators, str) or not isinstance(operators, Iterable):
        return [plain_sentence(operators, name, wires)]
    if isinstance(operators, set | frozenset | dict):
        raise TypeError(f"{name} must be an operator or a list, got {type(operators).__name__}.")
    return [plain_sentence(entry, f"{name}[{i}]", wires) for i, entry in enumerate(operators)]


def given_wires(wires: Any) -> Wires | None:
    """The ``wires`` option, checked."""
    return None if wires is None else wire_list(wires, "wires")


def system_wires(
    wires: Wires | None, hamiltonian: Any, sentences: Sequence[PauliSentence], sites: Any
) -> Wires:
    """``wires`` if given. Otherwise all that are named anywhere, sorted if they can be."""
    named = {wire: None for sentence in sentences for word in sentence for wire in word}
    if wires is not None:
        if missing := set(named).difference(wires):
            raise ValueError(
                f"An operator acts on wire {missing.pop()!r}, which is not in wires. "
                "Add the wire, or leave wires out."
            )
        return wires
    named.update(dict.fromkeys(_declared_wires(hamiltonian)))
    for group in sites if isinstance(sites, Iterable) else ():
        if isinstance(group, Iterable) and not isinstance(group, str) and not _is_in(group, named):
            named.update(dict.fromkeys(group))
    if not named:
        raise ValueError("No operator acts on any wire, so there is no system. Pass wires.")
    try:
        return Wires(sorted(named))
    except TypeError:
        return Wires(list(named))


def read_model(
    hamiltonian: Any, wires: Any, sites: Any, levels: Any
) -> tuple[Model, np.ndarray, Wires, float]:
    """The structure, the coefficients, the wires, and the coefficient of the identity."""
    given = given_wires(wires)
    sentence = plain_sentence(hamiltonian, "hamiltonian", given)
    labels = system_wires(given, hamiltonian, [sentence], sites)
    model, coefficients, shift = read_sentence(sentence, labels, sites, levels)
    return model, np.array(coefficients, float), labels, shift


def _declared_wires(operator: Any) -> Iterable[Hashable]:
    """These include wires on which the operator is the identity."""
    if isinstance(operator, FermiSentence | FermiWord):
        words = [operator] if isinstance(operator, FermiWord) else operator
        return range(1 + max((mode for word in words for _, mode in word), default=-1))
    return operator.wires if isinstance(operator, Operator) else ()


def _is_in(label: Any, named: dict) -> bool:
    return isinstance(label, Hashable) and label in named
