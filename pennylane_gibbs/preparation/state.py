"""Compiling a whole Gibbs state, and keeping what was compiled."""

from cachetools import LRUCache

from ..planning.demands import Demands
from ..planning.planner import Survey, survey
from ..synthesis import clear_cache as clear_circuits
from .compiled import Compiled, CompiledStep
from .fitting import Fitter
from .gates import ExactGates, exact_gates
from .problem import Problem
from .training import Kept, retained_sets, trainable_survey

DEMANDS = {
    "fitted": Demands(0.62, 0.9, max_wires=10),
    "exact": Demands(0.98, 0.98, max_wires=11),
    "block_encoding": Demands(0.7, 0.95, max_wires=11, minimal_patches=True),
}

_compiled: LRUCache = LRUCache(maxsize=50_000, getsizeof=lambda found: 1000 + len(found.steps))
_kept: LRUCache = LRUCache(maxsize=8)


def compile_state(problem: Problem) -> Compiled:
    """The steps that prepare the state. A repeated call compiles nothing."""
    if (found := _compiled.get(problem)) is None:
        if problem.trainable:
            found = _train(problem)
        elif problem.options.method == "fitted":
            found = Fitter(
                survey(problem.system, problem.options, DEMANDS[problem.options.method]),
                problem.options,
            ).search()
        else:
            found = without_search(
                survey(problem.system, problem.options, DEMANDS[problem.options.method]),
                problem.options.method,
            )
        if _compiled.getsizeof(found) <= _compiled.maxsize:
            _compiled[problem] = found
    return found


def compile_outline(problem: Problem) -> Compiled:
    """Exact steps on the wires that trainable ones would have, without their derivatives."""
    return without_search(
        survey(
            problem.system, problem.options, DEMANDS[problem.options.method], moving=problem.moving
        ),
        "exact",
    )


def clear_cache() -> None:
    """Forget everything that was compiled."""
    _compiled.clear()
    _kept.clear()
    clear_circuits()


def without_search(found: Survey, method: str) -> Compiled:
    """The steps of the exact method, or the bare patches that the block encoding starts from."""
    gates: dict[tuple[int, int], ExactGates] = {}
    steps = []
    for step in found.steps:
        recovery, key = step.recovery, (id(step.recovery), id(step.tangents))
        moving, tangents = None, None
        if step.tangents is not None:
            moving = step.tangents.parameters
            tangents = recovery.embedding.map(step.tangents.isometry)
        if method == "exact" and key not in gates:
            gates[key] = exact_gates(recovery.embedding.isometry(recovery.isometry), tangents)
        error = recovery.error.total
        steps.append(
            CompiledStep(step.new, step.retained, gates.get(key), error, moving, step.patch)
        )
    return Compiled(steps, found.phase, found.error)


def _train(problem: Problem) -> Compiled:
    """Keep the last plan and gates of this model while they are accurate, and refit the angles."""
    key = problem.model, problem.options, problem.trainable
    kept: Kept | None = _kept.get(key)
    start = kept.retained if kept and kept.suits(problem) else None
    found, options = trainable_survey(problem, DEMANDS[problem.options.method], start)
    same = kept is not None and list(kept.retained.items()) == list(retained_sets(found).items())
    if options.method == "exact":
        compiled, circuits = without_search(found, "exact"), []
    else:
        fitter = Fitter(found, options)
        refitted = fitter.refit(kept.circuits) if kept and same else None
        compiled, circuits = refitted or fitter.search(), fitter.circuits
    anchor = kept.anchor if kept and same and kept.suits(problem) else problem.system.coefficients
    _kept[key] = Kept(anchor, retained_sets(found), circuits)
    return compiled
