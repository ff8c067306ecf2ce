"""Taking what is input, and not a gate, off the queue of a QNode.

Building an operator inside a QNode queues every part of it, and only some constructors take their
parts off again. A simulator would apply what is left. Only what cannot be a gate is removed in
silence: what went into the input, and sums that are not unitary. Whatever else may be a leftover
gets a warning.
"""

import math
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.ops import Adjoint, LinearCombination, Pow, Prod, SProd, Sum
from pennylane.pauli import PauliSentence, PauliWord
from pennylane.pulse import ParametrizedHamiltonian

from ..model.errors import warn
from ..model.operators import MAX_MATRIX_WIRES, parts_of
from ..model.private import is_applied_copy
from ..model.recording import active_queues, unrecorded
from ..model.tracing import concrete

_PAULIS = (qml.X, qml.Y, qml.Z, qml.Identity)
_ARITHMETIC = (Sum, SProd, Prod, Pow, Adjoint)
_MATRICES = (qml.Hermitian, qml.SparseHamiltonian, qml.Projector)
_LONGEST_UNITARY = 256  # words
_ADVICE = (
    "PennyLane queues the operators from which a Hamiltonian is built. "
    "Build the Hamiltonian outside the QNode, and put no gate where wires must be in |0⟩."
)


def dequeue(given: Any, sentence: Mapping[PauliWord, Any], fresh: Iterable[Hashable] = ()) -> None:
    """Remove the input ``given``, whose terms are ``sentence``, and what building it left behind.

    ``fresh`` holds the wires of a state template, on which no gate should have acted yet.
    """
    queues = active_queues()
    if not queues:
        return
    with unrecorded():
        items = [item for queue in queues for item, _ in queue.items()]
        leftovers, taken, kept = _sort(items, given, sentence, set(fresh))
    for queue in queues:
        for item in (given, *leftovers, *taken):
            queue.remove(item)
    if taken:
        message = f"{_named(taken)} spelt the Hamiltonian, and so did not stay as a gate."
        warn(f"{message} {_ADVICE}")
    if kept:
        message = f"{_named(kept)} stays as a gate, but may be left over from the Hamiltonian."
        warn(f"{message} {_ADVICE}")


def dequeue_all(given: Any) -> None:
    """:func:`dequeue` for each operator in ``given``, be it one, a list or anything else."""
    if active_queues():
        for item in given[::-1] if isinstance(given, list | tuple) else [given]:
            if isinstance(item, Operator | PauliSentence):
                dequeue(item, item if isinstance(item, PauliSentence) else item.pauli_rep or {})


def _sort(
    items: Sequence[Any], given: Any, sentence: Mapping[PauliWord, Any], fresh: set[Hashable]
) -> tuple[list[Any], list[Operator], list[Operator]]:
    """What is surely left over, what is taken to be, and what is doubtful but kept."""
    from_matrix = isinstance(given, Operator) and given.pauli_rep is None
    from_matrix &= any(item is given for item in items)
    items = [item for item in items if item is not given]
    unitary = {id(item): _is_unitary(item) for item in items if _is_algebra(item)}
    sources, related = _sources([item for item in items if id(item) in unitary], given, sentence)
    gates = [
        (place, item)
        for place, item in enumerate(items)
        if unitary.get(id(item), True) and id(item) not in sources
    ]
    first = {wire: place for place, gate in gates[::-1] for wire in _wires(gate)}
    last = {wire: place for place, gate in gates for wire in _wires(gate)}
    used = {wire for _, gate in gates if id(gate) not in unitary for wire in _wires(gate)}

    leftovers, doubtful, on_fresh = [], [], []
    for place, item in enumerate(items):
        wires = _wires(item)
        after_gate = any(first.get(wire, place) < place for wire in wires)
        before_gate = any(last.get(wire, place) > place for wire in wires)
        if id(item) in sources or isinstance(item, ParametrizedHamiltonian):
            leftovers.append(item)
        elif id(item) not in unitary:
            # Any gate's matrix can go into a term.
            if from_matrix and not after_gate and fresh.issuperset(wires) and _is_fixed(item):
                doubtful.append(item)
        elif unitary[id(item)] is False:
            # Simulators do apply these between gates, and a projector after one postselects.
            if not after_gate or not (before_gate or isinstance(item, qml.Projector)):
                leftovers.append(item)
        elif unitary[id(item)] is None and not before_gate and _resembles(item, sentence):
            leftovers.append(item)
        elif used.isdisjoint(wires) and not fresh.isdisjoint(wires):
            on_fresh.append(item)
        elif id(item) in related or (unitary[id(item)] is None and not before_gate):
            doubtful.append(item)
    if _spell(on_fresh, sentence, from_matrix):
        return leftovers, on_fresh, doubtful
    if from_matrix and not fresh:
        ending = [item for _, item in gates if id(item) in unitary and used.isdisjoint(item.wires)]
        doubtful += ending if _spell(ending, sentence, True) else []
    return leftovers, [], [item for item in doubtful + on_fresh if item.name != "Identity"]


