"""Compiled least squares for a :class:`~.network.Network`.

All states live in one array, ``pool``, of shape ``(slots, rows, LANES)``. A row is a basis state,
and a lane is an input. A complex state has two ``planes``: its rows alternate between real and
imaginary parts. Qubits are named by their ``strides`` in rows.

The start runs forward through half of the gates and the goal runs backward through the rest, and
the residual is their difference there. That halves the distance that a derivative must travel.
With ``G`` gates the slots are: ``0`` start, ``1`` goal, ``2`` residual, ``3`` zero, then ``G + 2``
states along the way, and then the derivatives.
"""

import math

import numpy as np
from numba import njit

from .lanes import LANES, fma, load, store, total, zero

START, GOAL, RESIDUAL, ZERO, PATH = range(5)

_Pair = tuple[complex, complex]
_Quad = tuple[complex, complex, complex, complex]
_entry = njit(cache=True, nogil=True, error_model="numpy", _nrt=False)
_inner = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False)


@_inner
def _cfma(z, x, y):
    """``z * x + y`` for a complex number and two (real, imaginary) pairs of lanes."""
    return fma(z.real, x[0], fma(-z.imag, x[1], y[0])), fma(z.real, x[1], fma(z.imag, x[0], y[1]))


@_inner
def _load2(pool, row):
    return load(pool, row), load(pool, row + 1)


@_inner
def _store2(pool, row, x):
    store(pool, row, x[0])
    store(pool, row + 1, x[1])


@_inner
def _add_outer(pool, planes, out, kept, source, count, a, b, p, q):
    """``out = kept + p qᵀ source`` on two qubits, for ``count`` slots from each of the three."""
    size = pool.shape[1]
    out, kept, source = out * size, kept * size, source * size
    skipped = a | b | (planes - 1)
    row = 0
    while planes == 1 and row < count * size:
        i, j, k = source + row, kept + row, out + row
        low = fma(q[1].real, load(pool, i + b), fma(q[0].real, load(pool, i), zero()))
        dot = fma(q[3].real, load(pool, i + a + b), fma(q[2].real, load(pool, i + a), low))
        store(pool, k, fma(p[0].real, dot, load(pool, j)))
        store(pool, k + b, fma(p[1].real, dot, load(pool, j + b)))
        store(pool, k + a, fma(p[2].real, dot, load(pool, j + a)))
        store(pool, k + a + b, fma(p[3].real, dot, load(pool, j + a + b)))
        row = (row | skipped) + 1 & ~skipped
    while row < count * size:
        i, j, k = source + row, kept + row, out + row
        lows = _cfma(q[1], _load2(pool, i + b), _cfma(q[0], _load2(pool, i), (zero(), zero())))
        dots = _cfma(q[3], _load2(pool, i + a + b), _cfma(q[2], _load2(pool, i + a), lows))
        _store2(pool, k, _cfma(p[0], dots, _load2(pool, j)))
        _store2(pool, k + b, _cfma(p[1], dots, _load2(pool, j + b)))
        _store2(pool, k + a, _cfma(p[2], dots, _load2(pool, j + a)))
        _store2(pool, k + a + b, _cfma(p[3], dots, _load2(pool, j + a + b)))
        row = (row | skipped) + 1 & ~skipped


@_inner
def _local(pool, planes, out, source, stride, matrices, index):
    """``out = matrices[index] source`` on one qubit."""
    size = pool.shape[1]
    out, source = out * size, source * size
    m00, m01 = matrices[index, 0, 0], matrices[index, 0, 1]
    m10, m11 = matrices[index, 1, 0], matrices[index, 1, 1]
    skipped = stride | (planes - 1)
    row = 0
    while planes == 1 and row < size:
        x, y = load(pool, source + row), load(pool, source + row + stride)
        store(pool, out + row, fma(m00.real, x, fma(m01.real, y, zero())))
        store(pool, out + row + stride, fma(m10.real, x, fma(m11.real, y, zero())))
        row = (row | skipped) + 1 & ~skipped
    while row < size:
        xs, ys = _load2(pool, source + row), _load2(pool, source + row + stride)
        _store2(pool, out + row, _cfma(m00, xs, _cfma(m01, ys, (zero(), zero()))))
        _store2(pool, out + row + stride, _cfma(m10, xs, _cfma(m11, ys, (zero(), zero()))))
        row = (row | skipped) + 1 & ~skipped


@_inner
def _outer_factors(axes, gate, turned, scale):
    """``scale`` times the gate's product state, and its conjugate.

    Bits 0 and 1 of ``turned`` replace the first and second factor by the state orthogonal to it.
    """
    u0, u1, v0, v1 = axes[gate, 0, 0], axes[gate, 0, 1], axes[gate, 1, 0], axes[gate, 1, 1]
    if turned & 1:
        u0, u1 = -u1.conjugate(), u0.conjugate()
    if turned & 2:
        v0, v1 = -v1.conjugate(), v0.conjugate()
    w, x, y, z = u0 * v0, u0 * v1, u1 * v0, u1 * v1
    bra = (w.conjugate(), x.conjugate(), y.conjugate(), z.conjugate())
    return (scale * w, scale * x, scale * y, scale * z), bra


