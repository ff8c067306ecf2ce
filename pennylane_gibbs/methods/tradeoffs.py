"""Choosing among circuits: by ``gate_error`` their accuracy, and by ``max_depth`` their shape."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from math import inf, sqrt
from typing import Any

from ..circuits.noise import log_fidelity
from ..circuits.preparation import Preparation
from ..circuits.slots import borrowing_slots, depth_of, routed_slots
from ..model.accuracy import SiteEpsilon, WholeEpsilon
from ..model.errors import AccuracyError
from ..model.graph import distances, swept_components
from .device import on_device
from .method import Method
from .problem import Problem

Compiler = Callable[[Sequence[Problem]], list[Preparation]]
"""For one temperature, or for a batch whose gates are alike."""

# The errors a site that are tried differ by this factor, and then by its square root.
_RUNG = 1.6
# A walk along them ends after so many that are no better.
_PATIENCE = 2
_FINEST_FIRST, _FINEST = 1e-3, 1e-7
# Above this error of the whole, that of each site is asked for.
_COARSE = 0.5
# Where layers can be fitted, a parallel schedule is no shallower than they are, or than this.
_SCHEDULED = 60


def least_noisy(problems: Sequence[Problem], compile_all: Compiler) -> list[Preparation]:
    """The circuits with the best expected fidelity, among those for a ladder of accuracies."""
    noise, sites = problems[0].settings.gate_error, len(problems[0].model.sites)
    assert noise is not None
    if problems[0].trainable:
        raise ValueError(
            "gate_error chooses the accuracy anew for each value, so beta and the coefficients "
            "cannot be trainable. Make the operation once with plain numbers, and train with its "
            "estimated_error as epsilon."
        )
    first, found, refusals = max(sqrt(noise) / 2, _FINEST_FIRST), {}, []

    def score(rung: float) -> float:
        each = first * _RUNG**rung
        whole = each * sqrt(sites)
        accuracy = WholeEpsilon(whole) if whole < _COARSE else SiteEpsilon(each)
        try:
            members = compile_all(_with(problems, accuracy=accuracy, gate_error=None))
        except AccuracyError as refusal:
            refusals.append(refusal)
            return -inf
        found[rung] = sum(log_fidelity(member, noise) for member in members), members
        return found[rung][0]

    best = score(0)
    for direction in (1, -1):
        rung, misses = 0.0, 0
        while _FINEST < first * _RUNG ** (rung := rung + direction) < 1:
            if (misses >= _PATIENCE and found) or (direction < 0 and rung + 1 not in found):
                break
            value = score(rung)
            best, misses = max(best, value), 0 if value > best + 1e-3 * abs(value) else misses + 1
    if not found:
        raise refusals[-1]
    centre = max(found, key=lambda rung: found[rung][0])
    for rung in (centre + 0.5, centre - 0.5):
        score(rung)
    return max(found.values(), key=lambda entry: entry[0])[1]


def shallow(
    problems: Sequence[Problem], method: Method, compile_all: Compiler
) -> list[Preparation]:
    """The first circuits that are within ``max_depth``. None of them depends on its value."""
    settings, depths, refusals, layered = problems[0].settings, [], [], inf
    bound = settings.max_depth or 0
    candidates = _candidates(problems, method, compile_all)
    for floor, candidate in sorted(candidates, key=lambda entry: max(entry[0], bound)):
        try:
            members = candidate() if floor < layered else []
        except AccuracyError as refusal:
            refusals.append(refusal)
            continue
        if members:
            depths.append(_depth(members[0], problems[0]))
            if depths[-1] <= bound:
                return members
            if members[0].schedule == "layered":
                layered = min(layered, depths[-1])
    if not depths:
        raise refusals[0]
    changes = ["ask for less accuracy", "lower beta"]
    if len(problems) > 1 or problems[0].trainable:
        changes.append("pass one plain number as beta: only then are layers fitted to a chain")
    if settings.purifiers < inf:
        changes.append("give more work_wires")
    raise AccuracyError(
        f"max_depth={settings.max_depth} is out of reach at {settings.accuracy}. The least depth "
        f"that was reached is {min(depths)}. To go on, ask for that, or {', or '.join(changes)}.",
        {"max_depth": min(depths)},
        tuple(changes),
    )


def _candidates(
    problems: Sequence[Problem], method: Method, compile_all: Compiler
) -> Iterator[tuple[float, Callable[[], list[Preparation]]]]:
    """Those with fewer gates first, each after a depth that it is not expected to beat."""
    settings, problems = problems[0].settings, _with(problems, max_depth=None)

    def layered(repeating: bool) -> list[Preparation]:
        plain = len(problems) == 1 and not problems[0].trainable
        found = method.compile_shallow(problems[0], repeating) if plain else None
        return [on_device(found, problems[0])] if found else []

    def scheduled(name: str) -> list[Preparation]:
        return [replace(own, schedule=name) for own in compile_all(_with(problems, schedule=name))]

    system = problems[0].system
    length = max(max(distances(system, own[:1]).values()) for own in swept_components(system))
    yield length, partial(compile_all, problems)
    yield length / 2 + 2, partial(layered, False)
    yield 0, partial(layered, True)
    for name in ("dissection", "colored") if settings.schedule == "sweep" else ():
        yield _SCHEDULED, partial(scheduled, name)


def _depth(preparation: Preparation, problem: Problem) -> int:
    if any(getattr(step.gates, "rotations", None) for step in preparation.steps):
        raise ValueError(
            "max_depth cannot be kept by exact steps with trainable parameters, whose rotations "
            'depend on how the operation is used. Use method="fitted", or plain numbers.'
        )
    size = problem.model.num_qubits
    coupling, work = problem.settings.coupling, int(min(problem.settings.purifiers, size))
    slots = routed_slots(preparation, range(coupling.size)) if coupling else []
    slots = slots or borrowing_slots(preparation, problem.model, range(size + work))
    return depth_of(slots, [step.gates.advance for step in preparation.steps])


def _with(problems: Sequence[Problem], **settings: Any) -> list[Problem]:
    return [replace(own, settings=replace(own.settings, **settings)) for own in problems]
