"""Putting the CNOTs of one step on the edges of a connected graph. The unitary stays as it is."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, lru_cache, partial, reduce
from itertools import combinations, pairwise
from typing import TypeVar

from ..model.hardware import Edges, Pair
from .circuit import Circuit, Instruction

T = TypeVar("T")
Paths = dict[int, dict[int, list[int]]]
#: A Pauli word, as (qubit, name of the rotation about its letter).
Word = tuple[tuple[int, str], ...]
#: Where each qubit is.
Places = tuple[int, ...]
#: CNOTs on edges, and the places after them.
Stage = tuple[tuple[Pair, ...], Places]

# The search follows this many places over the number of CNOTs, up to a limit.
_BEAM_WORK, _WIDEST = 8000, 48
# It judges them by so many coming CNOTs, each of which counts less than the one before.
_LOOKAHEAD, _FADING = 12, 0.85


@lru_cache(256)
def shortest_paths(edges: Edges) -> Paths:
    """From each qubit to each, nearest first. Those from one qubit form a tree."""
    import networkx as nx

    return dict(nx.all_pairs_shortest_path(nx.Graph(edges)))


def bridge(path: Sequence[int]) -> list[Pair]:
    """CNOTs along a path that amount to one between its ends, whatever the qubits between hold."""
    links = list(pairwise(path))
    return [*links, *links[-2::-1], *links[1:], *links[-2:0:-1]]


def parity_tree(root: int, others: Iterable[int], edges: Edges | None) -> list[Pair]:
    """CNOTs that add the parity of ``others`` to ``root``, which is only ever their target."""
    if edges is None:
        return [(qubit, root) for qubit in others]
    holding, pairs = {root, *others}, []
    for path in reversed(shortest_paths(edges)[root].values()):
        if len(path) > 1 and path[-1] in holding:
            parent, child = path[-2:]
            if parent not in holding:
                pairs.append((parent, child))  # so that its own bit cancels
            pairs.append((child, parent))
            holding.add(parent)
    return pairs


def pauli_rotation(word: Word, edges: Edges | None) -> list[Instruction]:
    """A rotation by zero, in one gate. CNOTs into its last qubit extend that qubit's Y or Z."""
    *others, (pivot, name) = word
    opening: list[Instruction] = []
    if others and name == "RX":
        opening, name = [("Hadamard", (pivot,), 0.0)], "RZ"
    for qubit, letter in others:
        if letter == "RX":
            opening.append(("Hadamard", (qubit,), 0.0))
        elif letter == "RY":
            opening.append(("RX", (qubit,), math.pi / 2))
    opening += [("CNOT", pair, 0.0) for pair in parity_tree(pivot, dict(others), edges)]
    closing = [(gate, qubits, -angle) for gate, qubits, angle in reversed(opening)]
    return [*opening, (name, (pivot,), 0.0), *closing]


def routed(circuit: Circuit, edges: Edges | None) -> Circuit:
    """The circuit with every CNOT on an edge."""
    if edges is None:
        return circuit
    gates = on_edges([(gate, None) for gate in circuit.instructions()], edges)
    return Circuit.from_instructions(circuit.num_qubits, (gate for gate, _ in gates), circuit.phase)


def on_edges(
    gates: Sequence[tuple[Instruction, T]], edges: Edges
) -> Iterator[tuple[Instruction, T | None]]:
    """The gates on edges, each with what it came with. Where the CNOTs go depends on no angle."""
    pairs = tuple(qubits for (_, qubits, _), _ in gates if len(qubits) == 2)
    *plan, last = _plan(pairs, edges)
    stages, places = iter(plan), tuple(range(len(shortest_paths(edges))))
    for (name, qubits, angle), extra in gates:
        if len(qubits) == 1:
            yield (name, (places[qubits[0]],), angle), extra
        else:
            cnots, places = next(stages)
            yield from ((("CNOT", pair, 0.0), None) for pair in cnots)
    yield from ((("CNOT", pair, 0.0), None) for pair in last[0])


@lru_cache(256)  # constructed circuits repeat themselves
def _plan(pairs: tuple[tuple[int, ...], ...], edges: Edges) -> list[Stage]:
    """A stage for each CNOT, and one that brings every qubit home, by a beam search."""
    paths = shortest_paths(edges)
    home = tuple(range(len(paths)))
    if all(len(paths[a][b]) == 2 for a, b in pairs):
        return [*((((a, b),), home) for a, b in pairs), ((), home)]

    @cache
    def outlook(places: Places, window: tuple[tuple[int, ...], ...]) -> float:
        """About what these places will cost, in the coming CNOTs and on the way home."""
        coming = sum(
            _FADING**k * len(paths[places[a]][places[b]]) for k, (a, b) in enumerate(window)
        )
        away = sum(len(paths[qubit][place]) for qubit, place in enumerate(places))
        return 2 * coming + 1.5 * _FADING ** len(window) * away

    stages = cache(partial(_stages, paths=paths))
    # The CNOTs so far of each of the best places, and a linked list of the stages that led there.
    beam: dict[Places, tuple[int, tuple]] = {home: (0, ())}
    width = min(max(_BEAM_WORK // len(pairs), 3), _WIDEST)
    for index, pair in enumerate(pairs):
        reached: dict[Places, tuple[int, tuple]] = {}
        for places, (spent, trail) in beam.items():
            for stage in stages(places, pair):
                if (cost := spent + len(stage[0])) < reached.get(stage[1], (math.inf,))[0]:
                    reached[stage[1]] = cost, (stage, trail)
        window = pairs[index + 1 : index + 1 + _LOOKAHEAD]
        best = sorted(reached, key=lambda places: reached[places][0] + outlook(places, window))
        beam = {places: reached[places] for places in [home, *best[:width]]}
    ends = {places: _swapping(_homeward(places, paths)) for places in beam}
    places = min(beam, key=lambda own: beam[own][0] + len(ends[own]))
    plan, trail = [(ends[places], home)], beam[places][1]
    while trail:
        stage, trail = trail
        plan.append(stage)
    return plan[::-1]


def _stages(places: Places, pair: tuple[int, ...], paths: Paths) -> list[Stage]:
    """The ways to do one CNOT: either qubit comes some way, and a bridge spans the rest."""
    path, found = paths[places[pair[0]]][places[pair[1]]], []
    for first, last in combinations(range(len(path)), 2):
        swaps = [*pairwise(path[: first + 1]), *pairwise(path[last:][::-1])]
        after, ends = reduce(_swapped, swaps, places), (path[first], path[last])
        found.append(((*_swapping(swaps), *bridge(path[first : last + 1])), after))
        if last == first + 1:  # a CNOT cancels the first of a swap's three
            found.append(((*_swapping(swaps), ends[::-1], ends), _swapped(after, ends)))
    return found


def _swapping(swaps: Iterable[Pair]) -> tuple[Pair, ...]:
    return tuple(turn for a, b in swaps for turn in ((a, b), (b, a), (a, b)))


def _homeward(places: Places, paths: Paths) -> list[Pair]:
    """Swaps that fill the leaves of a spanning tree first, which then never move again."""
    import networkx as nx

    tree = nx.Graph([tuple(path[-2:]) for path in paths[0].values() if len(path) > 1])
    swaps = []
    for qubit in reversed(paths[0]):
        for swap in pairwise(nx.shortest_path(tree, places[qubit], qubit)):
            places = _swapped(places, swap)
            swaps.append(swap)
    return swaps


def _swapped(places: Places, pair: Pair) -> Places:
    return tuple(sum(pair) - place if place in pair else place for place in places)