@_inner
def _reflect(pool, planes, strides, pairs, axes, gate, out, source, count):
    ket, bra = _outer_factors(axes, gate, np.intp(0), -2 + 0j)
    a, b = strides[pairs[gate, 0]], strides[pairs[gate, 1]]
    _add_outer(pool, planes, out, source, source, count, a, b, ket, bra)


@_inner
def _to_middle(pool, planes, strides, pairs, axes, cut, slot, count):
    """Carry ``count`` slots from just before gate ``cut`` to the middle."""
    middle = len(pairs) // 2
    for distance in range(abs(middle - cut)):
        gate = cut + distance if cut < middle else cut - 1 - distance
        _reflect(pool, planes, strides, pairs, axes, gate, slot, slot, count)


@_inner
def _dot(array, i, j, length):
    sum_ = zero()
    for row in range(length):
        sum_ = fma(load(array, i + row), load(array, j + row), sum_)
    return total(sum_)


@_inner
def _residual(pool, planes, strides, pairs, axes, frames):
    """Fill the path and the residual, and return the squared error."""
    size, count, one = pool.shape[1], len(pairs), np.intp(1)
    middle, first = count // 2, np.intp(PATH)
    for qubit in range(len(frames)):
        _local(pool, planes, first, first if qubit else START, strides[qubit], frames, qubit)
    for row in range(size):
        store(pool, (PATH + count + 1) * size + row, load(pool, GOAL * size + row))
    for step in range(count):
        gate = step if step < middle else count - 1 - step + middle
        out, source = (gate + 1, gate) if step < middle else (gate + 1, gate + 2)
        _reflect(pool, planes, strides, pairs, axes, gate, PATH + out, PATH + source, one)
    for row in range(size):
        forward = (PATH + middle) * size + row
        difference = fma(-1.0, load(pool, forward), load(pool, forward + size))
        store(pool, RESIDUAL * size + row, difference)
    return _dot(pool, RESIDUAL * size, RESIDUAL * size, size)