def _sources(
    candidates: Sequence[Operator], given: Any, sentence: Mapping[PauliWord, Any]
) -> tuple[set[int], set[int]]:
    """The ids of the operators that went into ``given``, and of those that may have.

    PennyLane's arithmetic hands on the very word objects, so a shared one shows descent. A Pauli
    or a product makes its own word. A multiple or a sum may have its words from the input's terms.
    """
    own = [sentence, getattr(given, "pauli_rep", None) or {}]
    words = {id(word) for terms in own for word in terms if word}
    held = set(map(id, parts_of(given))) if isinstance(given, Operator) else set()
    built = [item for item in candidates if not is_applied_copy(item)]
    sharing = [item for item in built if any(id(word) in words for word in item.pauli_rep or ())]
    covered = {word for item in sharing for word in item.pauli_rep}
    whole = covered.issuperset(word for word in sentence if word)
    sure = {id(item) for item in built if id(item) in held}
    related: set[int] = set()
    for item in sharing:
        if isinstance(item, (*_PAULIS, Prod, LinearCombination)) or _is_unitary(item) is False:
            sure.add(id(item))
        elif held.isdisjoint(map(id, parts_of(item))):
            (sure if whole else related).add(id(item))
    # Of two equal terms, a sum keeps the word of only one.
    places = [place for place, item in enumerate(built) if id(item) in sure]
    for place, item in enumerate(built):
        if places and item.pauli_rep and covered.issuperset(item.pauli_rep):
            if places[0] < place < places[-1]:
                sure.add(id(item))
            elif place > places[-1] and not isinstance(given, Operator):
                related.add(id(item))
    return sure, related


def _is_algebra(item: Any) -> bool:
    """Whether ``item`` is the kind of operator that Hamiltonians are built from."""
    if not isinstance(item, _PAULIS + _ARITHMETIC + _MATRICES):
        return False
    leaves = [part for part in parts_of(item) if not isinstance(part, _ARITHMETIC)]
    return isinstance(item, Sum) or all(isinstance(leaf, _PAULIS + _MATRICES) for leaf in leaves)


def _is_unitary(operator: Operator) -> bool | None:
    """None while that depends on traced values."""
    if any(concrete(value) is None for value in operator.data):
        return None
    if operator.pauli_rep is None:
        if len(operator.wires) > MAX_MATRIX_WIRES or operator.batch_size:
            return not any(isinstance(part, (Sum, *_MATRICES)) for part in parts_of(operator))
        matrix = concrete(qml.matrix(operator))
        return np.allclose(matrix @ matrix.conj().T, np.eye(len(matrix)), atol=1e-6)  # type: ignore[union-attr, arg-type]
    values = {word: concrete(value) for word, value in operator.pauli_rep.items()}
    if any(value is None or value.ndim for value in values.values()):
        return None
    terms = PauliSentence({word: complex(v) for word, v in values.items() if v})
    if not math.isclose(sum(abs(value) ** 2 for value in terms.values()), 1, abs_tol=1e-6):
        return False
    if len(terms) > _LONGEST_UNITARY:
        return None
    square = terms @ PauliSentence({word: value.conjugate() for word, value in terms.items()})
    return all(abs(value) < 1e-6 for word, value in square.items() if word)


def _resembles(operator: Operator, sentence: Mapping[PauliWord, Any]) -> bool:
    """Whether it is a sum of the kinds of word that ``sentence`` has, on any wires."""
    kinds = [
        {tuple(sorted(word.values())) for word in terms if word}
        for terms in (operator.pauli_rep or {}, sentence)
    ]
    return isinstance(operator, Sum) and kinds[0] == kinds[1]


def _spell(items: Sequence[Operator], sentence: Mapping[PauliWord, Any], from_matrix: bool) -> bool:
    """Whether ``items`` are just the input again: its matrix's factors, or its sum relabelled."""
    if not items or any(item.pauli_rep is None for item in items):
        return False
    queued = [word for item in items for word in item.pauli_rep]
    if from_matrix:
        terms = [word for word, value in sentence.items() if concrete(value) != 0]
        return _letters(queued) == _letters(terms)
    shapes = (sorted(sorted(word.values()) for word in words) for words in (queued, sentence))
    return len(items) == 1 and isinstance(items[0], Sum | SProd) and next(shapes) == next(shapes)


def _letters(words: Iterable[PauliWord]) -> Counter:
    return Counter(pair for word in words for pair in word.items())


def _is_fixed(item: Any) -> bool:
    return isinstance(item, Operator) and not item.num_params and item.has_matrix


def _wires(item: Any) -> Collection[Hashable]:
    return () if isinstance(item, qml.Barrier) else getattr(item, "wires", ())


def _named(items: Sequence[Operator]) -> str:
    names = ", ".join(" ".join(repr(item).split())[:80] for item in items[:4])
    return names + (f" and {len(items) - 4} more" if len(items) > 4 else "")
