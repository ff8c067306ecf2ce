"""The numbers that a circuit is compiled for."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse

from ..model.hamiltonian import Model
from ..model.options import Settings
from ..model.system import System


@dataclass(frozen=True)
class Problem:
    """A model and its settings, with values. It is the key under which results are kept."""

    model: Model
    settings: Settings
    values: tuple[float, ...]
    """β, then the coefficients."""
    trainable: tuple[int, ...] = ()
    """The positions in ``values`` of the parameters to differentiate in."""
    curved: bool = False
    """Whether the second derivative in β is wanted too."""
    recovery: tuple[int, int] | None = None
    """For one step by itself: how many of the first qubits it retains, and how many it adds."""

    @property
    def recovery_sites(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The retained sites and the new ones of that step."""
        assert self.recovery is not None
        sites = tuple(range(sum(self.recovery)))
        return sites[: self.recovery[0]], sites[self.recovery[0] :]

    @property
    def coldness(self) -> float:
        """The size of β."""
        return abs(self.values[0])

    def at_rest(self) -> "Problem":
        """The same values, with nothing to differentiate in."""
        return replace(self, trainable=(), curved=False)

    @cached_property
    def system(self) -> System:
        """βH."""
        return self.model.system(self.values[0], np.array(self.values[1:]))

    @cached_property
    def velocity(self) -> scipy.sparse.csc_array | None:
        """The derivatives of βH's coefficients, shape (trainable, terms)."""
        if not self.trainable:
            return None
        beta, *coefficients = self.values
        rows = [np.array([coefficients]), beta * scipy.sparse.eye_array(len(coefficients))]
        return scipy.sparse.csr_array(scipy.sparse.vstack(rows))[list(self.trainable)].tocsc()

    @cached_property
    def moving(self) -> np.ndarray:
        """The mask of the terms that a trainable parameter scales."""
        mask = np.zeros(len(self.values), bool)
        mask[list(self.trainable)] = True
        return mask[1:] | (mask[0] & (np.array(self.values[1:]) != 0))


def coldest_first(problems: Iterable[Problem]) -> list[Problem]:
    """What serves the first of these, be it a graph or a refusal, serves them all."""
    return sorted(problems, key=lambda problem: -problem.coldness)
