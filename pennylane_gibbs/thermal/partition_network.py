"""ln Z of a lattice from its network: that of belief propagation, and what the loops add.

Sites are joined to the earlier ones in turn, and each multiplies Z by a ratio on its own patch.
"""

from math import inf

import numpy as np

from ..model.system import System
from .contraction import COARSER, MARGIN, contract, patch_round
from .dense import energy_levels, log_sum
from .lattice import AIMS, LatticeState, sample_round
from .network import Network
from .partition_series import scattered

_BUDGET = 3e8  # multiplications for one site
_ALIKE = 0.04  # of a level's aim: measured, for cutting bonds alike, which a sample hardly does
_HOPELESS, _TRIED = 4.0, 8


def by_network(system: System, tolerance: float) -> tuple[float, float]:
    """ln Z of a system in sweep order, and its estimated error.

    Where a few sites show ``tolerance`` to be out of reach, only the error means anything.
    """
    sample, aim = sample_round(system)[0], tolerance / len(system)
    exact, before = log_sum(energy_levels(sample)), inf
    for level in range(1, len(AIMS)):
        state = LatticeState(system, level)
        found = _summed(state.like(sample).network, aim / 100)[0]
        # Most of what a network loses is in its loops, of which a sample has fewer for each site.
        lack = 2.5 * abs(exact - found) / len(sample)
        # One small figure can be luck, and a level gains a factor of ten at best.
        lack, before = max(lack, min(before, AIMS[level]) / 10) + _ALIKE * AIMS[level], lack
        if lack <= aim / 2 or lack > 10 ** (len(AIMS) - 1 - level) * aim:
            break
    if lack > aim:
        return 0.0, 1.5 * lack * len(system)
    value, error = _summed(state.network, aim)
    return value, error + lack * len(system)


def _summed(network: Network, aim: float) -> tuple[float, float]:
    """ln Z of the network, and the error from contracting only patches, which ``aim`` a site."""
    total, error, size = network.log_norm, 0.0, len(network.tensors)
    for done, site in enumerate(scattered(size), 1):
        traced = network.tensors[site][0]
        both = np.array([traced, np.zeros(traced.shape)])
        both[1].flat[0] = 1  # the site with its bonds cut
        patch = patch_round(network, [site], min(aim / 30, 1e-3), _BUDGET, site + 1)
        if patch.threshold == inf:
            return 0.0, inf
        smaller = patch_round(network, [site], COARSER * patch.threshold, _BUDGET, site + 1)
        ratios = [np.divide(*contract(network, own, {site: both})) for own in (patch, smaller)]
        if min(ratios) <= 0:
            return 0.0, inf
        total += np.log(ratios[0])
        error += MARGIN * abs(np.log(ratios[0] / ratios[1])) + patch.threshold / 10
        if done % _TRIED == 0 and done < size - _TRIED and error > _HOPELESS * aim * done:
            return 0.0, error * size / done
    return float(total), float(error)
