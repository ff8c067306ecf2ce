"""Choosing the qubits of a device for a Hamiltonian."""

from collections import Counter
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.pauli import PauliSentence, PauliWord
from pennylane.wires import Wires, WiresLike

from ..model.checks import wire_list
from ..model.graph import swept_components
from ..model.hamiltonian import Model, read_sentence
from ..model.hardware import read_coupling_map
from ..model.operators import pauli_sentence
from ..model.recording import unrecorded
from ..model.tracing import concrete
from ..planning.placement import chain_places, lattice_places
from ..templates.queuing import dequeue

MAX_PLACED_WIRES = 1000
# A bond does not shape the layout if both of its wires have others so many times stronger.
_WEAK = 20
# Sites whose bonds skip at most this many others are laid out as a chain.
_CHAIN_GAP = 1


@dataclass(frozen=True)
class Placement:
    """A Hamiltonian on a device: the arguments of :class:`~.GibbsPurification`."""

    hamiltonian: Operator | PauliSentence
    """The same terms on device qubits. It is a ``PauliSentence`` if it was given as one."""
    wires: Wires
    """The device qubit of each wire of the Hamiltonian."""
    purifier_wires: Wires
    """The device qubit of each one's purifier. They also serve as work wires."""
    wire_map: dict[Hashable, Hashable]
    """From the Hamiltonian's wires to device qubits, to move observables with ``qml.map_wires``."""


def place(hamiltonian: Any, coupling_map: Any, *, wires: WiresLike | None = None) -> Placement:
    """Choose connected device qubits for the sites of a Hamiltonian and for their purifiers.

    A chain gets a ladder if the device has one, and otherwise the line s₀–p₀–s₁–p₁…. Other
    lattices, and chains too long for that, get a layout in which neighbours are close. The result
    depends only on the arguments.

    Args:
        hamiltonian: a Hermitian PennyLane operator, ``PauliSentence`` or ``FermiSentence``
        coupling_map: the device, as edges or as a networkx graph
        wires: the wires to place, in the order of the result; by default the Hamiltonian's, sorted

    **Example**

    >>> import pennylane as qml
    >>> import pennylane_gibbs as gibbs
    >>> H = qml.spin.transverse_ising("chain", [3], coupling=1.0, h=1.0)
    >>> where = gibbs.place(H, [(q, q + 1) for q in range(9)])
    >>> where.wires.tolist(), where.purifier_wires.tolist()
    ([0, 2, 4], [1, 3, 5])
    """
    import networkx as nx

    device = read_coupling_map(coupling_map)
    given = None if wires is None else wire_list(wires, "wires").labels
    sentence = pauli_sentence(hamiltonian, "hamiltonian", wires=given)
    dequeue(hamiltonian, sentence)
    labels = given or _own_wires(hamiltonian, sentence)
    part = max(nx.connected_components(device), key=len, default=())
    _check_size(len(labels), len(part))

    qubits = [qubit for qubit in device if qubit in part]
    number = {qubit: index for index, qubit in enumerate(qubits)}
    rows = [[number[other] for other in device[qubit]] for qubit in qubits]
    model, coefficients, _ = read_sentence(sentence, Wires(labels))
    chosen = [qubits[index] for index in _places(model, coefficients, rows)]
    system, purifiers = chosen[: len(labels)], chosen[len(labels) :]
    wire_map = dict(zip(labels, system, strict=True))
    moved = sentence.map_wires(wire_map)
    if not isinstance(hamiltonian, PauliSentence):
        with unrecorded():
            moved = qml.Hamiltonian([*moved.values()], [_operator(word, system) for word in moved])
    return Placement(moved, Wires(system), Wires(purifiers), wire_map)


def _operator(word: PauliWord, wires: Sequence[Hashable]) -> Operator:
    """``PauliWord.operation`` reads a tuple, such as a node of a grid, as several wires."""
    factors = [getattr(qml, letter)([wire]) for wire, letter in word.items()]
    return qml.prod(*factors) if len(factors) > 1 else [*factors, qml.I(wires[:1])][0]


def _own_wires(hamiltonian: Any, sentence: PauliSentence) -> list[Any]:
    named = hamiltonian.wires if isinstance(hamiltonian, Operator) else ()
    labels = list(dict.fromkeys([*named, *(wire for word in sentence for wire in word)]))
    with suppress(TypeError):
        return sorted(labels)
    return labels


def _check_size(wires: int, qubits: int) -> None:
    if not 0 < wires <= MAX_PLACED_WIRES:
        raise ValueError(
            f"hamiltonian must act on between 1 and {MAX_PLACED_WIRES} wires to be placed, "
            f"got {wires}."
        )
    if qubits < 2 * wires:
        raise ValueError(
            f"The {wires} wires of hamiltonian and their purifiers need {2 * wires} connected "
            f"qubits, and coupling_map has {qubits}. GibbsState needs fewer, placed by hand."
        )


def _places(model: Model, coefficients: Sequence[Any], rows: list[list[int]]) -> list[int]:
    weights: Counter[tuple[int, int]] = Counter()
    for word, value in zip(model.words, coefficients, strict=True):
        size = concrete(value)
        for (first, _), (second, _) in pairwise(word):
            weights[first, second] += abs(size.item()) if size else 1
    strongest = np.zeros(model.num_qubits)
    for pair, weight in weights.items():
        strongest[list(pair)] = strongest[list(pair)].clip(weight)
    shares = {pair: weight / strongest[list(pair)].min() for pair, weight in weights.items()}
    bonds = {pair: float(share) for pair, share in shares.items() if _WEAK * share > 1}

    words = tuple(((first, "Z"), (second, "Z")) for first, second in bonds)
    graph = Model(words, model.sites, model.levels).system(1.0, np.ones(len(words)))
    order = [qubit for component in swept_components(graph) for qubit in component]
    rank = np.argsort(order)
    if all(abs(rank[first] - rank[second]) <= 1 + _CHAIN_GAP for first, second in bonds):
        return chain_places(order, rows)
    return lattice_places(len(order), bonds, rows)
