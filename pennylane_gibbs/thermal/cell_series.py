"""ln Z and the means of words, as series over the clusters of cells."""

from collections.abc import Callable, Sequence
from math import inf

import numpy as np

from ..model.graph import distances
from ..model.system import System, Term
from .cells import Cells
from .clusters import cluster_weights, grow
from .partition_series import site_by_site
from .remainders import rest_of_clusters
from .strings import Strings
from .tapering import MAX_WORK, Tapered, in_standard_order

_FIRST_ORDER, _LAST_ORDER = 2, 5
_BUDGET = 60 * MAX_WORK  # for the clusters of one order that are not solved yet
_BEST_GAIN = 30  # of one more order
_FAINT = 1e-2  # of the tolerance

Question = tuple[System, tuple[Term, ...]]
"""A cluster, and the word whose mean is wanted. With none, it is ln Z."""


def by_cells(system: System, tolerance: float) -> tuple[float, float]:
    """ln Z of a system in sweep order, and its estimated error. See :func:`~.by_series`."""
    series = _Series(system)
    return site_by_site(series.added_by, len(system), tolerance)


def cell_means(system: System, words: Sequence[Term], aim: float) -> tuple[np.ndarray, np.ndarray]:
    """Each word's mean, and its estimated error."""
    series = _Series(system)
    means, errors = np.array([series.mean(word, aim) for word in words]).T
    return means, errors


class _Series:
    """Takes each series as far as a tolerance asks. Equal places and clusters are solved once."""

    def __init__(self, system: System) -> None:
        self._system, self._strings = system, Strings(system)
        self._series: dict[tuple, np.ndarray | None] = {}
        self._standard: dict[tuple, tuple] = {}
        self._solved: dict[tuple, float] = {}

    def added_by(self, site: int, tolerance: float) -> tuple[float, float]:
        """What ``site`` adds to ln Z of the sites before it, and the estimated error."""

        def hidden(order: int) -> float:
            return self._strings.through([site], order, _FAINT * tolerance, last=site)

        return self._summed([site], (), site, hidden, tolerance)

    def mean(self, word: Term, tolerance: float) -> tuple[float, float]:
        """That of ``word``, and the estimated error."""

        def hidden(order: int) -> float:
            return self._strings.of_word(word, order, _FAINT * tolerance)

        return self._summed([site for site, _ in word], word, inf, hidden, tolerance)

    def _summed(
        self,
        root: list[int],
        word: Term,
        last: float,
        hidden: Callable[[int], float],
        tolerance: float,
    ) -> tuple[float, float]:
        best = 0.0, inf
        for order in range(_FIRST_ORDER + (not word), _LAST_ORDER + 1):
            ball = sorted(distances(self._system, root, order, last.__ge__))
            patch, own = self._system.patch(ball), tuple((ball.index(s), p) for s, p in word)
            if (key := (patch.key, own, order)) not in self._series:
                self._series[key] = self._expand(Cells(patch, [*map(ball.index, root)]), own, order)
            if (terms := self._series[key]) is None:
                break
            # The first term of ln Z is mostly the entropy of a free site.
            rest, unseen = rest_of_clusters(terms[:, not word :], len(self._system)), hidden(order)
            best = min(best, (float(terms[0].sum()), rest + unseen), key=lambda found: found[1])
            stuck = unseen > max(rest, tolerance) and hidden(_LAST_ORDER) > unseen / 2
            if stuck or not tolerance < best[1] < tolerance * _BEST_GAIN ** (_LAST_ORDER - order):
                break
        return best

    def _expand(self, cells: Cells, word: Term, order: int) -> np.ndarray | None:
        """For each order, the sum of its clusters' weights and that of their sizes, (2, orders).

        None if the clusters are too many or too large.
        """
        if (shells := grow(cells.adjacent, 1, order)) is None:
            return None
        asked: dict[int, list[tuple]] = {}
        waiting: dict[tuple, Tapered] = {}
        for cluster in (cluster for shell in shells[::-1] for cluster in shell):
            patch, sites = cells.patch(cluster), cells.sites(cluster)
            questions: list[Question] = [(patch, (tuple((sites.index(s), p) for s, p in word),))]
            if not word:
                questions = [(patch, ()), (patch.patch(range(len(patch) - 1)), ())]
            asked[cluster] = [self._named(question, waiting) for question in questions]
            works = [tapered.work for tapered in waiting.values()]
            if max(works, default=0) > MAX_WORK or sum(works) > _BUDGET:
                return None
        for key, tapered in waiting.items():
            self._solved[key] = tapered.means()[0] if word else tapered.log_partition()
        values = {
            cluster: self._solved[first] - sum(self._solved[key] for key in others)
            for cluster, (first, *others) in asked.items()
        }
        weights = cluster_weights(dict(reversed(values.items())))
        orders = (np.array([weights[cluster] for cluster in shell]) for shell in shells)
        return np.array([(own.sum(), np.abs(own).sum()) for own in orders]).T

    def _named(self, question: Question, waiting: dict[tuple, Tapered]) -> tuple:
        """A key that most clusters of the same shape share. If it is new, it joins ``waiting``."""
        key = self._standard.get(plain := (question[0].key, question[1]))
        if key is None or (key not in self._solved and key not in waiting):
            system, words = in_standard_order(*question)
            if len(self._standard) > 100_000:
                self._standard.clear()
            key = self._standard[plain] = system.key, words
            if key not in self._solved and key not in waiting:
                waiting[key] = Tapered(system, words)
        return key
