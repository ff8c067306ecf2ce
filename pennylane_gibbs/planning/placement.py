"""Which device qubits hold the sites and their purifiers.

Token i is qubit i of the system's n, and token n + i is its purifier. A device is given by the
neighbours of each of its qubits, and is connected. So are the qubits that are chosen.
"""

import math
import random
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise

Rows = Sequence[Sequence[int]]
Bonds = Mapping[tuple[int, int], float]
"""Pairs of tokens that gates will join, with their weights."""

# The search for a pattern starts afresh so often, and may take so many moves a token each time.
_STARTS, _MOVES_A_TOKEN = 60, 12
# Its test for dead ends costs a pass over the device. This limits their sum, in qubits.
_VISITS = 6e6
_SWEEPS, _MOST_MOVES = 800, 200_000
_HOT, _COLD = 1.5, 0.1


def chain_places(order: Sequence[int], rows: Rows) -> list[int]:
    """The qubit of each token for a chain: a ladder, or else a line, or else most of a line."""
    size, rng = len(order), random.Random(0)
    tokens = [token for qubit in order for token in (qubit, size + qubit)]
    line = [[], *([place] for place in range(2 * size - 1))]
    ladder = [[p for p in (k - 2, k - 1)[: 1 + k % 2] if p >= 0] for k in range(2 * size)]
    found = _embedded(ladder, rows, rng, _STARTS // 4)
    if len(found) < len(tokens):
        found = _embedded(line, rows, rng, _STARTS)
    if len(found) == len(tokens):
        return [qubit for _, qubit in sorted(zip(tokens, found, strict=True))]
    # Qubits beside the line join it where they touch it, and annealing does the rest.
    while len(found) < len(tokens):
        used = set(found)
        gaps = [(p, q) for p, qubit in enumerate(found) for q in rows[qubit] if q not in used]
        place, qubit = rng.choice(gaps)
        found.insert(place + 1, qubit)
    start = [qubit for _, qubit in sorted(zip(tokens, found, strict=True))]
    return _annealed(dict.fromkeys(pairwise(tokens), 1.0), rows, start, 0.3 * _HOT)


def lattice_places(size: int, bonds: Bonds, rows: Rows) -> list[int]:
    """The qubit of each token, with bonded sites near each other and near their purifiers."""
    import networkx as nx

    graph = nx.Graph(dict(enumerate(rows)))
    near = list(nx.bfs_tree(graph, nx.center(graph, usebounds=True)[0]))[: 2 * size]
    pairs = {(qubit, size + qubit): 1.0 for qubit in range(size)}
    return _annealed({**bonds, **pairs}, rows, near, _HOT)


def _embedded(pattern: Rows, rows: Rows, rng: random.Random, starts: int) -> list[int]:
    """Distinct qubits, the k-th next to those at ``pattern[k]``, or the most that were found."""
    best: list[int] = []
    moves = _MOVES_A_TOKEN * len(pattern)
    corners = sorted(range(len(rows)), key=lambda qubit: len(rows[qubit]))
    for attempt in range(min(starts, math.ceil(_VISITS / moves / len(pattern)))):
        options, found = [[corners[attempt] if attempt < 2 else rng.choice(corners)]], list[int]()
        for _ in range(moves):
            while options and not options[-1]:
                options.pop()
            if not options:
                break
            found[len(options) - 1 :] = [options[-1].pop()]
            if len(found) > len(best):
                best = found.copy()
            if len(found) == len(pattern):
                return found
            used, (first, *others) = set(found), (rows[found[p]] for p in pattern[len(found)])
            free = [q for q in first if q not in used and all(q in row for row in others)]
            room = {q: _room(q, used, rows, len(pattern) - len(found)) for q in free}
            # Keeping to the walls leaves the free qubits in one piece. The last is tried first.
            walls = {q: sum(other not in used for other in rows[q]) + rng.random() for q in free}
            options.append(sorted(free, key=lambda q: (room[q], -walls[q])))
    return best


def _room(start: int, used: Collection[int], rows: Rows, enough: int) -> int:
    """How many free qubits can be reached from ``start``, up to ``enough``."""
    seen, queue = {start}, [start]
    for qubit in queue:
        if len(queue) >= enough:
            return enough
        queue += (fresh := [q for q in rows[qubit] if q not in seen and q not in used])
        seen.update(fresh)
    return len(queue)


def _annealed(bonds: Bonds, rows: Rows, start: Sequence[int], hot: float) -> list[int]:
    """Places that make the weighted distance of the bonds small, from connected ones."""
    import networkx as nx

    rng, places, everything = random.Random(0), list(start), set(range(len(rows)))
    holder = {qubit: token for token, qubit in enumerate(places)}
    partners: list[list[tuple[int, float]]] = [[] for _ in places]
    for (first, second), weight in bonds.items():
        partners[first].append((second, weight))
        partners[second].append((first, weight))
    graph, far = nx.Graph(dict(enumerate(rows))), dict[int, dict[int, int]]()

    def strain(token: int) -> float:
        if (qubit := places[token]) not in far:
            far[qubit] = nx.single_source_shortest_path_length(graph, qubit)
        return sum(weight * far[qubit][places[other]] for other, weight in partners[token])

    def exchange(here: int, there: int) -> None:
        tokens = holder.pop(here, None), holder.pop(there, None)
        for token, qubit in zip(tokens, (there, here), strict=True):
            if token is not None:
                holder[qubit], places[token] = token, qubit

    moves = min(_SWEEPS * len(places), _MOST_MOVES)
    for move in range(moves):
        token = rng.randrange(len(places))
        here, anchor = places[token], rng.choice([(token, 0.0), *partners[token]])[0]
        if (there := rng.choice(rows[places[anchor]])) == here:
            continue
        moved = [holder[qubit] for qubit in (here, there) if qubit in holder]
        heat = hot * (_COLD / hot) ** (move / moves)
        bar = sum(map(strain, moved)) - heat * math.log(1 - rng.random())
        exchange(here, there)
        if sum(map(strain, moved)) > bar or (
            len(moved) == 1
            and _room(there, everything - holder.keys(), rows, len(places)) < len(places)
        ):
            exchange(here, there)
    return places
