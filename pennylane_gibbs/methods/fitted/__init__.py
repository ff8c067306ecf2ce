"""``method="fitted"``: a searched circuit for each step."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...circuits.cost import Cost
from ...circuits.gates import CircuitGates, ListedGates
from ...circuits.preparation import Preparation
from ...model.options import Settings
from ...planning.demands import Demands
from ...planning.planner import Survey
from ...synthesis import Target
from ..petz import PetzMethod
from ..problem import Problem
from ..recovery import LoneStep
from .fitter import Fitter, angle_rates, searched
from .layers import layered
from .scan import fit_scan


@dataclass(frozen=True)
class FittedMethod(PetzMethod):
    """Makes ``cost`` small, within what locality leaves of the budget."""

    cost: Cost
    demands = Demands(0.62, 0.9, max_wires=10)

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
        fit = next(fit for fit in searched([target], settings)[0] if fit.error <= tolerance)
        rates = None if step.tangents is None else angle_rates(fit.circuit, target)
        gates = CircuitGates(fit.circuit, len(step.retained), rates, step.bend)
        return gates, step.error + fit.error

    def compile_shallow(self, problem: Problem) -> Preparation | None:
        """See :meth:`Method.compile_shallow`."""
        return layered(problem)
