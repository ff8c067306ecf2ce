"""Networks to start from: Petz steps, or copies of a cell."""

from collections.abc import Sequence

import numpy as np

from ..network import Network
from .environments import contract, pull
from .purification import Purification
from .seams import followed_by
from .shaping import Shaper, nearest

# A start is annealed until it is this close, as growth does the rest well from there.
_CLOSE = 0.1


def petz_network(
    shaper: Shaper, target: Purification, qubits: range, allowed: np.ndarray, inputs: int
) -> Network:
    """A rough circuit for the step that extends the sites in the memory and leaves all else alone.

    Unlike Bell pairs, such steps pass on an order that the state has. A fit that starts without it
    settles on one of the ordered states.
    """
    stop = qubits.stop // 2
    old = min(inputs // 2, 2)
    fresh = (len(qubits) - inputs) // 2
    after, before = (
        target.root(stop - fresh - old, stop),
        target.root(stop - fresh - old, stop - fresh),
    )
    matrix = (
        after.reshape(2**old, 2**fresh, 2**old, 2**fresh).swapaxes(2, 3).reshape(-1, 2**old)
        @ before
    )
    # The axes are (old sites, new sites, new purifiers, old sites), and the other inputs idle.
    places = [inputs - 2 * (old - site) for site in range(old)]
    idle = [qubit for qubit in range(inputs) if qubit not in places]
    outputs = [*idle, *places, *range(inputs, len(qubits), 2), *range(inputs + 1, len(qubits), 2)]
    if (allowed | np.eye(len(allowed), dtype=bool)).all():
        outputs, idle = outputs[len(idle) :], []
    tensor = np.kron(np.eye(2 ** len(idle)) / 2 ** len(idle), matrix).reshape(
        [2] * (len(outputs) + len(idle) + old)
    )
    tensor = tensor.transpose(
        *np.argsort(outputs), *(len(outputs) + np.argsort(outputs[: len(idle) + old]))
    )
    used = np.sort(outputs)
    found = shaper.approach(
        nearest(tensor.reshape(2 ** len(used), -1)), allowed[np.ix_(used, used)], _CLOSE
    )
    network = Network.empty(len(qubits)).insert(0, used[found.pairs], found.axes)
    network.frames[used] = found.frames
    return network


def tiled(shaper: Shaper, cell: Sequence[Network]) -> list[Network]:
    """A network for each step of the shaper's chain, in which steps 1, 2, … repeat the cell."""
    overlap, evaluator = shaper.overlap, shaper.evaluator
    count, memory = len(overlap.links), len(cell[0].frames) - 2
    first = Network.empty(len(shaper.allowed[0]))
    networks = [first, *(cell[index % len(cell)] for index in range(count - 1))]
    # The last step's link is split, so that a unitary on the memory can follow it.
    tensors, links = overlap.tensors(networks), list(overlap.links)
    size, one, last = 1 << memory, np.ones((1, 1)), links.pop()
    tensors[-1] = tensors[-1].reshape(4, size, size)
    links.append(last.reshape(4, size, -1).swapaxes(1, 2))
    right = np.eye(size, dtype=evaluator.dtype)
    noise = np.random.default_rng(0).normal(size=tensors[0].shape)
    tensors[0] = (noise / np.linalg.norm(noise)).astype(evaluator.dtype)
    for _ in range(3):
        rights = contract(tensors, links, one, right)[1]
        start = nearest(pull(one, tensors[0], links[0], rights[0]))
        tensors[0] = start.isometry.reshape(tensors[0].shape)
        left = contract([*tensors, np.eye(size)[None]], [*links, np.eye(size)[None]], one, right)[
            0
        ][-1]
        finish = nearest(left.conj().T / np.linalg.norm(left, "nuc"))
        right = finish.isometry.T
    networks[0] = shaper.approach(start, shaper.allowed[0], _CLOSE)
    ending = shaper.approach(finish, shaper.allowed[-1][2:, 2:], _CLOSE)
    networks[-1] = followed_by(networks[-1], ending)
    return networks
