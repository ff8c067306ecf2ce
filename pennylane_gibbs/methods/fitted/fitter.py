"""A circuit for each step of a survey, within what locality left of the budget."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import sqrt

import numpy as np

from ...circuits.circuit import Circuit
from ...circuits.cost import Cost
from ...circuits.gates import CircuitGates
from ...circuits.preparation import Preparation, PreparedStep
from ...model.errors import AccuracyError
from ...model.options import Settings
from ...planning.estimate import charge, combined, step_errors
from ...planning.planner import Survey
from ...planning.step import PlannedStep
from ...synthesis import Fit, Target, angle_tangents, compile_targets, refit
from ...synthesis.tangents import add_tangent_rotations
from ...synthesis.target import REACH
from ...thermal.petz import isometry_tangents
from ..cache import CACHE
from ..device import petz_edges
from ..petz import bend_of
from .allocation import allocate

TOO_FINE = (
    "The gates cannot be made accurate enough in double precision. "
    "About 1e-8 is reachable: raise epsilon."
)
NO_DERIVATIVE = (
    "No short circuit follows the derivatives of a step of this state. "
    'They are reachable with method="exact", or at a lower beta.'
)
_FINEST = 1e-10
# A step that is judged alone cannot borrow from the others, but its two errors may partly cancel.
_OWN_REACH = 1.3
_LEAST_EFFORT = 0.1


@dataclass(frozen=True, eq=False)
class Candidate:
    """A circuit for a step, with all the errors of the step that it gives."""

    circuit: Circuit
    realised: np.ndarray
    total: float
    charge: float


class Fitter:
    """Fits the steps of a survey. Those with equal arrays and edges are one *kind*, fitted once."""

    def __init__(self, survey: Survey, settings: Settings, cost: Cost) -> None:
        self.survey, self._settings, self._cost = survey, settings, cost
        edges = petz_edges(survey.steps, settings.coupling)
        self._edges = {step.new: own for step, own in zip(survey.steps, edges, strict=True)}
        numbers: dict[tuple, int] = {}
        self.kinds = [
            numbers.setdefault((id(step.recovery), id(step.tangents), own), len(numbers))
            for step, own in zip(survey.steps, edges, strict=True)
        ]
        self._distinct = list(dict(zip(self.kinds, survey.steps, strict=True)).values())
        self._scales = _tangent_scales(survey.steps)

    def targets(self) -> list[Target]:
        """The :meth:`target` of each kind."""
        return [self.target(step) for step in self._distinct]

    def search(self, found: list[list[Fit]] | None = None) -> list[Candidate]:
        """Search more finely until the accuracy is met. ``found`` may be the first round's fits."""
        fineness, limit = 1.0, self._settings.accuracy.step
        fronts: list[list[Candidate]] = [[] for _ in self._distinct]
        wanted, uses = list(range(len(fronts))), Counter(self.kinds)
        while True:
            targets = [self.target(self._distinct[kind], fineness) for kind in wanted]
            share = sum(uses[kind] for kind in wanted) / len(self.kinds)
            found = found or searched(targets, self._settings, max(share, _LEAST_EFFORT))
            for kind, target, fits in zip(wanted, targets, found, strict=True):
                serving = (fit for fit in fits if self._may_serve(fit, target))
                fronts[kind] = [self.candidate(self._distinct[kind], f.circuit) for f in serving]
            if (chosen := self.choose([fronts[kind] for kind in self.kinds])) is not None:
                return chosen
            if all(target.tolerance <= _FINEST for target in targets):
                raise AccuracyError(TOO_FINE)
            if limit < np.inf:  # each step is judged alone, so only those that miss go again
                wanted = [k for k in wanted if all(c.total > limit for c in fronts[k])]
            fineness, found = fineness * 0.6 * min(fineness, 0.8) ** 0.5, None

    def refit(self, earlier: Preparation) -> Preparation | None:
        """Keep the gates of ``earlier`` and fit only their angles; None if accuracy is lost."""
        fitted: dict[tuple[int, int], list[Candidate]] = {}
        keys = [(kind, id(s.gates)) for kind, s in zip(self.kinds, earlier.steps, strict=True)]
        for key, step, before in zip(keys, self.survey.steps, earlier.steps, strict=True):
            if key in fitted:
                continue
            if not isinstance(before.gates, CircuitGates):
                return None
            fit = refit(before.gates.circuit, target := self.target(step))
            if not self._may_serve(fit, target, slack=1.5):
                return None
            fitted[key] = [self.candidate(step, fit.circuit)]
            if step.tangents is not None:
                own = self.own_target(step, fitted[key][0])
                if angle_tangents(fit.circuit, own)[2].max() > 1.5 * own.tangent_tolerance:
                    return None
        chosen = self.choose([fitted[key] for key in keys])
        return None if chosen is None else self.prepared(chosen, extend=False)

    @property
    def by_hand(self) -> bool:
        """Whether no error was stated, so that only its own tolerance judges a step."""
        return self._settings.accuracy.radius is not None

    def _may_serve(self, fit: Fit, target: Target, slack: float = 1.0) -> bool:
        return not self.by_hand or fit.error <= slack * target.tolerance

    def target(self, step: PlannedStep, fineness: float = 1.0) -> Target:
        """The step's isometry, with its share of the budget times ``fineness``."""
        accuracy, survey, recovery = self._settings.accuracy, self.survey, step.recovery
        tolerance = accuracy.for_gates(
            survey.error, recovery.error.total, len(survey.steps), survey.state is not None
        )
        embedding, tangents = recovery.embedding, None
        if step.tangents is not None:
            scales = self._scales[step.tangents.parameters, None, None]
            tangents = embedding.map(step.tangents.isometry) * scales
        return Target(
            embedding.isometry(recovery.isometry),
            embedding.weight(recovery.weight),
            max(fineness * tolerance, _FINEST),
            tangents,
            0.7 * accuracy.epsilon_or(max(tolerance, 1e-3)),
            self._cost,
            self._edges[step.new],
            REACH if accuracy.whole < np.inf else _OWN_REACH,
        )

    def own_target(self, step: PlannedStep, candidate: Candidate) -> Target:
        """What the angles of this very circuit must follow for the state to move as it should.

        A circuit may differ from the isometry on inputs that hardly occur. When it is cold, the
        derivative of the state before the step can lie along just those, and this makes up for it.
        """
        assert step.tangents is not None
        target, realised = self.target(step), candidate.realised
        assert target.tangents is not None and target.weight is not None
        scales = self._scales[step.tangents.parameters, None, None]
        shifts = step.recovery.embedding.weight(step.tangents.weight) * scales
        changes = target.tangents @ target.weight + (target.isometry - realised) @ shifts
        tangents = isometry_tangents(realised, target.weight, changes)
        return replace(target, isometry=realised, tangents=tangents)

    def _gates(
        self, step: PlannedStep, candidate: Candidate, extend: bool, phased: bool
    ) -> CircuitGates:
        circuit, rates = candidate.circuit, None
        if step.tangents is not None:
            own = self.own_target(step, candidate)
            extended = add_tangent_rotations(circuit, own) if extend else circuit
            if extended is None:
                raise AccuracyError(NO_DERIVATIVE)
            circuit = extended
            rates = angle_rates(circuit, own) / self._scales[step.tangents.parameters, None]
        inputs = self.survey.system.width(step.retained)
        return CircuitGates(circuit, inputs, rates, bend_of(step), phased)

    def candidate(self, step: PlannedStep, circuit: Circuit) -> Candidate:
        """The circuit, judged as this step."""
        recovery = step.recovery
        realised = circuit.isometry(sum(recovery.qubits[: recovery.num_retained]))
        total, drift = step_errors(recovery, realised)
        return Candidate(circuit, realised, total, charge(recovery, total, drift))

    def choose(self, fronts: Sequence[Sequence[Candidate]]) -> list[Candidate] | None:
        """The cheapest candidates that meet the accuracy, if there are any."""
        survey, epsilon = self.survey, self._settings.accuracy.whole
        if epsilon == np.inf:
            limit = self._settings.accuracy.step
            chosen = [next((c for c in front if c.total <= limit), None) for front in fronts]
            return None if None in chosen else [c for c in chosen if c is not None]

        def acceptable(picks: list[int], spent: float) -> bool:
            if survey.state is None:
                return sqrt(spent) + survey.omitted + 1e-10 <= epsilon
            maps = [front[pick].realised for front, pick in zip(fronts, picks, strict=True)]
            return spent < 4 * epsilon**2 and survey.contracted(maps) <= epsilon

        offers = {
            id(front): [
                (self._cost(c.circuit), c.charge if survey.state is None else c.total**2)
                for c in front
            ]
            for front in {id(front): front for front in fronts}.values()
        }
        picks = allocate([offers[id(front)] for front in fronts], acceptable)
        return None if picks is None else [f[pick] for f, pick in zip(fronts, picks, strict=True)]

    def prepared(
        self, chosen: Sequence[Candidate], extend: bool = True, phased: bool = False
    ) -> Preparation:
        """The result. With ``extend``, circuits gain the rotations that their derivatives need."""
        survey = self.survey
        made: dict[Candidate, CircuitGates] = {}
        steps = []
        for step, candidate in zip(survey.steps, chosen, strict=True):
            if candidate not in made:
                made[candidate] = self._gates(step, candidate, extend, phased)
            gates, moving = made[candidate], step.parameters
            steps.append(PreparedStep(step.new, step.retained, gates, candidate.total, moving))
        if survey.state is not None:
            error = survey.contracted([candidate.realised for candidate in chosen])
        else:
            whole = combined([c.total for c in chosen], [c.charge for c in chosen])
            error = min(whole + survey.omitted + 1e-10, 2.0)
        return Preparation(steps, error, survey.phase)


