"""Whether the ends of a chain still feel each other through its uniform middle.

If they do, the chain's length matters: it weighs ordered branches against each other, and a short
chain cannot stand in for a long one. Only the Hamiltonian's own terms are probed, so an order that
a symmetry of the whole chain keeps in balance does not count.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from ..model.system import System, Term
from .mpo import ThermalMPO, acted


def memory(state: ThermalMPO, system: System, middle: range) -> float:
    """The largest correlation of the terms on one side of ``middle`` with the bond on its other."""
    # Uneven weights, so that no terms cancel.
    weights = system.coefficients * (1 + np.sin(np.arange(len(system.terms)) ** 2) / 2)
    first, last, _ = system.outlines
    left = [(system.terms[i], weights[i]) for i in np.flatnonzero(first < middle.start)]
    end = len(system) - 1
    right = [
        (tuple((end - site, letters) for site, letters in system.terms[i][::-1]), weights[i])
        for i in np.flatnonzero(last >= middle.stop)
    ]
    mirrored = [tensor.transpose(3, 1, 2, 0) for tensor in state.tensors[middle.start :][::-1]]
    values = state.schmidt[middle.start]
    sides = (
        _carried(left, state.tensors[: middle.stop]),
        np.outer(values, values) * _carried(right, mirrored),
    )
    return max(
        float(np.linalg.norm(own - np.trace(own) / np.trace(plain) * plain)) for plain, own in sides
    )


def _carried(terms: Iterable[tuple[Term, float]], tensors: Sequence[np.ndarray]) -> np.ndarray:
    """The blocks after all these tensors: the plain one, and that of the sum of the terms."""
    starting = defaultdict(list)
    for term, weight in terms:
        starting[term[0][0]].append((term, weight))
    blocks, ended = np.array([[[1.0]], [[0.0]]]), dict[int, np.ndarray]()
    for first, tensor in enumerate(tensors):
        for term, weight in starting[first]:
            letters, last, block = dict(term), term[-1][0], weight * blocks[:1]
            for site in range(first, last + 1):
                block = acted(block, tensors[site], letters.get(site))
            ended[last] = ended.get(last, 0) + np.concatenate([0 * block, block])
        blocks = acted(blocks, tensor) + ended.pop(first, 0)
    return blocks
