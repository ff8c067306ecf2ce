"""The derivatives that searched bond steps must follow."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...synthesis.chains import Derivatives
from ..bonds import Chain
from ..exact.slopes import Slopes
from ..exact.tangents import Frame
from ..problem import Problem

# The derivatives are computed to this share of the accuracy, as their misses are measured by them.
_FINENESS = 0.1
# Parameters times the qubits of a chain. The rates of each are solved for all steps at once.
_MOST_RATES = 2**18


@dataclass(frozen=True, eq=False)
class Place:
    """The trainable parameters that move a chain, with their values."""

    parameters: np.ndarray
    values: np.ndarray
    units: np.ndarray
    """How far each goes to move a coefficient of βH by the largest one, or by 1 if that is more."""

    def shift(self, problem: Problem) -> np.ndarray:
        """How many units away those of ``problem`` are."""
        return (_values(problem)[self.parameters] - self.values) / self.units


class Motion:
    """Of one chain, in the trainable parameters of ``problem``."""

    def __init__(self, chain: Chain, problem: Problem) -> None:
        self._slopes = Slopes(replace(chain, tolerance=_FINENESS * chain.tolerance), problem)
        self._qubits, directions = sum(chain.system.qubits), self._slopes.directions
        parameters = np.array(sorted(directions), int)
        speeds = np.array([np.abs(directions[p].data).max() for p in parameters.tolist()])
        units = np.abs(chain.system.coefficients).max(initial=1) / speeds
        self.place = Place(parameters, _values(problem)[parameters], units)

    @property
    def is_affordable(self) -> bool:
        """Whether the time and the memory stay in bounds."""
        rates = len(self.place.parameters) * self._qubits
        return self._slopes.is_affordable and rates <= _MOST_RATES

    def derivatives(self, tensors: Sequence[np.ndarray]) -> Derivatives:
        """Those for one unit of each parameter, as changes of tensors that are near the state."""
        parameters, units = self.place.parameters, self.place.units
        rows = [[np.zeros(0, int)] for _ in tensors]
        moves = [[np.zeros((0, *tensor.shape))] for tensor in tensors]
        sizes, outside = np.zeros((2, len(tensors), len(parameters)))
        for site, moving, change in self._slopes.changes(Frame(tensors, self._slopes.each / 100)):
            own = np.searchsorted(parameters, moving)
            rows[site].append(own)
            moves[site].append(change.tensor * units[own].reshape(-1, 1, 1, 1, 1))
            sizes[site, own], outside[site, own] = change.carried, change.missed
        joined = [(np.concatenate(rows.pop()), np.concatenate(moves.pop())) for _ in tensors]
        terms = [np.count_nonzero(self._slopes.directions[p].data) for p in parameters.tolist()]
        return Derivatives(joined[::-1], sizes * units, outside * units, np.equal(terms, 1))


def _values(problem: Problem) -> np.ndarray:
    return np.array(problem.values)[list(problem.trainable)]
