"""What to say when no search succeeded, and the gates are the long constructive ones."""

from dataclasses import replace
from math import inf, sqrt

from ...circuits.preparation import Preparation
from ...model.errors import AccuracyError, rounded_up
from ...planning.demands import Demands
from ...planning.planner import survey
from ...synthesis.chains import easy_error
from ..bonds import whole_tolerance
from ..exact.gates import ExactGates
from ..problem import Problem
from .bonds import chains_of

NARROW = 3
"""Up to this many retained qubits, the search for a Petz step is quick and never gives up."""
# Steps of this many CNOTs come from no search.
_CONSTRUCTIVE = 700
_ROUGH_BOND = 32


def has_fallen_back(preparation: Preparation) -> bool:
    """Whether a step has the long constructive circuit."""
    exact = isinstance(preparation.steps[-1].gates, ExactGates)
    return exact or max(preparation.cnots) >= _CONSTRUCTIVE


def with_warning(
    problem: Problem, preparation: Preparation, demands: Demands, shortfall: float = inf
) -> Preparation:
    """It names an accuracy that is cheap: ``shortfall`` times coarser, or that of narrow steps."""
    if not has_fallen_back(preparation) or preparation.warning:
        return preparation
    accuracy = problem.settings.accuracy
    if accuracy.radius is not None:
        advice = "A smaller radius takes far fewer"
    elif (cheap := _cheap(problem, demands, shortfall)) < 1:
        advice = f"About {accuracy.name}={rounded_up(cheap):g} takes far fewer"
    else:
        advice = "A lower beta takes fewer"
    count = "{cnots} CNOTs"
    if problem.trainable:
        advice += ", as may parameters that are not trainable"
        if isinstance(preparation.steps[-1].gates, ExactGates):
            count += ", and many times that for its derivatives"
    warning = (
        f"No short circuit was found for {accuracy}, so this one takes {count}. {advice}. "
        'With method="exact" there is neither a search nor this warning.'
    )
    return replace(preparation, warning=warning)


def _cheap(problem: Problem, demands: Demands, shortfall: float) -> float:
    accuracy = problem.settings.accuracy
    if 1 < shortfall < inf:
        return 1.5 * shortfall * accuracy.epsilon
    if problem.settings.purifiers > 2 and (chains := chains_of(problem)):
        distinct = {chain.system: chain for chain in chains.parts}.values()
        error = max(easy_error(chain.target(_ROUGH_BOND, 1.0).schmidt) for chain in distinct)
        error *= sqrt(problem.model.num_qubits) / whole_tolerance(problem)
        if error > 1:
            return error * accuracy.epsilon
    narrow = replace(demands, max_wires=NARROW + 2 * max(problem.system.qubits))
    try:
        survey(problem.system, problem.settings, narrow)
    except AccuracyError as refusal:
        return refusal.reachable.get(accuracy.name, inf)
    return inf
