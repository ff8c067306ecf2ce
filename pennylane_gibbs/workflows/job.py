"""What :func:`~.thermal_expval` asks of a preparation, and what it gets."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pennylane.wires import Wires

from ..model.errors import AccuracyError, out_of_reach
from ..model.hamiltonian import Model
from ..model.options import Order
from ..model.system import System
from ..templates.gibbs_purification import GibbsPurification, purifications
from .words import WordTable

ACCURACY_OPTIONS = ("epsilon", "site_epsilon", "radius")


@dataclass(frozen=True, eq=False)
class Prepared:
    """A state at one temperature."""

    operation: GibbsPurification
    bias: np.ndarray
    """The error of each observable in it."""
    values: np.ndarray | None = None
    """If it had to be simulated: each observable less its offset. ``bias`` covers these too."""


@dataclass(frozen=True, eq=False)
class Job:
    """The observables of ``table``, with a bias within ``share`` of ``precision`` for each word."""

    model: Model
    coefficients: Sequence[float]
    wires: Wires
    purifier: Sequence[Hashable]
    table: WordTable
    precision: float
    share: float
    options: Mapping[str, Any]
    simulated: bool
    """Whether the values of any simulation will do, so that nothing is left to spend after one."""

    @property
    def by_hand(self) -> bool:
        """Whether the options set the accuracy."""
        return any(self.options.get(option) is not None for option in ACCURACY_OPTIONS)

    @cached_property
    def site_of(self) -> dict[Hashable, int]:
        """The site of each wire."""
        return {self.wires[q]: site for site, group in enumerate(self.model.sites) for q in group}

    @cached_property
    def supports(self) -> Order:
        """The sites of each word."""
        return tuple(tuple(sorted({self.site_of[w] for w in word})) for word in self.table.words)

    def system(self, beta: float) -> System:
        """βH."""
        return self.model.system(beta, np.array(self.coefficients))

    def compiled(
        self, betas: Sequence[float], accuracy: Mapping[str, float], watched: Order = ()
    ) -> list[GibbsPurification]:
        """An operation for each β, at this accuracy unless the options set one."""
        options = self.options if self.by_hand else {**self.options, **accuracy}
        requests = [(beta, options) for beta in betas]
        return purifications(
            self.model, self.coefficients, requests, self.wires, self.purifier, watched
        )

    @property
    def problem(self) -> str:
        """How a refusal starts."""
        sites = len(self.model.sites)
        return f"precision={self.precision:g} is out of reach for these {sites} sites"

    def refusal(self, reachable: float, changes: tuple[str, ...]) -> AccuracyError:
        """The one that names this precision."""
        return out_of_reach(self.problem, {"precision": reachable}, changes)
