"""Uniform amplification: the same operator with a smaller normalisation."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.polynomial.chebyshev import chebval, chebvander
from scipy.optimize import linprog

from ..model.errors import AccuracyError
from .encoding import Encoding
from .phases import PHASE_ERROR, peak
from .polynomial import Polynomial

MAX_GAIN = 1e6
# A larger gain, or one that needs a higher degree, is reached in stages. That costs little more,
# and keeps each linear programme small.
_STAGE_GAIN, _STAGE_DEGREE = 20.0, 35.0
_MAX_DEGREE = 301


def amplified(base: Encoding, alpha: float, tolerance: float, floor: float = 0.0) -> Encoding:
    """``base`` with normalisation ``alpha``, at the price of at most ``tolerance`` more error.

    The singular values of the target must lie between ``floor`` and ``base.norm``. The
    polynomial has to be linear only there, so a near-isometry needs a far lower degree than the
    worst case does.
    """
    gain = base.alpha / alpha
    if gain <= 1:
        return base
    low, high = max(floor - base.error, 0.0), base.norm + base.error
    if high >= alpha or gain > MAX_GAIN:
        raise AccuracyError(
            f"An operator of norm {high:.3g} cannot be amplified from α = {base.alpha:.3g} to "
            f"{alpha:.3g}: α must stay above the norm, and fall by at most {MAX_GAIN:.0e}. "
            "Lower beta, or ask for a smaller epsilon."
        )
    if gain > _STAGE_GAIN:
        middle = max(1.01 * base.alpha / _STAGE_GAIN, 4 * alpha)
    elif gain > 2 and _least_degree(high / base.alpha, gain) > _STAGE_DEGREE:
        middle = 1.3 * alpha
    else:
        band = (low / base.alpha, high / base.alpha)
        coefficients, miss = _linear_on(*band, gain, tolerance / alpha)
        result = Polynomial(base, coefficients, alpha)
        # A linear map passes the error of its input on unchanged.
        result.norm, result.error = base.norm, base.error + alpha * (miss + PHASE_ERROR)
        return result
    return amplified(amplified(base, middle, tolerance / 2, floor), alpha, tolerance / 2, floor)


def tightened(base: Encoding, floor: float, ratio: float, tolerance: float) -> Encoding:
    """A near-isometry, amplified until α is ``ratio`` times its norm.

    α is left larger if the singular values are spread out, since the polynomial must turn
    around between their top and α, which takes room in proportion to their spread.
    """
    high = base.norm + base.error
    room = (high - floor) * 0.6 * np.log1p((high - floor) / tolerance)
    return amplified(base, max(ratio * high, high + room), tolerance, floor)


def _least_degree(x: float, gain: float) -> float:
    """Bernstein's bound on the degree of a polynomial below 1 that follows gain·x at x."""
    return gain * ((1 - x**2) / (1 - (gain * x) ** 2)) ** 0.5


@lru_cache(maxsize=512)
def _linear_on(low: float, high: float, gain: float, tolerance: float) -> tuple[np.ndarray, float]:
    """An odd polynomial of low degree, below 1, that is gain·x on [low, high]; and its miss."""
    ceiling = 1 - min(0.01, (1 - gain * high) / 4)
    failed, found = int(_least_degree(high, gain) + 1) // 2, None  # counted in terms, not degrees
    terms = failed + 1
    while found is None and 2 * terms - 1 <= _MAX_DEGREE:
        found = _fit(terms, low, high, gain, tolerance, ceiling)
        if found is None:
            failed, terms = terms, terms + 1 + terms // 3
    if found is None:
        raise AccuracyError(
            f"No polynomial up to degree {_MAX_DEGREE} amplifies singular values in "
            f"[{low:.3g}, {high:.3g}] by {gain:.3g} to within {tolerance:.1e}. Ask for a larger "
            "epsilon, or give more accurate references."
        )
    while terms - failed > 1:
        middle = (terms + failed) // 2
        shorter = _fit(middle, low, high, gain, tolerance, ceiling)
        if shorter is None:
            failed = middle
        else:
            terms, found = middle, shorter
    return found


def _fit(
    terms: int, low: float, high: float, gain: float, tolerance: float, ceiling: float
) -> tuple[np.ndarray, float] | None:
    """The polynomial of least peak among those that are linear on the band, if it is low enough.

    A solver of linear programmes is good to about 1e-7. So linearity is not left to it: it
    moves only in directions that the band does not see.
    """
    degree = 2 * terms - 1
    band = (low + high) / 2 + (high - low) / 2 * np.cos(np.linspace(0, np.pi, 4 * degree + 1))
    on_band = chebvander(band, degree)[:, 1::2]
    directions = np.linalg.svd(on_band, full_matrices=False)[2].T
    seen = np.abs(on_band @ directions).max(axis=0)
    grid = chebvander(np.cos(np.linspace(0, np.pi / 2, 8 * degree + 32)), degree)[:, 1::2]

    # Directions that the band sees faintly may still be used, within the tolerance.
    free = seen * 1e-3 < tolerance
    if not free.any():
        return None
    moves, drift = grid @ directions[:, free], on_band @ directions[:, free] / (0.8 * tolerance)
    line, ones = gain * grid[:, 0], np.ones((len(grid), 1))
    zeros = np.zeros((len(band), 1))
    solution = linprog(
        np.eye(free.sum() + 1)[-1],
        A_ub=np.block([[moves, -ones], [-moves, -ones], [drift, zeros], [-drift, zeros]]),
        b_ub=np.concatenate([-line, line, np.ones(2 * len(band))]),
        bounds=(None, None),
        options={"presolve": False},
    )
    if solution.x is None:
        return None
    coefficients = np.zeros(degree + 1)
    coefficients[1::2] = directions[:, free] @ solution.x[:-1]
    # With four points to a degree, a polynomial exceeds its samples by under a tenth.
    miss = 1.1 * float(np.abs(chebval(band, coefficients)).max())
    coefficients[1] += gain
    return (coefficients, miss) if miss <= tolerance and peak(coefficients) <= ceiling else None
