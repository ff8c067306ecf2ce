"""A preparation on the user's device."""

from collections.abc import Sequence
from dataclasses import replace

from ..circuits.gates import ListedGates
from ..circuits.preparation import Preparation
from ..circuits.routed_gates import RoutedGates
from ..circuits.transport import Route, route_at, routes
from ..model.hardware import Coupling, Edges, sorted_edges
from ..planning.step import PlannedStep
from .cache import CACHE
from .problem import Problem


def on_device(preparation: Preparation, problem: Problem) -> Preparation:
    """The steps with their routes, and with every CNOT on an edge, wherever it came from."""
    if (coupling := problem.settings.coupling) is None:
        return preparation
    if problem.recovery is None:
        found = _routes(coupling, [step.qubits(problem.model) for step in preparation.steps])
    else:
        found = [route_at(coupling, range(coupling.size))]
    made: dict[tuple[int, Edges], ListedGates] = {}
    steps = []
    for step, route in zip(preparation.steps, found, strict=True):
        gates = step.gates
        assert isinstance(gates, ListedGates)
        if route.edges is not None:
            gates = made.setdefault((id(gates), route.edges), RoutedGates(gates, route.edges))
        steps.append(replace(step, gates=gates, route=route))
    return replace(preparation, steps=steps)


def device_cnots(preparation: Preparation, problem: Problem) -> int:
    """Their number once it is on the device."""
    return sum(on_device(preparation, problem).cnots)


def petz_edges(steps: Sequence[PlannedStep], coupling: Coupling | None) -> list[Edges | None]:
    """The edges that :func:`on_device` will give each of these steps."""
    if coupling is None:
        return [None] * len(steps)
    supports = [coupling.model.petz_qubits(step.retained, step.new) for step in steps]
    return [route.edges for route in _routes(coupling, supports)]


def chain_edges(sites: Sequence[int], coupling: Coupling | None) -> Edges | None:
    """The map on a chain, whose j-th qubit is 2j and has the purifier 2j + 1.

    None if there is no map, or no wire for each purifier.
    """
    if coupling is None or coupling.size < 2 * coupling.num_qubits:
        return None
    own = coupling.model.qubits_of(sites)
    wires = (qubit + side * coupling.num_qubits for qubit in own for side in (0, 1))
    places = {wire: place for place, wire in enumerate(wires)}
    pairs = ((places[a], places[b]) for a in places for b in coupling.rows[a] if b in places)
    return sorted_edges(pairs)


def _routes(coupling: Coupling, supports: Sequence[tuple[int, ...]]) -> list[Route]:
    return CACHE.remember((routes, coupling, *supports), lambda: routes(coupling, supports))
