"""The means of Pauli words on a chain, from ever finer cooling runs.

A word's mean converges far sooner than the state does, as long as the bond does not run out.
"""

from collections.abc import Sequence
from math import inf, sqrt

import numpy as np

from ..model.system import System, Term
from .cooling import cool
from .mpo import ThermalMPO, acted
from .purification import affordable_bond
from .repeats import Bulk

_RUNS = 4
_PROBES = 100


def chain_means(system: System, words: Sequence[Term], aim: float) -> tuple[np.ndarray, np.ndarray]:
    """Each word's mean and its error, which should be about ``aim``.

    The error is the change from a run with coarser cuts and, if it is uniform, a shorter chain.
    """
    # A word may agree by chance, so it also bears a share of the largest change of any.
    asked = [*words, *system.terms[:: 1 + len(system.terms) // _PROBES]]
    bulk, span = Bulk.of(system), max(word[-1][0] - word[0][0] for word in asked)
    means, least = np.full(len(asked), inf), np.clip(system.strengths.max(), 12, 40)
    cutoff, runs = min(3 * aim, 3e-3), 0
    while runs < _RUNS:
        margin = round(least) + 2 * (span + bulk.period)
        short, cells = bulk.shortened(system, margin)
        # Domain walls that are each too rare for the cut add up over an ordered chain.
        cutoff = min(cutoff, sqrt(aim / len(short)))
        across = bulk.middle(margin) if cells else None
        state = cool(short, cutoff, affordable_bond(system), across)
        felt, lost = state.memory * cells, max(state.error - 3 * cutoff, 0) / 2
        if felt > (aim / 4 if runs else 10 * aim) + lost:  # the first run is only for comparison
            least *= 4
            continue
        moved = [_shortened(word, bulk.start + margin, bulk.period, cells) for word in asked]
        before, means = means, _means(state, moved)
        changes = np.abs(means - before)
        errors = (changes + changes.max()) / 2 + cutoff / 4 + lost + felt
        if errors.max() <= 1.5 * aim or lost > aim / 2:
            break
        cutoff, least, runs = cutoff / 3, 1.5 * least, runs + 1
    return means[: len(words)], errors[: len(words)]


def _shortened(word: Term, first: int, period: int, cells: int) -> Term:
    """The word in a chain that lacks so many cells from the site ``first`` on."""
    shift = period * int(np.clip(((word[0][0] + word[-1][0]) // 2 - first) // period, 0, cells))
    return tuple((site - shift, letters) for site, letters in word)


def _means(state: ThermalMPO, words: Sequence[Term]) -> np.ndarray:
    """Words that begin alike share their blocks."""
    found: dict[Term, float] = {}
    path: list[tuple[tuple[int, str], np.ndarray]] = []
    for word in sorted(set(words)):
        letters, first = dict(word), word[0][0]
        block = np.diag(state.schmidt[first] ** 2)[None]
        for depth, site in enumerate(range(first, word[-1][0] + 1)):
            step = site, letters.get(site, "I")
            if depth >= len(path) or path[depth][0] != step:
                path[depth:] = [(step, acted(block, state.tensors[site], step[1]))]
            block = path[depth][1]
        phase = 1j ** sum(letter == "Y" for letter in letters.values())
        found[word] = float((phase * np.trace(block[0])).real)
    return np.array([found[word] for word in words])
