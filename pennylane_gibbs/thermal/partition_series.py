"""ln Z of a lattice in two or more dimensions, by a linked-cluster expansion.

Sites are added one at a time, and what each adds to ln Z is expanded over the clusters of earlier
sites round it. Sites whose surroundings are equal share the work.
"""

from collections import defaultdict
from collections.abc import Callable
from math import inf, prod, tanh

import numpy as np

from ..model.graph import distances
from ..model.system import System
from .clusters import MAX_CLUSTER_DIMENSION, cluster_series, unheld_terms
from .dense import log_sum
from .remainders import rest_of_sum
from .states import Scan

_FIRST_ORDER = 3
_LONGEST_WALK = 60
_HOPELESS = 4.0
_SAMPLE = 16
_GOLDEN = (5**0.5 - 1) / 2
_COSTLY_ORDER = 5  # later orders are slow, and gain a factor of ten at best


def by_series(system: System, tolerance: float, scan: Scan) -> tuple[float, float]:
    """ln Z of a system in sweep order, and its estimated error.

    A series that is far from ``tolerance`` is abandoned, and only its error means anything.
    """
    return site_by_site(_Expansion(system, scan).added_by, len(system), tolerance)


def site_by_site(
    added_by: Callable[[int, float], tuple[float, float]], size: int, tolerance: float
) -> tuple[float, float]:
    """The sum of what each site adds, given its share of ``tolerance``, and of the errors."""
    values, rests = np.zeros((2, size))
    aim = tolerance / size
    for done, site in enumerate(scattered(size), 1):
        values[site], rests[site] = added_by(site, aim)
        if done % _SAMPLE == 0 and rests.sum() > _HOPELESS * aim * done:
            return 0.0, rests.sum() * size / done
    # Where a seam falls short, the other sites make up for it.
    spare = tolerance - rests[rests > aim].sum()
    for site in scattered(size):
        if (
            spare > 0.1 * tolerance
            and rests.sum() > tolerance
            and spare / size < rests[site] <= aim
        ):
            values[site], rests[site] = added_by(site, spare / size)
    return float(values.sum()), float(rests.sum())


def scattered(size: int) -> list[int]:
    """The sites in an order that shows early whether the whole can meet a tolerance."""
    return np.argsort((np.arange(size)[::-1] * _GOLDEN) % 1).tolist()


class _Expansion:
    """Takes the series of each site as far as a tolerance asks."""

    def __init__(self, system: System, scan: Scan) -> None:
        self._system, self._scan = system, scan
        self._series: dict[tuple, np.ndarray | None] = {}
        self._clusters: dict[tuple, float] = {}
        self._pins = _pinning_fields(system)

    def added_by(self, site: int, tolerance: float) -> tuple[float, float]:
        """What ``site`` adds to the sites before it, and the estimated error."""
        system, best, walks = self._system, (0.0, inf), self._walks(site, tolerance)
        for order in range(1, 12):
            ball = sorted(distances(system, [site], order, lambda other: other < site))
            complete = len(ball) <= order
            levels = sorted(system.levels[other] for other in ball)[-order - 1 :]
            if prod(levels) > MAX_CLUSTER_DIMENSION:
                break
            if order < _FIRST_ORDER and not complete:
                continue
            patch = system.patch(ball)
            if (patch.key, order) not in self._series:
                self._series[patch.key, order] = self._expand(patch, order)
            if (terms := self._series[patch.key, order]) is None:
                break
            unheld = float(unheld_terms(patch, len(patch) - 1, order).sum())
            best = float(terms.sum()), 0.0 if complete else _remainder(terms, walks) + unheld
            if best[1] <= tolerance or (order >= _COSTLY_ORDER and best[1] > 10 * tolerance):
                break
        return best

    def _expand(self, patch: System, order: int) -> np.ndarray | None:
        def gain(sites: list[int]) -> float:
            return self._log_partition(patch, sites) - self._log_partition(patch, sites[:-1])

        return cluster_series(patch, len(patch) - 1, order, gain)

    def _log_partition(self, patch: System, sites: list[int]) -> float:
        cluster = patch.patch(sites)
        if cluster.key not in self._clusters:
            if len(self._clusters) > 200_000:
                self._clusters.clear()
            self._clusters[cluster.key] = log_sum(self._scan.energies(cluster))
        return self._clusters[cluster.key]

    def _walks(self, site: int, tolerance: float) -> list[float]:
        """Entry n is the weight of the loops, and of the paths between fields, with n + 1 sites.

        A series looks converged until its first loop closes, on a honeycomb say. In the Ising
        model these walks, weighted by tanh(βJ) for each bond, are the terms still to come.
        """
        neighbours, pins = self._system.neighbours, self._pins
        walks = {(site, site): 1.0}
        weights: list[float] = []
        while walks and len(weights) < _LONGEST_WALK:
            longer: defaultdict[tuple[int, int], float] = defaultdict(float)
            closed = 0.0
            for (previous, here), weight in walks.items():
                closed += weight * pins[site] * pins[here]
                for other, coupling in neighbours[here].items():
                    if other == site != previous:
                        closed += weight * tanh(coupling) / 2  # a loop is walked both ways
                    elif other < site and other != previous:
                        longer[here, other] += weight * tanh(coupling)
            weights.append(closed)
            walks = {edge: w for edge, w in longer.items() if w > 0.02 * tolerance}
        return [*weights, sum(walks.values())]  # those that are left may close any time


def _remainder(terms: np.ndarray, walks: list[float]) -> float:
    """An estimate of the rest of a series, by its own trend or by the walks still to close."""
    count = len(terms)
    # Walks may cross themselves, so they overstate. The last terms show by how much, and longer
    # walks overstate more.
    closed = sum(walks[max(count - 2, 0) : count])
    scale = min(np.abs(terms[-2:]).sum() / closed / 2, 1.0) if closed else 1.0
    # The first term is mostly the entropy of a free site, and says nothing of convergence.
    return max(rest_of_sum(terms[1:]), scale * sum(walks[count:]))


def _pinning_fields(system: System) -> list[float]:
    """For each site, the tanh of its field along the axis that all of its bonds share."""
    pins = []
    for site, touching in enumerate(system.terms_at):
        terms = [(dict(system.terms[index]), system.coefficients[index]) for index in touching]
        axes = {term[site] for term, _ in terms if len(term) > 1}
        along = [abs(value) for term, value in terms if len(term) == 1 and axes == {term[site]}]
        pins.append(tanh(sum(along)))
    return pins
