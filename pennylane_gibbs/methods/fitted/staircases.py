"""What a chain asks of its searched steps, and one list of gates for several temperatures."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from math import sqrt
from typing import Any

import numpy as np

from ...circuits.gates import Bend, CircuitGates
from ...model.hardware import Coupling, Edges
from ...model.options import Settings
from ...model.progress import Bar
from ...synthesis.chains import ChainFit, fit_alike
from ..bonds import Chain, Link
from ..device import chain_edges
from ..problem import Problem
from .bends import MAX_BENT_QUBITS, bends_of
from .motion import Motion, Place

BOND = 48
"""A state that needs more than this bond is too wide for any memory of a fit."""
# The target's own error comes off the gates' budget in full, so it gets only this share.
_TARGET_SHARE = 0.025


@dataclass(frozen=True)
class Request:
    """A chain's tensors, their own error, and what that leaves for the gates."""

    tensors: Sequence[np.ndarray]
    error: float
    tolerance: float
    step_tolerance: float

    @classmethod
    def of(cls, chain: Chain, settings: Settings) -> "Request":
        """That of a chain."""
        state = chain.target(BOND, _TARGET_SHARE)
        # Where the bond only just serves, gates are at their dearest, and need all of the budget.
        if 2.5 * _TARGET_SHARE < state.error / chain.tolerance < 0.5:
            state = min(state, chain.target(2 * BOND, _TARGET_SHARE), key=lambda own: own.error)
        left = (
            chain.tolerance - state.error,
            settings.accuracy.step - state.error / sqrt(len(state)),
        )
        return cls(state.tensors, state.error, *left)


@dataclass(frozen=True)
class Fitted:
    """The fit of a chain at one temperature."""

    fit: ChainFit
    request: Request
    place: Place | None = None
    """Where its rates hold, if it has any."""
    bends: Sequence[Bend] = ()

    def staircase(self, phased: bool = False) -> tuple[list[Link], float]:
        """The steps, and their distance from the true purification."""
        share, made, links = self.request.error / sqrt(len(self.request.tensors)), {}, []
        for step, bend in zip_longest(self.fit.steps, self.bends):
            rates, moving = None, None
            if self.place and step.rates is not None:
                rates, moving = step.rates / self.place.units[:, None], self.place.parameters
            if rates is not None or step.circuit not in made:
                gates = CircuitGates(step.circuit, step.num_inputs, rates, bend, phased)
                made[step.circuit] = gates
            links.append(Link(made[step.circuit], step.qubits, step.error + share, moving))
        return links, self.fit.error + self.request.error


def fitted_alike(
    alike: Sequence[tuple[Chain, Problem]], earlier: Sequence[Fitted], bar: Bar
) -> list[Fitted]:
    """One chain at each temperature, from fits for the first of them or for values nearby.

    Gates are only added. There are none if the targets or the derivatives are out of reach.
    """
    chain, settings = alike[0][0], alike[0][1].settings
    requests = [Request.of(own, settings) for own, _ in alike]
    if any(request.error > request.tolerance for request in requests):
        return []
    # Angles that go on along their rates give values that agree with the last gradient.
    starts = [
        own.fit.moved(own.place.shift(problem) if own.place else np.zeros(0))
        for own, (_, problem) in zip(earlier, alike, strict=False)
    ]
    if chain.system.phases.imag.any():  # even at zero, such a term may move
        starts = [replace(start, real=False) for start in starts]
    edges = edges_of(chain, settings.coupling)
    options: dict[str, Any] = {"seed": settings.seed, "edges": edges, "tick": bar.update}
    states = [(own.tensors, own.tolerance, own.step_tolerance) for own in requests]
    fits, motions = fit_alike(starts, states, **options), [Motion(*own) for own in alike]
    if not (all(fit.met for fit in fits) and len(motions[0].place.parameters)):
        return list(map(Fitted, fits, requests))

    from ...synthesis.chains.following import with_rates  # numba is slow to import

    fits = with_rates(fits, states, [motion.derivatives for motion in motions], **options)
    found = list(map(Fitted, fits, requests, (motion.place for motion in motions)))
    if alike[0][1].curved and alike[0][1].model.num_qubits <= MAX_BENT_QUBITS:
        pairs = zip(found, alike, strict=False)
        return [replace(own, bends=bends_of(own.fit, *where)) for own, where in pairs]
    return found


def edges_of(chain: Chain, coupling: Coupling | None) -> Edges | None:
    """The map on the chain's qubits, if it joins each pair to the next. Otherwise None."""
    if (edges := chain_edges(chain.sites, coupling)) is None:
        return None

    import networkx as nx

    graph = nx.empty_graph(count := 2 * sum(chain.system.qubits))
    graph.add_edges_from(edges)
    windows = (graph.subgraph(range(first, first + 4)) for first in range(0, count - 2, 2))
    return edges if all(map(nx.is_connected, windows)) else None
