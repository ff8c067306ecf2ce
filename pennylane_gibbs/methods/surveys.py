"""Plans whose derivatives are accurate too, and plans that several temperatures share."""

import zlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..circuits.preparation import Preparation
from ..model.errors import AccuracyError, out_of_reach
from ..model.options import Settings
from ..planning.demands import Demands
from ..planning.planner import Required, Survey, survey, surveys
from .problem import Problem, coldest_first

_NUDGE = 0.1
_GENTLE = 0.75  # up to this derivative of a step, the accuracy asked for serves the gradient too


def retained_sets(found: Survey | Preparation) -> Required:
    """The retained sites of each step, in the order of the steps."""
    return {step.new: step.retained for step in found.steps}


def common_surveys(problems: Sequence[Problem], demands: Demands) -> list[tuple[Survey, Settings]]:
    """For each temperature the same steps, which retain every site that any of them needs."""
    found: dict[Problem, tuple[Survey, Settings]] = {}
    common: Required = {}
    demands = replace(demands, amends=False)  # they would differ from one temperature to the next
    terms = None
    while stale := [
        p for p in coldest_first(problems) if p not in found or retained_sets(found[p][0]) != common
    ]:
        problem = first = stale[0]
        if common and problem.settings.accuracy.radius is None:
            problem = replace(problem, settings=problem.settings.in_order(tuple(common)))
        if problem.trainable:
            found[first] = trainable_survey(problem, demands, common, terms)
        else:
            own = survey(problem.system, problem.settings, demands, required=common, moving=terms)
            found[first] = own, problem.settings
        retained = retained_sets(found[first][0])
        if any(not set(sites) <= set(retained[new]) for new, sites in common.items()):
            raise AccuracyError(
                f"The steps for beta={coldest_first(problems)[0].values[0]:g} do not suit "
                f"beta={problem.values[0]:g}. Split the batch between them."
            )
        common = retained
        if terms is None:  # the graph of the coldest serves all, even where β is zero
            kept = set(found[first][0].system.terms)
            terms = np.array([term in kept for term in problem.system.terms], bool)
            if not problem.trainable and len(problems) > 2:
                found = _in_one_run(problems, demands, common) | found
    return [found[problem] for problem in problems]


def _in_one_run(
    problems: Sequence[Problem], demands: Demands, common: Required
) -> dict[Problem, tuple[Survey, Settings]]:
    settings = problems[0].settings
    if settings.accuracy.radius is None:
        settings = settings.in_order(tuple(common))
    found = surveys([problem.system for problem in problems], settings, demands, required=common)
    return {problem: (own, settings) for problem, own in zip(problems, found, strict=True)}


def trainable_survey(
    problem: Problem, demands: Demands, start: Required | None, terms: np.ndarray | None = None
) -> tuple[Survey, Settings]:
    """Steps that are accurate in the state and in its derivatives, and retain at least ``start``.

    An error δ in the state moves a gradient by about δ times the state's own derivative, which
    is large when it is cold. The accuracy is tightened by that factor, and returned. The terms in
    the mask ``terms`` stay in the graph, as the trainable ones do.
    """
    settings, demands = problem.settings, replace(demands, table_wires=0, amends=False)
    moving = problem.moving if terms is None else problem.moving | terms
    found = _nudged_survey(problem, settings, demands, start, moving)
    sizes = [step.tangents.sizes.max() for step in found.steps if step.tangents]
    factor = 2.0 ** np.ceil(np.log2(max([*sizes, _GENTLE]) / _GENTLE))
    tighter = replace(settings, accuracy=settings.accuracy.tightened(factor))
    if tighter == settings:
        return found, settings
    try:
        return _nudged_survey(problem, tighter, demands, retained_sets(found), moving), tighter
    except AccuracyError as error:
        if not error.reachable:
            raise
        asked = f"{settings.accuracy} is out of reach for the derivatives, which are steep here"
        reachable = {name: factor * value for name, value in error.reachable.items()}
        raise out_of_reach(asked, reachable, (*error.changes, "pass plain numbers")) from None


def _nudged_survey(
    problem: Problem,
    settings: Settings,
    demands: Demands,
    start: Required | None,
    moving: np.ndarray,
) -> Survey:
    """At zero coefficients the state needs no retained site at all, but its derivatives do.

    Steps that are also accurate a short way off, with every trainable term nudged, serve both.
    """
    system = problem.system
    if settings.accuracy.radius is None:
        nudged = system.with_coefficients(system.coefficients + _nudges(problem))
        ahead = survey(nudged, settings, demands, required=start, moving=moving)
        start = _with_partners(problem, ahead)
        settings = settings.in_order(tuple(start))
    return survey(
        system,
        settings,
        demands,
        required=start,
        moving=moving,
        velocity=problem.velocity,
        curved=problem.curved,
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
        # The weak tail of a power law is in the state, but not in the graph.
        partners &= {other for site in step.new for other in found.system.neighbours[site]}
        required[step.new] = (*sorted(partners.difference(step.retained)), *step.retained)
        prepared.update(step.new)
    return required
