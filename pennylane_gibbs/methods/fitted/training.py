"""What one call of a training loop hands to the next, so that the kinds of step race seldom."""

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...circuits.preparation import Preparation
from ...model.errors import AccuracyError
from ..bonds import bond_scan
from ..cache import CACHE
from ..exact.gates import ExactGates
from ..problem import Problem, coldest_first
from .bonds import BondFitter, Layout
from .race import exact_steps

# The race is run again when a coefficient of βH jumps by this share of the largest, or of 1. Unless
# searched bond steps won, the moves since the race add up, as they may be the ones to win by now.
_JUMP = 0.5
# It is also run when the winner has grown by this factor, or βH has shrunk by that one.
_GROWTH, _WARMING = 1.5, 2.5


@dataclass(frozen=True)
class _Outcome:
    """The winner of the last race, and what has become of it."""

    cnots: int
    strength: float
    anchor: np.ndarray
    """The coefficients from which a jump is measured."""
    layout: Layout
    """Empty unless searched bond steps won."""
    exact: bool
    """Whether it fell back to exact bond steps."""

    @property
    def nbytes(self) -> int:
        steps = (s for members in self.layout.values() for own in members for s in own.fit.steps)
        return sum(2**15 + (0 if step.rates is None else step.rates.nbytes) for step in steps)

    def serves(self, coefficients: np.ndarray) -> bool:
        jump = np.abs(coefficients - self.anchor).max(initial=0)
        near = jump <= _JUMP * _strength(self.anchor)
        return near and _WARMING * _strength(coefficients) >= self.strength


def trained(
    owner: Hashable,
    problems: Sequence[Problem],
    batched: bool,
    petz: Callable[[], list[Preparation]],
    race: Callable[[BondFitter], list[Preparation]],
) -> list[Preparation]:
    """The kind of step that won before, refitted, while that serves. Otherwise a new winner."""
    coldest, bonds = coldest_first(problems)[0], BondFitter()
    now = coldest.system.coefficients
    key = trained, owner, replace(coldest, values=(), curved=False), len(problems), batched
    last: _Outcome | None = CACHE.get(key)
    if last and last.serves(now):
        found = None
        if not last.layout:
            with suppress(AccuracyError):
                found = exact_steps(problems, AccuracyError("")) if last.exact else petz()
        elif scan := bond_scan(problems):
            found = bonds.follow(scan, last.layout, batched)
        if found and sum(found[0].cnots) <= _GROWTH * last.cnots:
            CACHE.put(key, replace(last, anchor=now, layout=bonds.layout) if last.layout else last)
            return found
    found = race(bonds := BondFitter())
    step = found[0].steps[-1]
    exact = isinstance(step.gates, ExactGates)
    layout = bonds.layout if step.bond_qubits and not exact else {}
    CACHE.put(key, _Outcome(sum(found[0].cnots), _strength(now), now, layout, exact))
    return found


def _strength(coefficients: np.ndarray) -> float:
    return float(np.abs(coefficients).max(initial=1))
