"""A classical Gibbs state by a transfer matrix that follows the sweep, site by site.

The *frontier* of a site is the site itself, and the earlier ones that share a term with it or with
a later one. Given these, the later sites are independent of all other earlier ones. The weights of
the frontier from the terms behind it and from those ahead multiply to its marginal. They come from
the whole system, so an ordered phase is no special case.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from math import exp, inf, isqrt, log
from typing import Any

import numpy as np

from ..model.graph import fronts
from ..model.system import System
from .commuting import Layer, layers_of
from .weights import BoundaryMPS, Table

MAX_TABULATED = 2**25
"""The most weights, over all frontiers together, that are kept as tables."""
MAX_RECOMPUTED = 16
"""Frontiers of up to so many sites are tables at any length: most are computed again when read."""
MAX_TRANSFERRED = 2 * 10**6
"""The most sites in all frontiers together."""
_MOST_BONDS = 100  # of a boundary state, that the terms of one site may cross
_SAMPLES = 512
_FINEST, _COARSEST = 1e-15, 1e-5
_HOPELESS = 25  # times the error that is aimed for


class TooWideError(Exception):
    """No boundary state that fits holds the weights of a frontier."""


def frontiers_of(system: System) -> list[list[int]]:
    """For each site of a system in sweep order, its frontier, from one end to the other."""
    ends = [max([site, *row]) for site, row in enumerate(system.neighbours)]
    if sum(end - site for site, end in enumerate(ends)) > MAX_TRANSFERRED:
        raise TooWideError
    found, row = [], list[int]()
    for front in fronts(system):
        for site in front:
            row = [other for other in row if ends[other] >= site]
            # A front is swept in the direction of the one before, which it replaces as it goes.
            row.insert(sum(other >= front[0] for other in row), site)
            found.append(row)
    return found


class _Sweep:
    """The weights at each of ``sites``, which ``advance`` gives as it moves them past one.

    Only where each run of ``stride`` sites starts is kept, and the two runs that were read last.
    """

    def __init__(
        self, empty: Any, sites: range, advance: Callable[[Any, int], Any], stride: int
    ) -> None:
        self._sites, self._advance, self._stride = sites, advance, stride
        self._starts, self._runs = [empty], dict[int, list]()

    def __getitem__(self, site: int) -> Any:
        run, place = divmod(self._sites.index(site), self._stride)
        while run not in (runs := self._runs):
            first = min(run, len(self._starts) - 1)
            weights, sites = self._starts[first].copy(), self._sites[first * self._stride :]
            found = [self._advance(weights, other) for other in sites[: self._stride]]
            self._starts[first + 1 : first + 2] = [weights]
            self._runs = dict([*runs.items()][-1:]) | {first: found}
        return runs[run][place]


class Transfer:
    """The Gibbs state of ``system``, with every letter read as Z, on the frontiers ``rows``.

    It aims for ``tolerance`` in the sum of the errors of one frontier's probabilities.
    """

    def __init__(self, system: System, rows: Sequence[list[int]], tolerance: float) -> None:
        self.system, self.rows, self._tolerance = system, rows, tolerance
        self._closed: list[list[tuple[list[int], float]]] = [[] for _ in rows]
        for term, value in zip(system.terms, system.coefficients.tolist(), strict=True):
            last = term[-1][0]
            self._closed[last].append(([rows[last].index(site) for site, _ in term], value))
        fits = sum(2 ** len(row) for row in rows) <= MAX_TABULATED
        tabulated = fits or max(map(len, rows)) <= MAX_RECOMPUTED
        self._stride = isqrt(len(rows)) if tabulated and not fits else len(rows)
        self._leaving = [
            [place for place, site in enumerate(row) if site not in later]
            for row, later in zip(rows, map(set, [*rows[1:], []]), strict=True)
        ]
        swept = max(sum(max(on) - min(on) for on, _ in terms) for terms in self._closed)
        if not tabulated and swept > _MOST_BONDS:
            raise TooWideError
        cutoff = min(max(tolerance / 20, _FINEST), _COARSEST)
        for _ in range(3):
            self._run(Table() if tabulated else BoundaryMPS(cutoff))
            if tabulated or self.error <= tolerance or cutoff == _FINEST or self._is_full(cutoff):
                break
            cutoff = max(cutoff * tolerance / self.error / 10, _FINEST)

    def marginal(self, site: int, others: Sequence[int]) -> np.ndarray:
        """The probabilities of ``others`` in the frontier of ``site``, and of the site, last."""
        places = [self.rows[site].index(other) for other in (*others, site)]
        weights = self._behind[site].joint(self._ahead[site], sorted(places))
        return np.ascontiguousarray(weights.transpose(np.argsort(np.argsort(places)))) / (
            weights.sum() or 1.0
        )

    @cached_property
    def samples(self) -> tuple[np.ndarray, np.ndarray]:
        """Draws from the state, (sites, n), and each bit's chance of 1 given all earlier bits."""
        rng = np.random.default_rng(0)
        bits = np.zeros((len(self.rows), _SAMPLES), np.uint8)
        chances = np.zeros(bits.shape)
        for site, row in enumerate(self.rows):
            odds = self._ahead[site].odds(bits[row], row.index(site)) + 1e-300
            chances[site] = odds[1] / odds.sum(axis=0)
            bits[site] = rng.random(_SAMPLES) < chances[site]
        return bits, chances

    def _run(self, empty: Any) -> None:
        sites = range(len(self.rows))
        self._ahead = _Sweep(empty, sites[::-1], self._retreat, self._stride)
        self._behind = _Sweep(empty, sites, self._advance, self._stride)
        pairs = ((self._behind[site], self._ahead[site]) for site in sites)
        logs, gains, self._lost = np.array([(*b.overlap(a), b.lost + a.lost) for b, a in pairs]).T
        # Every frontier gives ln Z. They disagree if one sweep dropped what the other needs.
        spread, moved = float(np.ptp(logs)), (self._lost * gains).clip(max=2)
        if lost := self._lost.max():
            spread += lost * (exp(min(self._revival(), 100)) - 1)
        self.error = float(moved.max()) + spread
        """An estimate of the sum of the errors of one frontier's probabilities."""
        self.log_partition = float(np.median(logs))
        self.log_error = float(moved.sum()) + spread if self.error < 0.1 else inf

    def _retreat(self, weights: Any, site: int) -> Any:
        for place in self._leaving[site]:
            weights.insert(place)
        self._couple(weights, site)
        kept = _snapshot(weights)
        weights.sum_out(self.rows[site].index(site))
        return kept

    def _advance(self, weights: Any, site: int) -> Any:
        weights.insert(self.rows[site].index(site))
        kept = _snapshot(weights)
        self._couple(weights, site)
        for place in reversed(self._leaving[site]):
            weights.sum_out(place)
        return kept

    def _revival(self) -> float:
        """ln of how much the opposite branch could gain over some stretch of the sweep.

        Both sweeps drop it if the fields at both ends are against it, and then they agree.
        """
        system, most = self.system, 0.0
        for length in {len(term) for term in system.terms if len(term) % 2}:
            gains = np.zeros(len(system))
            for site, row in enumerate(self.rows):
                for places, value in self._closed[site]:
                    if len(places) == length:
                        table = self.marginal(site, [row[place] for place in places[:-1]])
                        signs = (-1.0) ** np.indices(table.shape).sum(axis=0)
                        # Shared out over bonds, the gains of two sublattices cancel as they come.
                        ends = [max(site, other) for other in system.neighbours[site]] or [site]
                        np.add.at(gains, ends, 2 * value * np.vdot(table, signs) / len(ends))
            sums = np.cumsum([0, *gains])
            most = max(most, (sums - np.minimum.accumulate(sums)).max())
        return most

    def _couple(self, weights: Any, site: int) -> None:
        for places, value in self._closed[site]:
            weights.couple(places, value)
            if weights.lost > min(_HOPELESS * max(self._tolerance, 1e-10), 1e-2):
                raise TooWideError

    def _is_full(self, cutoff: float) -> bool:
        """Whether more was lost than the cutoff accounts for, so that a finer one is no use."""
        return bool(self._lost.max() > 20 * cutoff)


def transfers(system: System, layers: Sequence[Layer], tolerance: float) -> list[Transfer]:
    """The state of each layer. It may raise :class:`TooWideError`."""
    rows = frontiers_of(system)
    return [Transfer(system.select(layer.terms), rows, tolerance) for layer in layers]


def by_transfer(system: System, tolerance: float) -> tuple[float, float]:
    """ln Z of a system in sweep order that has layers, and its estimated error."""
    try:
        found = transfers(system, layers_of(system), tolerance / len(system) / 2)
    except TooWideError:
        return 0.0, inf
    value = sum(own.log_partition for own in found) - (len(found) - 1) * len(system) * log(2)
    return value, sum(own.log_error for own in found)


def _snapshot(weights: Any) -> Any:
    kept, weights.lost = weights.copy(), 0.0
    return kept
