"""Retained sets that spare the words which will be measured.

A step keeps the marginal of the sites that it retains, and disturbs their correlations with all
others. So a word is biased at first order only by steps that retain a part of it.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

_ROOMY, _MOST = 6, 7  # retained sites; each further one takes a simulator ten times as long


class Watched:
    """The sites of some words."""

    def __init__(self, supports: Sequence[Sequence[int]]) -> None:
        self._at: defaultdict[int, list[Sequence[int]]] = defaultdict(list)
        for support in supports:
            for site in support:
                self._at[site].append(support)

    def completed(
        self, retained: tuple[int, ...], new: Sequence[int], prepared: np.ndarray
    ) -> tuple[int, ...]:
        """``retained`` and the rest of the words that it touches, the most influential first."""
        found, room = retained, _ROOMY if len(retained) < _ROOMY else _MOST
        for site in (*new, *retained[::-1]):
            for support in self._at.get(site, ()):
                rest = tuple(other for other in support if prepared[other] and other not in found)
                if len(rest) + len(found) <= room:
                    found = rest + found
        return found
