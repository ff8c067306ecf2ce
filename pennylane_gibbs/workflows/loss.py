"""The convex function that a fit minimises.

With x = β·coefficients it is ln Z(x) + x·targets + penalty·|x|²/2. Its gradient is the targets
less the model's expectation values, plus the penalty's pull.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pennylane.pauli import PauliSentence
from pennylane.wires import Wires

from ..model.graph import distances
from ..model.hamiltonian import read_sentence
from ..thermal import log_partitions
from ..thermal.curvature import Curvature
from ..thermal.dense import energy_levels, log_sum
from .accuracy import needs_network
from .expectations import thermal_expval
from .words import WordTable

_WITNESS_DIMENSION = 2**8


@dataclass(frozen=True, eq=False)
class FitPoint:
    """The model, as the circuits measured it at ``x``."""

    x: np.ndarray
    gradient: np.ndarray
    values: np.ndarray
    errors: np.ndarray
    residual: float
    """The largest entry of the gradient, each over the size of its term."""


class FitLoss:
    """``options`` go to :func:`~.thermal_expval`."""

    def __init__(
        self,
        terms: Sequence[PauliSentence],
        targets: np.ndarray,
        penalty: float,
        wires: Wires,
        options: dict[str, Any],
    ) -> None:
        self._terms, self._targets, self._penalty = terms, targets, penalty
        self._wires, self._options = wires, options
        self._table = table = WordTable.of(terms)
        self._norms = abs(table.weights).sum(axis=1)
        self.sizes = np.where(self._norms, self._norms, 1.0)
        """For each term, the sum of the sizes of its words."""
        # The model sorts the words, and numbering them shows where each went.
        numbered = PauliSentence({word: 1.0 + i for i, word in enumerate(table.words)})
        model, numbers, _ = read_sentence(
            numbered, wires, options.get("sites"), options.get("levels")
        )
        self._weights = table.weights[:, np.array(numbers, int) - 1]
        self._structure = model.system(0.0, np.zeros(len(numbers)))
        self._curvature = Curvature(self._structure, self._weights, penalty)

    def at(self, x: np.ndarray, precision: float) -> FitPoint:
        """Prepare the state and measure every term."""
        exponent = zip(self._table.words, (x @ self._table.weights).tolist(), strict=True)
        found = thermal_expval(
            PauliSentence(exponent),
            1.0,
            self._terms,
            precision=precision,
            wires=self._wires,
            **self._options,
        )
        gradient = self._targets - found.values + self._penalty * x
        residual = float(np.abs(gradient / self.sizes).max())
        return FitPoint(x, gradient, found.values, found.errors, residual)

    def is_laborious(self, x: np.ndarray, precision: float) -> bool:
        """Whether :meth:`at` needs a tensor network, which takes minutes for a fine precision."""
        return needs_network(self._structure.with_coefficients(x @ self._weights), precision)

    def inverse_hessian(self, x: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """An approximation, as a function that applies it."""
        return self._curvature.inverse(x @ self._weights)

    def length(self, step: np.ndarray) -> float:
        """The most that ``step`` changes the coefficient of a word in βH."""
        return float(np.abs(step @ self._weights).max())

    def out_of_range(self) -> int | None:
        """A term whose target exceeds the sum of its words' sizes, unless a penalty allows that."""
        excess = np.abs(self._targets - self._table.offsets) - self._norms * (1 + 1e-12) - 1e-12
        return int(excess.argmax()) if excess.max() > 0 and not self._penalty else None

    def refutes_targets(self, x: np.ndarray, *, whole: bool) -> bool:
        """Whether ``x`` shows that no state has the targets.

        For the values of any state, ln Z + x·values is at least its entropy, and so not negative.
        That holds for any subset of the terms too. Unless ``whole``, only those round the
        strongest are tried, which is quick.
        """
        if self._penalty:
            return False
        system, gains = self._structure, self._targets - self._table.offsets
        if whole:
            slack = 1e-2 * len(system)
            state = system.with_coefficients(x @ self._weights)
            (value,), (error,) = log_partitions([state], np.array([slack]))
            return error <= slack and value + error + x @ gains < 0
        strongest = system.terms[int(np.abs(x @ self._weights).argmax())]
        sites: list[int] = []
        for site in distances(system, [site for site, _ in strongest], 8):
            if system.dimension([*sites, site]) > _WITNESS_DIMENSION:
                break
            sites.append(site)
            outside = np.ones(len(system.terms))
            outside[[index for _, index in system.terms_within(sites)]] = 0
            part = np.where(abs(self._weights) @ outside, 0, x)
            patch = system.with_coefficients(part @ self._weights).patch(sites)
            if log_sum(energy_levels(patch)) + part @ gains < -1e-9 * (1 + np.abs(part).sum()):
                return True
        return False
