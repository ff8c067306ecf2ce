"""Exact bond steps for chains, and their derivatives."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...circuits.preparation import Preparation
from ...model.errors import AccuracyError
from ..bonds import Chain, Chains, Link
from .flights import Flight, flights
from .gates import ExactGates, MovingGates
from .slopes import MAX_SHIFTED_SITES, Moves, Slopes
from .tangents import Frame

_MAX_ENTRIES = 2**27  # in the derivatives of all the steps' isometries
_FELT = 200  # about the most parameters that move one step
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
    slopes = [Slopes(chain, own.problem) for chain, own in zip(alike, scan, strict=True)]
    if not (count := max(len(own.directions) for own in slopes)):
        return [(_links(flight), flight.stairs.error) for flight in found]
    qubits = len(found[0].stairs.tensors)
    if not all(own.is_affordable for own in slopes):
        shifted = max(len(own.shifted) for own in slopes)
        limit = f"the product of the two may be {MAX_SHIFTED_SITES} for such terms or sites"
        raise AccuracyError(_TOO_MANY.format(count=shifted, qubits=qubits, limit=limit))
    for spare in range(_MOST_SPARE + 1):
        found = flights(alike, scan[0], spare) if spare else found
        size = sum(tensor.size for tensor in found[0].stairs.tensors)
        if count > 1 and min(count, _FELT) * len(scan) * size > _MAX_ENTRIES:
            limit = "their matrices would take gigabytes"
            raise AccuracyError(_TOO_MANY.format(count=count, qubits=qubits, limit=limit))
        moving = []
        for flight, own in zip(found, slopes, strict=True):
            frame = Frame(flight.stairs.tensors, own.each / 100)
            if (moves := own.in_frame(frame)) is None:
                break
            moving.append((_moving_links(flight, frame, moves, own), flight.stairs.error))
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


def _moving_links(flight: Flight, frame: Frame, moves: Moves, slopes: Slopes) -> list[Link]:
    """Steps that are equal, and move equally, share their gates."""
    links, latest = _links(flight), dict[tuple, tuple[np.ndarray, MovingGates]]()
    for index, (link, group) in enumerate(zip(links, flight.groups, strict=True)):
        parameters = np.array(sorted({p for site in group for p in moves[site]}), int)
        if not len(parameters):
            continue
        inputs = len(flight.stairs.tensors[group.start])
        product, moved = np.eye(inputs), np.zeros((len(parameters), inputs, inputs))
        for site in group:
            tensor = flight.stairs.tensors[site]
            still = np.zeros_like(tensor)
            changes = np.array([moves[site].get(p, still) for p in parameters.tolist()])
            own = product @ changes.reshape(len(parameters), len(tensor), -1)
            own = own + moved @ tensor.reshape(len(tensor), -1)
            moved = own.reshape(len(parameters), -1, tensor.shape[3])
            product = np.tensordot(product, tensor, 1).reshape(-1, tensor.shape[3])
            moves[site] = {}  # so that the derivatives are not held twice
        tangents = moved.reshape(len(parameters), inputs, -1).transpose(0, 2, 1)
        weight, slack = frame.weights[group.start].T, slopes.allowed(parameters) / 30
        if not (felt := np.linalg.norm(tangents @ weight, axis=(1, 2)) > slack).any():
            continue
        tangents, key = tangents[felt], (id(link.gates), *parameters[felt])
        if key not in latest or np.any(
            np.linalg.norm((tangents - latest[key][0]) @ weight, axis=(1, 2)) > slack[felt]
        ):
            latest[key] = tangents, MovingGates(link.gates.isometry, tangents, None)
        links[index] = replace(link, gates=latest[key][1], parameters=parameters[felt])
    return links