@_inner
def _jacobian(pool, planes, strides, pairs, axes, generators):
    """Derivatives in each axis, then in each frame, then (if complex) in the phase."""
    count, one = len(pairs), np.intp(1)
    slot = PATH + count + 2
    for gate in range(count):
        a, b = strides[pairs[gate, 0]], strides[pairs[gate, 1]]
        forward = gate < count // 2
        source = PATH + (gate if forward else gate + 2)
        for index in range(2 * planes):
            scale = (1j if index % planes else 1 + 0j) * (-2.0 if forward else 2.0)
            turned_ket, turned_bra = _outer_factors(axes, gate, 1 + index // planes, scale)
            ket, bra = _outer_factors(axes, gate, np.intp(0), scale.conjugate())
            out = slot + index
            _add_outer(pool, planes, out, np.intp(ZERO), source, one, a, b, turned_ket, bra)
            _add_outer(pool, planes, out, out, source, one, a, b, ket, turned_bra)
        _to_middle(pool, planes, strides, pairs, axes, gate + forward, slot, 2 * planes)
        slot += 2 * planes
    for qubit in range(len(strides)):
        directions = 2 * planes - 1 + (planes == 2 and qubit == len(strides) - 1)
        for index in range(directions):
            _local(pool, planes, slot + index, np.intp(PATH), strides[qubit], generators, index)
        _to_middle(pool, planes, strides, pairs, axes, np.intp(0), slot, directions)
        slot += directions


@_inner
def _gram(pool, first, count, gram):
    """The lower triangle of the inner products of ``count`` slots, in tiles of 2 by 4."""
    size = pool.shape[1]
    for i in range(0, count, 2):
        for j in range(0, i + 1, 4):
            s0 = s1 = s2 = s3 = t0 = t1 = t2 = t3 = zero()
            for row in range(size):
                left, right = (first + i) * size + row, (first + j) * size + row
                s, t = load(pool, left), load(pool, left + size)
                w, x = load(pool, right), load(pool, right + size)
                y, z = load(pool, right + 2 * size), load(pool, right + 3 * size)
                s0, s1, s2, s3 = fma(s, w, s0), fma(s, x, s1), fma(s, y, s2), fma(s, z, s3)
                t0, t1, t2, t3 = fma(t, w, t0), fma(t, x, t1), fma(t, y, t2), fma(t, z, t3)
            sums = (total(s0), total(s1), total(s2), total(s3))
            others = (total(t0), total(t1), total(t2), total(t3))
            for k in range(4):
                gram[i, j + k], gram[i + 1, j + k] = sums[k], others[k]


@_inner
def _cholesky(gram, count, damping, factor):
    """The lower factor of ``gram + damping``, with its diagonal inverted."""
    width = factor.shape[1] // LANES
    for row in range(count * width):
        store(factor, row, zero())
    for j in range(count):
        length = (j + LANES - 1) // LANES
        pivot = gram[j, j] + damping - _dot(factor, j * width, j * width, length)
        scale = 1 / math.sqrt(max(pivot, damping))
        for i in range(j + 1, count):
            factor[i, j] = (gram[i, j] - _dot(factor, i * width, j * width, length)) * scale
        factor[j, j] = scale


@_inner
def _solve(pool, first, count, factor):
    """The damped Gauss-Newton step, written to row ``count`` of ``factor``."""
    size, width = pool.shape[1], factor.shape[1] // LANES
    for i in range(width):
        store(factor, count * width + i, zero())
    for i in range(count):
        slope = _dot(pool, (first + i) * size, RESIDUAL * size, size)
        known = _dot(factor, i * width, count * width, (i + LANES - 1) // LANES)
        factor[count, i] = (slope - known) * factor[i, i]
    for i in range(count - 1, -1, -1):
        value = factor[count, i] * factor[i, i]
        for j in range(count * width, count * width + (i + LANES - 1) // LANES):
            store(factor, j, fma(-value, load(factor, j + (i - count) * width), load(factor, j)))
        factor[count, i] = value


@_inner
def _advance(planes, steps, row, axes, frames):
    """Move axes and frames by ``steps[row]``, which is ordered as in :func:`_jacobian`."""
    index = 0
    for gate in range(len(axes)):
        for side in range(2):
            turn = complex(steps[row, index], steps[row, index + 1] if planes == 2 else 0.0)
            u0, u1 = axes[gate, side, 0], axes[gate, side, 1]
            u0, u1 = u0 - turn * u1.conjugate(), u1 + turn * u0.conjugate()
            scale = 1 / math.sqrt((u0 * u0.conjugate() + u1 * u1.conjugate()).real)
            axes[gate, side, 0], axes[gate, side, 1] = u0 * scale, u1 * scale
            index += planes
    for qubit in range(len(frames)):
        y, x, z, phase = steps[row, index], 0.0, 0.0, 0.0
        if planes == 2:
            x, z = steps[row, index + 1], steps[row, index + 2]
            phase = steps[row, index + 3] if qubit == len(frames) - 1 else 0.0
        factor = complex(1, phase) * (
            1 / math.sqrt((1 + x * x + y * y + z * z) * (1 + phase * phase))
        )
        for column in range(2):
            u0, u1 = frames[qubit, 0, column] * factor, frames[qubit, 1, column] * factor
            frames[qubit, 0, column] = complex(1, z) * u0 + complex(y, x) * u1
            frames[qubit, 1, column] = complex(-y, x) * u0 + complex(1, -z) * u1
        index += 2 * planes - 1


@_inner
def _copy(source, out):
    for i in range(len(source)):
        for j in range(4):
            out[i, j // 2, j % 2] = source[i, j // 2, j % 2]


@_entry
def minimise(
    pool,
    planes,
    strides,
    generators,
    squares,
    spare,
    pairs,
    axes,
    frames,
    count,
    limit,
    bar,
    patience,
    damping,
):
    """Levenberg-Marquardt in place. Returns the squared error and the iterations made."""
    gram, factor = squares
    spare_axes, spare_frames = spare
    first = PATH + len(pairs) + 2
    cost = _residual(pool, planes, strides, pairs, axes, frames)
    for iteration in range(1, limit + 1):
        _jacobian(pool, planes, strides, pairs, axes, generators)
        _gram(pool, first, count, gram)
        before = cost
        _copy(axes, spare_axes)
        _copy(frames, spare_frames)
        for _ in range(5):
            _cholesky(gram, count, damping * math.sqrt(before) + 1e-13, factor)
            # A second step with the same factor bends the first back into a curved valley.
            for _ in range(2):
                _solve(pool, first, count, factor)
                _advance(planes, factor, count, axes, frames)
                cost = _residual(pool, planes, strides, pairs, axes, frames)
                if cost > 0.01 and cost < before:
                    break
            if cost < before:
                damping *= 0.25
                break
            damping *= 6
            _copy(spare_axes, axes)
            _copy(spare_frames, frames)
            cost = _residual(pool, planes, strides, pairs, axes, frames)
        rate = cost / before
        if (
            cost < 1e-26
            or rate > 1 - 0.2 / patience
            or (iteration > 1 and cost * rate**patience > bar)
        ):
            return cost, iteration
    return cost, limit


@_entry
def insertions(pool, planes, strides, generators, products, pairs, axes, frames, sites, slot):
    """The Jacobian, then from ``slot`` the derivatives of two-qubit rotations put at ``sites``."""
    _residual(pool, planes, strides, pairs, axes, frames)
    _jacobian(pool, planes, strides, pairs, axes, generators)
    count = len(products) // 2
    for site in range(len(sites)):
        cut = sites[site, 0]
        source = PATH + cut + (cut > len(pairs) // 2)
        for index in range(count):
            out = slot + index
            _local(pool, planes, out, source, strides[sites[site, 1]], products, 2 * index)
            _local(pool, planes, out, out, strides[sites[site, 2]], products, 2 * index + 1)
        _to_middle(pool, planes, strides, pairs, axes, cut, slot, count)
        slot += count
