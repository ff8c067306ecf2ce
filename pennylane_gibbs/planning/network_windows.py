"""The marginal of a step's sites in a tensor network, and what it lost to the contraction.

The new site comes last, and just the sites of lower number are prepared.
"""

from collections.abc import Container, Sequence
from functools import cached_property
from math import hypot, inf
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache

from ..model.graph import distances
from ..thermal.lattice import LatticeState
from ..thermal.marginal import Marginal
from ..thermal.petz import petz_isometry
from ..thermal.twin import Twin
from .refusal import OutOfReach

REACH = 9
"""The distance to which sites are looked at."""
_MOST_EFFORT = 16.0
_SMALL, _LARGE = 0.12, 0.6  # shares of the tolerance
_HOPELESS = 0.3  # the error of a step


class Window(NamedTuple):
    """A marginal, and an estimate of what the bonds that were cut do to its step."""

    state: Marginal
    error: float


class NetworkWindows:
    """The windows of steps that aim for ``tolerance``."""

    def __init__(self, state: LatticeState, tolerance: float) -> None:
        self.system, self._state, self._tolerance = state.system, state, tolerance
        self._solved = LRUCache[tuple[int, ...], Window](4)

    def floor(self, retained: Sequence[int], new: int) -> float:
        """In an ordered phase, what the twin loses by reading only ``retained``."""
        if not self._state.network.ordered or self.twin.left(new) > 1:
            return 0.0
        return self.twin.lost(retained, new)

    @cached_property
    def twin(self) -> Twin:
        """That of the network."""
        return Twin(self._state.network)

    def solved(self, sites: tuple[int, ...]) -> Window:
        """The window of an isometry. Each site that is left open takes four times the effort."""
        if sites not in self._solved:
            effort = min(max(4.0 ** (len(sites) - 6), 0.25), 4)
            found = self._checked(sites, effort)
            if _LARGE < found.error / self._tolerance < 3:
                found = self._checked(sites, min(16 * effort, _MOST_EFFORT))
            self._solved[sites] = found
        return self._solved[sites]

    def exposed(self, sites: tuple[int, ...], effort: float) -> Window:
        """From the patch that the level needs, or else from a smaller one and the twin."""
        state, tipped = self._state, self._state.network.tipped
        patch = state.patch(sites, effort=effort, local=True)
        if patch.threshold == state.threshold and not tipped:
            return Window(state.marginal(sites, patch), state.threshold)
        if patch.threshold > state.threshold and (left := self.twin.left(sites[-1])) < 1:
            patch = state.patch(sites, effort=effort, local=True, left=left)
        shift, error = self.twin.correction(sites, patch.ranks)
        if tipped and error > _SMALL * self._tolerance:
            if (whole := state.patch(sites, effort=effort)).threshold < inf:
                return Window(state.marginal(sites, whole), state.threshold)
            if error > _HOPELESS:
                raise OutOfReach(2.0, 2.0)
        return Window(state.marginal(sites, patch, shift), error + state.threshold)

    def shielded(self, sites: tuple[int, ...], effort: float, known: Container[int]) -> Marginal:
        """For a site behind the frontier, which tells only what leaks through that.

        It must not repeat what others tell. So no other prepared site touches those that are to
        come, and any that is ``known`` is taken out.
        """
        state, new = self._state, sites[-1]
        severed = {
            bond
            for site in distances(state.system, sites, REACH)
            if site < new and site not in sites
            for bond in state.network.legs[site]
            if site in known or state.network.bonds[bond][1] >= new
        }
        patch = state.patch(sites, effort=effort / 2, severed=severed, local=True)
        return state.marginal(sites, patch)

    def _checked(self, sites: tuple[int, ...], effort: float) -> Window:
        """A wide window is cut more coarsely than its innermost part, which shows by how much."""
        wide = self.exposed(sites, effort)
        if len(sites) < 3:
            return wide
        near = distances(self.system, sites[-1:], REACH)
        others = sorted(sites[-2::-1], key=lambda site: near.get(site, REACH))
        inner = (*others[: min(3, len(others) - 1)], sites[-1])
        finer, inputs = self.exposed(inner, max(effort / 2, 1)), 2 ** (len(inner) - 1)
        isometry, weight = petz_isometry(finer.state.root, inputs)
        moved = petz_isometry(wide.state.marginal(inner).root, inputs)[0] - isometry
        # Measured: that part has most of the error if the twin corrects, and else a quarter.
        margin = 1.5 if self.twin.left(sites[-1]) < 1 else 4.5
        cut = margin * float(np.linalg.norm(moved @ weight))
        return Window(wide.state, max(hypot(cut, finer.error), wide.error))
