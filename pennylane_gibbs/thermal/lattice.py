"""The Gibbs state of a lattice, from networks of rising accuracy.

The same numerics on a *sample* of ten sites, which can be diagonalised, show what they lose.
"""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from math import ceil
from typing import Any

import numpy as np

from ..model.graph import distances
from ..model.system import System
from .contraction import Patch, contract, patch_round
from .marginal import Marginal, spectral_root
from .network import Network, cool_network
from .simple_update import PAULIS, Cooling

AIMS = (2e-2, 6e-3, 2e-3, 6e-4, 2e-4, 6e-5)
"""For each level, about the error that it leaves in a word, if its bonds are wide enough."""
_BONDS = (4, 8, 12, 16, 20, 24)
_MAX_ENTRIES, _MAX_TOTAL = 2**19, 2**27  # of one tensor, and of all
_MAX_SWEEPS, _LEAST_CUTOFF = 64, 1e-6
_SAMPLE = 10  # sites
_BUDGET = 2e9  # multiplications for one contraction


class LatticeState:
    """The Gibbs state of a connected system that suits a network, at one level of accuracy.

    If only the means of words count, it is ``for_words``, and its patches may be smaller.
    """

    def __init__(
        self, system: System, level: int, cooling: Cooling | None = None, for_words: bool = False
    ) -> None:
        self.system, self.level, self.threshold = system, level, AIMS[level] / 10
        self.cooling, self.for_words = cooling or _cooling(system, level), for_words

    def like(self, sample: System) -> "LatticeState":
        """The state of a part of the lattice, cooled just as the whole is."""
        return LatticeState(sample, self.level, self.cooling, self.for_words)

    def coarser_than(self, other: "LatticeState") -> "LatticeState":
        """This state, or else one with smaller bonds if the other's are no larger."""
        if self.cooling.max_bond < other.cooling.max_bond:
            return self
        cooling = self.cooling._replace(max_bond=ceil(0.55 * self.cooling.max_bond))
        return LatticeState(self.system, self.level, cooling, self.for_words)

    @cached_property
    def network(self) -> Network:
        """It is cooled when first asked for."""
        return cool_network(self.system, self.cooling)

    def patch(
        self, sites: Sequence[int], threshold: float = 0.0, effort: float = 1.0, **options: Any
    ) -> Patch:
        """What to contract for ``sites``: no finer than ``threshold``, or than the level needs.

        The ``options`` are those of :func:`~.patch_round`.
        """
        threshold = min(max(threshold, self.threshold), 0.5)
        budget, count = effort * _BUDGET, len(self.system)
        return patch_round(
            self.network, sites, threshold, budget, count, for_words=self.for_words, **options
        )

    def words(self, sites: Sequence[int], patch: Patch | None = None) -> np.ndarray:
        """The mean of every Pauli word on ``sites``, with an axis of letters for each."""
        opened = {site: self.network.tensors[site] for site in sites}
        means = contract(self.network, patch or self.patch(sites), opened)
        return means / means.flat[0]

    def marginal(
        self, sites: Sequence[int], patch: Patch | None = None, shift: np.ndarray | None = None
    ) -> Marginal:
        """The marginal on ``sites``, in that order, with ``shift`` added to its logarithm."""
        density, count = self.words(sites, patch).astype(complex), len(sites)
        for _ in sites:
            density = density.reshape(4, -1).T @ PAULIS.reshape(4, 4)
        axes = [*range(0, 2 * count, 2), *range(1, 2 * count, 2)]
        density = density.reshape((2,) * 2 * count).transpose(axes).reshape(2**count, -1)
        real = not np.iscomplexobj(self.system.amplitudes)
        values, vectors = np.linalg.eigh(density.real if real else density)
        if shift is not None:
            exponent = (vectors * np.log(values.clip(1e-16 * values[-1]))) @ vectors.conj().T
            values, vectors = np.linalg.eigh(exponent + (shift.real if real else shift))
            values = np.exp(values - values[-1])
        return Marginal(sites, (2,) * count, spectral_root(np.sqrt(values.clip(0)), vectors))


def _cooling(system: System, level: int) -> Cooling:
    sweeps = 2 * ceil((0.05 * system.strengths.max() ** 3 / AIMS[level]) ** 0.5 / 2)
    sweeps, degrees = (
        min(max(sweeps, 4 + 2 * level), _MAX_SWEEPS),
        np.array([*map(len, system.neighbours)]),
    )
    fitting = (
        bond
        for bond in range(_BONDS[level], 2, -1)
        if (entries := 4.0 * bond**degrees).max() <= _MAX_ENTRIES and entries.sum() <= _MAX_TOTAL
    )
    # An index may start with a weight as small as the square of a sweep's time.
    cutoff = max(10 * AIMS[level] / max(sweeps, 10) ** 2, _LEAST_CUTOFF)
    return Cooling(sweeps, cutoff, next(fitting, 2))


def sample_round(system: System, sites: Sequence[int] = ()) -> tuple[System, list[int]]:
    """The sample round ``sites``, or else the hardest place, and its own sites from there outwards.

    They keep their order, so that the sample's product formula errs as the system's does.
    """
    if not sites:
        outer = np.abs(np.arange(len(system)) - len(system) / 2)
        sites = [int(np.lexsort((outer, -system.strengths.round(9)))[0])]
    depth, found = distances(system, sites, _SAMPLE), list(sites)
    while len(found) < min(_SAMPLE, len(depth)):
        links = Counter(s for site in found for s in system.neighbours[site] if s not in found)
        found.append(min(links, key=lambda site: (depth[site], -links[site])))
    return system.patch(sorted(found)), [*map(sorted(found).index, found)]
