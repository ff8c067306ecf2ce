"""The residual of a network and its derivatives.

All states live in one array, ``pool``, of shape ``(slots, rows, LANES)``. A row is a basis state
and a lane is an input. A complex state has two ``planes``: its rows alternate between real and
imaginary parts. A qubit is named by its stride in rows.

The start runs forward through half of the gates, the goal runs backward through the rest, and the
residual is their difference there. That halves the distance that a derivative must travel. With
``G`` gates, slots from ``PATH`` hold the ``G + 2`` states along the way, and derivatives follow.

Integer constants are wrapped in ``np.intp`` where they are passed on, or numba would compile the
callee once for each value.
"""

from typing import Any

import numpy as np
from numpy import ndarray

from .lanes import entry, fma, inner, load, store, total, zero

START, GOAL, RESIDUAL, ZERO, PATH = range(5)

#: ``(pool, planes, strides)``.
Space = tuple[ndarray, int, ndarray]
_Quad = tuple[complex, complex, complex, complex]


@inner
def _cfma(z: complex, x: Any, y: Any) -> Any:
    """``z * x + y``, where ``x`` and ``y`` are (real, imaginary) pairs of lanes."""
    return fma(z.real, x[0], fma(-z.imag, x[1], y[0])), fma(z.real, x[1], fma(z.imag, x[0], y[1]))


@inner
def _load2(pool: ndarray, row: int) -> Any:
    return load(pool, row), load(pool, row + 1)


@inner
def _store2(pool: ndarray, row: int, x: Any) -> None:
    store(pool, row, x[0])
    store(pool, row + 1, x[1])


@inner
def dot(array: ndarray, i: int, j: int, length: int) -> float:
    """The inner product of ``length`` rows from ``i`` with as many from ``j``."""
    partial = zero()
    for row in range(length):
        partial = fma(load(array, i + row), load(array, j + row), partial)
    return total(partial)


@inner
def add_outer(
    space: Space, out: int, kept: int, source: int, count: int, a: int, b: int, p: _Quad, q: _Quad
) -> None:
    """``out = kept + p qᵀ source`` on qubits ``a`` and ``b``, for ``count`` slots from each."""
    pool, planes, strides = space
    size, a, b = pool.shape[1], strides[a], strides[b]
    out, kept, source = out * size, kept * size, source * size
    skipped = a | b | (planes - 1)
    row = 0
    while planes == 1 and row < count * size:
        i, j, k = source + row, kept + row, out + row
        low = fma(q[1].real, load(pool, i + b), fma(q[0].real, load(pool, i), zero()))
        both = fma(q[3].real, load(pool, i + a + b), fma(q[2].real, load(pool, i + a), low))
        store(pool, k, fma(p[0].real, both, load(pool, j)))
        store(pool, k + b, fma(p[1].real, both, load(pool, j + b)))
        store(pool, k + a, fma(p[2].real, both, load(pool, j + a)))
        store(pool, k + a + b, fma(p[3].real, both, load(pool, j + a + b)))
        row = (row | skipped) + 1 & ~skipped
    while row < count * size:
        i, j, k = source + row, kept + row, out + row
        lows = _cfma(q[1], _load2(pool, i + b), _cfma(q[0], _load2(pool, i), (zero(), zero())))
        sums = _cfma(q[3], _load2(pool, i + a + b), _cfma(q[2], _load2(pool, i + a), lows))
        _store2(pool, k, _cfma(p[0], sums, _load2(pool, j)))
        _store2(pool, k + b, _cfma(p[1], sums, _load2(pool, j + b)))
        _store2(pool, k + a, _cfma(p[2], sums, _load2(pool, j + a)))
        _store2(pool, k + a + b, _cfma(p[3], sums, _load2(pool, j + a + b)))
        row = (row | skipped) + 1 & ~skipped


@inner
def local(space: Space, out: int, source: int, qubit: int, matrices: ndarray, index: int) -> None:
    """``out = matrices[index] source`` on one qubit."""
    pool, planes, strides = space
    size, stride = pool.shape[1], strides[qubit]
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


