"""The derivatives of a strip's state in all of its coefficients at once.

With K = βH, a term P moves e^(−K) by −∫ e^(−sK) P e^(−(1−s)K) ds over [0, 1]. A few operators
e^(−sK) thus serve every term, where finite differences would cool the strip twice for each.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import count
from math import ceil, prod

import numpy as np
from scipy.integrate import newton_cotes
from scipy.special import exprel, roots_sh_legendre

from ..model.system import System
from .cooling import MAX_BOND, cool, multiply
from .mpo import ThermalMPO
from .sandwich import Blocks, Sandwich

MAX_STRENGTH = 5.0
"""Of βH at a site. Beyond it, the operator e^(−K) needs a far larger bond than the state."""
MANY = 6
"""Directions, from which on their differences take longer than one response."""
_PANEL_STRENGTH = 2.6
_ORDER = 8
_STRETCH = 8  # sites between the blocks that are kept for the way back

Response = tuple[list[int], np.ndarray]
"""The terms that are felt at some place, and the derivative in each."""


def responses(
    system: System, windows: Sequence[Sequence[int]], cutoff: float
) -> list[Response] | None:
    """That of the marginal on each window. None if the bond runs out."""
    panels = ceil(max(system.strengths.max(), 1e-3) / _PANEL_STRENGTH)
    steps, weights = _ORDER * panels, np.zeros(_ORDER * panels + 1)
    for panel in range(panels):
        weights[_ORDER * panel : _ORDER * (panel + 1) + 1] += newton_cotes(_ORDER, 1)[0] / steps
    weights[steps // 2] /= 2  # each node stands for its mirror image too, which is its adjoint
    stride = cool(system.with_coefficients(system.coefficients * (2 / steps)), cutoff / steps)
    identity = [np.eye(dim)[None, :, :, None] / dim**0.5 for dim in system.levels]
    powers = [ThermalMPO(identity, [], 0.0, 0.0), stride]
    while len(powers) <= steps:
        powers.append(multiply(powers[-1], stride, cutoff, MAX_BOND))
        if powers[-1].error > 10 * cutoff:
            return None
    nodes = [(powers[node], powers[steps - node]) for node in range(steps // 2 + 1)]
    sandwich = Sandwich(system, nodes, -weights[: len(nodes)], cutoff)
    lefts, rights = [sandwich.start], [sandwich.start]
    for site, mirrored in enumerate(range(len(system) - 1, 0, -1)):
        lefts.append(sandwich.compressed(sandwich.extended(lefts[-1], site, False, False)))
        rights.append(sandwich.compressed(sandwich.extended(rights[-1], mirrored, True, False)))

    def on(window: Sequence[int]) -> Response:
        ordered, half = sorted(window), len(window) // 2
        left, right = lefts[ordered[0]], rights[-1 - ordered[-1]]
        for site in range(ordered[0], ordered[half]):
            left = sandwich.extended(left, site, False, site in window)
        for site in range(ordered[-1], ordered[half] - 1, -1):
            right = sandwich.extended(right, site, True, site in window)
        visited = ordered[:half] + ordered[half:][::-1]
        dims = [system.levels[site] for site in visited]
        terms, moved = sandwich.joined(left, right, reduce(np.multiply.outer, map(np.eye, dims)))
        axes = [1 + 2 * visited.index(site) + side for side in (0, 1) for site in window]
        moved = moved.reshape(-1, *np.repeat(dims, 2)).transpose(0, *axes)
        moved = moved.reshape(-1, prod(dims), prod(dims))
        return terms, moved + moved.conj().transpose(0, 2, 1)

    return [*map(on, windows)]


def root_sandwich(system: System, tolerance: float, max_bond: int) -> Sandwich:
    """The quadrature for the purification e^(−K/2), to about ``tolerance`` for each term."""
    fastest = 2 * system.strengths.max()  # the rate at which the integrand may fall from an end
    for size in count(2, 2):
        places, weights = roots_sh_legendre(size)
        if abs(weights @ np.exp(-fastest * places) - exprel(-fastest)) < tolerance:
            break
    parts = (system.with_coefficients(place * system.coefficients) for place in places)
    operators = [cool(part, tolerance / 4, max_bond) for part in parts]
    nodes = [*zip(operators, operators[::-1], strict=True)]
    return Sandwich(system, nodes, -weights / 2, tolerance / 4)


def pair_responses(
    sandwich: Sandwich,
    bases: Sequence[np.ndarray],
    tensors: Sequence[np.ndarray],
    states: Sequence[np.ndarray],
) -> Iterator[Response]:
    """That of the purification on each site and the next, between a nearby state's bases.

    Those are ``bases`` on the left, with rows (bond, pair), and ``tensors`` on the right. The state
    itself is ``states`` there, with rows (bond, pair) and columns (pair, bond).
    """

    def opened(block: Blocks, sites: range) -> Iterator[tuple[Blocks, Blocks]]:
        """From the right, each site while it is open and once it is closed."""
        for site in reversed(sites):
            wide = sandwich.extended(block, site, True)
            basis = tensors[site].transpose(3, 1, 2, 0).reshape(-1, len(tensors[site]))
            block = sandwich.compressed(wide, basis)
            yield wide, block

    # The blocks of a cold chain are large, so most are made twice and not kept.
    size = len(tensors)
    stretches = [range(first, min(first + _STRETCH, size)) for first in range(1, size, _STRETCH)]
    ends = [sandwich.start]
    for sites in stretches[:0:-1]:
        ends.append([closed for _, closed in opened(ends[-1], sites)][-1])
    rights = (wide for sites in stretches for wide, _ in [*opened(ends.pop(), sites)][::-1])
    block = sandwich.start
    for site, state in enumerate(states):
        left, right = sandwich.extended(block, site, False), next(rights, sandwich.start)
        pair = 4 if site + 1 < size else 1  # the right block has its bond before its pair
        measure = state.reshape(len(state), pair, -1).transpose(0, 2, 1)
        terms, moved = sandwich.joined(left, right, measure)
        moved = moved.reshape(len(terms), *measure.shape).transpose(0, 1, 3, 2)
        yield terms, moved.reshape(len(terms), *state.shape)
        block = sandwich.compressed(left, bases[site])
