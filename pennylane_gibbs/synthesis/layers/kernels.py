"""One pair's part in the overlap of a circuit in layers with its target.

A gate between two pairs is (1 − P) ⊗ 1 + P ⊗ (1 − 2Q), so it ties them by one bit: the left pair
*writes* it and the right pair *reads* it. An environment has a row for each value of the bits that
cross a cut, the earliest most significant, and a column for each of the target's bond. Within a
pair the *front* has rows (bits still to read, target's bond, bits written) of four amplitudes.

An event is a row (kind, qubit of the pair, index of its projector). A gate within the pair has its
second projector next. The first row of a pair stands for its first states.
"""

import numpy as np
from numba import njit
from numpy import ndarray

WITHIN, READS, WRITES = range(3)

# Unlike the search's kernels these allocate, and they are compiled for real and for complex arrays.
_entry = njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract", "reassoc"})
_inline = njit(error_model="numpy", fastmath={"contract", "reassoc"})


@_inline
def _get(array: ndarray, row: int) -> tuple:
    at = np.uintp(row)
    return array[at, 0], array[at, 1], array[at, 2], array[at, 3]


@_inline
def _put(array: ndarray, row: int, x: tuple) -> None:
    at = np.uintp(row)
    array[at, 0], array[at, 1], array[at, 2], array[at, 3] = x


@_inline
def _plus(x: tuple, scale: float, y: tuple) -> tuple:
    return x[0] + scale * y[0], x[1] + scale * y[1], x[2] + scale * y[2], x[3] + scale * y[3]


@_inline
def _flipped(x: tuple, flip: int) -> tuple:
    """With the qubits exchanged, which also transposes a 2 × 2 matrix."""
    return (x[0], x[2], x[1], x[3]) if flip else x


@_inline
def _times(m: tuple, x: tuple) -> tuple:
    """The product of 2 × 2 matrices: ``m`` on the first qubit of ``x``."""
    return (
        m[0] * x[0] + m[1] * x[2],
        m[0] * x[1] + m[1] * x[3],
        m[2] * x[0] + m[3] * x[2],
        m[2] * x[1] + m[3] * x[3],
    )


@_inline
def _on(m: tuple, side: int, x: tuple) -> tuple:
    return _flipped(_times(m, _flipped(x, side)), side)


@_inline
def _pull(back: tuple, side: int, x: tuple) -> tuple:
    """The derivative of ``back · _on(m, side, x)`` in ``m``."""
    return _times(_flipped(back, side), _flipped(x, 1 - side))


@_entry
def fronts(left: ndarray, events: ndarray, matrices: ndarray, path: ndarray) -> int:
    """Put the front before event e at ``path[e - 1]``, and return the rows of the last."""
    start, flat, rows = _get(matrices, events[0, 2]), left.ravel(), left.size
    for row in range(rows):
        x = flat[row]
        _put(path[0], row, (x * start[0], x * start[1], x * start[2], x * start[3]))
    for event in range(1, len(events)):
        kind, side, index = events[event, 0], events[event, 1], events[event, 2]
        before, after, m = path[event - 1], path[event], _get(matrices, index)
        if kind == WRITES:
            for row in range(rows):
                y = _on(m, side, _get(before, row))
                _put(after, 2 * row, _plus(_get(before, row), -1.0, y))
                _put(after, 2 * row + 1, y)
            rows *= 2
        elif kind == READS:
            rows //= 2
            for row in range(rows):
                y = _get(before, rows + row)
                _put(after, row, _plus(_plus(_get(before, row), 1.0, y), -2.0, _on(m, side, y)))
        else:
            other = _get(matrices, index + 1)
            for row in range(rows):
                y = _get(before, row)
                _put(after, row, _plus(y, -2.0, _on(m, 0, _on(other, 1, y))))
    return rows


@_entry
def rightward(
    left: ndarray, events: ndarray, matrices: ndarray, link: ndarray, path: ndarray
) -> ndarray:
    """The environment after a pair. ``link`` is the conjugate tensor (left, pair, right)."""
    bits = fronts(left, events, matrices, path) // len(link)
    front, after = path[len(events) - 1], np.zeros((bits, link.shape[2]), link.dtype)
    for a in range(len(link)):
        for b in range(link.shape[2]):
            w = link[a, 0, b], link[a, 1, b], link[a, 2, b], link[a, 3, b]
            for bit in range(bits):
                x = _get(front, a * bits + bit)
                after[bit, b] += x[0] * w[0] + x[1] * w[1] + x[2] * w[2] + x[3] * w[3]
    return after


@_entry
def leftward(
    right: ndarray,
    events: ndarray,
    matrices: ndarray,
    link: ndarray,
    path: ndarray,
    left: ndarray,
    pulls: ndarray,
) -> ndarray:
    """The environment before a pair. With ``left``, it writes the matrices' ``pulls`` too."""
    deriving, bits, zero = (
        left.size > 0,
        len(right),
        _plus(_get(matrices, 0), -1.0, _get(matrices, 0)),
    )
    if deriving:
        fronts(left, events, matrices, path)
    back, spare, rows = path[-1], path[-2], bits * len(link)
    back[:rows] = 0
    for a in range(len(link)):
        for b in range(link.shape[2]):
            w = link[a, 0, b], link[a, 1, b], link[a, 2, b], link[a, 3, b]
            for bit in range(bits):
                _put(back, a * bits + bit, _plus(_get(back, a * bits + bit), right[bit, b], w))
    for event in range(len(events) - 1, 0, -1):
        kind, side, index = events[event, 0], events[event, 1], events[event, 2]
        front, m, pull = path[event - 1], _flipped(_get(matrices, index), 1), zero
        if kind == WRITES:
            rows //= 2
            for row in range(rows):
                y = _plus(_get(back, 2 * row + 1), -1.0, _get(back, 2 * row))
                _put(spare, row, _plus(_get(back, 2 * row), 1.0, _on(m, side, y)))
                if deriving:
                    pull = _plus(pull, 1.0, _pull(y, side, _get(front, row)))
        elif kind == READS:
            for row in range(rows):
                y = _get(back, row)
                _put(spare, row, y)
                _put(spare, rows + row, _plus(y, -2.0, _on(m, side, y)))
                if deriving:
                    pull = _plus(pull, -2.0, _pull(y, side, _get(front, rows + row)))
            rows *= 2
        else:
            other, second = _flipped(_get(matrices, index + 1), 1), zero
            for row in range(rows):
                y = _get(back, row)
                half = _on(other, 1, y)
                _put(spare, row, _plus(y, -2.0, _on(m, 0, half)))
                if deriving:
                    pull = _plus(pull, -2.0, _pull(half, 0, _get(front, row)))
                    second = _plus(second, -2.0, _pull(_on(m, 0, y), 1, _get(front, row)))
            if deriving:
                _put(pulls, index + 1, second)
        if deriving:
            _put(pulls, index, pull)
        back, spare = spare, back
    before, w, pull = np.empty(rows, link.dtype), _get(matrices, events[0, 2]), zero
    flat = left.ravel()
    for row in range(rows):
        y = _get(back, row)
        before[row] = y[0] * w[0] + y[1] * w[1] + y[2] * w[2] + y[3] * w[3]
        if deriving:
            pull = _plus(pull, flat[row], y)
    if deriving:
        _put(pulls, events[0, 2], pull)
    return before.reshape(-1, len(link))
