"""Estimates of a step's squared error from terms that no window of probes sees."""

from collections.abc import Collection, Sequence
from math import tanh

import numpy as np

from ..model.system import System

_FAINT = 0.02  # a correlation with the new sites that is not followed further


def split_terms(system: System, parts: Sequence[Sequence[int]], new: Sequence[int]) -> float:
    """From terms whose probes fall in different windows."""
    if len(parts) == 1:
        return 0.0
    part_of = {site: i for i, part in enumerate(parts) for site in part}
    influence = dict.fromkeys(new, 1.0)
    for site in new:
        influence = {s: tanh(c) for s, c in system.neighbours[site].items()} | influence
    split: dict[int, float] = {}
    for site, factor in influence.items():
        for index in [] if site in part_of else system.terms_at[site]:
            if len({part_of[s] for s, _ in system.terms[index] if s in part_of}) > 1:
                size = factor * tanh(abs(system.coefficients[index])) / 2
                split[index] = max(split.get(index, 0.0), size)
    return sum(size**2 for size in split.values())


def through_tail(
    system: System,
    prepared: np.ndarray,
    retained: Collection[int],
    new: Sequence[int],
    probes: Collection[int],
    measured: float,
) -> float:
    """From the tail that reaches past the probes, given what was ``measured`` on those.

    A coupling c from a new site to a prepared one costs c/2 when it is hot. Unprepared sites pass
    theirs on, as far as they are correlated with the new ones. Correlations also make couplings
    add coherently, and the probes show by how much.
    """
    influence, queue = dict.fromkeys(new, 1.0), list(new)
    for site in queue:
        for other, coupling in system.neighbours[site].items():
            passed = influence[site] * tanh(coupling)
            if other not in influence and not prepared[other] and passed > _FAINT:
                influence[other] = passed
                queue.append(other)
    near = far = 0.0
    for site, share in influence.items():
        for other, coupling in system.tail_neighbours[site].items():
            if other in probes:
                near += (share * coupling / 2) ** 2
            elif prepared[other] and other not in retained:
                far += (share * coupling / 2) ** 2
    volume = sum(influence.values())
    coherent = volume * (2 * volume - 1)
    return far * (min(max(measured / near, 1.0), coherent) if near else coherent)