def searched(targets: Sequence[Target], settings: Settings, effort: float = 1.0) -> list[list[Fit]]:
    """The fits of each target."""
    where = {"executor": settings.executor, "progress": settings.progress}
    return compile_targets(targets, seed=settings.seed, effort=effort, store=CACHE, **where)


def angle_rates(circuit: Circuit, target: Target) -> np.ndarray:
    """The derivatives of the phase and of the angles, shape (m, 1 + angles)."""
    angles, phase, _ = angle_tangents(circuit, target)
    rates = np.hstack([phase[:, None], angles])
    # An angle that does not move is not trainable, which saves its two shifted circuits.
    return np.where(np.abs(rates) > 1e-9 * np.abs(rates).max(axis=1, keepdims=True), rates, 0.0)


def _tangent_scales(steps: Sequence[PlannedStep]) -> np.ndarray:
    """For each parameter, a factor that lifts a small derivative well above the tolerance.

    Without it a circuit could meet the tolerance by not moving at all.
    """
    moved = [step.tangents for step in steps if step.tangents]
    largest = np.zeros(1 + max((tangents.parameters.max() for tangents in moved), default=0))
    for tangents in moved:
        sizes = np.maximum(tangents.sizes, np.linalg.norm(tangents.weight, axis=(1, 2)))
        largest[tangents.parameters] = np.maximum(largest[tangents.parameters], sizes)
    return np.maximum(0.25 / np.maximum(largest, 1e-12), 1.0)
