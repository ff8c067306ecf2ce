"""``method="fitted"``: a searched circuit for each step."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from math import inf

from ...circuits.cost import Cost
from ...circuits.gates import CircuitGates, ListedGates
from ...circuits.preparation import Preparation
from ...circuits.routing import routed
from ...model.errors import AccuracyError
from ...model.options import Settings
from ...planning.demands import Demands
from ...planning.planner import Survey, survey, surveys
from ...synthesis import Target
from ..bonds import bond_scan
from ..cache import CACHE
from ..device import device_cnots
from ..petz import PetzMethod
from ..problem import Problem, coldest_first
from ..recovery import LoneStep
from .bonds import BondFitter, chains_of
from .fallback import with_warning
from .fitter import Fitter, angle_rates, searched
from .layers import layered
from .race import Race, exact_steps
from .scan import fit_scan
from .training import trained


@dataclass(frozen=True)
class FittedMethod(PetzMethod):
    """Makes ``cost`` small, within what locality leaves of the budget."""

    cost: Cost
    demands = Demands(0.62, 0.9, max_wires=10)

    def compile(self, problem: Problem) -> Preparation:
        """See :meth:`Method.compile`. Training races the kinds of step only now and then."""
        if not problem.trainable:
            return self.compile_each([problem])[0]
        petz = cache(partial(super().compile, problem))

        def raced(bonds: BondFitter) -> list[Preparation]:
            if not chains_of(problem):
                return [petz()]
            race = Race(problem, bonds, self.cost)
            if not race.is_won(self.demands) and race.needs_petz(self._plans([problem])[0]):
                race.enter_petz(petz)
            return [race.winner()]

        (found,) = trained(self, [problem], False, lambda: [petz()], raced)
        return with_warning(problem, found, self.demands)

    def compile_each(self, problems: Sequence[Problem]) -> list[Preparation]:
        """See :meth:`Method.compile_each`. Chains get the cheaper kind of step."""
        settings, bonds = problems[0].settings, BondFitter()
        if any(problem.trainable or problem.settings != settings for problem in problems):
            return [self.compile(problem) for problem in problems]
        races = [Race(problem, bonds, self.cost) for problem in problems]
        for race, rival in zip(races, _unmapped(problems, self._remembered), strict=False):
            race.enter(rival)
        waiting = [race for race in races if not race.is_won(self.demands)]
        plans = {
            race: plan
            for race, plan in zip(waiting, self._plans([r.problem for r in waiting]), strict=True)
            if race.needs_petz(plan) and isinstance(plan, Survey)
        }
        found = self.realise_each(list(plans.values()), settings) if plans else []
        for race, petz in zip(plans, found, strict=True):
            race.enter_petz(partial(self._held, race.problem, petz))
        return [with_warning(r.problem, r.winner(), self.demands, r.shortfall) for r in races]

    def compile_scan(self, problems: Sequence[Problem]) -> list[Preparation]:
        """See :meth:`Method.compile_scan`. Bond steps serve where Petz steps resist."""
        coldest, bonds = coldest_first(problems)[0], BondFitter()
        petz = cache(partial(super().compile_scan, problems))

        def raced(bonds: BondFitter) -> list[Preparation]:
            race, scan = Race(coldest, bonds, self.cost), bond_scan(problems)
            costly = 1 if coldest.trainable else inf
            first = scan and (race.is_cold() or race.probed(self._plans([coldest])[0]) >= costly)
            try:
                return (first and bonds.fit_scan(scan)) or petz()
            except AccuracyError as refusal:
                found = bonds.fit_scan(scan) if scan and not first else None
                return found or exact_steps(problems, refusal)

        found = trained(self, problems, True, petz, raced) if coldest.trainable else raced(bonds)
        rivals = _unmapped(problems, self.compile_scan)
        if rivals and device_cnots(rivals[0], coldest) < device_cnots(found[0], coldest):
            return rivals
        return [with_warning(coldest, found[0], self.demands, bonds.shortfall), *found[1:]]

    def _remembered(self, problems: Sequence[Problem]) -> list[Preparation]:
        """:meth:`compile_each` for problems without a map, which a user may have asked for."""
        if len(problems) > 1:
            return self.compile_each(problems)
        return [CACHE.remember((self, problems[0]), partial(self.compile, problems[0]))]

    def _plans(self, problems: Sequence[Problem]) -> list[Survey | AccuracyError]:
        """The Petz steps of each temperature, or their refusal if bond steps may still serve."""
        if not problems:
            return []
        settings, systems = problems[0].settings, [problem.system for problem in problems]
        try:
            if len(problems) == 1:
                return [survey(systems[0], settings, self.demands)]
            return list(surveys(systems, settings, self.demands))
        except AccuracyError as refusal:
            if not bond_scan(problems, snakes=True):
                raise
            return [refusal] if len(problems) == 1 else [self._plans([p])[0] for p in problems]

    def realise(
        self, found: Survey, settings: Settings, earlier: Preparation | None = None
    ) -> Preparation:
        """See :meth:`PetzMethod.realise`. Earlier gates stay if refitted angles will do."""
        fitter = Fitter(found, settings, self.cost)
        return (earlier and fitter.refit(earlier)) or fitter.prepared(fitter.search())

    def realise_each(self, found: Sequence[Survey], settings: Settings) -> list[Preparation]:
        """See :meth:`PetzMethod.realise_each`. In one search, neighbours start each other."""
        fitters = [Fitter(own, settings, self.cost) for own in found]
        targets = [fitter.targets() for fitter in fitters]
        fits = iter(searched([target for own in targets for target in own], settings))
        return [
            fitter.prepared(fitter.search([next(fits) for _ in own]))
            for fitter, own in zip(fitters, targets, strict=True)
        ]

    def realise_scan(self, surveys: Sequence[tuple[Survey, Settings]]) -> list[Preparation]:
        """See :meth:`PetzMethod.realise_scan`."""
        return fit_scan([Fitter(found, settings, self.cost) for found, settings in surveys])

    def realise_step(self, step: LoneStep, settings: Settings) -> tuple[ListedGates, float]:
        """See :meth:`PetzMethod.realise_step`."""
        epsilon = settings.accuracy.epsilon
        tolerance = max(0.999 * epsilon - step.error, 1e-10)
        edges = settings.coupling.edges if settings.coupling else None
        target = Target(
            step.isometry, None, tolerance, step.tangents, epsilon / 2, self.cost, edges
        )
        targets = [target, *[replace(target, edges=None)] * (bool(edges) and step.tangents is None)]
        fits = (next(f for f in own if f.error <= tolerance) for own in searched(targets, settings))
        fit = min(fits, key=lambda fit: routed(fit.circuit, edges).cnots)
        rates = None if step.tangents is None else angle_rates(fit.circuit, target)
        gates = CircuitGates(fit.circuit, len(step.retained), rates, step.bend)
        return gates, step.error + fit.error

    def compile_shallow(self, problem: Problem, repeating: bool) -> Preparation | None:
        """See :meth:`Method.compile_shallow`."""
        return layered(problem, repeating)


def _unmapped(
    problems: Sequence[Problem], compile_all: Callable[[Sequence[Problem]], list[Preparation]]
) -> list[Preparation]:
    """The circuits without the coupling map, if there is one. Routed, they may still be shorter."""
    if problems[0].settings.coupling is None or problems[0].trainable:
        return []
    return compile_all([replace(p, settings=replace(p.settings, coupling=None)) for p in problems])
