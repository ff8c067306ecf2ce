"""Belief propagation, and whether the far parts of a lattice decide what happens near a site.

In an ordered phase the messages have two stable *branches*. If a symmetry exchanges them and
nothing forces a domain wall, a patch stands for the whole. Otherwise no patch does.
"""

from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np

from ..model.graph import distances, fronts, sweep_order, swept_components
from ..model.system import System

if TYPE_CHECKING:
    from .network import Network

_SWEEPS = 8
_LONG = 0.8  # the weight of a bond
_WEAK, _RIGID = 0.15, 1.0  # couplings in βH
_SHORT_LOOP = 12  # sites

Messages = dict[tuple[int, int], np.ndarray]
"""What comes into a site along a bond."""


def propagated(network: "Network", rounds: int) -> Messages:
    """From no bias, with all sites at once, so that none is favoured by coming first."""
    into = _unbiased(network)
    for _ in range(rounds):
        into = {
            key: message
            for site, tensor in enumerate(network.tensors)
            for key, message in _sent(network, site, tensor[0], into).items()
        }
    return into


def branches_of(network: "Network", into: Messages) -> list[Messages]:
    """Where the messages settle from two opposite starts. Empty if correlations are short."""
    # A tree orders where the correlations that a site passes on sum to 1, and a lattice later.
    passed = [np.sort(network.spectra[row, 0]) for row in network.legs]
    if all(row[1:].sum() < 1 for row in passed):
        return []
    spins, found = _classical_spins(network.system)[0], []
    for sign in (1, -1):
        own, start = Messages(), _unbiased(network)
        for site, tensor in enumerate(network.tensors):
            own |= _sent(network, site, np.tensordot([1, *sign * spins[site]], tensor, 1), start)
        for sweep in range(_SWEEPS):
            for site in range(len(spins))[:: -1 if sweep % 2 else 1]:
                own |= _sent(network, site, network.tensors[site][0], own)
        found.append(own)
    apart = any(abs(into[key] @ own[key]) < 1 - 1e-3 for own in found for key in into)
    # A cold chain has one branch, however long its correlations are.
    return found if apart or any(row[-2:-1].sum() > _LONG for row in passed) else []


def leans(network: "Network", into: Messages) -> bool:
    """Whether a field pushes the messages along their strongest fluctuations."""
    soft = [weights[1:] > weights[1:2] / 2 for weights in network.weights]
    return any(np.abs(own[1:][soft[bond]]).sum() > 1e-6 for (_, bond), own in into.items())


def is_twisted(system: System) -> bool:
    """Whether far parts of it decide where an ordered phase has its domain walls."""
    return _classical_spins(system)[1] or _is_a_hoop(system) or _is_loose(system)


def _unbiased(network: "Network") -> Messages:
    legs = enumerate(network.legs)
    return {(site, b): np.eye(len(network.weights[b]))[0] for site, row in legs for b in row}


def _sent(network: "Network", site: int, tensor: np.ndarray, into: Messages) -> Messages:
    """The messages that leave ``site``, if ``tensor`` is on its bonds."""
    row, found = network.legs[site], {}
    for axis, bond in enumerate(row):
        message = tensor.reshape(tensor.shape[0], -1)
        for other in reversed(row[axis + 1 :]):
            message = message.reshape(-1, len(into[site, other])) @ into[site, other]
        found[sum(network.bonds[bond]) - site, bond] = message.ravel() / np.linalg.norm(message)
        tensor = np.tensordot(into[site, bond], tensor, 1)
    return found


def _classical_spins(system: System) -> tuple[np.ndarray, bool]:
    """Unit vectors that follow the bonds from site to site, and whether a bond is frustrated."""
    couplings: defaultdict[tuple, np.ndarray] = defaultdict(lambda: np.zeros((3, 3)))
    for term, value in zip(system.terms, system.coefficients.tolist(), strict=True):
        if len(term) == 2:
            (first, p), (second, q) = term
            couplings[first, second]["XYZ".index(p), "XYZ".index(q)] -= value
            couplings[second, first]["XYZ".index(q), "XYZ".index(p)] -= value
    spins = np.zeros((len(system), 3))
    for site in (site for start in range(len(system)) for site in _unset(system, spins, start)):
        own = [couplings[site, other] for other in system.neighbours[site]]
        pull = sum(couplings[site, other] @ spins[other] for other in system.neighbours[site])
        if np.linalg.norm(pull) < 1e-12:
            pull = np.linalg.svd(np.hstack(own))[0][:, 0]
        spins[site] = pull / np.linalg.norm(pull)
    met = (spins[i] @ own @ spins[j] / (abs(own).max() or 1) for (i, j), own in couplings.items())
    return spins, min(met) < -1e-9


def _unset(system: System, spins: np.ndarray, start: int) -> list[int]:
    """The sites that are joined to ``start``, nearest first, unless it has a spin already."""
    return [] if spins[start].any() else list(distances(system, [start]))


def has_holes(system: System, longest: int) -> bool:
    """Whether its sweep closes a loop that none of up to ``longest`` sites fill."""
    system = system.patch(sweep_order(system, range(len(system))))
    for site, row in enumerate(system.neighbours):
        if len(earlier := [other for other in row if other < site]) > 1:
            joined = distances(system, earlier[:1], longest - 2, site.__gt__)
            if not all(other in joined for other in earlier):
                return True
    return False


def _is_a_hoop(system: System) -> bool:
    """Whether it is longer than wide, and has a large hole."""
    rows = fronts(system.patch(sweep_order(system, range(len(system)))))
    return len(rows) > max(map(len, rows)) and has_holes(system, _SHORT_LOOP)


def _is_loose(system: System) -> bool:
    """Whether it has large rigid parts, between which many weak bonds add up."""
    sizes = np.abs(system.coefficients)
    pairs = np.array([len(term) == 2 for term in system.terms])
    parts = swept_components(system.select(pairs & (sizes > _WEAK)))
    return sizes[pairs].max() > _RIGID and sum(len(part) > _SHORT_LOOP for part in parts) > 1
