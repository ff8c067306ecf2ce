"""From a system and the accuracy asked for to its steps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse

from ..model.errors import rounded_up
from ..model.options import Settings
from ..model.system import System
from ..thermal.states import Scan, by_cooling
from .demands import Demands
from .layout import SystemPlanner, TermChoice
from .refusal import OutOfReach, refusal
from .request import Request, Required
from .survey import Survey

__all__ = ["Required", "Survey", "survey", "surveys"]


def survey(
    system: System,
    settings: Settings,
    demands: Demands,
    *,
    required: Required | None = None,
    moving: np.ndarray | None = None,
    velocity: scipy.sparse.csc_array | None = None,
    curved: bool = False,
) -> Survey:
    """Plan the steps, or raise :class:`~.AccuracyError`.

    The terms in the mask ``moving`` are kept, however small they are.
    With ``velocity``, of shape (parameters, terms), the steps carry their derivatives, and if
    ``curved`` the second one in parameter 0.
    """
    request = Request(settings, demands, required or {})
    if velocity is not None:
        request = replace(request, differentiated=True, alike=_only_scales(system, velocity))
    terms = TermChoice(system, settings.accuracy, moving)
    planner = SystemPlanner(terms, request)
    try:
        found = planner.survey(system.coefficients)
    except OutOfReach as failure:
        raise refusal(system, request, [_reachable(terms, request, failure)]) from None
    if velocity is None:
        return found
    negligible = 1e-3 * settings.accuracy.epsilon_or(1e-3)
    return replace(found, steps=planner.differentiated(velocity, negligible, curved))


def surveys(
    systems: Sequence[System],
    settings: Settings,
    demands: Demands,
    *,
    required: Required | None = None,
) -> list[Survey]:
    """The same for one Hamiltonian at several temperatures, in any order.

    They are planned from hot to cold, each from the states and the retained sets of the last.
    """
    request, runs = Request(settings, demands, required or {}), by_cooling(systems)
    found: dict[bytes, Survey] = {}
    for run in runs:
        distinct = {systems[place].coefficients.tobytes(): systems[place] for place in run}
        terms = TermChoice(systems[run[-1]], settings.accuracy, None)
        planner = SystemPlanner(terms, replace(request, scan=Scan(len(distinct))))
        for key, system in distinct.items():
            try:
                found[key] = planner.survey(system.coefficients)
            except OutOfReach as failure:
                figures = [
                    _reachable(TermChoice(system, settings.accuracy, None), request, failure)
                ]
                for coldest in (systems[places[-1]] for places in runs):
                    if coldest.coefficients.tobytes() not in {*found, key}:
                        terms = TermChoice(coldest, settings.accuracy, None)
                        if (colder := _failure(terms, request)) is not None:
                            figures.append(_reachable(terms, request, colder))
                raise refusal(system, request, figures) from None
    return [found[system.coefficients.tobytes()] for system in systems]


def _failure(terms: TermChoice, request: Request) -> OutOfReach | None:
    try:
        SystemPlanner(terms, request).survey(terms.system.coefficients)
    except OutOfReach as failure:
        return failure
    return None


def _reachable(terms: TermChoice, request: Request, failure: OutOfReach) -> dict[str, float]:
    """The forecast, checked wherever a coarser accuracy drops terms and so changes the graph."""
    accuracy, most = request.settings.accuracy, request.demands.most
    figures = failure.reachable(accuracy, most)
    tried = terms.kept(accuracy)
    while terms.system.tail is None and accuracy.radius is None and accuracy.epsilon < 0.5:
        forecast = rounded_up(figures[accuracy.name])
        accuracy = accuracy.tightened(max(0.5, accuracy.epsilon / forecast))
        arrived = accuracy.epsilon >= 0.99 * forecast
        kept = terms.kept(accuracy)
        if kept.sum() < (1.0 if arrived else 0.8) * tried.sum():
            coarser = replace(request, settings=replace(request.settings, accuracy=accuracy))
            if (again := _failure(terms, coarser)) is None:
                return figures | {accuracy.name: accuracy.epsilon}
            tried, figures = kept, again.reachable(accuracy, most)
        elif arrived:
            break
    return figures


def _only_scales(system: System, velocity: scipy.sparse.csc_array) -> bool:
    """Whether the one parameter is β, so that equal coefficients have equal derivatives."""
    if velocity.shape[0] > 1:
        return False
    rates, values = velocity.toarray()[0], system.coefficients
    overlap = rates @ values
    return bool(overlap) and np.allclose(rates * (values @ values) / overlap, values, 1e-12, 0)