@inner
def ket_and_bra(axes: ndarray, gate: int, turned: int, scale: complex) -> tuple[_Quad, _Quad]:
    """A gate's product state times ``scale``, and its plain conjugate.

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


@inner
def reflect(
    space: Space, pairs: ndarray, axes: ndarray, gate: int, out: int, source: int, count: int
) -> None:
    ket, bra = ket_and_bra(axes, gate, np.intp(0), -2 + 0j)
    add_outer(space, out, source, source, count, pairs[gate, 0], pairs[gate, 1], ket, bra)


@inner
def _to_middle(
    space: Space, pairs: ndarray, axes: ndarray, cut: int, slot: int, count: int
) -> None:
    """Carry ``count`` slots from just before gate ``cut`` to the middle."""
    middle = len(pairs) // 2
    for distance in range(abs(middle - cut)):
        gate = cut + distance if cut < middle else cut - 1 - distance
        reflect(space, pairs, axes, gate, slot, slot, count)


@inner
def residual(space: Space, pairs: ndarray, axes: ndarray, frames: ndarray) -> float:
    """Fill the path and the residual, and return the squared error."""
    pool = space[0]
    size, count = pool.shape[1], len(pairs)
    middle, first = count // 2, np.intp(PATH)
    for qubit in range(len(frames)):
        local(space, first, first if qubit else START, qubit, frames, qubit)
    for row in range(size):
        store(pool, (PATH + count + 1) * size + row, load(pool, GOAL * size + row))
    for step in range(count):
        gate = step if step < middle else count - 1 - step + middle
        source = gate if step < middle else gate + 2
        reflect(space, pairs, axes, gate, PATH + gate + 1, PATH + source, np.intp(1))
    for row in range(size):
        forward = (PATH + middle) * size + row
        difference = fma(-1.0, load(pool, forward), load(pool, forward + size))
        store(pool, RESIDUAL * size + row, difference)
    return dot(pool, RESIDUAL * size, RESIDUAL * size, size)


@inner
def jacobian(space: Space, pairs: ndarray, axes: ndarray, generators: ndarray) -> int:
    """Fill the derivatives from the path, and return how many there are.

    They are in each axis, then in each frame along ``generators`` (iY, iX, iZ), and last in the
    phase. A real network has only the first direction of each, and no phase.
    """
    planes, qubits = space[1], len(space[2])
    count, one = len(pairs), np.intp(1)
    slot = PATH + count + 2
    for gate in range(count):
        a, b = pairs[gate, 0], pairs[gate, 1]
        forward = gate < count // 2
        source = PATH + (gate if forward else gate + 2)
        for index in range(2 * planes):
            scale = (1j if index % planes else 1 + 0j) * (-2.0 if forward else 2.0)
            turned_ket, turned_bra = ket_and_bra(axes, gate, 1 + index // planes, scale)
            ket, bra = ket_and_bra(axes, gate, np.intp(0), scale.conjugate())
            out = slot + index
            add_outer(space, out, np.intp(ZERO), source, one, a, b, turned_ket, bra)
            add_outer(space, out, out, source, one, a, b, ket, turned_bra)
        _to_middle(space, pairs, axes, gate + forward, slot, 2 * planes)
        slot += 2 * planes
    for qubit in range(qubits):
        directions = 2 * planes - 1 + (planes == 2 and qubit == qubits - 1)
        for index in range(directions):
            local(space, slot + index, np.intp(PATH), qubit, generators, index)
        _to_middle(space, pairs, axes, np.intp(0), slot, directions)
        slot += directions
    return slot - (PATH + count + 2)


@entry
def rotation_derivatives(
    space: Space, pairs: ndarray, axes: ndarray, products: ndarray, sites: ndarray, slot: int
) -> None:
    """Fill slots from ``slot`` with the derivatives of two-qubit rotations put at ``sites``.

    ``sites`` has rows (cut, qubit, qubit), and ``products`` lists each generator's two factors.
    The path must be filled.
    """
    count = len(products) // 2
    for site in range(len(sites)):
        cut = sites[site, 0]
        source = PATH + cut + (cut > len(pairs) // 2)
        for index in range(count):
            local(space, slot + index, source, sites[site, 1], products, 2 * index)
            local(space, slot + index, slot + index, sites[site, 2], products, 2 * index + 1)
        _to_middle(space, pairs, axes, cut, slot, count)
        slot += count
