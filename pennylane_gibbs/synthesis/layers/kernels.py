"""One pair's part in the overlap of a circuit in layers with its target.

A gate between two pairs is (1 − P) ⊗ 1 + P ⊗ (1 − 2Q), so it ties them by one bit: the left pair
*writes* it and the right pair *reads* it. An environment has a row for each value of the bits that
cross a cut, the earliest most significant, and a column for each of the target's bond, filled up to
whole blocks of lanes. Within a pair the *front* has rows (bits still to read, block, bits written)
of four amplitudes, each of which is one block.

An event is a row (kind, qubit of the pair, index of its projector). A gate within the pair names
qubit 1, and has that qubit's projector next. The first row of a pair stands for its first states. A
link is the target's conjugate tensor (bond, pair, filled bond), from the side that is contracted.
"""

from numpy import ndarray

from ..kernels.lanes import LANES, entry, fma, inner, load, store, total

WITHIN, READS, WRITES = range(3)


@inner
def _row(array: ndarray, row: int) -> tuple:
    return array[row, 0], array[row, 1], array[row, 2], array[row, 3]


@inner
def _get(array: ndarray, row: int) -> tuple:
    at = 4 * row
    return load(array, at), load(array, at + 1), load(array, at + 2), load(array, at + 3)


@inner
def _put(array: ndarray, row: int, x: tuple) -> None:
    store(array, 4 * row, x[0])
    store(array, 4 * row + 1, x[1])
    store(array, 4 * row + 2, x[2])
    store(array, 4 * row + 3, x[3])


@inner
def _plus(x: tuple, s: float, y: tuple) -> tuple:
    return fma(s, y[0], x[0]), fma(s, y[1], x[1]), fma(s, y[2], x[2]), fma(s, y[3], x[3])


@inner
def _flipped(x: tuple, flip: int) -> tuple:
    """With the qubits exchanged, which also transposes a 2 × 2 matrix."""
    return (x[0], x[2], x[1], x[3]) if flip else x


@inner
def _times(m: tuple, x: tuple, y: tuple) -> tuple:
    """``m @ x + y`` as 2 × 2 matrices, so ``m`` acts on the first qubit of ``x``."""
    return (
        fma(m[0], x[0], fma(m[1], x[2], y[0])),
        fma(m[0], x[1], fma(m[1], x[3], y[1])),
        fma(m[2], x[0], fma(m[3], x[2], y[2])),
        fma(m[2], x[1], fma(m[3], x[3], y[3])),
    )


@inner
def _on(m: tuple, side: int, x: tuple, zero: tuple) -> tuple:
    return _flipped(_times(m, _flipped(x, side), zero), side)


@inner
def _pull(back: tuple, side: int, x: tuple, pull: tuple) -> tuple:
    """``pull`` plus the derivative of ``back · _on(m, side, x)`` in ``m``."""
    return _times(_flipped(back, side), _flipped(x, 1 - side), pull)


@inner
def _note(pulls: ndarray, index: int, scale: complex, pull: tuple) -> None:
    for place in range(4):
        pulls[index, place] = scale * total(pull[place])


@inner
def _zeros(link: ndarray) -> tuple:
    zero = fma(-1.0, load(link, 0), load(link, 0))
    return zero, zero, zero, zero


@entry
def fronts(left: ndarray, events: ndarray, matrices: ndarray, path: ndarray) -> int:
    """Put the front after each event on ``path``, in a circle, and return the rows of the last."""
    m, zero, rows = _row(matrices, events[0, 2]), _zeros(left), left.nbytes // (8 * LANES)
    first, z = path[0], zero[0]
    for row in range(rows):
        x = load(left, row)
        _put(first, row, (fma(m[0], x, z), fma(m[1], x, z), fma(m[2], x, z), fma(m[3], x, z)))
    for event in range(1, len(events)):
        kind, side, index = events[event, 0], events[event, 1], events[event, 2]
        before, after = path[(event - 1) % len(path)], path[event % len(path)]
        m = _row(matrices, index)
        if kind == WRITES:
            for row in range(rows):
                y = _on(m, side, _get(before, row), zero)
                _put(after, 2 * row, _plus(_get(before, row), -1.0, y))
                _put(after, 2 * row + 1, y)
            rows *= 2
        elif kind == READS:
            rows //= 2
            for row in range(rows):
                y = _get(before, rows + row)
                both = _plus(_get(before, row), 1.0, y)
                _put(after, row, _plus(both, -2.0, _on(m, side, y, zero)))
        else:
            other = _row(matrices, index + 1)
            for row in range(rows):
                y = _get(before, row)
                _put(after, row, _plus(y, -2.0, _times(m, _on(other, side, y, zero), zero)))
    return rows


