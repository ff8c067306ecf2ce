"""Plans whose derivatives are accurate too, and that a training loop can keep."""

import zlib
from dataclasses import dataclass, replace

import numpy as np

from ..model.options import Settings
from ..planning.demands import Demands
from ..planning.planner import Required, Survey, survey
from ..synthesis import Circuit
from .problem import Problem

_NUDGE = 0.1
_GENTLE = 0.75  # up to this derivative of a step, the accuracy asked for serves the gradient too
_STALE = 0.5  # this far from where it was made, a kept plan may be far costlier than a new one


@dataclass(frozen=True)
class Kept:
    """What the last compilation of a model found."""

    anchor: np.ndarray
    retained: Required
    circuits: list[Circuit]

    def suits(self, problem: Problem) -> bool:
        """Whether the coefficients are still near those that it was made for."""
        return bool(np.abs(problem.system.coefficients - self.anchor).max(initial=0) <= _STALE)


def retained_sets(found: Survey) -> Required:
    """The retained sites of each step, in the order of the steps."""
    return {step.new: step.retained for step in found.steps}


def trainable_survey(
    problem: Problem, demands: Demands, start: Required | None = None
) -> tuple[Survey, Settings]:
    """Steps that are accurate in the state and in its derivatives, and retain at least ``start``.

    An error δ in the state moves a gradient by about δ times the state's own derivative, which
    is large when it is cold. The accuracy is tightened by that factor, and returned.
    """
    options = problem.options
    found = _nudged_survey(problem, options, demands, start)
    sizes = [step.tangents.sizes.max() for step in found.steps if step.tangents]
    factor = 2.0 ** np.ceil(np.log2(max([*sizes, _GENTLE]) / _GENTLE))
    if factor == 1 or options.accuracy.radius is not None:
        return found, options
    options = replace(options, accuracy=options.accuracy.tightened(factor))
    return _nudged_survey(problem, options, demands, retained_sets(found)), options


def _nudged_survey(
    problem: Problem, options: Settings, demands: Demands, start: Required | None
) -> Survey:
    """At zero coefficients the state needs no retained site at all, but its derivatives do.

    Steps that are also accurate a short way off, with every trainable term nudged, serve both.
    """
    system, moving = problem.system, problem.moving
    if options.accuracy.radius is None:
        nudged = system.with_coefficients(system.coefficients + _nudges(problem))
        ahead = survey(nudged, options, demands, required=start, moving=moving)
        start = _with_partners(problem, ahead)
        options = options.in_order(tuple(start))
    return survey(
        system, options, demands, required=start, moving=moving, velocity=problem.velocity
    )


def _nudges(problem: Problem) -> np.ndarray:
    coefficients = np.array(problem.values[1:])
    nudges = np.zeros(len(coefficients))
    for position in problem.trainable:
        if position == 0:
            scale = np.abs(coefficients).max(initial=0) or 1.0
            nudges += np.copysign(_NUDGE, problem.values[0]) * coefficients / scale
        else:
            # Equal terms move equally, so that a uniform lattice stays uniform.
            letters = "".join(letter for _, letter in problem.model.words[position - 1])
            size = 0.7 + 0.3 * (zlib.crc32(letters.encode()) % 101) / 100
            direction = problem.system.coefficients[position - 1]
            nudges[position - 1] += np.copysign(_NUDGE * size, direction)
    return nudges


def _with_partners(problem: Problem, found: Survey) -> Required:
    """The retained sets, with every prepared site that shares a trainable term with the step."""
    prepared: set[int] = set()
    system, required = problem.system, {}
    for step in found.steps:
        terms = [t for site in step.new for t in system.terms_at[site] if problem.moving[t]]
        partners = {site for term in terms for site, _ in system.terms[term] if site in prepared}
        required[step.new] = (*sorted(partners.difference(step.retained)), *step.retained)
        prepared.update(step.new)
    return required
