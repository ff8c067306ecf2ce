"""What a cluster expansion of a given order cannot see, from walks along the terms.

A series can look converged before its first loop closes, on a honeycomb say, before it crosses a
gap, or before a cluster is large enough to hold a term of many sites. Walks through unprepared
sites, weighted by tanh(βJ) for each bond, bound such correlations in the classical Ising model,
and serve as an estimate otherwise.
"""

from collections import defaultdict
from collections.abc import Sequence
from math import sqrt, tanh

import numpy as np

from ..model.system import System

_SHIELDING = 0.5  # what a prepared site lets through, which it does only if terms do not commute
_EXTRA = 3  # how far past the order the walks are followed

Bond = tuple[tuple[int, ...], float]
"""The sites of some terms, and the tanh of their root-sum-square coefficient."""


def bonds_at(system: System) -> list[list[Bond]]:
    """For each site, the bonds of two or more sites that touch it."""
    squares: defaultdict[tuple[int, ...], float] = defaultdict(float)
    for term, value in zip(system.terms, system.coefficients.tolist(), strict=True):
        if len(term) > 1:
            squares[tuple(site for site, _ in term)] += value * value
    bonds: list[list[Bond]] = [[] for _ in system.levels]
    for sites, square in squares.items():
        for site in sites:
            bonds[site].append((sites, tanh(sqrt(square))))
    return bonds


def long_walks(
    bonds: Sequence[Sequence[Bond]], prepared: np.ndarray, new: Sequence[int], order: int
) -> float:
    """The error of a step from walks that need more than ``order`` sites besides ``new``."""
    # By the number of sites so far: (last bond, site, whether it passed a prepared one) → weight.
    walks: list[defaultdict[tuple, float]] = [defaultdict(float) for _ in range(order + _EXTRA)]
    walks[0].update({((), site, False): 1.0 for site in new})
    missed: defaultdict[object, float] = defaultdict(float)
    for length, ends in enumerate(walks):
        for (previous, site, shielded), before in ends.items():
            for sites, strength in bonds[site]:
                longer, weight = length + len(sites) - 1, before * strength
                if sites == previous or weight < 1e-12:
                    continue
                if len(sites) > 2 and length <= order < longer:
                    missed[sites] += weight  # no cluster holds this term, wherever it leads
                    continue
                for other in sites:
                    if other == site or other in new:
                        continue
                    if not prepared[other]:
                        if longer <= order or (longer < len(walks) and not shielded):
                            walks[longer][sites, other, shielded] += weight
                    elif longer <= order:
                        walks[longer][sites, other, True] += _SHIELDING * weight
                    elif not shielded:
                        missed[other] += weight
    return min(sqrt(sum(weight**2 for weight in missed.values())) / 2, 1.0)


def walks_midway(system: System, order: int) -> float:
    """:func:`long_walks` for the middle step of a sweep."""
    middle = len(system) // 2
    return long_walks(bonds_at(system), np.arange(len(system)) < middle, [middle], order)
