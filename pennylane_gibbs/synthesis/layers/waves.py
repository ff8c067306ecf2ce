"""The cell that a brickwork starts from.

Flat layers need a gate for every site that a correlation crosses, on every cut. A *wave* of gates,
each just after its neighbour, carries it along for one. So the cell is a few correlation lengths
long, waves run in from its ends, and where they meet others run out again and join the two halves.

Fits from random axes end in poor minima. So the cell makes Bell pairs, and its other gates cancel.
"""

import math
from collections.abc import Iterable

import numpy as np

from ...circuits.circuit import GENERATORS
from ..network import CNOT_AXES, spinor
from .bricks import Bricks, across
from .job import Job

RAILS = (0, 2), (1, 3)
_EDGES = dict(zip("rsp", [(0, 1), *RAILS], strict=True))
# The turn that takes a start off its saddle.
_NOISE = 0.05


def correlations(job: Job) -> tuple[np.ndarray, int]:
    """The axis along which neighbours are most correlated, and an even length that ends that."""
    paulis = np.array([GENERATORS[name] for name in ("RX", "RY", "RZ")])
    count, moments = len(job.target), []
    for first in np.unique(np.linspace(count // 4 - 1, 3 * count // 4 - 4, 12).astype(int)):
        root = job.target.root(first, first + 5)
        for distance in 1, 2, 4:
            density = (root @ root).reshape([2, 2 ** (distance - 1), 2, 2 ** (4 - distance)] * 2)
            pair = np.einsum("axbycxdy->abcd", density)
            pair = pair - np.einsum("abcb,edef->adcf", pair, pair)
            moments.append(np.einsum("abcd,ica,jdb->ij", pair, paulis, paulis).real)
    # Real gates have no Y for an axis.
    seen = np.array(moments[::3]) * [1, not job.target.real, 1]
    axis = spinor(*np.linalg.eigh(np.einsum("nij,nik->jk", seen, seen))[1][:, -1])
    near, far = (np.linalg.norm(moments[k::3], 2, (1, 2)).mean() + 1e-12 for k in (1, 2))
    # To leave out a correlation C costs C²/4.
    length = 2 + 2 * math.log(2 * math.sqrt(job.each) / near) / math.log(min(far / near, 0.98))
    return axis.real if job.target.real else axis, 2 * max(math.ceil(length / 2 - 0.1), 1)


def wave_cell(axis: np.ndarray, period: int, finish: str, rng: np.random.Generator) -> Bricks:
    """Waves that set the sites along ``axis``, copies of those, and two layers for each letter.

    These are on the rungs (r), or on the rail of the sites (s) or of the purifiers (p).
    """
    frame = np.array([axis, across(axis)])
    down, minus = CNOT_AXES @ frame
    gates: list[tuple] = []

    def add(letter: str, pairs: Iterable[int], *axes: np.ndarray) -> None:
        gates.extend((np.add(_EDGES[letter], 2 * pair), axes) for pair in pairs)

    middle, everywhere = period // 2 - 1, range(period)
    add("s", [period - 1, *range(middle)], down, minus)
    add("s", range(period - 2, middle, -1), minus, down)
    # These commute, so two waves cancel and yet the second follows close behind the first.
    add("s", 2 * sorted(everywhere, key=lambda pair: abs(pair - middle)), down, down)
    # The purifiers' frame is the conjugate of the sites'.
    add("r", everywhere, down, minus.conj())
    for letter in finish:
        twice = np.repeat([*everywhere[::2], *everywhere[1::2]], 2)
        add(letter, twice, *(down.conj() if qubit % 2 else down for qubit in _EDGES[letter]))
    states = [frame.sum(0) / math.sqrt(2), axis.conj()]
    pairs, axes = zip(*gates, strict=True)
    cell = Bricks.of(pairs, np.arange(len(pairs)), axes, np.tile(states, (period, 1)))
    # Times in layers, midway between the earliest and the latest, suit the moves of annealing.
    times = (cell.layers() - cell.layers(-1)) / 2 + 0.4 * rng.random(len(cell))
    noise = _NOISE * rng.normal(size=len(cell.spinors) * axis.itemsize // 8).view(axis.dtype)
    return Bricks.of(cell.pairs, times, cell.axes, cell.states).turned(noise)
