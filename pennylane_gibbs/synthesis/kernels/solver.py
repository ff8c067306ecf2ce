"""Levenberg-Marquardt for the axes and frames of a network.

The matrices are small, so plain loops beat the overhead of calling BLAS.
"""

import math

from numpy import ndarray

from .lanes import LANES, entry, fma, inner, load, store, total, zero
from .states import PATH, RESIDUAL, Space, dot, jacobian, residual

#: ``(generators, gram, factor, spare axes, spare frames)``. The two matrices are square, and their
#: size is a multiple of ``LANES`` above the number of parameters.
Scratch = tuple[ndarray, ndarray, ndarray, ndarray, ndarray]

# The damping is this, adapted, times the error.
_DAMPING = 0.1
# A fit ends when this many more iterations like the last would not be enough.
_PATIENCE = 10
# Steps taken with one factorisation. The later ones bend the first back into a curved valley.
_STEPS = 3


@inner
def _gram(pool: ndarray, first: int, count: int, gram: ndarray) -> None:
    """The lower triangle of the inner products of ``count`` slots, in tiles of 2 by 4."""
    size = pool.shape[1]
    for j in range(0, count, 4):
        for i in range(j, count, 2):
            s0 = s1 = s2 = s3 = t0 = t1 = t2 = t3 = zero()
            for row in range(size):
                left, right = (first + i) * size + row, (first + j) * size + row
                s, t = load(pool, left), load(pool, left + size)
                w, x = load(pool, right), load(pool, right + size)
                y, z = load(pool, right + 2 * size), load(pool, right + 3 * size)
                s0, s1, s2, s3 = fma(s, w, s0), fma(s, x, s1), fma(s, y, s2), fma(s, z, s3)
                t0, t1, t2, t3 = fma(t, w, t0), fma(t, x, t1), fma(t, y, t2), fma(t, z, t3)
            upper = (total(s0), total(s1), total(s2), total(s3))
            lower = (total(t0), total(t1), total(t2), total(t3))
            for k in range(4):
                gram[i, j + k], gram[i + 1, j + k] = upper[k], lower[k]


@inner
def _cholesky(gram: ndarray, count: int, damping: float, factor: ndarray) -> None:
    """The lower factor of ``gram + damping``, with its diagonal inverted."""
    width = factor.shape[1] // LANES
    # Inner products run over whole lanes, so the entries not yet found must be zero.
    for i in range(count):
        for row in range(i * width, i * width + i // LANES + 1):
            store(factor, row, zero())
    for j in range(count):
        length = (j + LANES - 1) // LANES
        pivot = gram[j, j] + damping - dot(factor, j * width, j * width, length)
        scale = 1 / math.sqrt(pivot if pivot > damping else damping)
        for i in range(j + 1, count):
            factor[i, j] = (gram[i, j] - dot(factor, i * width, j * width, length)) * scale
        factor[j, j] = scale


@inner
def _solve(pool: ndarray, first: int, count: int, factor: ndarray) -> None:
    """Write the damped Gauss-Newton step to row ``count`` of ``factor``."""
    size, width = pool.shape[1], factor.shape[1] // LANES
    for i in range(width):
        store(factor, count * width + i, zero())
    for i in range(count):
        slope = dot(pool, (first + i) * size, RESIDUAL * size, size)
        known = dot(factor, i * width, count * width, (i + LANES - 1) // LANES)
        factor[count, i] = (slope - known) * factor[i, i]
    for i in range(count - 1, -1, -1):
        value = factor[count, i] * factor[i, i]
        for j in range(count * width, count * width + (i + LANES - 1) // LANES):
            store(factor, j, fma(-value, load(factor, j + (i - count) * width), load(factor, j)))
        factor[count, i] = value


@inner
def advance(planes: int, step: ndarray, axes: ndarray, frames: ndarray) -> None:
    """Move the axes and frames by a step that is ordered as the Jacobian is."""
    index = 0
    for gate in range(len(axes)):
        for side in range(2):
            turn = complex(step[index], step[index + 1] if planes == 2 else 0.0)
            u0, u1 = axes[gate, side, 0], axes[gate, side, 1]
            u0, u1 = u0 - turn * u1.conjugate(), u1 + turn * u0.conjugate()
            scale = 1 / math.sqrt((u0 * u0.conjugate() + u1 * u1.conjugate()).real)
            axes[gate, side, 0], axes[gate, side, 1] = u0 * scale, u1 * scale
            index += planes
    for qubit in range(len(frames)):
        y, x, z, phase = step[index], 0.0, 0.0, 0.0
        if planes == 2:
            x, z = step[index + 1], step[index + 2]
            phase = step[index + 3] if qubit == len(frames) - 1 else 0.0
        scale = 1 / math.sqrt((1 + x * x + y * y + z * z) * (1 + phase * phase))
        turn = complex(scale, phase * scale)
        for column in range(2):
            u0, u1 = frames[qubit, 0, column] * turn, frames[qubit, 1, column] * turn
            frames[qubit, 0, column] = complex(1.0, z) * u0 + complex(y, x) * u1
            frames[qubit, 1, column] = complex(-y, x) * u0 + complex(1.0, -z) * u1
        index += 2 * planes - 1


@inner
def copy(source: ndarray, out: ndarray, count: int) -> None:
    """Copy ``count`` complex ``(2, 2)`` blocks, each of which is as large as a row of lanes."""
    for index in range(count):
        store(out, index, load(source, index))


@entry
def minimise(
    space: Space,
    scratch: Scratch,
    pairs: ndarray,
    axes: ndarray,
    frames: ndarray,
    limit: int,
    floor: float,
    bar: float,
) -> tuple[float, int]:
    """Fit in place, and return the error and the number of iterations.

    The fit ends after ``limit`` iterations, at an error of ``floor``, or when it is too slow to
    reach an error of ``bar``. With ``limit=0`` it only fills the residual, and with ``limit=-1``
    the Jacobian too.
    """
    generators, gram, factor, spare_axes, spare_frames = scratch
    pool, first = space[0], PATH + len(pairs) + 2
    cost, damping, iteration = residual(space, pairs, axes, frames), _DAMPING, 0
    while iteration != limit and (cost > floor * floor or limit < 0):
        count = jacobian(space, pairs, axes, generators)
        if limit < 0:
            break
        _gram(pool, first, count, gram)
        before = trial = cost
        copy(axes, spare_axes, len(axes))
        copy(frames, spare_frames, len(frames))
        for _ in range(5):
            _cholesky(gram, count, damping * math.sqrt(before) + 1e-13, factor)
            for repeat in range(_STEPS):
                _solve(pool, first, count, factor)
                advance(space[1], factor[count], axes, frames)
                trial = residual(space, pairs, axes, frames)
                slow = trial > 0.98 * cost and (repeat > 0 or trial < cost)
                if trial < cost:
                    cost = trial
                    copy(axes, spare_axes, len(axes))
                    copy(frames, spare_frames, len(frames))
                if slow:
                    break
            if trial != cost:
                copy(spare_axes, axes, len(axes))
                copy(spare_frames, frames, len(frames))
                residual(space, pairs, axes, frames)
            if cost < before:
                damping /= 4
                break
            damping *= 6
        iteration += 1
        hope = math.exp(_PATIENCE * math.log(cost / before))
        if hope > 0.82 or (iteration > 1 and cost * hope > bar * bar):
            break
    return math.sqrt(cost), iteration
