"""The error of Petz steps on chains, measured by their overlap with the purification."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import hypot, sqrt

import numpy as np

from ..circuits.preparation import Preparation
from ..model.errors import AccuracyError, out_of_reach
from ..model.graph import bandwidth
from ..thermal.choice import is_chainlike, is_small
from ..thermal.purification import bond_needed
from ..thermal.settling import contracted
from .bonds import Chains, whole_tolerance
from .problem import Problem

_MOST_OPEN = 6  # qubits that later steps still read; the work grows eightfold with each
_SMALL_BOND, _LARGE_BOND = 12, 32
_FINEST = 1e-5  # of the error a site, below which rounding in an overlap would show

Move = tuple[np.ndarray, Sequence[np.ndarray], tuple[int, ...], tuple[int, ...]]
"""An isometry, the tensors that it adds, the open qubits that it reads, and those left open.

The qubits are counted back from the front: before the step for the first, after it for the second.
"""


def held(
    problems: Sequence[Problem], compile_all: Callable[[Sequence[Problem]], list[Preparation]]
) -> list[Preparation]:
    """Preparations whose measured error meets the accuracy, from finer requests if need be."""
    asked, factor, strain = problems, 1.0, 0.0
    while True:
        try:
            found = compile_all(asked)
        except AccuracyError as error:
            if asked is problems:
                raise
            raise _refusal(problems[0], strain * factor, error.changes) from None
        errors = [measured_error(*pair) for pair in zip(problems, found, strict=True)]
        pairs = zip(errors, problems, strict=True)
        strain = max((error or 0) / whole_tolerance(problem) for error, problem in pairs)
        if strain <= 1:
            return [
                own if error is None else replace(own, error=min(error, 2.0))
                for own, error in zip(found, errors, strict=True)
            ]
        factor *= 1.03 * strain
        if factor > 30:
            raise _refusal(problems[0], factor, ("lower beta",))
        asked = [_tightened(problem, factor) for problem in problems]


def measured_error(problem: Problem, preparation: Preparation) -> float | None:
    """That of the whole state; None unless these are a sweep's few retained sites along chains."""
    settings, system = problem.settings, problem.system
    if settings.accuracy.radius is not None or settings.schedule != "sweep":
        return None
    if is_small(system):  # the planner has measured it
        chains = Chains.of(problem)
        chainlike = chains and all(is_chainlike(chain.system) for chain in chains.parts)
        return preparation.error if chainlike else None
    wide = max(system.width(step.retained) for step in preparation.steps) > _MOST_OPEN
    if wide or whole_tolerance(problem) < _FINEST * sqrt(len(system)):
        return None
    if (chains := Chains.of(problem, problem.moving)) is None:
        return None
    order = [q for chain in chains.parts for q in problem.model.qubits_of(chain.sites)]
    if (patterns := _patterns(preparation, problem, order)) is None:
        return None
    distinct = {id(chain.system): chain for chain in chains.parts}
    for chain in distinct.values():
        # The planner unfolds a ring, so a purification of the whole would take far longer.
        bonds = [_SMALL_BOND, _LARGE_BOND] if bandwidth(chain.system) <= 1 else [_SMALL_BOND]
        if not bond_needed(chain.system, chain.tolerance / 4, bonds):
            return None
    known = {key: chain.target(2 * _LARGE_BOND) for key, chain in distinct.items()}
    states = [known[id(chain.system)] for chain in chains.parts]
    tensors = [tensor for state in states for tensor in state.tensors]
    moves = [
        (step.gates.isometry, tensors[added], reads, stays)
        for step, (added, reads, stays) in zip(preparation.steps, patterns, strict=True)
    ]
    overlap = _overlap(moves) * np.exp(1j * preparation.phase)
    distance = sqrt(max(2 - 2 * overlap.real, 0) + 1e-14 * len(tensors))
    error = distance + hypot(*(state.error for state in states)) + chains.omitted
    # Within the target's own error, the measurement can only confirm the estimate.
    return min(error, preparation.error) if distance <= preparation.error else error


def _patterns(
    preparation: Preparation, problem: Problem, order: Sequence[int]
) -> list[tuple[slice, tuple[int, ...], tuple[int, ...]]] | None:
    """For each step, the places that it adds and the rest of its move; None if that is too wide."""
    place = {qubit: index for index, qubit in enumerate(order)}
    steps = [
        [[place[q] for q in problem.model.qubits_of(sites)] for sites in (step.retained, step.new)]
        for step in preparation.steps
    ]
    last = {qubit: index for index, (retained, _) in enumerate(steps) for qubit in retained}
    patterns, live, front = [], list[int](), 0
    for index, (retained, new) in enumerate(steps):
        live = [qubit for qubit in (*live, *new) if last.get(qubit, 0) > index]
        stop = front + len(new)
        if new != list(range(front, stop)) or len(live) > _MOST_OPEN:
            return None
        reads, stays = tuple(front - q for q in retained), tuple(stop - q for q in live)
        patterns.append((slice(front, stop), reads, stays))
        front = stop
    return patterns


def _overlap(moves: Sequence[Move]) -> complex:
    """⟨target|prepared⟩."""
    lives = [(), *(move[3] for move in moves)]
    blocks = contracted(
        np.ones(1),
        zip(lives, moves, strict=False),
        lambda block, pair: _advanced(block, *pair),
        lambda pair: (pair[0], id(pair[1][0]), *map(id, pair[1][1]), *pair[1][2:]),
    )
    total = 1 + 0j
    for block, gain in blocks:  # noqa: B007
        total *= gain
    return total * block.item()


def _advanced(block: np.ndarray, live: tuple[int, ...], move: Move) -> np.ndarray:
    """A block has the open qubits of the circuit, those of the target, and the target's bond."""
    isometry, tensors, reads, stays = move
    count = len(tensors)
    shaped = isometry.reshape((2,) * (2 * len(reads) + 2 * count))
    inputs = range(len(reads) + 2 * count, shaped.ndim)
    block = np.tensordot(shaped, block, (inputs, [live.index(qubit) for qubit in reads]))
    for tensor in tensors:
        block = np.tensordot(block, tensor.conj(), 1)
    new = range(count, 0, -1)  # a purifier has the negative of its qubit's number
    others = [qubit + count for qubit in live if qubit not in reads]
    circuit = [*(qubit + count for qubit in reads), *new, *(-qubit for qubit in new), *others]
    target = [*(qubit + count for qubit in live), *(q for qubit in new for q in (qubit, -qubit))]
    own = {qubit: 1 + index for index, qubit in enumerate(circuit)}
    other = own | {qubit: 1 + len(own) + index for index, qubit in enumerate(stays)}
    axes = [*own.values(), *(other[qubit] for qubit in target), 0]
    return np.einsum(block, axes, [*(side[qubit] for side in (own, other) for qubit in stays), 0])


def _tightened(problem: Problem, factor: float) -> Problem:
    accuracy = problem.settings.accuracy.tightened(factor)
    return replace(problem, settings=replace(problem.settings, accuracy=accuracy))


def _refusal(problem: Problem, factor: float, changes: tuple[str, ...]) -> AccuracyError:
    accuracy = problem.settings.accuracy
    return out_of_reach(
        f"{accuracy} is out of reach for these {len(problem.system)} sites, as the errors of "
        "their steps add up to more",
        {accuracy.name: 1.1 * factor * accuracy.epsilon},
        changes,
    )
