"""Fermionic operators as qubit operators."""

from collections.abc import Hashable, Sequence

import pennylane as qml
from pennylane.fermi import FermiSentence, FermiWord
from pennylane.pauli import PauliSentence


def jordan_wigner(
    operator: FermiSentence | FermiWord, name: str, wires: Sequence[Hashable] | None
) -> PauliSentence:
    """The Jordan–Wigner image, with mode ``i`` on ``wires[i]``, or on wire ``i`` by default."""
    terms = {operator: 1.0} if isinstance(operator, FermiWord) else operator
    image = PauliSentence()
    for word, coefficient in terms.items():
        if len(word) % 2:
            raise ValueError(
                f"{name} has the term {word.to_string()}, which breaks fermion parity and so "
                "is not local on qubits. Every term needs an even number of ladder operators."
            )
        modes = [mode for _, mode in word]
        low, high = min(modes, default=0), max(modes, default=-1)
        if wires is not None and high >= len(wires):
            raise ValueError(
                f"{name} has the term {word.to_string()} on mode {high}, but only {len(wires)} "
                "wires are listed. Mode i lives on wires[i]."
            )
        # The strings of an even word cancel below its lowest mode, so they are never built.
        shifted = FermiWord({(i, mode - low): sign for (i, mode), sign in word.items()})
        labels = range(low, high + 1) if wires is None else wires[low : high + 1]
        paulis = qml.jordan_wigner(shifted, ps=True)
        for pauli, weight in paulis.map_wires(dict(enumerate(labels))).items():
            image[pauli] = image[pauli] + coefficient * weight
    return image
