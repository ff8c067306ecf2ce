"""Taylor series of imaginary-time evolution, summed classically over Pauli words."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..model.errors import AccuracyError
from .paulis import Paulis, total

MAX_TERMS = 400_000
MAX_ORDER = 150
_MAX_PAIRS = 30_000_000
_PAIRS_AT_ONCE = 500_000


class Expansion(NamedTuple):
    """Σ tⁿ·orders[n] for t in [0, 1], and an estimate of its error in operator norm."""

    orders: list[Paulis]
    error: float


def product(
    left: Paulis, right: Paulis, budget: float, *, commutator: bool = False
) -> tuple[Paulis, float]:
    """AB, or ½[A, B], without the smallest pairs of terms; and their Σ|c|, at most ``budget``."""
    if not len(left) or not len(right):
        return left[:0], 0.0
    right = right[np.argsort(-np.abs(right.coefficients), kind="stable")]
    sizes, others = np.abs(left.coefficients), np.abs(right.coefficients)
    tails = np.append(np.cumsum(others[::-1])[::-1], 0.0)
    thresholds = np.append(budget * 0.7 ** np.arange(64), 0.0)
    for threshold in thresholds:
        partners = np.searchsorted(-others, -threshold / sizes, side="right")
        dropped = float(sizes @ tails[partners])
        if dropped <= budget:
            break
    ends = np.cumsum(partners)
    if ends[-1] > _MAX_PAIRS:
        raise _too_long(f"more than {_MAX_PAIRS:,} products of Pauli words")
    result = left[:0]
    for start in range(0, ends[-1], _PAIRS_AT_ONCE):
        pairs = np.arange(start, min(start + _PAIRS_AT_ONCE, ends[-1]))
        rows = np.searchsorted(ends, pairs, side="right")
        a, b = left[rows], right[pairs - (ends - partners)[rows]]
        if commutator:
            odd = a.anticommutes(b)
            a, b = a[odd], b[odd]
        result = total([result, a.times(b)])
        if len(result) > 10 * MAX_TERMS:
            raise _too_long(f"more than {MAX_TERMS:,} Pauli words")
    return result, dropped


def expand(
    generator: Paulis, start: Paulis, tolerance: float, drive: Paulis | None = None
) -> Expansion:
    """Solve O′ = −½[L, O] − ½·drive·O from O(0) = ``start``, to about ``tolerance``.

    Without a drive this is e^(−tL/2) O e^(tL/2). Terms are dropped as they become negligible.
    What they would have grown into is not computed, only estimated, so the error is an estimate.
    """
    orders: list[Paulis] = []
    error = 0.0
    pull = 0.0 if drive is None else drive.one_norm / 2
    strength = max(generator.strengths.values(), default=0.0)
    current, dropped = start, 0.0
    growth = _growth(generator, start, 0, strength, pull)
    for order in range(MAX_ORDER):
        # The first few orders share most of the tolerance, and the shares sum to under one.
        budget = tolerance * 4 / (order + 8) ** 2 / growth
        current, pruned = current.pruned(budget)
        rounding = 2e-16 * (order + 1) * current.one_norm
        error += (dropped + pruned) * growth + rounding
        if not len(current):
            return Expansion(orders or [current], error)
        if error > tolerance:
            raise _too_long(f"terms so large that rounding alone costs {error:.1e}")
        orders.append(current)
        if len(current) > MAX_TERMS:
            raise _too_long(f"more than {MAX_TERMS:,} Pauli words")

        growth = _growth(generator, current, order + 1, strength, pull)
        budget = tolerance * 1.5 / (order + 9) ** 2 / growth * (order + 1)
        near = generator[generator.touching(current.support)]
        following, dropped = product(near, current, budget, commutator=True)
        if drive is not None:
            pushed, lost = product(drive * 0.5, current, budget)
            following, dropped = following + pushed, dropped + lost
        current, dropped = following * (-1 / (order + 1)), dropped / (order + 1)
    raise _too_long(f"more than {MAX_ORDER} nested commutators")


def _growth(generator: Paulis, terms: Paulis, order: int, strength: float, pull: float) -> float:
    """An estimate of the factor by which a term dropped at ``order`` would have grown.

    A word grows at the rate Σ|c| over the words of L that anticommute with it. The fastest rate
    in a sample of ``terms`` is taken, and allowed to rise twice by the strength of L at a site.
    """
    sample = terms[:: max(len(terms) // 256, 1)]
    near = generator[generator.touching(sample.support)]
    rate = float((sample.anticommutation(near) @ np.abs(near.coefficients)).max(initial=0))
    factor = growth = 1.0
    for k in range(10 * MAX_ORDER):
        factor *= (min(rate + min(k + (order > 0), 2) * strength, generator.one_norm) + pull) / (
            order + k + 1
        )
        growth += factor
        if factor < 1e-3 * growth or growth > 1e100:
            break
    return growth


def _too_long(need: str) -> AccuracyError:
    return AccuracyError(
        f"The commutator series does not converge in practice: it needs {need}. Shorten the "
        "time (lower beta), or ask for a larger epsilon."
    )
