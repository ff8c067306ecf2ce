"""How many steps an observable feels."""

from collections.abc import Sequence
from math import inf, tanh

import numpy as np

from ..model.graph import swept_components
from ..model.system import System
from ..thermal.choice import Route, routes
from ..thermal.clusters import is_sparse
from ..thermal.states import Scan
from ..thermal.weak import is_branching, with_tail
from .strips import StripAtlas

_MEASURED_FROM = 16  # a correlation volume above which the couplings say too little
_COARSE, _ROUGH_BOND = 1e-2, 24
_COLDEST = 32  # the root-sum-square of βH at a site, up to which the length is measured
_FAINT = 1e-2  # a term that the planner may drop
# A step on the word's own site can put nearly all of its error into the word. One that is merely
# correlated with it spreads its error over the many operators between them. Calibrated, with room.
_NEARBY_SHARE = 0.25
# Without a symmetry to forbid it, every step may tip the order the same way. On a classical chain
# this share bounds that.
_TIPPING_SHARE = 2.0


def steps_felt(system: System, supports: Sequence[Sequence[int]]) -> np.ndarray:
    """For each support, its own steps and a share of those within a correlation length of it."""
    volume, counts = correlation_volume(system), []
    share = _NEARBY_SHARE if _is_balanced(system) else _TIPPING_SHARE
    for sites in supports:
        inside = set(sites)
        apart = sum(
            not any(other < site and other in inside for other in system.neighbours[site])
            for site in sites
        )
        # Even a lone site is touched by its own step and by the next.
        counts.append(max(len(sites), 2) + apart * (volume - 1) * share)
    return np.minimum(counts, len(system))


def _is_balanced(system: System) -> bool:
    """Whether each letter of its couplings changes sign under a flip of all qubits that keeps H."""
    live = np.flatnonzero(system.coefficients)
    shapes = [system.terms[i] for i in live[np.unique(system.outlines[2, live], True)[1]]]
    words = ["".join(letters for _, letters in term).replace("I", "") for term in shapes]
    flips = {axis for axis in "XYZ" if not any(len(w.replace(axis, "")) % 2 for w in words)}
    return all(flips - {letter} for word in words if len(word) > 1 for letter in word)


def may_order(system: System) -> bool:
    """Whether it is a lattice of commuting terms, cold enough for correlations of any length."""
    if not is_branching(system):
        return False
    strong = system.select(np.abs(system.coefficients) > _FAINT)
    return any(Route.FRONTIER in routes(strong.patch(part)) for part in swept_components(strong))


def correlation_volume(system: System) -> float:
    """An estimate of the largest sum of squared correlations between one site and all sites.

    On a tree of Ising bonds the formula is exact. It far overstates what a cold quantum chain
    does, so there the length is measured, and understates what a lattice does near its transition.
    """
    if may_order(system):
        return len(system)
    squares = [[tanh(coupling) ** 2 for coupling in row.values()] for row in system.neighbours]
    first = max(map(sum, squares))
    onward = max(sum(row) - min(row, default=0) for row in squares)
    volume = 1 + first / (1 - onward) if onward < 1 else inf
    if volume < _MEASURED_FROM:
        return volume
    marked = with_tail(system)
    if not is_sparse(marked.backbone):
        return min(volume, len(system))
    parts = {part.key: part for part in map(marked.patch, swept_components(marked))}
    return min(volume, max(map(_measured_volume, parts.values())))


def _measured_volume(component: System) -> float:
    if Route.MPO not in routes(component):
        return len(component)
    # A far colder chain is slow. If it is critical, its length grows in proportion to β.
    colder = max(component.strengths.max() / _COLDEST, 1.0)
    warm = component.with_coefficients(component.coefficients / colder)
    atlas = StripAtlas(warm, _COARSE, Scan(), max_bond=_ROUGH_BOND)
    return 1 + 2 * colder * max(atlas.locate([site]).spread for site in range(len(component)))
