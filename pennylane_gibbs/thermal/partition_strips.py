"""ln Z of chains, rings and ladders, from strips that are matrix product operators.

Blocks of sites are added one at a time. What a block adds to ln Z depends only on the earlier
sites within a few correlation lengths, so it is the difference of ln Z between two strips.
"""

from collections.abc import Callable, Iterator
from functools import partial
from math import exp, inf
from typing import NamedTuple

import numpy as np

from ..model.graph import bandwidth, distances, fronts, sweep_order, swept_components
from ..model.system import System
from .choice import is_chainlike
from .cooling import MAX_BOND
from .mpo import ThermalMPO, is_narrow
from .purification import affordable_bond
from .states import Scan

_FIRST_REACH = 8
_BLOCK_REACHES = 8
_REFINEMENT = 8
_COLD, _FIRST_BOND = 8, 14  # past this strength a bond fills, whatever its size
_STEEPEST = 6  # the power of the bond with which an error falls at best


class _Strip(NamedTuple):
    log_partition: float
    lost: float
    """What the limit on the bond dimension may have cost."""
    correlation: float
    """Between its two ends."""


class StripSums:
    """For rising multiples of a narrow system in sweep order. ``tolerance`` is the coldest's."""

    def __init__(self, scan: Scan, coldest: System, tolerance: float) -> None:
        self._scan = scan
        self._cutoff = float(
            np.clip(tolerance / len(coldest) / 2, 1e-12, 1e-3 / _strength(coldest))
        )
        # A tail reaches across every seam, so then there is one strip.
        self._reach = _FIRST_REACH if coldest.tail is None else len(coldest)

    def log_partition(self, system: System, tolerance: float) -> tuple[float, float]:
        """ln Z and its estimated error.

        The cutoff falls, and a bond that ran out doubles, until two results agree to ``tolerance``
        or that stops helping.
        """
        cold = is_chainlike(system) and _strength(system) > _COLD
        cutoff, bond = self._cutoff, _FIRST_BOND if cold else MAX_BOND
        widest = min(affordable_bond(system), 2 * MAX_BOND) if is_chainlike(system) else bond
        previous, before, best = inf, 0.0, (0.0, inf)
        while True:
            cooled = partial(self._scan.mpo, cutoff=cutoff, max_bond=bond)
            found = _sum_of_blocks(system, cooled, self._reach, cutoff, tolerance / 3)
            if found is None:
                self._reach *= 2
                continue
            value, seams, lost = found
            gap = abs(value - previous)
            # Near the ground state `lost` is up to a thousand times too large, but it falls truly.
            error = min(gap + lost, gap * max(3 * lost / before, 0.4)) if before else gap + lost
            error, stalled = error + seams, error > best[1] / 2
            best = min(best, (value, error), key=lambda found: found[1])
            wider = min(2 * bond, widest) if lost > tolerance / 4 and widest > 1.3 * bond else bond
            if wider > bond:
                stalled = inf > error * (bond / widest) ** _STEEPEST > tolerance
            elif previous < inf and lost > tolerance:
                stalled = True
            if error <= tolerance or stalled:
                return best
            previous, before = value, lost * (wider > bond)
            cutoff, bond = cutoff / (4 if wider > bond else _REFINEMENT), wider


def _sum_of_blocks(
    system: System,
    cooled: Callable[[System], ThermalMPO],
    reach: int,
    cutoff: float,
    allowance: float,
) -> tuple[float, float, float] | None:
    """ln Z, the error of its seams and what was lost; None if the seams exceed ``allowance``."""
    solved: dict[tuple, _Strip] = {}

    def solve(sites: list[int]) -> _Strip:
        patch = system.patch(sweep_order(system, sites))
        if patch.key not in solved:
            ordered = patch if is_narrow(patch) else system.patch(sites)
            solved[patch.key] = _solve(ordered, cooled(ordered), cutoff)
        return solved[patch.key]

    # When it is cold, a strong bond beyond the strip can revive a state that looks improbable.
    revival = 4 * exp(min(max(_strength(system) - 2, 0), 30))
    total = seams = lost = 0.0
    added = np.zeros(len(system), bool)
    for block in _blocks(system, reach):
        behind = sorted(set(distances(system, block, reach, added.__getitem__)).difference(block))
        strip = solve(sorted(block + behind))
        total, lost = total + strip.log_partition, lost + strip.lost
        inside = set(behind)
        for arm in swept_components(system.patch(behind)):
            sites = sorted(behind[place] for place in arm)
            strip = solve(sites)
            total -= strip.log_partition
            if any(added[o] and o not in inside for s in sites for o in system.neighbours[s]):
                seams += revival * strip.correlation
        if seams > allowance:
            return None
        added[block] = True
    return total, seams, lost


def _blocks(system: System, reach: int) -> Iterator[list[int]]:
    """Connected blocks that cover the system. They leave a ring open while ``reach`` allows."""
    length = len(fronts(system))
    if reach >= length or (bandwidth(system) == 1 and length <= 2 * _BLOCK_REACHES * reach):
        yield list(range(len(system)))
        return
    waiting = np.ones(len(system), bool)
    depth = min(_BLOCK_REACHES * reach, length // 2)
    for site in range(len(system)):
        if waiting[site]:
            block = list(distances(system, [site], depth, waiting.__getitem__))
            waiting[block] = False
            yield block


def _solve(patch: System, state: ThermalMPO, cutoff: float) -> _Strip:
    # The last cut moves ln Z only to second order and the early ones to first. Against dense
    # results this power is several times too large.
    lost = len(patch) * state.error**1.5 if state.error > 3.01 * cutoff else 0.0
    ends = int(np.count_nonzero(np.cumprod(patch.levels[:4]) <= 16)) or 1
    ends = min(ends, 2 * bandwidth(patch), len(patch) // 2)
    if not ends:
        return _Strip(state.log_partition, lost, 1.0)
    left, right = list(range(ends)), list(range(len(patch) - ends, len(patch)))
    joint = state.marginal(left + right)
    product = np.kron(joint.marginal(left).root, joint.marginal(right).root)
    difference = joint.root @ joint.root - product @ product
    return _Strip(state.log_partition, lost, float(np.linalg.norm(difference, "nuc")))


def _strength(system: System) -> float:
    return max(float(system.strengths.max()), 1.0)
