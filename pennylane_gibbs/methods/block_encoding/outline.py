"""The steps of a state and what locality costs them, before any is compiled."""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...model.errors import AccuracyError
from ...model.system import System
from ...planning.demands import Demands
from ...planning.planner import survey
from ..problem import Problem
from .balls import Balls, Patch
from .likeness import Likeness
from .options import EncodingOptions

DEMANDS = Demands(0.7, 0.95, max_wires=11, minimal_patches=True)
_WARM = 3.0  # β = 1 on the Ising chain, and 0.2 on the square lattice


class OutlinedStep(NamedTuple):
    """A step, a key that only equal steps share, and the error of its exact isometry."""

    patch: Patch
    shape: Hashable
    error: float


class Outline(NamedTuple):
    """The steps in order, and the other fields of their :class:`Preparation`."""

    steps: Sequence[OutlinedStep]
    error: float
    phase: float = 0.0
    radius: int | None = None


def outline_of(problem: Problem) -> Outline:
    """The least patches where dense algebra can find them, as they cost far less; else balls."""
    assert isinstance(problem.settings.extras, EncodingOptions)
    balls, radius = Balls(problem.system, problem.settings), problem.settings.accuracy.radius
    width = problem.system.width
    wide = radius is not None and any(
        width(step.retained) + 2 * width(step.new) > DEMANDS.max_wires
        for step in balls.steps(radius)
    )
    if wide or problem.settings.extras.patches == "balls":
        return _of_balls(balls, {})
    try:
        return _of_least_patches(problem)
    except AccuracyError as error:
        if not _is_warm(balls.system):
            advice = 'It is so cold that patches="balls" would compile slowly, if at all.'
            raise AccuracyError(f"{error} {advice}", error.reachable, error.changes) from None
        measured = error.reachable
    return _of_balls(balls, measured)


def _is_warm(system: System) -> bool:
    """Whether a large patch compiles in seconds: its series grow with strength and branching."""
    branches = np.array([max(len(row) - 1, 1) for row in system.neighbours])
    return (branches * (system.incidence @ np.abs(system.coefficients))).max() <= _WARM


def _of_least_patches(problem: Problem) -> Outline:
    found = survey(problem.system, problem.settings, DEMANDS)
    patches = [Patch(step.new, step.retained, step.patch) for step in found.steps]
    errors = [step.recovery.error.total for step in found.steps]
    return Outline([*map(OutlinedStep, patches, patches, errors)], found.error, found.phase)


def _of_balls(balls: Balls, otherwise: Mapping[str, float]) -> Outline:
    radius, errors = balls.radius_for(DEMANDS, otherwise)
    likeness = Likeness(balls.system)
    steps = [
        OutlinedStep(*likeness.sorted(patch), min(float(errors[list(patch.new)].sum()), 2.0))
        for patch in balls.steps(radius)
    ]
    return Outline(steps, min(float(errors.sum()), 2.0), radius=radius)
