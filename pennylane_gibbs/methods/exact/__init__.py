"""``method="exact"``: each isometry itself, by constructive synthesis."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ...circuits.gates import ListedGates
from ...circuits.preparation import Preparation, PreparedStep
from ...circuits.tables import MAX_TABLE_QUBITS, TableGates, diagonal_of
from ...model.errors import AccuracyError
from ...model.options import Settings
from ...planning.demands import Demands
from ...planning.planner import Survey, survey
from ...planning.step import PlannedStep
from ..bonds import Chains, allows_bonds
from ..petz import PetzMethod, bend_of
from ..problem import Problem, coldest_first
from ..recovery import LoneStep
from .choice import as_snakes, bonds_go_first, cheaper, cooled_together
from .gates import ExactGates, MovingGates


class ExactMethod(PetzMethod):
    """The gates add no error, so locality may take the whole budget."""

    demands = Demands(
        0.98, 0.98, max_wires=11, table_wires=MAX_TABLE_QUBITS, amends=True, overruns=True
    )

    def compile(self, problem: Problem) -> Preparation:
        """See :meth:`Method.compile`."""
        return cheaper([problem], lambda: [PetzMethod.compile(self, problem)])[0]

    def compile_each(self, problems: Sequence[Problem]) -> list[Preparation]:
        """See :meth:`Method.compile_each`. Petz steps that are wanted are planned together."""
        planned: dict[Problem, Preparation] = {}
        # Where bond steps go first, they are wanted at few temperatures.
        together = not ((chains := Chains.of(problems[0])) and bonds_go_first(chains))

        def petz(place: int) -> list[Preparation]:
            nonlocal together
            if together:
                together, later = False, problems[place:]
                with suppress(AccuracyError):
                    planned.update(zip(later, PetzMethod.compile_each(self, later), strict=True))
            return [planned.get(problems[place]) or PetzMethod.compile(self, problems[place])]

        if not allows_bonds(problems[0].settings) or not all(map(Chains.of, problems)):
            try:
                return super().compile_each(problems)
            except AccuracyError as error:
                snakes = {own: as_snakes([own], error)[0] for own in coldest_first(problems)}
                return [snakes[problem] for problem in problems]
        problems, asked = coldest_first(problems), problems
        found = {problems[0]: cheaper(problems[:1], partial(petz, 0))[0]}
        run = cooled_together(problems[:0:-1])
        for place, own in enumerate(problems[1:], 1):
            found[own] = cheaper([own], partial(petz, place), run)[0]
        return [found[problem] for problem in asked]

    def compile_scan(self, problems: Sequence[Problem]) -> list[Preparation]:
        """See :meth:`Method.compile_scan`."""
        return cheaper(problems, lambda: PetzMethod.compile_scan(self, problems))

    def realise(
        self, found: Survey, settings: Settings, earlier: Preparation | None = None
    ) -> Preparation:
        """See :meth:`PetzMethod.realise`."""
        return _constructed(found, [_type([step]) for step in found.steps])

    def realise_scan(self, surveys: Sequence[tuple[Survey, Settings]]) -> list[Preparation]:
        """The list of gates depends only on an isometry's shape, and on whether it is real."""
        columns = zip(*(found.steps for found, _ in surveys), strict=True)
        types = [_type(steps) for steps in columns]
        return [_constructed(found, types) for found, _ in surveys]

    def realise_step(self, step: LoneStep, settings: Settings) -> tuple[ListedGates, float]:
        """See :meth:`PetzMethod.realise_step`."""
        if step.tangents is None:
            return ExactGates(step.isometry), step.error
        return MovingGates(step.isometry, step.tangents, step.bend), step.error

    def outline(self, problem: Problem) -> Preparation:
        """Steps on the wires that trainable ones would have, without their derivatives."""
        if problem.recovery is not None:
            return self.compile_recovery(problem.at_rest())
        demands = replace(self.demands, table_wires=0, amends=False)
        found = survey(problem.system, problem.settings, demands, moving=problem.moving)
        return self.realise(found, problem.settings)


def _type(steps: Sequence[PlannedStep]) -> np.dtype | None:
    """The type of isometry that serves all of these, or None if they can be tables."""
    if any(step.recovery.is_table for step in steps):
        return None
    return np.result_type(*{step.recovery.isometry.dtype for step in steps})


def _constructed(found: Survey, types: Sequence[np.dtype | None]) -> Preparation:
    made: dict[tuple, list[ListedGates]] = {}
    steps = []
    for step, dtype in zip(found.steps, types, strict=True):
        key = id(step.recovery), id(step.tangents), dtype
        if key not in made:
            later = (ExactGates(own.unitary) for own in step.recovery.amendments)
            made[key] = [_gates(step, dtype), *later]
        core, *amended = made[key]
        moving, error = step.parameters, step.recovery.error.total
        steps.append(PreparedStep(step.new, step.retained[len(amended) :], core, error, moving))
        for own, gates in zip(step.recovery.amendments, amended, strict=True):
            sites = tuple(step.retained[place] for place in own.places)
            steps.append(PreparedStep(step.new, sites, gates, 0.0))
    return Preparation(steps, found.error, found.phase)


def _gates(step: PlannedStep, dtype: np.dtype | None) -> ListedGates:
    embedding, isometry = step.recovery.embedding, step.recovery.isometry
    if dtype is None:
        return TableGates(isometry if step.recovery.is_table else diagonal_of(isometry))
    isometry = embedding.isometry(isometry).astype(dtype, copy=False)
    if step.tangents is None:
        return ExactGates(isometry)
    return MovingGates(isometry, embedding.map(step.tangents.isometry), bend_of(step))
