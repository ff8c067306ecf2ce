"""The environments along a row of pairs, and the gradient. See ``kernels.py`` for their form.

Those of all cuts are stacked, each in as many rows as it needs. If the pairs repeat without end, a
sweep gets several ``turns``, until what it starts from has ``settled``.
"""

import math

import numpy as np
from numpy import ndarray

from ..kernels.lanes import entry, inner
from .kernels import leftward, rightward

#: The events, where those of each pair begin, the rows of each cut, a path, and the matrices.
Row = tuple[ndarray, ndarray, ndarray, ndarray, ndarray]


@entry
def write_matrices(spinors: ndarray, matrices: ndarray) -> None:
    """The projector on each axis and then the first state of each pair, as rows of four."""
    split = 2 * len(matrices) - len(spinors)
    for row in range(len(matrices)):
        at = max(row, 2 * row - split)
        for k in range(2):
            other = np.conj(spinors[at, k]) if row < split else spinors[at + 1, k]
            matrices[row, k], matrices[row, 2 + k] = spinors[at, 0] * other, spinors[at, 1] * other


@entry
def write_slopes(spinors: ndarray, pulls: ndarray, slopes: ndarray) -> None:
    """The cost's gradient in the turn t of each spinor, as ∂/∂Re t + i ∂/∂Im t."""
    split = 2 * len(pulls) - len(spinors)
    for row in range(len(pulls)):
        at, pull = max(row, 2 * row - split), pulls[row]
        u, v = spinors[at, 0], spinors[at, 1]
        x, y = (np.conj(u), np.conj(v)) if row < split else (spinors[at + 1, 0], spinors[at + 1, 1])
        ahead = np.conj(u) * (pull[2] * x + pull[3] * y) - np.conj(v) * (pull[0] * x + pull[1] * y)
        behind = np.conj(x) * (pull[1] * u + pull[3] * v) - np.conj(y) * (pull[0] * u + pull[2] * v)
        if row < split:
            slopes[at] = -2 * (np.conj(ahead) + behind)
        else:
            slopes[at], slopes[at + 1] = -2 * np.conj(ahead), -2 * np.conj(behind)


@inner
def _dot(first: ndarray, second: ndarray, rows: int) -> complex:
    dot = 0 * first[0, 0]
    for row in range(rows):
        for column in range(first.shape[1]):
            dot += first[row, column] * second[row, column]
    return dot + 1e-100


@inner
def _normalise(source: ndarray, rows: int, out: ndarray) -> tuple[float, float]:
    """Returns the norm of ``source``, and how far ``out`` was from being parallel to it."""
    square, dot = 1e-200, 0 * source[0, 0]
    for row in range(rows):
        for column in range(source.shape[1]):
            square += (np.conj(source[row, column]) * source[row, column]).real
            dot += np.conj(source[row, column]) * out[row, column]
    scale = 1 / math.sqrt(square)
    for row in range(rows):
        for column in range(source.shape[1]):
            out[row, column] = scale * source[row, column]
    return 1 / scale, abs(1 - scale * abs(dot))


@entry
def forward(
    row: Row, links: ndarray, lefts: ndarray, norms: ndarray, turns: int, settled: float
) -> int:
    """Write the normalised environments after ``lefts[0]``, and return the turns taken."""
    events, starts, rows, path, matrices = row
    for turn in range(turns):
        last = turn > 0 and _normalise(lefts[-1], rows[0], lefts[0])[1] < settled
        for pair in range(len(links)):
            own, out = events[starts[pair] : starts[pair + 1]], lefts[pair + 1]
            rightward(lefts[pair, : rows[pair]], own, matrices, links[pair], path, out)
            norms[pair] = _normalise(out, rows[pair + 1], out)[0]
        if last:
            break
    return turn + 1


@entry
def backward(
    row: Row,
    links: ndarray,
    lefts: ndarray,
    norms: ndarray,
    rights: ndarray,
    pulls: ndarray,
    turns: int,
    settled: float,
) -> tuple[float, int]:
    """The same before ``rights[-1]``, and the pulls. Returns the cost too."""
    events, starts, rows, path, matrices = row
    for turn in range(turns):
        last = turn > 0 and _normalise(rights[0], rows[0], rights[-1])[1] < settled
        last |= turn == turns - 1
        for pair in range(len(links) - 1, -1, -1):
            own, out = events[starts[pair] : starts[pair + 1]], rights[pair]
            right, left = rights[pair + 1, : rows[pair + 1]], lefts[pair, : rows[pair] * last]
            scale = 1 / (norms[pair] * _dot(lefts[pair + 1], right, len(right) * last))
            leftward(right, own, matrices, links[pair], path, left, pulls, scale, out)
            _normalise(out, rows[pair], out)
        if last:
            break
    log = math.log(abs(_dot(lefts[-1], rights[-1], rows[-1])))
    if turns > 1:
        log -= math.log(abs(_dot(lefts[0], rights[-1], rows[0])))
    for norm in norms:
        log += math.log(norm)
    return -2 * log, turn + 1
