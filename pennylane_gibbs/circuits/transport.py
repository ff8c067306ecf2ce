"""Where each step runs on a device, and the CNOTs that move qubits between steps.

The plan runs backward from the end, where every qubit is on its own wire. All wires start in 0, so
a qubit may begin anywhere and no move has to be undone. A *hole* is a wire that is in 0.
"""

import random
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

from ..model.hardware import Coupling, Edges, Pair
from .routing import shortest_paths

# The most plans that are tried, and the most steps in all of them.
_TRIES, _TRIED_STEPS = 200, 2000


@dataclass(frozen=True, slots=True)
class Route:
    """The place of a step on a device, in positions among the operation's wires."""

    places: tuple[int, ...]
    """Where its qubits are. They are connected."""
    edges: Edges | None
    """Those among its qubits, by their order in the step; None if all are joined."""
    moves: tuple[Pair, ...] = ()
    """CNOTs that follow it and its resets."""


def route_at(coupling: Coupling, places: Sequence[int], moves: Iterable[Pair] = ()) -> Route:
    """The route of a step on these wires."""
    pairs = list(combinations(range(len(places)), 2))
    edges = tuple((a, b) for a, b in pairs if places[b] in coupling.rows[places[a]])
    return Route(tuple(places), edges if len(edges) < len(pairs) else None, tuple(moves))


def routes(coupling: Coupling, supports: Sequence[Sequence[int]]) -> list[Route]:
    """The route of each step, given its qubits as :meth:`PreparedStep.qubits` numbers them.

    A greedy move may cost later steps more than it saves, so on few steps chance gets a say.
    """
    best = _planned(coupling, supports, None)
    for seed in range(min(_TRIED_STEPS // len(supports), _TRIES)):
        if not any(route.moves for route in best):
            break
        best = min(best, _planned(coupling, supports, random.Random(seed)), key=_price)
    return best


def _price(found: Sequence[Route]) -> float:
    """The CNOTs between the steps, and about those that steps spend on their distant qubits."""
    spread = (route.edges for route in found if route.edges)
    paths = (
        path for edges in spread for row in shortest_paths(edges).values() for path in row.values()
    )
    return (
        sum(len(route.moves) for route in found)
        + sum(len(path) - 2 for path in paths if path[2:]) / 4
    )


def _planned(
    coupling: Coupling, supports: Sequence[Sequence[int]], rng: random.Random | None
) -> list[Route]:
    size = coupling.num_qubits
    places = {qubit: qubit for qubit in range(size if coupling.resets else 2 * size)}
    holders = dict(places)
    first = {qubit: i for i, support in reversed(list(enumerate(supports))) for qubit in support}
    found = []
    for index, support in reversed(list(enumerate(supports))):
        ending = [qubit for qubit in support if qubit not in places]
        for qubit in ending:
            places[qubit] = _hole_for(qubit, places[qubit - size], holders, coupling)
            holders[places[qubit]] = qubit
        moves: list[Pair] = []
        for here, there in _gathering([places[qubit] for qubit in support], coupling, rng):
            moved = holders.pop(here, None), holders.pop(there, None)
            for held, place in zip(moved, (there, here), strict=True):
                if held is not None:
                    holders[place], places[held] = held, place
            full = [p for p in (here, there) if p in holders and holders[p] not in ending]
            if full:  # a swap with a hole needs only two CNOTs
                pair = full[0], here + there - full[0]
                moves[:0] = [pair, pair[::-1], pair][: 1 + len(full)]
        found.append(route_at(coupling, [places[qubit] for qubit in support], moves))
        for qubit in support:
            if first[qubit] == index:
                del holders[places.pop(qubit)]
    return found[::-1]


def _hole_for(purifier: int, site: int, taken: Collection[int], coupling: Coupling) -> int:
    """The hole nearest to the site; among equals its own work wire, or else any work wire."""
    paths = _nearest([site], lambda wire: wire not in taken, coupling)
    return max((path[0] for path in paths), key=lambda wire: (wire == purifier, wire))


def _gathering(places: Sequence[int], coupling: Coupling, rng: random.Random | None) -> list[Pair]:
    """Few swaps that make these wires' qubits connected. One connected part of them stays."""
    options, tried = [], set[int]()
    for root in reversed(places):
        if root in tried:
            continue
        joined, apart, swaps = [root], set(places) - {root}, list[Pair]()
        while apart:
            paths = _nearest(joined, apart.__contains__, coupling)
            *path, _ = rng.choice(paths) if rng else paths[0]
            swaps += pairwise(path)
            apart.remove(path[0])
            joined.append(path[-1])
            tried.update(() if swaps else path)
        options.append(swaps)
    return min(options, key=lambda swaps: len(swaps) + (rng.gauss(0, 1) if rng else 0))


def _nearest(
    sources: Sequence[int], wanted: Callable[[int], bool], coupling: Coupling
) -> list[list[int]]:
    """A shortest path back to the sources from each of the nearest wires that are wanted."""
    behind, rim = dict(zip(sources, sources, strict=True)), list(sources)
    while not (ends := [wire for wire in rim if wanted(wire)]):
        reached = {w: wire for wire in rim for w in coupling.rows[wire] if w not in behind}
        assert reached
        behind.update(reached)
        rim = list(reached)
    paths = [[end] for end in ends]
    for path in paths:
        while behind[path[-1]] != path[-1]:
            path.append(behind[path[-1]])
    return paths
