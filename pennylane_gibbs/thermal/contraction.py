"""Contracting a network round a few sites.

Bonds keep fewer indices the further out they lie, down to the message alone. What is left is
contracted exactly, so every loop through it corrects belief propagation.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from math import inf, log, prod
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..model.graph import distances
from ..model.system import System
from .network import Network

COARSER, MARGIN = 3, 1.5
"""The threshold of a smaller patch over the one that was reached, and the weight of the change."""
_SLOWEST = 0.8  # decay of a bond's effect with distance; in an ordered phase, that of the energy
# An index's effect over its weight, by the summed distances of the bond's ends. These are measured.
_NEAR, _FAR = (1.0, 0.6, 0.4), 0.07
_PRIORITY = (2.0, 1.6, 1.4, 1.0)
_MOST_TIPPED = 400  # sites
_MOST_ENTRIES = 2**26  # of a tensor
_MOVE = 30  # multiplications that take as long as to move one number
_COSTLY, _ROUGH = 1e8, 5e-4  # multiplications, and a threshold
_TINY = 1e-10  # products of such entries would be subnormal, which is slow
_TURNS = np.arange(24) * np.pi / 24 + 0.01
_DIRECTIONS = np.hstack(
    [[np.cos(_TURNS), np.sin(_TURNS), 0 * _TURNS], np.random.default_rng(0).normal(size=(3, 24))]
)

Labelled = tuple[np.ndarray, list[int]]
"""A tensor with the bond of each axis, or ~site for the open axis of a site."""


class Patch(NamedTuple):
    """What to contract: the sites from both ends of ``order``, towards the place ``middle``."""

    ranks: dict[int, int]
    """The indices that each bond keeps, if more than one."""
    order: list[int]
    middle: int
    threshold: float
    """About the largest effect of an index that was dropped."""
    single: bool = False
    """Whether to halve the time by single precision, which moves a step less than ``threshold``."""


def decay(network: Network, sites: Iterable[int], for_words: bool = False) -> float:
    """About how much less a bond matters near ``sites``, for each step that an end is further.

    It is less ``for_words``: they feel a rare event by its probability, and a step by its root.
    """
    near = network.spectra[[bond for site in sites for bond in network.legs[site]]]
    rate = 3 * near[:, 0].max()
    if for_words and network.solid and near.shape[1] > 1:
        # Only a domain wall leads there, and it has this weight for every two steps.
        dual = (1 - near[:, 0].min()) / (1 + near[:, 0].min())
        rate = min(rate, max(2 * dual**0.5, 3 * near[:, 1].max()))
    return min(max(rate, 0.05), _SLOWEST)


def patch_radius(rate: float, threshold: float) -> int:
    """How far out a bond may still matter, at this :func:`decay`."""
    return 2 + max(int(log(threshold / _FAR) / log(rate) / 2), 0)


def patch_round(
    network: Network,
    sites: Sequence[int],
    threshold: float,
    budget: float,
    count: int,
    *,
    severed: Collection[int] = (),
    left: float = 1.0,
    local: bool = False,
    for_words: bool = False,
) -> Patch:
    """The patch for ``threshold`` among the first ``count`` sites, or the finest within ``budget``.

    The budget is in multiplications. The bonds that are ``severed`` keep only their messages.
    If a twin will correct the patch, ``left`` is the share that it leaves of a leading index.
    Unless it may be ``local``, that of a tipped network is whole, or has an infinite threshold.
    """
    system, core = network.system, linked(network.system, sites)
    rate = decay(network, distances(system, core, 2), for_words)
    # The weights of two branches depend on the field at every site, however far.
    whole = network.tipped and count <= _MOST_TIPPED and not local
    radius = inf if whole else patch_radius(rate, threshold)
    depth = distances(system, core, radius, count.__gt__)
    touched = Counter(bond for site in depth for bond in network.legs[site] if bond not in severed)
    inside = np.array(sorted(bond for bond, ends in touched.items() if ends == 2), int)
    pairs, weights = [network.bonds[bond] for bond in inside], network.spectra[inside]
    steps = np.array([depth[a] + depth[b] for a, b in pairs], int)[:, None]
    # A faint index acts only together with the leading ones, and so fades sooner.
    rates = rate * (weights / weights[:, :1].clip(1e-300)) ** 0.2
    effects = _effects(weights, rates, steps, threshold)
    if whole:  # however rare the messages make a flip, a far field may call for it
        effects[:, 0] = weights[:, 0] > 0
    if left < 1:  # a step hardly feels the faint indices that are far from its new site
        away = distances(system, sites[-1:], 4)
        further = np.array([away.get(a, 5) + away.get(b, 5) - 1 for a, b in pairs], int)[:, None]
        effects[:, 1:] = _effects(weights, rates, np.maximum(steps, further), threshold)[:, 1:]
        effects[:, :1] *= np.where(steps > 0, left, 1)
    tried, cost = None, inf
    while True:
        counts = 1 + (effects > threshold).sum(axis=1)
        ranks = dict(zip(inside[counts > 1].tolist(), counts[counts > 1].tolist(), strict=True))
        if ranks != tried:
            tried, (order, middle, cost) = ranks, _ordered(network.bonds, ranks, sites)
        if cost <= budget or not ranks:
            break
        threshold *= 1.4 if cost < 30 * budget else 2.5
    unsure = network.tipped and len(order) < count and not local
    # The branches of a tipped network may all but cancel.
    single = cost > _COSTLY and threshold > _ROUGH and not network.tipped
    return Patch(ranks, order, middle, inf if unsure else threshold, single)


def _effects(
    weights: np.ndarray, rates: np.ndarray, steps: np.ndarray, threshold: float
) -> np.ndarray:
    """For bonds whose ends are so many ``steps`` out, in all, the effect of each index."""
    near = np.take(_NEAR, steps, mode="clip")
    own = weights * np.where(steps < 3, near, _FAR * rates ** (steps - 2).clip(0))
    # If the budget is short, near bonds give way last: to cut them breaks positivity.
    return threshold * (own / threshold) ** np.take(_PRIORITY, steps, mode="clip")


def contract(network: Network, patch: Patch, opened: Mapping[int, np.ndarray]) -> np.ndarray:
    """The patch up to a factor, with an axis for each site of ``opened`` and its tensor there."""

    def absorbed(sites: Sequence[int]) -> Labelled:
        block: Labelled = np.ones((), np.float32 if patch.single else float), []
        for site in sites:
            legs = network.legs[site]
            cut = tuple(slice(patch.ranks[bond]) if bond in patch.ranks else 0 for bond in legs)
            labels = [~site] * (site in opened) + [bond for bond in legs if bond in patch.ranks]
            tensor = opened[site][:, *cut] if site in opened else network.tensors[site][0, *cut]
            if patch.single:
                tensor = (tensor * (abs(tensor) > _TINY) / block[0].flat[0]).astype(np.float32)
            block = _joined((tensor, labels), block)
        return block

    ends = patch.order[: patch.middle], patch.order[patch.middle :][::-1]
    tensor, labels = _joined(absorbed(ends[0]), absorbed(ends[1]))
    return tensor.transpose([labels.index(~site) for site in opened]).astype(float)


def _joined(*pair: Labelled) -> Labelled:
    shared = [label for label in pair[1][1] if label in pair[0][1]]
    matrices, shape, labels = [], list[int](), []
    for tensor, own in pair:
        rest = [label for label in own if label not in shared]
        tensor = tensor.transpose([*map(own.index, shared + rest)])
        matrices.append(tensor.reshape(prod(tensor.shape[: len(shared)]), -1))
        shape += tensor.shape[len(shared) :]
        labels += rest
    return (matrices[0].T @ matrices[1]).reshape(shape), labels


def linked(system: System, sites: Sequence[int]) -> list[int]:
    """``sites``, and a shortest path from each to the ones before it."""
    core = list(sites[:1])
    for site in sites[1:]:
        radius = 1
        while site not in (depth := distances(system, core, radius)) and radius < len(system):
            radius *= 2
        while site not in core:
            core.append(site)
            site = min(system.neighbours[site], key=lambda other: depth.get(other, inf))
    return core


def _ordered(
    bonds: Sequence[tuple[int, int]], ranks: Mapping[int, int], sites: Sequence[int]
) -> tuple[list[int], int, float]:
    """The cheapest of some sweeps across the patch, where its halves meet, and its cost.

    The slowest modes of the graph serve as coordinates.
    """
    if not ranks:
        return list(sites), 1, 0.0
    nodes = np.unique([*sites, *(site for bond in ranks for site in bonds[bond])])
    edges, bits = (
        np.searchsorted(nodes, [bonds[bond] for bond in ranks]),
        np.log2([*ranks.values()]),
    )
    joined = np.zeros((len(nodes), len(nodes)))
    joined[*edges.T] = joined[*edges.T[::-1]] = 1
    laplacian, slowest = np.diag(joined.sum(axis=0)) - joined, (1, min(len(nodes) - 1, 3))
    modes = scipy.linalg.eigh(laplacian, subset_by_index=slowest, check_finite=False)[1]
    orders = np.argsort((modes @ _DIRECTIONS[: modes.shape[1]]).T)
    places = np.sort(np.argsort(orders)[:, edges])
    starts, stops = np.zeros((2, *orders.shape))
    for sums, end in ((starts, 0), (stops, 1)):
        np.add.at(sums, (np.arange(len(orders))[:, None], places[..., end]), bits)
    cut, letters = np.cumsum(starts - stops, axis=1), 2 * np.isin(nodes, sites)[orders]
    behind = np.cumsum(letters, axis=1)
    sizes = np.exp2([cut + behind, cut - starts + stops + 2 * len(sites) - behind + letters])
    forth, back = np.where(sizes > _MOST_ENTRIES, inf, sizes) * (np.exp2([stops, starts]) + _MOVE)
    costs = np.cumsum(forth, axis=1) + np.exp2(cut + 2 * len(sites))
    costs[:, :-1] += np.cumsum(back[:, :0:-1], axis=1)[:, ::-1]
    best, last = np.unravel_index(costs.argmin(), costs.shape)
    return nodes[orders[best]].tolist(), int(last) + 1, float(costs[best, last])
