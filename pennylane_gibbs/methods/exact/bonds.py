"""Exact bond steps for chains, and their derivatives."""

from collections.abc import Sequence
from dataclasses import replace
from math import sqrt

import numpy as np

from ...circuits.preparation import Preparation
from ...model.errors import AccuracyError
from ...model.progress import progress_bar
from ..bonds import Chain, Chains, Link, Shift
from .flights import Flight, flights
from .gates import ExactGates, MovingGates
from .staircase import as_isometry
from .tangents import Frame

MAX_SHIFTED_SITES = 4000
"""The most trainable numbers times qubits of a chain: each number cools it twice more."""
_MAX_ENTRIES = 2**27  # in the derivatives of all the steps' matrices
_MOST_SPARE = 2
_NO_DERIVATIVE = (
    "The state is within reach, but its derivatives are not: they lie outside the bonds of this "
    "cold chain, as at a trainable coupling that is nearly zero. Start that further from zero, "
    "ask for a coarser accuracy, or lower beta."
)
_TOO_MANY = (
    "The state is within reach, but a derivative in {count} numbers is not, for a cold chain of "
    "{qubits} wires: {limit}. Train fewer coefficients, lower beta, or use fit_gibbs_model."
)


def exact_scan(scan: Sequence[Chains]) -> list[Preparation]:
    """Steps on the same qubits, for the same chains at several temperatures."""
    made: dict[object, list[tuple[list[Link], float]]] = {}
    trainable, found = scan[0].problem.trainable, []
    for place, first in enumerate(scan[0].parts):
        # Equal chains have equal derivatives only in β.
        if (key := first.system if trainable in ((), (0,)) else place) not in made:
            made[key] = _staircases([chains.parts[place] for chains in scan], scan)
        found.append(made[key])
    return [chains.prepared([own[i] for own in found]) for i, chains in enumerate(scan)]


def _staircases(alike: Sequence[Chain], scan: Sequence[Chains]) -> list[tuple[list[Link], float]]:
    """The steps of one chain at each temperature. Derivatives may need a wider memory."""
    found = flights(alike, scan[0])
    directions = [chain.directions(own.problem) for chain, own in zip(alike, scan, strict=True)]
    if not any(directions):
        return [(_links(flight), flight.stairs.error) for flight in found]
    count, qubits = max(map(len, directions)), len(found[0].stairs.tensors)
    if count > 1 and count * qubits > MAX_SHIFTED_SITES:
        limit = f"the product of the two may be {MAX_SHIFTED_SITES}"
        raise AccuracyError(_TOO_MANY.format(count=count, qubits=qubits, limit=limit))
    for spare in range(_MOST_SPARE + 1):
        found = flights(alike, scan[0], spare) if spare else found
        sizes = (4 ** len(found[0].qubits(group)) for group in found[0].groups)
        if count > 1 and count * len(scan) * sum(sizes) > _MAX_ENTRIES:
            limit = "their matrices would take gigabytes"
            raise AccuracyError(_TOO_MANY.format(count=count, qubits=qubits, limit=limit))
        moving = []
        for flight, chain, own in zip(found, alike, directions, strict=True):
            if (links := _moving_links(flight, chain, own, scan[0])) is None:
                break
            moving.append((links, flight.stairs.error))
        else:
            return moving
    raise AccuracyError(_NO_DERIVATIVE)


def _links(flight: Flight) -> list[Link]:
    """Equal steps share their gates."""
    stairs, made, links = flight.stairs, {}, []
    for group in flight.groups:
        if (key := tuple(id(stairs.tensors[site]) for site in group)) not in made:
            made[key] = ExactGates(stairs.isometry(group))
        links.append(Link(made[key], flight.qubits(group), stairs.share(group)))
    return links


def _moving_links(
    flight: Flight, chain: Chain, directions: dict[int, np.ndarray], chains: Chains
) -> list[Link] | None:
    """None if a derivative does not fit the bonds."""
    tensors = flight.stairs.tensors
    each = chain.tolerance / sqrt(len(tensors))
    frame = Frame(tensors, each / 100)
    felt: list[dict[int, tuple[np.ndarray, float]]] = [{} for _ in flight.groups]
    with progress_bar(chains.problem.settings.progress, "Differentiating", len(directions)) as bar:
        for parameter, direction in directions.items():
            shift = chain.shifted(direction)
            changes, carried, missed = frame.follow(shift.ahead, shift.behind)
            if missed > shift.allowed or _escapes(shift, direction, carried, each):
                return None
            for own, group in zip(felt, flight.groups, strict=True):
                parts = (
                    as_isometry([changes[s] if s == site else tensors[s] for s in group])
                    for site in group
                )
                change = sum(parts, np.zeros(()))
                if np.linalg.norm(change @ frame.weights[group.start].T) > shift.allowed / 30:
                    own[parameter] = change / shift.span, shift.allowed / 30 / shift.span
            bar.update()
    links, latest = _links(flight), dict[tuple, tuple[np.ndarray, MovingGates]]()
    for index, (link, own) in enumerate(zip(links, felt, strict=True)):
        if own:
            tangents, slack = map(np.array, zip(*own.values(), strict=True))
            weight = frame.weights[flight.groups[index].start].T
            key = id(link.gates), *own
            if key not in latest or np.any(
                np.linalg.norm((tangents - latest[key][0]) @ weight, axis=(1, 2)) > slack
            ):
                latest[key] = tangents, MovingGates(link.gates.isometry, tangents, None)
            links[index] = replace(link, gates=latest[key][1], parameters=np.array(list(own)))
    return links


def _escapes(shift: Shift, direction: np.ndarray, carried: float, each: float) -> bool:
    """Whether much of one term's effect is missing, as it may be across several empty bonds."""
    if np.count_nonzero(direction) > 1:
        return False
    whole = shift.ahead.residues(shift.behind.tensors)[1]
    noise = shift.allowed**2 * len(shift.ahead)
    return whole**2 - carried**2 > noise + 30 * each * whole**2
