"""What one call of a training loop hands to the next, so that the kinds of step race seldom."""

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...circuits.preparation import Preparation
from ...model.errors import AccuracyError
from ..bonds import bond_scan
from ..cache import CACHE
from ..problem import Problem, coldest_first
from .bonds import BondFitter, Layout
from .fallback import has_fallen_back

# The race is run again once a coefficient of βH has moved by this share of the largest, or of 1,
_STALE = 0.5
# or once the winner has grown by this factor.
_GROWTH = 1.5
# The most qubits of a system whose purification backpropagation can hold.
_BACKPROPAGATED = 12


@dataclass(frozen=True)
class _Outcome:
    """Where the last race was run, and what has become of its winner."""

    anchor: np.ndarray
    cnots: int
    layout: Layout
    """Empty if Petz steps won."""

    @property
    def nbytes(self) -> int:
        networks = (n for members in self.layout.values() for own in members for n in own.steps)
        return sum(1000 + network.axes.nbytes for network in networks)

    def is_near(self, coefficients: np.ndarray) -> bool:
        reach = _STALE * np.abs(self.anchor).max(initial=1)
        return bool(np.abs(coefficients - self.anchor).max(initial=0) <= reach)


def may_train_bonds(problems: Sequence[Problem]) -> bool:
    """Whether bond steps may race. They have no second derivative, which Petz steps may need."""
    curved = problems[0].curved and problems[0].model.num_qubits <= _BACKPROPAGATED
    return not curved and bool(bond_scan(problems))


def trained(
    owner: Hashable,
    problems: Sequence[Problem],
    batched: bool,
    petz: Callable[[], list[Preparation]],
    race: Callable[[BondFitter], list[Preparation]],
) -> list[Preparation]:
    """The kind of step that won before, refitted, while that serves. Otherwise a new winner."""
    coldest, bonds = coldest_first(problems)[0], BondFitter()
    key = trained, owner, replace(coldest, values=()), len(problems), batched
    last: _Outcome | None = CACHE.get(key)
    if last and last.is_near(coldest.system.coefficients):
        found = None
        if not last.layout:
            with suppress(AccuracyError):
                found = petz()
        elif scan := bond_scan(problems):
            found = bonds.follow(scan, last.layout, batched)
        if found and sum(found[0].cnots) <= _GROWTH * last.cnots:
            CACHE.put(key, replace(last, layout=bonds.layout))
            return found
    found = race(bonds := BondFitter())
    if not has_fallen_back(found[0]):
        layout = bonds.layout if found[0].steps[-1].bond_qubits else {}
        CACHE.put(key, _Outcome(coldest.system.coefficients, sum(found[0].cnots), layout))
    return found
