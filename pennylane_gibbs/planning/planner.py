"""From a system and the accuracy asked for to its steps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse

from ..model.options import Settings
from ..model.system import System
from ..thermal.states import Scan, by_cooling
from .demands import Demands
from .layout import Layout, significant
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
    layout = Layout(system, request, moving)
    try:
        found = layout.survey(system.coefficients)
    except OutOfReach as failure:
        raise refusal(system, request, [_reachable(system, request, moving, failure)]) from None
    if velocity is None:
        return found
    negligible = 1e-3 * settings.accuracy.epsilon_or(1e-3)
    return replace(found, steps=layout.differentiated(velocity, negligible, curved))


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
        layout = Layout(systems[run[-1]], replace(request, scan=Scan(len(distinct))), None)
        for key, system in distinct.items():
            try:
                found[key] = layout.survey(system.coefficients)
            except OutOfReach as failure:
                coldest = [systems[places[-1]] for places in runs]
                others = [s for s in coldest if s.coefficients.tobytes() not in {*found, key}]
                failures = [(system, failure), *((s, _failure(s, request, None)) for s in others)]
                figures = [_reachable(s, request, None, lost) for s, lost in failures if lost]
                raise refusal(system, request, figures) from None
    return [found[system.coefficients.tobytes()] for system in systems]


def _failure(system: System, request: Request, moving: np.ndarray | None) -> OutOfReach | None:
    try:
        Layout(system, request, moving).survey(system.coefficients)
    except OutOfReach as failure:
        return failure
    return None


def _reachable(
    system: System, request: Request, moving: np.ndarray | None, failure: OutOfReach
) -> dict[str, float]:
    """The forecast, unless a finer accuracy than that drops enough weak terms to work."""
    accuracy, most = request.settings.accuracy, request.demands.most
    figures = failure.reachable(accuracy, most)
    marked, kept = significant(system, accuracy, moving)
    while marked.tail is None and accuracy.radius is None:
        accuracy = accuracy.tightened(0.5)
        if accuracy.epsilon >= min(figures[accuracy.name], 1):
            break
        fewer = significant(system, accuracy, moving, marked)[1]
        if fewer.sum() < 0.8 * kept.sum():
            coarser = replace(request, settings=replace(request.settings, accuracy=accuracy))
            if (again := _failure(system, coarser, moving)) is None:
                return figures | {accuracy.name: accuracy.epsilon}
            named = again.reachable(accuracy, most)[accuracy.name]
            kept, figures[accuracy.name] = fewer, min(figures[accuracy.name], named)
    return figures


def _only_scales(system: System, velocity: scipy.sparse.csc_array) -> bool:
    """Whether the one parameter is β, so that equal coefficients have equal derivatives."""
    if velocity.shape[0] > 1:
        return False
    rates, values = velocity.toarray()[0], system.coefficients
    overlap = rates @ values
    return bool(overlap) and np.allclose(rates * (values @ values) / overlap, values, 1e-12, 0)
