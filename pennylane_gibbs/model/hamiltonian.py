"""A user's Hamiltonian, split into a hashable structure and its coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pennylane.pauli import PauliSentence
from pennylane.wires import Wires

from .sites import Sites, check_closed, read_levels, read_sites
from .system import System, Term
from .tracing import is_plain

Word = tuple[tuple[int, str], ...]
"""Pairs (position in ``wires``, Pauli letter), by rising position."""

MAX_EXPONENT = 1e12
"""The largest |β·coefficient|. Beyond it, rounding decides which levels are degenerate."""


@dataclass(frozen=True)
class Model:
    """All of a Hamiltonian but its coefficients and its wire labels."""

    words: tuple[Word, ...]
    sites: Sites
    levels: tuple[int, ...]

    def __hash__(self) -> int:
        return self._hash

    def __repr__(self) -> str:
        return f"Model({len(self.words)} terms on {len(self.sites)} sites)"

    def __reduce__(self) -> tuple:
        return Model, (self.words, self.sites, self.levels)  # a hash is good for one process

    @cached_property
    def _hash(self) -> int:
        return hash((self.words, self.sites, self.levels))

    @cached_property
    def num_qubits(self) -> int:
        """The number of system wires."""
        return sum(map(len, self.sites))

    @property
    def has_unused_levels(self) -> bool:
        """Whether some basis states of a site must stay empty."""
        return any(
            used < 2 ** len(site) for used, site in zip(self.levels, self.sites, strict=True)
        )

    @cached_property
    def _terms(self) -> tuple[Term, ...]:
        if self.sites == tuple(zip(range(len(self.sites)))):
            return self.words
        site_of = {qubit: site for site, group in enumerate(self.sites) for qubit in group}
        terms = []
        for word in self.words:
            letters = dict(word)
            touched = sorted({site_of[qubit] for qubit in letters})
            terms.append(
                tuple((s, "".join(letters.get(q, "I") for q in self.sites[s])) for s in touched)
            )
        return tuple(terms)

    def qubits_of(self, sites: Sequence[int]) -> list[int]:
        """The positions in ``wires`` of the qubits of ``sites``."""
        return [qubit for site in sites for qubit in self.sites[site]]

    def petz_qubits(self, retained: Sequence[int], new: Sequence[int]) -> tuple[int, ...]:
        """Those of a Petz step, with n + i for the purifier of qubit i of the system's n."""
        added = self.qubits_of(new)
        return (*self.qubits_of(retained), *added, *(self.num_qubits + qubit for qubit in added))

    def system(self, beta: float, coefficients: np.ndarray) -> System:
        """βH, checked."""
        with np.errstate(over="ignore"):
            exponent = beta * np.asarray(coefficients, float) + 0.0  # one spelling of zero
        if not np.all(np.abs(exponent) <= MAX_EXPONENT):
            raise ValueError(
                f"beta times each coefficient of hamiltonian must be real, finite and at most "
                f"{MAX_EXPONENT:g} in size, got {np.abs(exponent).max():g}. Lower beta."
            )
        system = System(self.levels, tuple(map(len, self.sites)), self._terms, exponent)
        check_closed(system)
        return system


def read_sentence(
    sentence: PauliSentence, wires: Wires, sites: Any = None, levels: Any = None
) -> tuple[Model, list[Any], Any]:
    """The structure of a checked sentence on ``wires``, a coefficient a word, and the identity's.

    The words are sorted, so every spelling of a Hamiltonian gives the same model. A zero term is
    dropped only if it is a plain number: any other may yet be differentiated.
    """
    index = {wire: position for position, wire in enumerate(wires)}
    found: dict[Word, Any] = {}
    for word, value in sentence.items():
        if is_plain(value) and value == 0:
            continue
        for wire in word:
            if wire not in index:
                raise ValueError(
                    f"hamiltonian has the term {word} on wire {wire!r}, which is not in wires. "
                    "Add the wire, or remove the term."
                )
        found[tuple(sorted((index[wire], letter) for wire, letter in word.items()))] = value
    shift = found.pop((), 0.0)
    words = tuple(sorted(found))
    groups = read_sites(sites, index)
    return Model(words, groups, read_levels(levels, groups)), [found[w] for w in words], shift
