"""The ways to turn a problem into gates, and the one table that names them."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..circuits.cost import cnot_count
from ..circuits.preparation import Preparation
from ..model.checks import one_of
from ..model.errors import warn
from .block_encoding import BlockEncodingMethod
from .cache import CACHE
from .device import on_device
from .exact import ExactMethod
from .fitted import FittedMethod
from .method import Method
from .problem import Problem
from .tradeoffs import Compiler, least_noisy, shallow

METHODS: dict[str, Method] = {
    "fitted": FittedMethod(cnot_count),
    "exact": ExactMethod(),
    "block_encoding": BlockEncodingMethod(),
}


def prepare(problem: Problem) -> Preparation:
    """The gates of a problem. A repeated call compiles nothing."""
    return prepare_many([problem], alike=False)[0]


def prepare_many(problems: Sequence[Problem], *, alike: bool) -> list[Preparation]:
    """The gates of one model at several temperatures. If ``alike``, only their angles differ."""
    found = _prepared(problems, alike)
    # Only now is it known which circuit the user gets, and how long it is.
    for problem, own in zip(problems, found, strict=True):
        if own.warning and not CACHE.get((prepare_many, problem, alike)):
            warn(own.warning.replace("{cnots}", str(sum(own.cnots))))
            CACHE.put((prepare_many, problem, alike), own.warning)
    return found


def _one(problem: Problem) -> Preparation:
    method = METHODS[problem.settings.method]
    if _has_tradeoffs(problem):
        return CACHE.remember(
            (method, problem), lambda: _chosen([problem], lambda own: [_one(own[0])])[0]
        )
    run = method.compile if problem.recovery is None else method.compile_recovery
    return CACHE.remember((method, problem), lambda: on_device(run(problem), problem))


def _prepared(problems: Sequence[Problem], alike: bool) -> list[Preparation]:
    method = METHODS[problems[0].settings.method]
    # Neither the order of the temperatures nor their repeats change the gates.
    distinct = tuple(sorted(dict.fromkeys(problems), key=lambda problem: problem.values[0]))
    if len(distinct) == 1 and not alike:
        return [_one(distinct[0])] * len(problems)

    def run() -> _Scan:
        if _has_tradeoffs(distinct[0]):
            found = _chosen(distinct, partial(_prepared, alike=alike))
        else:
            found = method.compile_scan(distinct) if alike else method.compile_each(distinct)
            found = list(map(on_device, found, distinct))
        return _Scan(dict(zip(distinct, found, strict=True)))

    found = CACHE.remember((method, distinct, alike), run).members
    return [found[problem] for problem in problems]


def _has_tradeoffs(problem: Problem) -> bool:
    return bool(problem.settings.gate_error or problem.settings.max_depth)


def _chosen(problems: Sequence[Problem], compile_all: Compiler) -> list[Preparation]:
    """Settle one option. ``compile_all`` gets the problems without it."""
    if problems[0].settings.gate_error:
        return least_noisy(problems, compile_all)
    return shallow(problems, METHODS[problems[0].settings.method], compile_all)


@dataclass(frozen=True)
class _Scan:
    members: dict[Problem, Preparation]

    @property
    def nbytes(self) -> int:
        return sum(member.nbytes for member in self.members.values())


def method_options(name: Any, options: Mapping[str, Any], general: Sequence[str]) -> dict[str, Any]:
    """Those of ``options`` that are not ``general``, once the method is known to take them."""
    one_of(name, "method", list(METHODS))
    owners: dict[Hashable, list[str]] = {}
    for owner, method in METHODS.items():
        for option in (*method.options, *["work_wires"] * method.borrows):
            owners.setdefault(option, []).append(owner)
    own = {}
    for option, value in options.items():
        if option in general:
            continue
        if option not in owners:
            raise TypeError(f"Unknown option {option!r}. The options are {', '.join(general)}.")
        if value is None:
            continue
        if name not in owners[option]:
            raise ValueError(
                f"{option} conflicts with method={name!r}: only "
                f'method="{owners[option][0]}" uses it. Leave it out, or change the method.'
            )
        own[option] = value
    return own


def check_listed(name: str, options: Mapping[str, Any]) -> None:
    """Refuse those of the options that are given, unless the method's gates can be listed."""
    for option, value in options.items():
        if value is not None and not METHODS[name].listed:
            raise ValueError(
                f"{option} conflicts with method={name!r}, whose gates are too many to fit to a "
                'device. Use method="fitted" or "exact".'
            )
