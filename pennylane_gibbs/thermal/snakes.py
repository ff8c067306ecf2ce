"""Strips, small lattices and stars, laid out as a chain with couplings that reach further."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..model.graph import bandwidth
from ..model.system import System
from .mpo import is_narrow

_NARROW_BOND, _LOOSE_BOND = 128, 64
MAX_LOOSE_SITES = 26
"""In a graph that no order makes narrow, such as a star."""
_NEAR = 4  # places; further terms of such a graph go into the tail


def snake(system: System, sweep: Sequence[int]) -> tuple[list[int], System, list[int]] | None:
    """A component in its best order: the sites, their patch, and the indices of its terms.

    A sweep cuts a lattice along diagonals. Where the sites are numbered in rows, a cut along the
    rows or the columns crosses fewer terms. None if the component is too wide and too large.
    """
    rows = sorted(sweep)
    length = max(bandwidth(system.patch(rows)), 1)
    orders = [list(sweep), rows]
    for period in {length, max(length - 1, 1)}:  # a plaquette spans a row and one site
        orders.append([site for start in range(period) for site in rows[start::period]])
    found = [(order, *system.patch_with_terms(order)) for order in orders]
    order, patch, terms = min(found, key=lambda own: (not is_narrow(own[1]), _crossings(own[1])))
    if is_narrow(patch):
        return order, patch, terms
    if sum(patch.qubits) > MAX_LOOSE_SITES or sum(map(len, patch.neighbours)) > 8 * len(patch):
        return None
    far = np.array([term[-1][0] - term[0][0] > _NEAR for term in patch.terms])
    patch = replace(patch, tail=far)
    return (order, patch, terms) if is_narrow(patch) else None


def snake_bond(patch: System) -> int:
    """The largest bond to try. Cooling costs at least its cube, and with a tail far more."""
    return _NARROW_BOND if patch.tail is None else _LOOSE_BOND


def _crossings(system: System) -> float:
    """The sum over all cuts of the squared number of terms that cross."""
    ends = np.array([(term[0][0], term[-1][0]) for term in system.terms]).T
    opened, closed = (np.bincount(own, minlength=len(system)) for own in ends)
    return float((np.cumsum(opened - closed) ** 2.0).sum())
