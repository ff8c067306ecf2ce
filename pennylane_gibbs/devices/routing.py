"""Which words share a pass, and whether that pass is a sweep, a state vector or truncated."""

import math
from typing import NamedTuple

from .branches import Branches, branch
from .cones import CALL_COST, MOVE_COST, Cone, Graph
from .folding import fold
from .paulis import Word

MAX_ENTRIES = 2**24  # in one array, with all its branches
MAX_STORED_ENTRIES = 2**28  # over a pass, counted in each stage's largest array
_ALWAYS_A_VECTOR = 12  # lines
_PATIENCE = 20.0  # the cost from which truncation is preferred to a possible exact pass
_CHEAP_PER_WORD = 0.01  # passes that cost less stay exact even then


class ExactPass(NamedTuple):
    """One exact pass."""

    words: list[Word]
    cone: Cone
    branches: Branches | None  # None: as a state vector
    cost: float  # infinite if it does not fit


def vector_cost(cone: Cone, max_width: int, words: int = 1) -> float:
    """The cost of `cone` as a state vector, which may take the memory of the widest sweep."""
    lines = sum(len(stage.block.lines) - len(stage.block.inputs) for stage in cone.stages)
    if lines > 2 * max_width:
        return math.inf
    if lines <= _ALWAYS_A_VECTOR:
        return 0.0
    return (len(cone.stages) + words) * (CALL_COST / 2 + MOVE_COST * 2**lines)


def capacity(cone: Cone, max_width: int) -> int:
    """How many branches a sweep of `cone` may carry. Zero if it is too wide."""
    if cone.width > max_width:
        return 0
    return int(max(MAX_ENTRIES, 4 ** (max_width + 1)) // cone.sizes.max())


def sweep_cost(cone: Cone, branches: float = 1) -> float:
    """The cost of a sweep with the same number of branches throughout."""
    return CALL_COST * len(cone.stages) + branches * cone.costs.sum()


def single_route(graph: Graph, words: list[Word], max_width: int) -> ExactPass:
    """The cheaper way to take all `words` in one pass."""
    cone = graph.cone({line for word in words for line, _ in word})
    vector = ExactPass(words, cone, None, vector_cost(cone, max_width, len(words)))
    return _swept(words, cone, max_width, vector)


def _swept(words: list[Word], cone: Cone, max_width: int, rival: ExactPass) -> ExactPass:
    """A sweep of `cone` if it fits and beats `rival`, and otherwise `rival`."""
    room = capacity(cone, max_width)
    if room and sweep_cost(cone) < rival.cost:
        branches = branch(cone, words)
        cost = sweep_cost(cone, 0) + branches.counts @ cone.costs
        if cost < rival.cost and (branches.counts * cone.sizes).max() <= room * cone.sizes.max():
            return ExactPass(words, cone, branches, cost)
    return rival


def route(graph: Graph, words: list[Word], max_width: int, may_truncate: bool) -> list[ExactPass]:
    """Passes that cover `words`, none of which is empty. Some may not fit."""
    if not words:
        return []
    whole = single_route(graph, words, max_width)
    routes = _split(graph, whole, max_width, may_truncate)
    total = sum(route.cost for route in routes)
    if total > _PATIENCE:
        cone = fold(graph, {line for word in words for line, _ in word}, max_width)
        # A folded sweep stores a tensor for each line that it measures.
        if cone and cone.sizes @ [len(s.measured) for s in cone.stages] <= MAX_STORED_ENTRIES:
            folded = _swept(words, cone, max_width, whole._replace(cost=total))
            if folded.cone is cone:
                return [folded]
    return routes


def triage(routes: list[ExactPass], may_truncate: bool) -> tuple[list[ExactPass], list[Word]]:
    """The passes that are worth running, and the words that are left for truncation."""
    total = sum(route.cost for route in routes)
    hurry = may_truncate and total > _PATIENCE and (len(routes) > 1 or not _is_dense(routes[0]))
    limit = _CHEAP_PER_WORD if hurry else math.inf
    exact = [route for route in routes if route.cost < limit * len(route.words)]
    return exact, [w for r in routes if r.cost >= limit * len(r.words) for w in r.words]


def _is_dense(route: ExactPass) -> bool:
    """Whether truncation would fare worse: on few wires, or with a block as wide as the sweep."""
    widest = max(len(stage.block.lines) for stage in route.cone.stages)
    return route.branches is None or route.cone.width <= widest


def _split(graph: Graph, whole: ExactPass, max_width: int, may_truncate: bool) -> list[ExactPass]:
    """Halve the words, by where they end, for as long as the narrower cones repay the overlap."""
    if len(whole.words) == 1 or whole.cost < 4 * CALL_COST * len(whole.cone.stages):
        return [whole]
    time = {line: t for t, stage in enumerate(whole.cone.stages) for line in stage.measured}
    words = sorted(whole.words, key=lambda word: sorted([time[line] for line, _ in word]))
    middle = len(words) // 2
    if may_truncate and whole.cost == math.inf:
        # Without this, a 2D lattice would be halved all the way down to no purpose.
        probes = (single_route(graph, [words[i]], max_width) for i in (middle // 2, middle, -1))
        if all(probe.cost == math.inf for probe in probes):
            return [whole]
    halves = [single_route(graph, half, max_width) for half in (words[:middle], words[middle:])]
    if whole.cost < math.inf and whole.cost < halves[0].cost + halves[1].cost:
        return [whole]
    return [route for half in halves for route in _split(graph, half, max_width, may_truncate)]
