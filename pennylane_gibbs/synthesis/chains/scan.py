"""One list of gates for several states, as broadcasting needs: only the angles differ.

Each state starts from the one before it. Gates that it needs go in as pairs that cancel, so the
states that are already fitted can take them too.
"""

import math
import random
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from ..lowering import lower_rigidly
from ..network import Network
from ..workers import one_blas_thread
from .goal import Goal
from .purification import Purification
from .result import ChainFit, measured
from .staircase import Networks, Staircase

State = tuple[Sequence[np.ndarray], float, float]
"""Tensors, and the tolerances of the whole and of a step."""


def fit_alike(
    starts: Sequence[Networks],
    states: Sequence[State],
    *,
    seed: int = 0,
    edges: Collection[tuple[int, int]] | None = None,
    tick: Callable[[], object] | None = None,
) -> list[ChainFit]:
    """Fits of one layout for several states, the hardest first.

    ``starts`` have one layout, and are complex if any state is. They are for the first states,
    and are fitted again only where they miss.
    """
    from .evaluator import Evaluator
    from .search import ChainSearch

    evaluator, rng = Evaluator(starts[0].real, tick), random.Random(seed)
    done = [list(start.steps) for start in starts]

    def pad(old: Sequence[Network], new: Sequence[Network]) -> None:
        done[:] = [list(map(padded, networks, old, new)) for networks in done]

    with one_blas_thread():
        targets = [Purification(tensors) for tensors, _, _ in states]
        goals = [Goal(whole**2, step**2) for _, whole, step in states]
        staircase = Staircase(len(targets[0]), starts[0].memory, edges)

        def finished(index: int) -> ChainFit:
            own = replace(starts[0], steps=done[index], cell=())
            circuits = {network: lower_rigidly(network, own.real) for network in set(own.steps)}
            return measured(own, circuits, targets[index].tensors, staircase, goals[index])

        for index in range(len(states)):
            if index >= len(starts) or not finished(index).met:
                goal = goals[index].scaled(0.95)
                search = ChainSearch(targets[index], staircase, goal, 0.0, math.inf, evaluator, rng)
                networks = search.follow(done[min(index, len(done) - 1)], pad)
                done[index : index + 1] = [networks]
        return list(map(finished, range(len(states))))


def padded(network: Network, old: Network, new: Network) -> Network:
    """``network``, which has the layout of ``old``, with the gates that ``new`` adds to that."""
    if new is old:
        return network
    axes, gate = new.axes.copy(), 0
    for place in range(len(new)):
        if gate < len(old) and all(
            np.array_equal(ours[gate], theirs[place])
            for ours, theirs in ((old.axes, new.axes), (old.pairs, new.pairs))
        ):
            axes[place], gate = network.axes[gate], gate + 1
    return Network(new.pairs, axes, network.frames)
