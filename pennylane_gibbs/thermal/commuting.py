"""Commuting Hamiltonians as one or two classical ones.

In a *layer* of terms each qubit has one Pauli letter, so a layer is classical in the eigenbasis of
those letters. If two layers commute and never share a letter, as the toric code's do, then every
marginal is the product of theirs, and so is Z, but for a factor of 2 a site.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..model.system import System

_MOST_TERMS = 32  # at one site, if there are two layers
_EIGENVECTORS = {
    "X": np.array([[1, 1], [1, -1]]) / 2**0.5,
    "Y": np.array([[1, 1], [1j, -1j]]) / 2**0.5,
    "Z": np.eye(2),
}


@dataclass(frozen=True, eq=False)
class Layer:
    """Some terms of a system, which one change of basis makes diagonal."""

    terms: np.ndarray
    """The mask of its terms."""
    letters: dict[int, str]
    """The letter on each site that it touches."""

    def operator(self, sites: Sequence[int], values: np.ndarray) -> np.ndarray:
        """The matrix on ``sites`` that has the eigenvalues ``values`` in the layer's basis."""
        basis = reduce(np.kron, [_EIGENVECTORS[self.letters.get(site, "Z")] for site in sites])
        return (basis * values.ravel()) @ basis.conj().T


def is_diagonal(system: System) -> bool:
    """Whether the sites are qubits, and every term is a product of Z."""
    qubits = {*system.levels} == {2} and {*system.qubits} == {1}
    return qubits and all(letter == "Z" for term in system.terms for _, letter in term)


def layers_of(system: System) -> list[Layer]:
    """The one or two layers of a connected system of qubits. There are none if it has no such."""
    if {*system.levels} != {2} or {*system.qubits} != {1} or not system.terms:
        return []
    found = {pair for term in system.terms for pair in term}
    if len(found) == len(dict(found)):
        return [Layer(np.ones(len(system.terms), bool), dict(found))]
    if len(found) > 2 * len(system) or max(map(len, system.terms_at)) > _MOST_TERMS:
        return []
    colours, queue = np.full(len(system.terms), -1), [0]
    colours[0] = 0
    letters: tuple[dict[int, str], ...] = {}, {}
    for index in queue:
        own, crossings = int(colours[index]), Counter[int]()
        for site, letter in system.terms[index]:
            if letters[own].setdefault(site, letter) != letter:
                return []
            for other in system.terms_at[site]:
                differs = (site, letter) not in system.terms[other]
                crossings[other] += differs
                if colours[other] < 0:
                    colours[other] = own ^ differs
                    queue.append(other)
                elif colours[other] != own ^ differs:
                    return []
        if any(count % 2 for count in crossings.values()):
            return []
    if colours.min() < 0:  # blocks of a schedule can join parts that share no term
        return []
    return [Layer(colours == colour, own) for colour, own in enumerate(letters)]
