"""Random changes to the structure of a network, each of them a start for a refit.

A move works in place on arrays with room for two more gates and a spare. It returns the new number
of gates, or 0 where it does not apply. ``rng`` is an array that holds one integer.
"""

import math

import numpy as np
from numpy import ndarray

from .lanes import inner, load, store

REMOVE, MERGE, REDRAW, REWIRE, REMOVE_TWO, SHIFT, BRAID, UNBRAID, ADD, ADD_TWO, WRAP = range(11)
#: The moves, each as often as it is to be tried.
MENU = (
    [REMOVE, SHIFT, BRAID, ADD_TWO] * 3
    + [REMOVE_TWO] * 4
    + [UNBRAID, ADD] * 2
    + [MERGE, REDRAW, REWIRE, WRAP]
)

# Good circuits are mostly Clifford, so most new axes are parallel or perpendicular to a neighbour.
_ALIGNED = 0.7


@inner
def uniform(rng: ndarray) -> float:
    """A number strictly between 0 and 1, from the top bits of a linear congruential generator."""
    rng[0] = rng[0] * 6364136223846793005 + 1442695040888963407
    return ((rng[0] >> 24 & 0xFFFFFFFFFF) + 0.5) / 0x10000000000


@inner
def _copy_gate(pairs: ndarray, axes: ndarray, source: int, out: int) -> None:
    pairs[out, 0], pairs[out, 1] = pairs[source, 0], pairs[source, 1]
    store(axes, out, load(axes, source))


@inner
def _carry(pairs: ndarray, axes: ndarray, source: int, out: int) -> None:
    """Move a gate, and shift those between to make room."""
    spare, step = len(pairs) - 1, 1 if out > source else -1
    _copy_gate(pairs, axes, source, spare)
    for gate in range(source, out, step):
        _copy_gate(pairs, axes, gate + step, gate)
    _copy_gate(pairs, axes, spare, out)


@inner
def _overlap(axes: ndarray, g: int, s: int, h: int, t: int) -> complex:
    return axes[g, s, 0].conjugate() * axes[h, t, 0] + axes[g, s, 1].conjugate() * axes[h, t, 1]


@inner
def _flip(pairs: ndarray, axes: ndarray, frames: ndarray, gate: int, side: int) -> None:
    """Put the reflection about one of a gate's axes just before it.

    That is what the gate does if its other qubit is on the other axis, so it can stand in for it.
    """
    qubit, u0, u1 = pairs[gate, side], axes[gate, side, 0], axes[gate, side, 1]
    for g in range(gate):
        s = int(pairs[g, 1] == qubit)
        if pairs[g, s] == qubit:
            twice = 2 * _overlap(axes, gate, side, g, s)
            axes[g, s, 0], axes[g, s, 1] = axes[g, s, 0] - twice * u0, axes[g, s, 1] - twice * u1
    for column in range(2):
        v0, v1 = frames[qubit, 0, column], frames[qubit, 1, column]
        twice = 2 * (u0.conjugate() * v0 + u1.conjugate() * v1)
        frames[qubit, 0, column], frames[qubit, 1, column] = v0 - twice * u0, v1 - twice * u1


@inner
def _flip_at_random(
    rng: ndarray, pairs: ndarray, axes: ndarray, frames: ndarray, gate: int
) -> None:
    for side in range(2):
        if uniform(rng) < 0.5:
            _flip(pairs, axes, frames, gate, side)


@inner
def _touches(pairs: ndarray, gate: int, qubit: int) -> int:
    return int(pairs[gate, 0] == qubit) + int(pairs[gate, 1] == qubit)


@inner
def _next(pairs: ndarray, count: int, gate: int, origin: int, step: int, shared: int) -> int:
    """The next gate from ``origin`` that has ``shared`` qubits in common with ``gate``, or -1."""
    other = origin + step
    while 0 <= other < count:
        if (
            _touches(pairs, other, pairs[gate, 0]) + _touches(pairs, other, pairs[gate, 1])
            == shared
        ):
            return other
        other += step
    return -1


@inner
def _draw_axis(
    rng: ndarray, planes: int, pairs: ndarray, axes: ndarray, count: int, gate: int, side: int
) -> None:
    """A new axis, turned from that of a neighbouring gate on the same qubit."""
    step = 1 if uniform(rng) < 0.5 else -1
    other = gate + step
    while 0 <= other < count and not _touches(pairs, other, pairs[gate, side]):
        other += step
    u0, u1 = 1 + 0j, 0j
    if 0 <= other < count:
        s = int(pairs[other, 1] == pairs[gate, side])
        u0, u1 = axes[other, s, 0], axes[other, s, 1]
    quarters, azimuth = 4 * uniform(rng), 2 * math.pi * uniform(rng) * (planes - 1)
    half = (int(quarters) if uniform(rng) < _ALIGNED else quarters) * math.pi / 4
    cos, sin = math.cos(half), math.sin(half) * complex(math.cos(azimuth), math.sin(azimuth))
    axes[gate, side, 0] = cos * u0 - sin * u1.conjugate()
    axes[gate, side, 1] = cos * u1 + sin * u0.conjugate()


