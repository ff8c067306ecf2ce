"""Weak terms: those that are dropped, and the tail of a long-range interaction along a chain."""

from bisect import bisect_right
from dataclasses import replace
from math import tanh

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import minimum_spanning_tree

from ..model.graph import STRONG, swept_components
from ..model.system import System
from .choice import is_chainlike, is_small
from .commuting import layers_of
from .tapering import anticommute

_BRANCHING = 0.95  # of Σ tanh over a site's onward bonds. A tree orders at 1, and a lattice later.
_CROWDED = 6  # neighbours; a cubic lattice has no more
_SHARES = (STRONG, 0.15)  # the second keeps the weakest bond of an uneven ring
_NEAR = 7  # places in the sweep, which is as far as a step retains


def weak_terms(
    system: System, budget: float, *, each_site: bool = False, needed: np.ndarray | None = None
) -> np.ndarray:
    """The mask of the weakest terms whose sizes sum to ``budget``, in all or at each site.

    Without them ln Z moves by at most that sum, and the purification by half of it. Equal terms
    stay or go together, so a uniform lattice stays uniform. Those that are ``needed`` stay.
    """
    sizes = np.abs(system.coefficients)
    if needed is not None:
        sizes = np.where(needed, np.inf, sizes)
    thresholds = np.unique(sizes[sizes <= budget])
    sums = system.incidence if each_site and len(thresholds) else np.ones((1, len(sizes)))
    count = bisect_right(
        thresholds, budget, key=lambda top: (sums @ np.where(sizes <= top, sizes, 0)).max()
    )
    return sizes <= (thresholds[count - 1] if count else 0.0)


def is_branching(system: System) -> bool:
    """Whether a site passes on enough of a correlation for it to have any length."""
    rows = ([tanh(coupling) for coupling in row.values()] for row in system.neighbours)
    return max(sum(row) - min(row, default=0) for row in rows) >= _BRANCHING


def tipping_terms(system: System, weak: np.ndarray) -> np.ndarray:
    """Those of the mask ``weak`` that could favour one branch of an ordered phase of the others.

    They act together from every site, so it is their sum that must be small. Harmless are the
    bonds inside a lattice of bonds, and words that anticommute with a term of a commuting one.
    """
    tipping, strong = np.zeros(len(weak), bool), system.select(~weak)
    if not weak.any() or not is_branching(strong):
        return tipping
    parts = swept_components(strong)
    owner = {site: index for index, part in enumerate(parts) for site in part}
    commuting = bool(layers_of(strong))
    bonds = all(len(term) < 3 for term in strong.terms)
    for index in np.flatnonzero(weak):
        term = system.terms[index]
        near = (strong.terms[other] for site, _ in term for other in strong.terms_at[site])
        across = commuting and any(anticommute(term, other) for other in near)
        inner = bonds and len(term) == 2 and owner[term[0][0]] == owner[term[1][0]]
        tipping[index] = not (across or inner)
    return tipping


def with_tail(system: System) -> System:
    """The system with its ``tail`` marked, if it is a chain whose couplings fall off with distance.

    Rings and ladders count as chains. Any other system is returned as it is.
    """
    if is_small(system) or max(map(len, system.terms_at)) <= _CROWDED:
        return system
    touched = system.incidence
    squares = touched.multiply(system.coefficients**2 + 1e-200) @ touched.T
    first, second, values = scipy.sparse.find(scipy.sparse.triu(squares, 1))
    if np.bincount(np.concatenate([first, second]), minlength=1).max() <= _CROWDED:
        return system
    couplings, strongest = np.sqrt(values), np.zeros(len(system))
    np.maximum.at(strongest, np.concatenate([first, second]), np.tile(couplings, 2))

    def graph(weights: np.ndarray) -> scipy.sparse.csr_array:
        return scipy.sparse.csr_array((weights, (first, second)), shape=squares.shape)

    tree = minimum_spanning_tree(graph(1 / couplings))  # it keeps the links between dimers
    lengths = touched.sum(axis=0)
    for share in _SHARES:
        strong = couplings >= share * np.minimum(strongest[first], strongest[second])
        joined = ((graph(strong * 1.0) + tree) > 0).astype(float)
        if joined.count_nonzero() > _CROWDED * len(system):
            break
        pairs = (joined @ touched).multiply(touched).sum(axis=0)
        marked = replace(system, tail=pairs < lengths * (lengths - 1) / 2)
        parts = swept_components(marked)
        place = np.argsort([site for part in parts for site in part])
        far = np.abs(place[first] - place[second]) > _NEAR
        falls = couplings[far].max(initial=0) < 0.7 * couplings[~strong].max(initial=0)
        # Terms of many sites may be all that joins two parts, and then they are no tail.
        owner = np.repeat(range(len(parts)), [*map(len, parts)])[place]
        whole = np.array_equal(owner[first], owner[second])
        if falls and whole and all(is_chainlike(marked.backbone.patch(part)) for part in parts):
            return marked
    return system
