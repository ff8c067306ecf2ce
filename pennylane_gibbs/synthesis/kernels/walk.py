"""Metropolis steps on a ladder of networks, one rung for each number of gates."""

import math

import numpy as np
from numpy import ndarray

from .lanes import entry, inner
from .moves import ADD_TWO, propose, uniform
from .solver import Scratch, copy, minimise
from .states import Space, residual

#: ``(pairs, axes, frames, errors)`` of many networks. Rung ``g`` has its walker at ``RUNGS + 2 g``
#: and its best network just after. The error of an empty place is infinite.
Stack = tuple[ndarray, ndarray, ndarray, ndarray]
TRIAL, PROPOSAL, RUNGS = range(3)

# Proposing is far cheaper than refitting, so only the best of this many proposals is refitted.
_PROPOSALS = 5
# Starts with a squared error above this rarely pay, and are refitted less often in proportion.
_JUMP = 0.1
# A layer less is worth this much error.
_DEPTH_PRICE = 0.01
_ITERATIONS = 40


@inner
def _assign(stack: Stack, source: int, out: int, count: int) -> None:
    pairs, axes, frames, errors = stack
    for gate in range(count):
        pairs[out, gate, 0], pairs[out, gate, 1] = pairs[source, gate, 0], pairs[source, gate, 1]
    copy(axes[source], axes[out], count)
    copy(frames[source], frames[out], frames.shape[1])
    errors[out] = errors[source]


@inner
def _is_allowed(allowed: ndarray, pairs: ndarray, count: int) -> bool:
    gate = 0
    while gate < count and allowed[pairs[gate, 0], pairs[gate, 1]]:
        gate += 1
    return gate == count


@inner
def _merit(stack: Stack, index: int, count: int, levels: ndarray, tolerance: float) -> float:
    """Lower is better: within the tolerance, then accurate and shallow."""
    pairs, error, depth = stack[0], stack[3][index], 0
    for qubit in range(len(levels)):
        levels[qubit] = 0
    for gate in range(count):
        a, b = pairs[index, gate, 0], pairs[index, gate, 1]
        levels[a] = levels[b] = max(levels[a], levels[b]) + 1
        depth = max(depth, levels[a])
    if error > tolerance:
        return error
    return math.log(error / tolerance) + _DEPTH_PRICE * (depth - count)


@entry
def walk(
    space: Space,
    scratch: Scratch,
    stack: Stack,
    rng: ndarray,
    menu: ndarray,
    allowed: ndarray,
    levels: ndarray,
    rungs: tuple[int, int],
    iterations: int,
    temperature: float,
    tolerance: float,
    floor: float,
) -> None:
    """Move walkers among ``rungs`` (lowest, highest) until their refits have used ``iterations``.

    A changed network competes with the walker of the rung where it lands, and wins with
    probability ``(old error / new error) ** (1 / temperature)``. Errors below ``floor`` count as
    equal, so that walkers with gates to spare drift freely. ``levels`` has an integer per qubit.
    """
    pairs, axes, frames, errors = stack
    low, high = rungs
    trial, proposal = np.intp(TRIAL), np.intp(PROPOSAL)
    spent = 0.0
    while spent < iterations:
        spent += 0.1
        move, rung = menu[int(uniform(rng) * len(menu))], low + int(uniform(rng) * (high + 1 - low))
        if errors[RUNGS + 2 * rung] == math.inf:
            continue
        count, least = np.intp(0), math.inf
        for _ in range(1 if move == ADD_TWO else _PROPOSALS):
            _assign(stack, RUNGS + 2 * rung, proposal, rung)
            new = propose(
                rng, space[1], move, pairs[proposal], axes[proposal], frames[proposal], rung
            )
            if not (low <= new <= high and _is_allowed(allowed, pairs[proposal], new)):
                continue
            cost = residual(space, pairs[proposal, :new], axes[proposal, :new], frames[proposal])
            if cost < least:
                count, least = new, cost
                _assign(stack, proposal, trial, new)
        if count == 0 or least * uniform(rng) > _JUMP:
            continue

        walker = RUNGS + 2 * count
        bar = errors[walker] * math.exp(-temperature * math.log(uniform(rng)))
        network = pairs[trial, :count], axes[trial, :count], frames[trial]
        error, used = minimise(space, scratch, *network, np.intp(_ITERATIONS), floor, bar)
        spent += used
        errors[trial] = error if error > floor else floor
        if errors[trial] < bar:
            _assign(stack, trial, walker, count)
        merit = _merit(stack, trial, count, levels, tolerance)
        if merit < _merit(stack, walker + 1, count, levels, tolerance):
            _assign(stack, trial, walker + 1, count)
