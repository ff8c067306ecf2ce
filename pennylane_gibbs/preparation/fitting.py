"""The fitted method: a searched circuit for each step, within what locality left of the budget."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import sqrt

import numpy as np

from ..model.errors import AccuracyError
from ..model.options import Settings
from ..planning.estimate import charge, combined, step_errors
from ..planning.planner import Survey
from ..planning.step import PlannedStep
from ..synthesis import Circuit, Target, angle_tangents, compile_targets, refit
from ..synthesis.tangents import add_tangent_rotations
from ..thermal.petz import isometry_tangents
from .allocation import cheapest
from .compiled import Compiled, CompiledStep
from .gates import FittedGates

_FINEST = 1e-10


@dataclass(frozen=True, eq=False)
class _Candidate:
    """A circuit for a step, with all the errors of the step that it gives."""

    circuit: Circuit
    realised: np.ndarray
    total: float
    charge: float


class Fitter:
    """Fits the steps of a survey. Steps that share their arrays are fitted once."""

    def __init__(self, survey: Survey, options: Settings) -> None:
        self._survey, self._options = survey, options
        numbers: dict[tuple[int, int], int] = {}
        self._kinds = [
            numbers.setdefault((id(step.recovery), id(step.tangents)), len(numbers))
            for step in survey.steps
        ]
        self._distinct = list(dict(zip(self._kinds, survey.steps, strict=True)).values())
        self._scales = _tangent_scales(survey.steps)
        self.circuits: list[Circuit] = []
        """The circuit of each step, once fitted."""

    def search(self) -> Compiled:
        """Search for circuits, more finely until the accuracy is met."""
        fineness = 1.0
        while True:
            targets = [self._target(step, fineness) for step in self._distinct]
            options = self._options
            found = compile_targets(
                targets, seed=options.seed, executor=options.executor, progress=options.progress
            )
            if options.accuracy.radius is not None:
                pairs = zip(found, targets, strict=True)
                found = [[fit for fit in fits if fit.error <= t.tolerance] for fits, t in pairs]
            fronts = [
                [self._candidate(step, fit.circuit) for fit in front]
                for step, front in zip(self._distinct, found, strict=True)
            ]
            if (chosen := self._choose([fronts[kind] for kind in self._kinds])) is not None:
                return self._compiled(chosen, extend=True)
            if all(target.tolerance <= _FINEST for target in targets):
                raise AccuracyError(
                    "The gates cannot be made accurate enough in double precision. "
                    "About 1e-8 is reachable: raise epsilon."
                )
            fineness *= 0.6 * min(fineness, 0.8) ** 0.5

    def refit(self, circuits: Sequence[Circuit]) -> Compiled | None:
        """Keep the gates of ``circuits`` and fit only their angles; None if accuracy is lost."""
        fronts = []
        for step, circuit in zip(self._survey.steps, circuits, strict=True):
            target = self._target(step, 1.0)
            fit = refit(circuit, target)
            if self._options.accuracy.radius is not None and fit.error > 1.5 * target.tolerance:
                return None
            fronts.append([self._candidate(step, fit.circuit)])
            if step.tangents is not None:
                own = self._own_target(step, fronts[-1][0])
                if angle_tangents(fit.circuit, own)[2].max() > 1.5 * own.tangent_tolerance:
                    return None
        chosen = self._choose(fronts)
        return None if chosen is None else self._compiled(chosen, extend=False)

    def _target(self, step: PlannedStep, fineness: float) -> Target:
        accuracy, survey, recovery = self._options.accuracy, self._survey, step.recovery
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
        )

    def _own_target(self, step: PlannedStep, candidate: _Candidate) -> Target:
        """What the angles of this very circuit must follow for the state to move as it should.

        A circuit may differ from the isometry on inputs that hardly occur. When it is cold, the
        derivative of the state before the step can lie along just those, and this makes up for it.
        """
        assert step.tangents is not None
        target, realised = self._target(step, 1.0), candidate.realised
        assert target.tangents is not None and target.weight is not None
        scales = self._scales[step.tangents.parameters, None, None]
        shifts = step.recovery.embedding.weight(step.tangents.weight) * scales
        changes = target.tangents @ target.weight + (target.isometry - realised) @ shifts
        tangents = isometry_tangents(realised, target.weight, changes)
        return replace(target, isometry=realised, tangents=tangents)

    def _gates(
        self, step: PlannedStep, candidate: _Candidate, extend: bool
    ) -> tuple[Circuit, FittedGates]:
        circuit, rates = candidate.circuit, None
        if step.tangents is not None:
            own = self._own_target(step, candidate)
            extended = add_tangent_rotations(circuit, own) if extend else circuit
            if extended is None:
                raise AccuracyError(
                    "No short circuit follows the derivatives of a step of this state. "
                    'They are reachable with method="exact", or at a lower beta.'
                )
            circuit = extended
            rates = angle_rates(circuit, own) / self._scales[step.tangents.parameters, None]
        return circuit, FittedGates(circuit, self._survey.system.width(step.retained), rates)

    def _candidate(self, step: PlannedStep, circuit: Circuit) -> _Candidate:
        recovery = step.recovery
        realised = circuit.isometry(sum(recovery.qubits[: recovery.num_retained]))
        total, drift = step_errors(recovery, realised)
        return _Candidate(circuit, realised, total, charge(recovery, total, drift))

    def _choose(self, fronts: Sequence[Sequence[_Candidate]]) -> list[_Candidate] | None:
        """The cheapest candidates that meet the accuracy, if there are any."""
        survey, epsilon = self._survey, self._options.accuracy.whole
        if epsilon == np.inf:
            limit = self._options.accuracy.step
            chosen = [next((c for c in front if c.total <= limit), None) for front in fronts]
            return None if None in chosen else [c for c in chosen if c is not None]

        def acceptable(picks: list[int], spent: float) -> bool:
            if survey.state is None:
                return sqrt(spent) + survey.omitted + 1e-10 <= epsilon
            maps = [front[pick].realised for front, pick in zip(fronts, picks, strict=True)]
            return spent < 4 * epsilon**2 and survey.contracted(maps) <= epsilon

        offers = {
            id(front): [
                (c.circuit.cnots, c.charge if survey.state is None else c.total**2) for c in front
            ]
            for front in {id(front): front for front in fronts}.values()
        }
        picks = cheapest([offers[id(front)] for front in fronts], acceptable)
        return None if picks is None else [f[pick] for f, pick in zip(fronts, picks, strict=True)]

    def _compiled(self, chosen: Sequence[_Candidate], extend: bool) -> Compiled:
        survey = self._survey
        made: dict[_Candidate, tuple[Circuit, FittedGates]] = {}
        steps, self.circuits = [], []
        for step, candidate in zip(survey.steps, chosen, strict=True):
            if candidate not in made:
                made[candidate] = self._gates(step, candidate, extend)
            circuit, gates = made[candidate]
            moving = step.tangents.parameters if step.tangents else None
            self.circuits.append(circuit)
            steps.append(CompiledStep(step.new, step.retained, gates, candidate.total, moving))
        if survey.state is not None:
            error = survey.contracted([candidate.realised for candidate in chosen])
        else:
            whole = combined([c.total for c in chosen], [c.charge for c in chosen])
            error = min(whole + survey.omitted + 1e-10, 2.0)
        return Compiled(steps, survey.phase, error)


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
