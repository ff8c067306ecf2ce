"""Searched bond steps for chains."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import inf, sqrt
from typing import Any

import numpy as np

from ...circuits.gates import CircuitGates
from ...circuits.preparation import Preparation
from ...model.hardware import Coupling, Edges
from ...model.options import Settings
from ...model.progress import Bar, progress_bar
from ...synthesis.chains import ChainFit, Networks, State, fit_alike, fit_chain
from ...synthesis.workers import run_calls
from ...thermal.purification import forecast
from ..bonds import Chain, Chains, Link, allows_bonds, fits_work_wires
from ..device import chain_edges
from ..problem import Problem
from .motion import Motion

# The target's own error comes off the gates' budget in full, so it gets only this share.
_TARGET_SHARE = 0.025
# A state that needs more than this bond is too wide for any memory of a fit.
_BOND = 48
# The effort of a search, and its share for one that starts from a neighbouring temperature.
_EFFORT, _FOLLOWING = 1.0, 0.6
# The qubits of memory that so many purifiers leave room for.
_MEMORY: dict[float, int] = {2: 2, 3: 4}

Steps = tuple[list[Link], float]
Layout = dict[tuple[int, ...], list[Networks]]
"""For the sites of each chain, its networks at each temperature, the coldest first."""


def chains_of(problem: Problem) -> Chains | None:
    """Its chains, if it may have bond steps."""
    return Chains.of(problem, problem.moving) if allows_bonds(problem.settings) else None


@dataclass(frozen=True)
class _Request:
    """A chain's tensors, their own error, and what that leaves for the gates."""

    tensors: Sequence[np.ndarray]
    error: float
    tolerance: float
    step_tolerance: float

    @classmethod
    def of(cls, chain: Chain, settings: Settings) -> "_Request":
        state = chain.target(_BOND, _TARGET_SHARE)
        left = (
            chain.tolerance - state.error,
            settings.accuracy.step - state.error / sqrt(len(state)),
        )
        return cls(state.tensors, state.error, *left)

    @property
    def state(self) -> State:
        return self.tensors, self.tolerance, self.step_tolerance

    def staircase(self, fit: ChainFit, phased: bool = False, motion: Motion | None = None) -> Steps:
        """The steps of a fit, and their distance from the true purification."""
        share, made, links = self.error / sqrt(len(self.tensors)), {}, []
        for step in fit.steps:
            rates, moving = None, None
            if motion and step.rates is not None:
                rates, moving = step.rates / motion.units[:, None], motion.parameters
            if rates is not None or step.circuit not in made:
                made[step.circuit] = CircuitGates(
                    step.circuit, step.num_inputs, rates, None, phased
                )
            links.append(Link(made[step.circuit], step.qubits, step.error + share, moving))
        return links, fit.error + self.error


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
        if (found := self._search(chains, most)) is None:
            return None
        return _prepared(chains, {key: r.staircase(fit) for key, (r, fit) in found.items()})

    def fit_scan(
        self, scan: Sequence[Chains], most: float = inf, phased: bool = True
    ) -> list[Preparation] | None:
        """One list of gates for several temperatures, with the derivatives that they ask for."""
        coldest = max(scan, key=lambda chains: chains.problem.coldness)
        if not all(Motion(part, coldest.problem).is_affordable for part in coldest.parts):
            return None
        if (found := self._search(coldest, most)) is None:
            return None
        starts = [found[place][1].networks for place in _firsts(coldest)]
        layout = {tuple(c.sites): [n] for c, n in zip(coldest.parts, starts, strict=True) if n}
        return self.follow(scan, layout, phased, refit=False)

    def follow(
        self, scan: Sequence[Chains], layout: Layout, phased: bool, refit: bool = True
    ) -> list[Preparation] | None:
        """:meth:`fit_scan` without a search: gates are only added to those of ``layout``."""
        order = sorted(scan, key=lambda chains: -chains.problem.coldness)
        settings, trainable = order[0].problem.settings, order[0].problem.trainable
        if [tuple(part.sites) for part in order[0].parts] != list(layout):
            return None
        # Equal chains have equal derivatives only in β.
        places = _firsts(order[0]) if trainable in ((), (0,)) else range(len(layout))
        starts, made = list(layout.values()), {}
        with progress_bar(settings.progress, "Fitting the angles", unit="trials") as bar:
            for place in dict.fromkeys(places):
                alike = [(chains.parts[place], chains.problem) for chains in order]
                if (found := self._alike(alike, starts[place], phased, refit, bar)) is None:
                    return None
                made[place] = found
        self.layout = {sites: made[p][0] for sites, p in zip(layout, places, strict=True)}
        ranks = {id(chains): rank for rank, chains in enumerate(order)}
        scanned = [c.prepared([made[p][1][ranks[id(c)]] for p in places]) for c in scan]
        return scanned if fits_work_wires(scanned[0], scan[0].problem) else None

    def _alike(
        self,
        alike: Sequence[tuple[Chain, Problem]],
        starts: Sequence[Networks],
        phased: bool,
        refit: bool,
        bar: Bar,
    ) -> tuple[list[Networks], list[Steps]] | None:
        """The networks and the steps of one chain, at each temperature."""
        chain, settings = alike[0][0], alike[0][1].settings
        requests = [_Request.of(own, settings) for own, _ in alike]
        if any(request.error > request.tolerance for request in requests):
            return None
        motions, states = [Motion(*own) for own in alike], [r.state for r in requests]
        if chain.system.phases.imag.any():  # even at zero, such a term may move
            starts = [replace(start, real=False) for start in starts]
        edges = _edges(chain, settings.coupling)
        options: dict[str, Any] = {"seed": settings.seed, "edges": edges, "tick": bar.update}
        fits = fit_alike(starts, states, refit=refit, **options)
        if all(fit.met for fit in fits) and len(motions[0].parameters):
            # numba is slow to import
            from ...synthesis.chains.following import with_rates

            fits = with_rates(fits, states, [m.derivatives for m in motions], **options) or []
        self.shortfall = max((fit.shortfall for fit in fits), default=inf)
        if self.shortfall > 1:
            return None
        members = zip(requests, fits, motions, strict=True)
        staircases = [request.staircase(fit, phased, motion) for request, fit, motion in members]
        return [fit.networks for fit in fits if fit.networks], staircases

    def _search(self, chains: Chains, most: float) -> dict[int, tuple[_Request, ChainFit]] | None:
        """The fit of each distinct part, by its place."""
        settings, places = chains.problem.settings, list(dict.fromkeys(_firsts(chains)))
        parts = [chains.parts[place] for place in places]
        self.shortfall = inf
        with progress_bar(settings.progress, "Fitting the chain", unit="trials") as bar:
            if not all(forecast(part.system, part.tolerance, _BOND)[0] for part in parts):
                return None
            requests = [_Request.of(part, settings) for part in parts]
            if any(request.error > request.tolerance for request in requests):
                return None
            calls = []
            for part, request in zip(parts, requests, strict=True):
                start = self._last.get(tuple(part.sites))
                options: dict[str, Any] = {
                    "step_tolerance": request.step_tolerance,
                    "seed": settings.seed,
                    "effort": _EFFORT * (_FOLLOWING if start else 1.0),
                    "most": most,
                    "widest": _MEMORY.get(settings.purifiers, inf),
                    "edges": _edges(part, settings.coupling),
                    "start": start,
                    "tick": bar.update if settings.executor is None else None,
                }
                calls.append(partial(fit_chain, request.tensors, request.tolerance, **options))
            fits = _run(calls, settings.executor)
        self.shortfall = max(fit.shortfall for fit in fits)
        if not all(fit.met for fit in fits):
            return None
        self._last = {tuple(part.sites): fit for part, fit in zip(parts, fits, strict=True)}
        return dict(zip(places, zip(requests, fits, strict=True), strict=True))


