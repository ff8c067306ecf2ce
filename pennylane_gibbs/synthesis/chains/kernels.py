"""The isometry of a network and its derivatives, over the search's kernels.

The pool is that of ``kernels/states.py``, but a slot has the axes (basis state, block of inputs,
plane) and derivatives are carried to the end of the gates, where the next step reads them.
Matrices come and go as their views in floats.
"""

import numpy as np
from numpy import ndarray

from ..kernels.lanes import LANES, entry, inner, load, store
from ..kernels.solver import advance
from ..kernels.states import (
    GOAL,
    PATH,
    RESIDUAL,
    START,
    ZERO,
    Space,
    add_outer,
    dot,
    ket_and_bra,
    local,
    reflect,
)


@inner
def _exchange(space: Space, slot: int, matrix: ndarray, into_pool: bool) -> None:
    """Copy between a slot and a matrix."""
    pool, planes = space[0], space[1]
    size, columns = pool.shape[1], matrix.shape[1] // planes
    if planes == 1 and columns >= LANES:
        for row in range(size):
            if into_pool:
                store(pool, slot * size + row, load(matrix, row))
            else:
                store(matrix, row, load(pool, slot * size + row))
        return
    each = size // len(matrix)
    for state in range(len(matrix)):
        for column in range(columns):
            for plane in range(planes):
                row, lane = state * each + (column >> 3) * planes + plane, column & 7
                if into_pool:
                    pool[slot, row, lane] = matrix[state, column * planes + plane]
                else:
                    matrix[state, column * planes + plane] = pool[slot, row, lane]


@inner
def _forward(space: Space, pairs: ndarray, axes: ndarray, frames: ndarray) -> None:
    """Fill slot ``PATH + g`` with the state before gate ``g``."""
    first = np.intp(PATH)
    for qubit in range(len(frames)):
        local(space, first, first if qubit else START, qubit, frames, qubit)
    for gate in range(len(pairs)):
        reflect(space, pairs, axes, gate, PATH + gate + 1, PATH + gate, np.intp(1))


@inner
def _derive(space: Space, pairs: ndarray, axes: ndarray, generators: ndarray, index: int) -> int:
    """Put the derivative in one parameter into ``RESIDUAL``; return the first gate after it."""
    planes, out, one = space[1], np.intp(RESIDUAL), np.intp(1)
    gate, direction = divmod(index, 2 * planes)
    if gate >= len(pairs):
        index -= 2 * planes * len(pairs)
        qubit = min(index // (2 * planes - 1), len(space[2]) - 1)
        local(space, out, np.intp(PATH), qubit, generators, index - qubit * (2 * planes - 1))
        return 0
    a, b = pairs[gate, 0], pairs[gate, 1]
    scale = -2j if direction % planes else -2 + 0j
    turned_ket, turned_bra = ket_and_bra(axes, gate, 1 + direction // planes, scale)
    ket, bra = ket_and_bra(axes, gate, np.intp(0), scale.conjugate())
    add_outer(space, out, np.intp(ZERO), PATH + gate, one, a, b, turned_ket, bra)
    add_outer(space, out, out, PATH + gate, one, a, b, ket, turned_bra)
    return gate + 1


@entry
def isometry(space: Space, pairs: ndarray, axes: ndarray, frames: ndarray, out: ndarray) -> None:
    """Write the network's isometry."""
    _forward(space, pairs, axes, frames)
    _exchange(space, PATH + len(pairs), out, np.bool_(False))


@entry
def derivatives(
    space: Space, pairs: ndarray, axes: ndarray, frames: ndarray, generators: ndarray, out: ndarray
) -> None:
    """Write the isometry's derivative in each parameter."""
    _forward(space, pairs, axes, frames)
    slot = np.intp(RESIDUAL)
    for index in range(len(out)):
        for gate in range(_derive(space, pairs, axes, generators, index), len(pairs)):
            reflect(space, pairs, axes, gate, slot, slot, np.intp(1))
        _exchange(space, slot, out[index], np.bool_(False))


@entry
def slopes(
    space: Space,
    pairs: ndarray,
    axes: ndarray,
    frames: ndarray,
    generators: ndarray,
    pull: ndarray,
    out: ndarray,
) -> None:
    """Write the real inner product of each derivative with ``pull``, in one backward pass."""
    _forward(space, pairs, axes, frames)
    pool, slot, cut = space[0], np.intp(GOAL), len(pairs)
    size, in_gates = pool.shape[1], 2 * space[1] * len(pairs)
    _exchange(space, slot, pull, np.bool_(True))
    for turn in range(len(out)):
        index = in_gates - 1 - turn if turn < in_gates else turn
        after = _derive(space, pairs, axes, generators, index)
        while cut > after:
            cut -= 1
            reflect(space, pairs, axes, cut, slot, slot, np.intp(1))
        out[index] = dot(pool, RESIDUAL * size, GOAL * size, size)


@entry
def move(planes: int, step: ndarray, axes: ndarray, frames: ndarray) -> None:
    """Move the axes and frames in place."""
    advance(planes, step, axes, frames)
