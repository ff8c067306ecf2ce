"""From a system and the accuracy asked for to its steps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import hypot, inf, sqrt

import numpy as np
import scipy.sparse

from ..model.accuracy import Accuracy, Allowance
from ..model.errors import AccuracyError
from ..model.graph import swept_components
from ..model.options import Order, Settings
from ..model.system import System
from ..thermal.dense import rounding_error
from ..thermal.marginal import Marginal
from ..thermal.mpo import is_narrow
from .choice import is_small
from .component import ComponentPlanner
from .demands import Demands
from .estimate import charge, combined, contracted_error
from .refusal import OutOfReach, refusal
from .step import PlannedStep
from .tangents import with_tangents

Required = Mapping[tuple[int, ...], tuple[int, ...]]
"""For the new sites of a step, sites that it must retain."""


@dataclass(frozen=True, eq=False)
class Survey:
    """The steps of a preparation, before any becomes gates."""

    system: System
    steps: Sequence[PlannedStep]
    state: Marginal | None
    """The Gibbs state, if one patch holds the whole system."""
    omitted: float
    """A bound on the error from terms that were too weak to keep."""

    @cached_property
    def phase(self) -> float:
        """The global phase that cancels those which the steps pick up."""
        return -sum(step.recovery.error.phase for step in self.steps)

    def contracted(self, maps: Sequence[np.ndarray]) -> float:
        """The error of steps that realise ``maps``, with room for rounding. Needs ``state``."""
        assert self.state is not None
        exact = contracted_error(self.state, self.system.qubits, self.steps, maps, self.phase)
        return min(1.001 * exact + 1e-10 + rounding_error(self.system) + self.omitted, 2.0)

    @cached_property
    def error(self) -> float:
        """The estimated error of the whole state, if every isometry is realised exactly."""
        recoveries = [step.recovery for step in self.steps]
        if self.state is not None:
            return self.contracted([r.embedding.isometry(r.isometry) for r in recoveries])
        charges = [charge(r, r.error.total, r.error.drift) for r in recoveries]
        whole = combined([r.error.total for r in recoveries], charges)
        return min(whole + self.omitted + 1e-10, 2.0)


def survey(
    system: System,
    options: Settings,
    demands: Demands,
    *,
    required: Required | None = None,
    moving: np.ndarray | None = None,
    velocity: scipy.sparse.csc_array | None = None,
) -> Survey:
    """Plan the steps, or raise :class:`~.AccuracyError`.

    The terms in the mask ``moving`` stay in the graph, however small they are.
    With ``velocity``, of shape (parameters, terms), the steps carry their derivatives.
    """
    allowance = options.accuracy.for_locality(demands.aim, demands.most)
    keep, omitted = _significant(system, options.accuracy, moving)
    planner = _Planner(
        system.select(keep), options, demands, required or {}, omitted, velocity is not None
    )
    try:
        if allowance.whole < inf:
            found = planner.to_whole(allowance.aim, allowance.whole)
        else:
            found = planner.run(allowance)
    except OutOfReach as failure:
        raise AccuracyError(refusal(system, options, demands, failure)) from None
    if velocity is None:
        return found
    negligible = 1e-3 * options.accuracy.epsilon_or(1e-3)
    return replace(found, steps=planner.differentiated(velocity[:, keep], negligible))


class _Planner:
    """Plans each distinct component once, and puts the steps together."""

    def __init__(
        self,
        system: System,
        options: Settings,
        demands: Demands,
        required: Required,
        omitted: float,
        sources: bool,
    ) -> None:
        self._system, self._omitted = system, omitted
        self._order = None if isinstance(options.schedule, str) else options.schedule
        self._components = swept_components(system, self._order or ())
        if is_small(system):
            self._components = [[site for sites in self._components for site in sites]]
        place = {s: (c, i) for c, sites in enumerate(self._components) for i, s in enumerate(sites)}
        orders: list[list[tuple[int, ...]]] = [[] for _ in self._components]
        for new in self._order or ():
            orders[place[new[0]][0]].append(tuple(place[site][1] for site in new))
        musts: list[dict] = [{} for _ in self._components]
        for new, retained in required.items():
            component = place[new[0]][0]
            local = tuple(place[site][1] for site in retained if place[site][0] == component)
            musts[component][tuple(place[site][1] for site in new)] = local
        distinct: dict[tuple, ComponentPlanner] = {}
        self._planners = []
        for sites, order, must in zip(self._components, orders, musts, strict=True):
            patch = system.patch(sites)
            key = patch.key, tuple(order), tuple(must.items())
            if key not in distinct:
                own: Order | None = tuple(order) or None
                distinct[key] = ComponentPlanner(patch, options, demands, own, must, sources)
            self._planners.append(distinct[key])
        self._planned: dict[ComponentPlanner, list[PlannedStep]] = {}

    def to_whole(self, aim: float, most: float) -> Survey:
        """Tighten the steps until the whole state meets ``aim``, or at least ``most``."""
        exact = len(self._components) == 1 and is_small(self._system)
        tolerance = aim / sqrt(max(len(self._system) - 2, 1)) * (1.3 if exact else 0.8)
        while True:
            found = self.run(Allowance(tolerance, whole=most))
            if found.error <= aim:
                return found
            errors = [step.recovery.error.total for step in found.steps]
            stuck = [error for error in errors if error > tolerance]
            loose = [error for error in errors if 1e-9 < error <= tolerance]
            if stuck and found.error <= most:
                return found
            if not loose or hypot(*loose) < 0.05 * hypot(*stuck):
                if found.error <= most:
                    return found
                raise OutOfReach(max(errors), found.error)
            tolerance = min(tolerance * max(0.9 * aim / found.error, 0.3), 0.99 * max(loose))

    def run(self, limits: Allowance) -> Survey:
        """Plan every component at one tolerance."""
        self._planned = {planner: planner.plan(limits) for planner in dict.fromkeys(self._planners)}
        state = self._planners[0].state if len(self._planners) == 1 else None
        if state is not None:
            state = Marginal(self._components[0], state.dims, state.root)
            state = state.marginal(range(len(self._system)))
        steps = self._joined([self._planned[planner] for planner in self._planners])
        return Survey(self._system, steps, state, self._omitted)

    def differentiated(
        self, velocity: scipy.sparse.csc_array, negligible: float
    ) -> list[PlannedStep]:
        """The steps of the last run, with their derivatives."""
        parts = []
        for sites, planner in zip(self._components, self._planners, strict=True):
            local = velocity[:, [index for _, index in self._system.terms_within(sites)]]
            steps = self._planned[planner]
            sources = [(planner.sources or {})[step.new] for step in steps]
            parts.append(with_tangents(planner.system, steps, sources, local, negligible))
        return self._joined(parts)

    def _joined(self, parts: Sequence[Sequence[PlannedStep]]) -> list[PlannedStep]:
        steps = [
            PlannedStep(
                tuple(sites[site] for site in step.new),
                tuple(sites[site] for site in step.retained),
                step.recovery,
                tuple(sites[site] for site in step.patch),
                step.tangents,
            )
            for sites, part in zip(self._components, parts, strict=True)
            for step in part
        ]
        if self._order is not None:
            time = {new: index for index, new in enumerate(self._order)}
            steps.sort(key=lambda step: time[step.new])
        return steps


def _significant(
    system: System, accuracy: Accuracy, moving: np.ndarray | None
) -> tuple[np.ndarray, float]:
    """The terms to keep, and a bound on the error from the rest: half the sum of their sizes.

    Weak terms are given up only where they make the graph wide, as a fast-decaying tail does.
    """
    sizes = np.abs(system.coefficients)
    moving = np.zeros(len(sizes), bool) if moving is None else moving
    keep = (sizes > 0) | moving
    budget = accuracy.for_weak_terms
    if not budget or is_small(system) or not (sizes[keep] < 2 * budget).any():
        return keep, 0.0
    kept = system.select(keep)
    if all(is_narrow(kept.patch(sites)) for sites in swept_components(kept)):
        return keep, 0.0
    weak = np.zeros(len(sizes), bool)
    for threshold in 2 * budget * 0.5 ** np.arange(40):  # equal terms stay or go together
        weak = (sizes < threshold) & ~moving
        lost = np.where(weak, sizes, 0) / 2
        worst = (
            lost.sum() if accuracy.whole < inf else max(lost[row].sum() for row in system.terms_at)
        )
        if worst <= budget:
            return ~weak, float(lost.sum())
    return keep, 0.0