def _run(calls: Sequence[partial], executor: Any) -> list[ChainFit]:
    if executor is None:  # in this thread, where an interrupt ends them
        return [call() for call in calls]
    fits = list(run_calls(operator.call, [(call,) for call in calls], executor))
    for fit in fits:
        if isinstance(fit, Exception):
            raise RuntimeError(f"A worker failed while fitting a chain: {fit!r}.") from fit
    return fits


def _edges(chain: Chain, coupling: Coupling | None) -> Edges | None:
    """The map on the chain's qubits, if it joins each pair to the next. Otherwise None."""
    if (edges := chain_edges(chain.sites, coupling)) is None:
        return None

    import networkx as nx

    graph = nx.empty_graph(count := 2 * sum(chain.system.qubits))
    graph.add_edges_from(edges)
    windows = (graph.subgraph(range(first, first + 4)) for first in range(0, count - 2, 2))
    return edges if all(map(nx.is_connected, windows)) else None


def _firsts(chains: Chains) -> list[int]:
    """For each part, the place of the first that is equal to it."""
    places: dict[int, int] = {}
    return [places.setdefault(id(part.system), place) for place, part in enumerate(chains.parts)]


def _prepared(chains: Chains, staircases: dict[int, Steps]) -> Preparation:
    return chains.prepared([staircases[place] for place in _firsts(chains)])
