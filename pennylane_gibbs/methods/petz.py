"""What the methods have in common that turn the planner's isometries into listed gates."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..circuits.gates import Bend, ListedGates
from ..circuits.preparation import Preparation, PreparedStep
from ..model.options import Settings
from ..planning.demands import Demands
from ..planning.planner import Survey, survey, surveys
from ..planning.step import PlannedStep
from .cache import CACHE
from .measurement import held
from .method import Method
from .problem import Problem
from .recovery import LoneStep, lone_step
from .surveys import common_surveys, retained_sets, trainable_survey

_STALE = 0.5  # this far from where it was made, a kept plan may be far costlier than a new one


@dataclass(frozen=True)
class _WarmStart:
    """The last preparation of a trainable model, and the coefficients that it was planned for."""

    anchor: np.ndarray
    preparation: Preparation

    @property
    def nbytes(self) -> int:
        return self.preparation.nbytes


class PetzMethod(Method):
    """Plans the steps. A subclass realises them."""

    differentiable = listed = True
    demands: Demands

    @abstractmethod
    def realise(
        self, found: Survey, settings: Settings, earlier: Preparation | None = None
    ) -> Preparation:
        """Gates for the steps. ``earlier`` has the same steps, for nearby coefficients."""

    def realise_each(self, found: Sequence[Survey], settings: Settings) -> list[Preparation]:
        """Gates for the steps of several temperatures, which need not be alike."""
        return [self.realise(own, settings) for own in found]

    @abstractmethod
    def realise_scan(self, surveys: Sequence[tuple[Survey, Settings]]) -> list[Preparation]:
        """Gates of one layout for the same steps at rising values of β."""

    @abstractmethod
    def realise_step(self, step: LoneStep, settings: Settings) -> tuple[ListedGates, float]:
        """Gates for a step by itself, and their error in operator norm."""

    def compile(self, problem: Problem) -> Preparation:
        """See :meth:`Method.compile`."""
        return held([problem], lambda asked: [self._planned(asked[0])])[0]

    def _planned(self, problem: Problem) -> Preparation:
        """Training keeps its last plan while that is accurate."""
        if not problem.trainable:
            found = survey(problem.system, problem.settings, self.demands)
            return self.realise(found, problem.settings)
        key = self, problem.model, problem.settings, problem.trainable
        last: _WarmStart | None = CACHE.get(key)
        anchor, before = (
            problem.system.coefficients,
            retained_sets(last.preparation) if last else {},
        )
        near = last is not None and np.abs(anchor - last.anchor).max(initial=0) <= _STALE
        found, settings = trainable_survey(problem, self.demands, before if near else None)
        if last is None or list(retained_sets(found).items()) != list(before.items()):
            preparation = self.realise(found, settings)
        else:
            preparation = self.realise(found, settings, last.preparation)
            anchor = last.anchor if near else anchor
        CACHE.put(key, _WarmStart(anchor, preparation))
        return preparation

    def compile_each(self, problems: Sequence[Problem]) -> list[Preparation]:
        """See :meth:`Method.compile_each`. At one accuracy, they share one cooling run."""
        settings = problems[0].settings
        if any(problem.trainable or problem.settings != settings for problem in problems):
            return super().compile_each(problems)
        systems = [problem.system for problem in problems]
        found = self.realise_each(surveys(systems, settings, self.demands), settings)
        return list(map(self._held, problems, found))

    def _held(self, problem: Problem, found: Preparation) -> Preparation:
        """``found`` with its measured error, or finer steps if that is too large."""
        return held([problem], lambda a: [found if a[0] is problem else self._planned(a[0])])[0]

    def compile_scan(self, problems: Sequence[Problem]) -> list[Preparation]:
        """See :meth:`Method.compile_scan`."""
        return held(problems, lambda asked: self.realise_scan(common_surveys(asked, self.demands)))

    def compile_recovery(self, problem: Problem) -> Preparation:
        """See :meth:`Method.compile_recovery`."""
        step = lone_step(problem, self.demands.max_wires)
        gates, error = self.realise_step(step, problem.settings)
        moving = None if step.tangents is None else np.arange(len(step.tangents))
        return Preparation([PreparedStep(step.new, step.retained, gates, error, moving)], error)


def bend_of(step: PlannedStep) -> Bend | None:
    """What fixes the step's second derivative in β, on its qubits, if that was asked for."""
    if step.tangents is None or step.tangents.bend is None:
        return None
    embedding = step.recovery.embedding
    weight, slope = embedding.weight(np.array([step.recovery.weight, step.tangents.weight[0]]))
    return Bend(weight, slope, embedding.map(step.tangents.bend))