@entry
def rightward(
    left: ndarray, events: ndarray, matrices: ndarray, link: ndarray, path: ndarray, out: ndarray
) -> int:
    """Write the environment after a pair, and return its rows."""
    width, zero = 8 * LANES // left.itemsize, _zeros(link)
    # Two fronts in turn stay in the processor's cache.
    blocks, bits = link.shape[2] // width, fronts(left, events, matrices, path[:2])
    front, bits = path[(len(events) - 1) % 2], bits * width // left.shape[1]
    for bit in range(bits):
        for block in range(blocks):
            w, x, y, z = zero
            for a in range(len(link)):
                row, lane = divmod(a, width)
                at, to = 4 * width * (row * bits + bit) + lane, 4 * a * blocks + block
                w = fma(front[at], load(link, to), w)
                x = fma(front[at + width], load(link, to + blocks), x)
                y = fma(front[at + 2 * width], load(link, to + 2 * blocks), y)
                z = fma(front[at + 3 * width], load(link, to + 3 * blocks), z)
            store(out, bit * blocks + block, fma(1.0, fma(1.0, w, x), fma(1.0, y, z)))
    return bits


@entry
def leftward(
    right: ndarray,
    events: ndarray,
    matrices: ndarray,
    link: ndarray,
    path: ndarray,
    left: ndarray,
    pulls: ndarray,
    scale: complex,
    out: ndarray,
) -> int:
    """The same for the one before it. With ``left``, also the matrices' scaled ``pulls``."""
    deriving, bits, zero = len(left) > 0, len(right), _zeros(link)
    if deriving:
        fronts(left, events, matrices, path)
    back, spare, blocks = path[-1], path[-2], link.shape[2] * link.itemsize // (8 * LANES)
    for block in range(blocks):
        for bit in range(bits):
            y = zero
            for b in range(len(link)):
                to = 4 * b * blocks + block
                low, high = load(link, to), load(link, to + 2 * blocks)
                own = low, load(link, to + blocks), high, load(link, to + 3 * blocks)
                y = _plus(y, right[bit, b], own)
            _put(back, block * bits + bit, y)
    rows = bits * blocks
    for event in range(len(events) - 1, 0, -1):
        kind, side, index = events[event, 0], events[event, 1], events[event, 2]
        front, m, pull = path[event - 1], _row(matrices, index), zero
        m = m[0], m[2], m[1], m[3]
        if kind == WRITES:
            rows //= 2
            for row in range(rows):
                y = _plus(_get(back, 2 * row + 1), -1.0, _get(back, 2 * row))
                _put(spare, row, _plus(_get(back, 2 * row), 1.0, _on(m, side, y, zero)))
                if deriving:
                    pull = _pull(y, side, _get(front, row), pull)
        elif kind == READS:
            for row in range(rows):
                y = _get(back, row)
                _put(spare, row, y)
                _put(spare, rows + row, _plus(y, -2.0, _on(m, side, y, zero)))
                if deriving:
                    pull = _pull(y, side, _get(front, rows + row), pull)
            rows *= 2
        else:
            other, second = _flipped(_row(matrices, index + 1), side), zero
            for row in range(rows):
                y = _get(back, row)
                half = _on(other, side, y, zero)
                _put(spare, row, _plus(y, -2.0, _times(m, half, zero)))
                if deriving:
                    pull = _pull(half, 1 - side, _get(front, row), pull)
                    second = _pull(_times(m, y, zero), side, _get(front, row), second)
            if deriving:
                _note(pulls, index + 1, -2 * scale, second)
        if deriving:
            _note(pulls, index, scale if kind == WRITES else -2 * scale, pull)
        back, spare = spare, back
    m, pull = _row(matrices, events[0, 2]), zero
    for row in range(rows):
        y = _get(back, row)
        store(out, row, fma(m[0], y[0], fma(m[1], y[1], fma(m[2], y[2], fma(m[3], y[3], zero[0])))))
        if deriving:
            pull = _plus(pull, load(left, row), y)
    if deriving:
        _note(pulls, events[0, 2], scale, pull)
    return rows // blocks
