"""Cones that are classical: each block leaves its inputs as they are, and draws new bits.

Their probabilities are a product of small tables, so a sweep needs 2^width numbers and not
4^width, and a cone of any width can be sampled.
"""

from collections.abc import Collection, Sequence
from math import inf

import numpy as np

from .cones import Graph
from .fusion import Block
from .isometries import Tabled
from .paulis import WordSum, X, Y
from .propagation import Estimates
from .tables import DIAGONALS, Draw, sweep_cost, swept
from .tensors import Tensor, lead

SIGMAS = 4
DRAWS_PER_TERM = 5000  # the bits that sampling may draw, for each of `max_terms`
_BATCH, _BATCH_BITS = 2**15, 2**26
_ALWAYS_SWEPT = 2e8  # in sampled bits: about a second


def draws_of(graph: Graph, lines: Collection[int]) -> list[Draw] | None:
    """How `lines` and all that they depend on are drawn. None if their cone is not classical."""
    blocks = [graph.blocks[i] for i in graph.past(lines)]
    needed, draws = {*lines, *(line for block in blocks for line in block.inputs)}, []
    for block in blocks:
        if (table := _table(block)) is None:
            return None
        fresh = [line for line in block.lines if line not in block.inputs]
        unread = tuple(1 + i for i, line in enumerate(fresh) if line not in needed)
        table, controls = table.sum(axis=unread), block.inputs
        for line in (line for line in fresh if line in needed):
            odds = table.reshape(2 ** len(controls), 2, -1).sum(axis=2)
            draws.append(Draw(line, controls, odds[:, 1] / (odds.sum(axis=1) + 1e-300)))
            controls = (*controls, line)
    return draws


def _table(block: Block) -> np.ndarray | None:
    """The probabilities of the fresh lines, (2^inputs, 2, 2, …), if the inputs only control."""
    size, (gate, *others) = 2 ** len(block.inputs), block.gates
    if isinstance(gate, Tabled) and not others:
        return gate.amplitudes[:, :, None] ** 2 * np.eye(2)
    fresh = [line for line in block.lines if line not in block.inputs]
    matrix = lead(Tensor(block.matrix, list(block.lines)), [*block.inputs, *fresh]).array
    table = np.abs(np.einsum("iai->ia", matrix.reshape(size, -1, size))) ** 2
    return table.reshape(size, *[2] * len(fresh)) if table.sum(axis=1).min() > 1 - 1e-13 else None


def vanishes(graph: Graph, flipped: set[int]) -> bool:
    """Whether flipping these lines of a classical cone leads only to outcomes that never occur."""
    for block in (graph.blocks[i] for i in graph.past(flipped)):
        fresh = [line for line in block.lines if line not in block.inputs]
        if axes := tuple(i for i, line in enumerate(fresh) if line in flipped):
            occurs = np.max(_table(block), axis=0) > 1e-28  # type: ignore[arg-type]
            if not (occurs & np.flip(occurs, axes)).any():
                return True
    return False


def estimate(
    graph: Graph, observables: Sequence[WordSum], tolerance: float, max_width: int, max_terms: int
) -> Estimates | None:
    """Exact values, or sampled ones where that is quicker. None if neither applies."""
    words = [word for word in dict.fromkeys(w for terms in observables for w in terms) if word]
    if (draws := draws_of(graph, {line for word in words for line, _ in word})) is None:
        return None
    flips = {word: {line for line, letter in word if letter in (X, Y)} for word in words}
    if not all(vanishes(graph, flipped) for flipped in flips.values() if flipped):
        return None
    words = [word for word in words if not flips[word]]
    draws = draws_of(graph, {line for word in words for line, _ in word}) or []
    sums = [{w: c for w, c in terms.items() if w and not flips[w]} for terms in observables]
    offsets = np.array([terms.get((), 0.0) for terms in observables])
    sizes = [np.abs(list(terms.values())) for terms in sums]
    shares = [size @ size / size.sum() ** 2 for size in sizes if size.any()]
    needed = len(draws) * max(shares, default=0) * (SIGMAS / tolerance) ** 2 if tolerance else inf
    cost, entries = sweep_cost(draws, words)
    if entries <= 32 * 4**max_width and cost <= max(needed, _ALWAYS_SWEPT):
        known = swept(draws, words)
        values = np.array([sum(c * known[w] for w, c in terms.items()) for terms in sums], float)
        return Estimates(offsets + values, np.zeros(len(sums)), np.ones(len(sums), bool))
    if not tolerance:
        return None
    values, errors = _sampled(draws, sums, tolerance, DRAWS_PER_TERM * max_terms / len(draws))
    return Estimates(offsets + values, errors, errors == 0)


def sample(
    draws: Sequence[Draw], count: int, rng: np.random.Generator, logs: np.ndarray | None = None
) -> dict[int, np.ndarray]:
    """`count` outcomes of each line. The logarithm of their probability is added to `logs`."""
    bits: dict[int, np.ndarray] = {}
    for line, controls, chances in draws:
        index: np.ndarray = np.zeros(count, np.uint16 if len(controls) <= 16 else np.intp)
        for control in controls:
            index += index
            index += bits[control]
        ones = chances.take(index)
        bits[line] = (rng.random(count) < ones).view(np.uint8)
        if logs is not None:
            logs += np.log(np.where(bits[line], ones, 1 - ones))
    return bits


def _sampled(
    draws: Sequence[Draw], sums: Sequence[WordSum], tolerance: float, most: float
) -> tuple[np.ndarray, np.ndarray]:
    """Means and their errors. The seed is fixed, as a result without shots should not vary."""
    rng, batch = np.random.default_rng(0), max(min(_BATCH, _BATCH_BITS // len(draws)), 64)
    norms = np.array([sum(map(abs, terms.values())) for terms in sums], float)
    moments, counts = np.zeros((2, len(sums))), np.zeros(len(sums))
    means, errors = np.zeros(len(sums)), np.where(norms > 0, inf, 0.0)
    while (active := np.flatnonzero(errors > tolerance * norms)).size:
        bits = sample(draws, batch, rng)
        for i in active.tolist():
            outcomes = np.zeros(batch)
            for word, value in sums[i].items():
                signs = np.ones(batch, np.int8)
                for line, letter in word:
                    zero, one = DIAGONALS[letter].astype(np.int8)
                    signs *= zero + (one - zero) * bits[line].view(np.int8)
                outcomes += value * signs
            moments[:, i] += outcomes.sum(), outcomes @ outcomes
        counts[active] += batch
        means[active], squares = moments[:, active] / counts[active]
        variances = (squares - means[active] ** 2).clip(0) / counts[active]
        # The last term allows for outcomes so rare that no sample showed them.
        errors[active] = SIGMAS * np.sqrt(variances + (SIGMAS * norms / counts.max())[active] ** 2)
        if counts.max() >= most:
            break
    return means, errors
