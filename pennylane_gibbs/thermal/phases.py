"""The weights of the two phases of an ordered lattice that a field tips."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from .contraction import COARSER, MARGIN, joining_ratio, patch_round
from .network import Network

_BUDGET = 3e7  # multiplications for one site
_DECIDED = 30.0  # a difference in ln Z


class Weighing(NamedTuple):
    """The probability of each phase, and an estimate of the error that they leave in a word."""

    shares: np.ndarray
    error: float


def weighed(network: Network, aim: float) -> Weighing:
    """For a network whose words are right to about ``aim``.

    Both phases are summed on the same patches, so that what those lose nearly cancels.
    """
    first, last = network.phases[0], network.phases[-1]
    if first is last:
        return Weighing(np.ones(1), network.walls)
    lead, doubt = first.log_norm - last.log_norm, 0.0
    for site in range(len(network.tensors)) if abs(lead) < _DECIDED else ():
        patch = patch_round(first, [site], aim / 30, _BUDGET, site + 1)
        smaller = patch_round(first, [site], COARSER * patch.threshold, _BUDGET, site + 1)
        gains = np.log(
            [
                joining_ratio(first, site, own) / joining_ratio(last, site, own)
                for own in (patch, smaller)
            ]
        )
        lead, doubt = lead + gains[0], doubt + MARGIN * abs(gains[0] - gains[1])
    # The lead is the field times the magnetisation, and so shares the error of that.
    doubt += aim / 2 * abs(lead)
    error = 2 * (expit(doubt - abs(lead)) - expit(-abs(lead))) + network.walls
    return Weighing(expit([lead, -lead]), float(np.nan_to_num(error, nan=2.0)))