@inner
def _other_qubit(rng: ndarray, qubit: int, qubits: int) -> int:
    return (qubit + 1 + int(uniform(rng) * (qubits - 1))) % qubits


@inner
def _change_one(
    rng: ndarray, planes: int, move: int, pairs: ndarray, axes: ndarray, frames: ndarray, count: int
) -> int:
    """Remove a gate, merge it with the next on its qubits, redraw a few axes, or move one end."""
    gate, side = int(uniform(rng) * count), int(uniform(rng) * 2)
    _flip_at_random(rng, pairs, axes, frames, gate)
    if move == REWIRE:
        pairs[gate, side] = _other_qubit(rng, pairs[gate, 1 - side], len(frames))
        _draw_axis(rng, planes, pairs, axes, count, gate, side)
        return count
    first, redrawn = gate, 1 + int(uniform(rng) * 3) if move == REDRAW else 0
    if move == MERGE:
        first, redrawn = _next(pairs, count, gate, gate, 2 * side - 1, np.intp(2)), 1
        if first < 0:
            return 0
    for index in range(2 * first, 2 * min(first + redrawn, count)):
        _draw_axis(rng, planes, pairs, axes, count, index // 2, index % 2)
    if move == REDRAW:
        return count
    _carry(pairs, axes, gate, count - 1)
    return count - 1


@inner
def _change_two(
    rng: ndarray, move: int, pairs: ndarray, axes: ndarray, frames: ndarray, count: int
) -> int:
    """Remove two gates on the same qubits, or pass one gate by another.

    Gates on (a, b) and (b, c) commute if their axes on b are parallel. If those are perpendicular,
    they commute up to a gate on (a, c), which a braid adds and an unbraid takes away.
    """
    gate, step = int(uniform(rng) * count), 1 if uniform(rng) < 0.5 else -1
    shared = 2 if move == REMOVE_TWO else 1
    other = _next(pairs, count, gate, gate, step, shared)
    while move == SHIFT and other >= 0 and uniform(rng) < 0.5:
        other = _next(pairs, count, gate, other, step, shared)
    if other < 0:
        return 0
    if move == REMOVE_TWO:
        for side in range(2):
            overlap = _overlap(axes, gate, side, other, int(pairs[other, 1] == pairs[gate, side]))
            if (overlap * overlap.conjugate()).real < 0.5:
                _flip(pairs, axes, frames, gate, 1 - side)
        _carry(pairs, axes, max(gate, other), count - 1)
        _carry(pairs, axes, min(gate, other), count - 1)
        return count - 2

    s, t = _touches(pairs, other, pairs[gate, 0]), _touches(pairs, gate, pairs[other, 0])
    pairs[count, 0], pairs[count, 1] = pairs[gate, s], pairs[other, t]
    for i in range(2):
        axes[count, 0, i], axes[count, 1, i] = axes[gate, s, i], axes[other, t, i]
    _carry(pairs, axes, gate, other)
    if move == SHIFT:
        return count
    if move == BRAID:
        _carry(pairs, axes, count, other + (step < 0))
        return count + 1
    third = _next(pairs, count, count, other, 1 if uniform(rng) < 0.5 else -1, shared + 1)
    if third < 0:
        return 0
    _flip_at_random(rng, pairs, axes, frames, third)
    _carry(pairs, axes, third, count - 1)
    return count - 1


@inner
def _add(
    rng: ndarray, planes: int, move: int, pairs: ndarray, axes: ndarray, qubits: int, count: int
) -> int:
    """Add a gate, or two equal ones side by side, or two equal ones around a few others."""
    gate = int(uniform(rng) * (count + 1))
    pairs[count, 0] = int(uniform(rng) * qubits)
    pairs[count, 1] = _other_qubit(rng, pairs[count, 0], qubits)
    _carry(pairs, axes, count, gate)
    for side in range(2):
        _draw_axis(rng, planes, pairs, axes, count + 1, gate, side)
    if move == ADD:
        return count + 1
    _copy_gate(pairs, axes, gate, count + 1)
    offset = int(uniform(rng) * 10) - 4 if move == WRAP else 0
    _carry(pairs, axes, count + 1, min(max(gate + offset, 0), count + 1))
    return count + 2


@inner
def propose(
    rng: ndarray, planes: int, move: int, pairs: ndarray, axes: ndarray, frames: ndarray, count: int
) -> int:
    """Make one move of the given kind."""
    if move <= REWIRE:
        return _change_one(rng, planes, move, pairs, axes, frames, count)
    if move <= UNBRAID:
        return _change_two(rng, move, pairs, axes, frames, count)
    return _add(rng, planes, move, pairs, axes, len(frames), count)
