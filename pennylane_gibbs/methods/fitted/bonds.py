"""Searched bond steps for chains."""

import operator
from collections.abc import Sequence
from functools import partial
from math import inf
from typing import Any

from ...circuits.preparation import Preparation
from ...model.progress import progress_bar
from ...synthesis.chains import ChainFit, fit_chain
from ...synthesis.workers import run_calls
from ...thermal.purification import forecast
from ..bonds import Chains, allows_bonds, fits_work_wires
from ..problem import Problem
from .motion import Motion
from .staircases import BOND, Fitted, Request, edges_of, fitted_alike

# The effort of a search, and its share for one that starts from a neighbouring temperature.
_EFFORT, _FOLLOWING = 1.0, 0.6
# The qubits of memory that so many purifiers leave room for.
_MEMORY: dict[float, int] = {2: 2, 3: 4}

Layout = dict[tuple[int, ...], list[Fitted]]
"""For the sites of each chain, its fit at each temperature, the coldest first."""


def chains_of(problem: Problem) -> Chains | None:
    """Its chains, if it may have bond steps."""
    return Chains.of(problem, problem.moving) if allows_bonds(problem.settings) else None


class BondFitter:
    """Fits the chains of one model, each temperature from the one before."""

    def __init__(self) -> None:
        self._last: dict[tuple[int, ...], ChainFit] = {}
        self.shortfall = inf
        """The multiple of the accuracy that the last search reached, if it got that far."""
        self.layout: Layout = {}
        """That of the last scan or trainable problem that was fitted."""

    def fit(self, chains: Chains, most: float = inf) -> Preparation | None:
        """None if the search gives up, as it does when it has grown to ``most`` CNOTs."""
        if chains.problem.trainable:
            return next(iter(self.fit_scan([chains], most, phased=False) or ()), None)
        if not (layout := self._search(chains, most)):
            return None
        return _prepared([chains], layout, False)[0]

    def fit_scan(
        self, scan: Sequence[Chains], most: float = inf, phased: bool = True
    ) -> list[Preparation] | None:
        """One list of gates for several temperatures, with the derivatives that they ask for."""
        coldest = _coldest_first(scan)[0]
        if not all(Motion(part, coldest.problem).is_affordable for part in coldest.parts):
            return None
        return self.follow(scan, self._search(coldest, most), phased)

    def follow(
        self, scan: Sequence[Chains], layout: Layout, phased: bool
    ) -> list[Preparation] | None:
        """:meth:`fit_scan` without a search: gates are only added to those of ``layout``."""
        order = _coldest_first(scan)
        problem, earlier, made = order[0].problem, list(layout.values()), {}
        if [tuple(part.sites) for part in order[0].parts] != list(layout):
            return None
        # Equal chains have equal derivatives only in β.
        places = _firsts(order[0]) if problem.trainable in ((), (0,)) else range(len(layout))
        with progress_bar(problem.settings.progress, "Fitting the angles", unit="trials") as bar:
            for place in dict.fromkeys(places):
                alike = [(chains.parts[place], chains.problem) for chains in order]
                made[place] = fitted_alike(alike, earlier[place], bar)
                self.shortfall = max((own.fit.shortfall for own in made[place]), default=inf)
                if self.shortfall > 1:
                    return None
        self.layout = {sites: made[place] for sites, place in zip(layout, places, strict=True)}
        found = dict(zip(map(id, order), _prepared(order, self.layout, phased), strict=True))
        scanned = [found[id(chains)] for chains in scan]
        return scanned if fits_work_wires(scanned[0], problem) else None

    def _search(self, chains: Chains, most: float) -> Layout:
        """Empty if it gives up."""
        settings, places = chains.problem.settings, list(dict.fromkeys(_firsts(chains)))
        parts = [chains.parts[place] for place in places]
        self.shortfall = inf
        with progress_bar(settings.progress, "Fitting the chain", unit="trials") as bar:
            if not all(forecast(part.system, part.tolerance, BOND)[0] for part in parts):
                return {}
            requests = [Request.of(part, settings) for part in parts]
            if any(request.error > request.tolerance for request in requests):
                return {}
            calls = []
            for part, request in zip(parts, requests, strict=True):
                start = self._last.get(tuple(part.sites))
                options: dict[str, Any] = {
                    "step_tolerance": request.step_tolerance,
                    "seed": settings.seed,
                    "effort": _EFFORT * (_FOLLOWING if start else 1.0),
                    "most": most,
                    "widest": _MEMORY.get(settings.purifiers, inf),
                    "edges": edges_of(part, settings.coupling),
                    "start": start,
                    "tick": bar.update if settings.executor is None else None,
                }
                calls.append(partial(fit_chain, request.tensors, request.tolerance, **options))
            fits = _run(calls, settings.executor)
        self.shortfall = max(fit.shortfall for fit in fits)
        if not all(fit.met for fit in fits):
            return {}
        self._last = {tuple(part.sites): fit for part, fit in zip(parts, fits, strict=True)}
        found = dict(zip(places, map(Fitted, fits, requests), strict=True))
        return {
            tuple(c.sites): [found[p]] for c, p in zip(chains.parts, _firsts(chains), strict=True)
        }


def _run(calls: Sequence[partial], executor: Any) -> list[ChainFit]:
    if executor is None:  # in this thread, where an interrupt ends them
        return [call() for call in calls]
    fits = list(run_calls(operator.call, [(call,) for call in calls], executor))
    for fit in fits:
        if isinstance(fit, Exception):
            raise RuntimeError(f"A worker failed while fitting a chain: {fit!r}.") from fit
    return fits


def _firsts(chains: Chains) -> list[int]:
    """For each part, the place of the first that is equal to it."""
    places: dict[int, int] = {}
    return [places.setdefault(id(part.system), place) for place, part in enumerate(chains.parts)]


def _coldest_first(scan: Sequence[Chains]) -> list[Chains]:
    return sorted(scan, key=lambda chains: -chains.problem.coldness)


def _prepared(scan: Sequence[Chains], layout: Layout, phased: bool) -> list[Preparation]:
    """Equal chains share their gates."""
    distinct = {id(own): own for members in layout.values() for own in members}
    made = {key: own.staircase(phased) for key, own in distinct.items()}
    return [
        chains.prepared([made[id(members[rank])] for members in layout.values()])
        for rank, chains in enumerate(scan)
    ]
