"""Putting the CNOTs of one step on the edges of a connected graph. The unitary stays as it is."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, lru_cache
from itertools import pairwise
from typing import TypeVar

import networkx as nx

from ..model.hardware import Edges, Pair
from .circuit import Circuit, Instruction

T = TypeVar("T")
Paths = dict[int, dict[int, list[int]]]
#: A Pauli word, as (qubit, name of the rotation about its letter).
Word = tuple[tuple[int, str], ...]

# A swap must pay for itself within this many CNOTs.
_LOOKAHEAD = 16


@lru_cache(256)
def shortest_paths(edges: Edges) -> Paths:
    """From each qubit to each, nearest first. Those from one qubit form a tree."""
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
    paths = shortest_paths(edges)
    pairs = tuple(qubits for (_, qubits, _), _ in gates if len(qubits) == 2)
    plan, places = iter(_swaps(pairs, paths)), tuple(range(len(paths)))

    def swapping(swaps: Sequence[Pair]) -> Iterator[tuple[Instruction, None]]:
        nonlocal places
        for pair in swaps:
            places = _swapped(places, pair)
            yield from ((("CNOT", turn, 0.0), None) for turn in (pair, pair[::-1], pair))

    for (name, qubits, angle), extra in gates:
        if len(qubits) == 1:
            yield (name, (places[qubits[0]],), angle), extra
            continue
        yield from swapping(next(plan))
        path = paths[places[qubits[0]]][places[qubits[1]]]
        yield from ((("CNOT", pair, 0.0), None) for pair in bridge(path))
    yield from swapping(next(plan))


def _swaps(pairs: tuple[tuple[int, ...], ...], paths: Paths) -> list[Sequence[Pair]]:
    """The swaps before each CNOT, and those that bring every qubit home at the end."""
    prices = {a: {b: len(bridge(path)) for b, path in row.items()} for a, row in paths.items()}

    def price(places: tuple[int, ...], window: Iterable[tuple[int, ...]]) -> int:
        return sum(prices[places[a]][places[b]] for a, b in window)

    @cache  # constructed circuits repeat themselves
    def improved(places: tuple[int, ...], window: tuple) -> tuple[tuple[int, ...], list[Pair]]:
        path = paths[places[window[0][0]]][places[window[0][1]]]
        ends = (path[0], path[1]), (path[-1], path[-2])
        cost, swap = min((3 + price(_swapped(places, end), window), end) for end in ends)
        if len(path) == 2 or cost >= price(places, window):
            return places, []
        places, later = improved(_swapped(places, swap), window)
        return places, [swap, *later]

    places = home = tuple(range(len(paths)))
    plan: list[Sequence[Pair]] = []
    spent = 0
    for index, pair in enumerate(pairs):
        places, swaps = improved(places, pairs[index : index + _LOOKAHEAD])
        plan.append(swaps)
        spent += price(places, [pair])
    plan.append(_homeward(places, paths))
    return plan if spent + 3 * sum(map(len, plan)) < price(home, pairs) else [()] * len(plan)


def _homeward(places: tuple[int, ...], paths: Paths) -> list[Pair]:
    """Swaps that fill the leaves of a spanning tree first, which then never move again."""
    tree = nx.Graph([tuple(path[-2:]) for path in paths[0].values() if len(path) > 1])
    swaps = []
    for qubit in reversed(paths[0]):
        for swap in pairwise(nx.shortest_path(tree, places[qubit], qubit)):
            places = _swapped(places, swap)
            swaps.append(swap)
    return swaps


def _swapped(places: tuple[int, ...], pair: Pair) -> tuple[int, ...]:
    return tuple(sum(pair) - place if place in pair else place for place in places)
