"""A system as its connected components, each distinct one of which is planned once."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from math import hypot, inf, sqrt

import numpy as np
import scipy.sparse

from ..model.accuracy import Accuracy, Allowance
from ..model.graph import swept_components
from ..model.system import System
from ..thermal.choice import is_chainlike, is_small
from ..thermal.clusters import is_sparse
from ..thermal.marginal import Marginal
from ..thermal.weak import tipping_terms, weak_terms, with_tail
from .component import ComponentPlanner
from .refusal import OutOfReach
from .request import Request
from .step import PlannedStep
from .survey import Survey
from .tangents import tangents_of


class TermChoice:
    """Which terms of a system are planned for. Those in the mask ``moving`` always are."""

    def __init__(self, system: System, accuracy: Accuracy, moving: np.ndarray | None) -> None:
        self._needed = np.zeros(len(system.terms), bool) if moving is None else moving
        self._present = (system.coefficients != 0) | self._needed
        self._whole = system.select(self._present)
        self.system = system
        """With its tail marked, if it has one."""
        if accuracy.for_weak_terms and (weak := with_tail(self._whole).tail) is not None:
            tail = ~self._present
            tail[self._present] = weak
            self.system = replace(system, tail=tail)

    def kept(self, accuracy: Accuracy) -> np.ndarray:
        """Their mask. Weak terms are given up only where they make the graph wide."""
        system, needed, budget = self.system, self._needed, 2 * accuracy.for_weak_terms
        if system.tail is not None:  # its terms cost little, so few are given up
            needed, budget = needed | ~system.tail, budget / 5
        weak = weak_terms(system, budget, each_site=accuracy.whole == inf, needed=needed)
        tipping = tipping_terms(system, weak)
        kept = ~weak | (tipping & ~weak_terms(system, budget, needed=~tipping))
        return kept if (kept != self._present).any() and self._wide else self._present

    @cached_property
    def _wide(self) -> bool:
        whole = self._whole
        if is_small(whole):
            return False
        if self.system.tail is not None or not is_sparse(whole):
            return True
        return not all(is_chainlike(whole.patch(sites)) for sites in swept_components(whole))


class SystemPlanner:
    """Plans multiples of the system of ``terms``, from hot to cold. That is the coldest."""

    def __init__(self, terms: TermChoice, request: Request) -> None:
        settings = request.settings
        self._kept = terms.kept(settings.accuracy)
        self._system = system = terms.system.select(self._kept)
        self._allowance = settings.accuracy.for_locality(request.demands.aim, request.demands.most)
        self._order = None if isinstance(settings.schedule, str) else settings.schedule
        self._components = swept_components(system, self._order or ())
        if is_small(system):
            self._components = [[site for sites in self._components for site in sites]]
        place = {s: (c, i) for c, sites in enumerate(self._components) for i, s in enumerate(sites)}
        orders: list[list[tuple[int, ...]]] = [[] for _ in self._components]
        for new in self._order or ():
            orders[place[new[0]][0]].append(tuple(place[site][1] for site in new))
        musts: list[dict] = [{} for _ in self._components]
        for new, retained in request.required.items():
            component = place[new[0]][0]
            local = tuple(place[site][1] for site in retained if place[site][0] == component)
            musts[component][tuple(place[site][1] for site in new)] = local
        watched: list[list[tuple[int, ...]]] = [[] for _ in self._components]
        for support in settings.watched:
            component = place[support[0]][0]
            watched[component].append(
                tuple(place[s][1] for s in support if place[s][0] == component)
            )
        distinct: dict[tuple, ComponentPlanner] = {}
        self._planners: list[ComponentPlanner] = []
        self._terms: list[list[int]] = []
        for sites, order, must, words in zip(self._components, orders, musts, watched, strict=True):
            patch, indices = system.patch_with_terms(sites)
            key = patch.key, tuple(order), tuple(must.items()), tuple(words)
            if key not in distinct:
                own = replace(settings, watched=tuple(words))
                own = own.in_order(tuple(order)) if order else own
                distinct[key] = ComponentPlanner(
                    patch, replace(request, settings=own, required=must)
                )
            self._planners.append(distinct[key])
            self._terms.append(indices)
        self._planned: dict[ComponentPlanner, list[PlannedStep]] = {}
        self._omitted, self._alike = 0.0, request.alike

    def survey(self, coefficients: np.ndarray) -> Survey:
        """The steps at these coefficients of every term. It may raise :class:`OutOfReach`."""
        self._omitted = float(np.abs(coefficients[~self._kept]).sum()) / 2
        kept = coefficients[self._kept]
        if not np.array_equal(kept, self._system.coefficients):
            self._system = self._system.with_coefficients(kept)
            for planner, terms in dict(zip(self._planners, self._terms, strict=True)).items():
                planner.move_to(planner.system.with_coefficients(kept[terms]))
        if self._allowance.whole < inf:
            return self._to_whole(self._allowance.aim, self._allowance.whole)
        return self._run(self._allowance)

    def differentiated(
        self, velocity: scipy.sparse.csc_array, negligible: float, curved: bool
    ) -> list[PlannedStep]:
        """The steps of the last survey, with their derivatives."""
        velocity, parts = velocity[:, self._kept], list[list[PlannedStep]]()
        found: dict[ComponentPlanner, list[PlannedStep]] = {}
        for planner, terms in zip(self._planners, self._terms, strict=True):
            if planner not in found or not self._alike:
                steps = self._planned[planner]
                sources = [planner.sources[r] for r in dict.fromkeys(s.recovery for s in steps)]
                moves = tangents_of(planner.system, sources, velocity[:, terms], negligible, curved)
                found[planner] = [replace(s, tangents=moves.get(s.recovery)) for s in steps]
            parts.append(found[planner])
        return self._joined(parts)

    def _to_whole(self, aim: float, most: float) -> Survey:
        """Tighten the steps until the whole state meets ``aim``, or at least ``most``."""
        exact = len(self._components) == 1 and is_small(self._system)
        tolerance = aim / sqrt(max(len(self._system) - 2, 1)) * (1.3 if exact else 0.8)
        while True:
            found = self._run(Allowance(tolerance, whole=most))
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

    def _run(self, allowance: Allowance) -> Survey:
        """Plan every component at one tolerance."""
        self._planned = {
            planner: planner.plan(allowance) for planner in dict.fromkeys(self._planners)
        }
        state = self._planners[0].state if len(self._planners) == 1 else None
        if state is not None:
            state = Marginal(self._components[0], state.dims, state.root)
            state = state.marginal(range(len(self._system)))
        steps = self._joined([self._planned[planner] for planner in self._planners])
        return Survey(self._system, steps, state, self._omitted)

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
