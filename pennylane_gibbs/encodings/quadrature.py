"""Nodes, Neumann order and polynomials for the correction factor T(L, X).

See the paper's Appendix C, "Quadrature and circuit construction".
Both T − 1 and T⁻¹ − 1 have the form (1/π) ∫ left(s) · X Σᵣ (−PₛX)ʳ · right(s) ds:

    T − 1:    left = −Pₛ,   right = fₛ
    T⁻¹ − 1:  left = fₛ,    right = 1 − Pₛ

with Pₛ = 1/(1 + e^(2s+L)) and fₛ = sech(s + L/2). Under s → −s and L → −L, 1 − Pₛ becomes Pₛ, so
one set of bounds serves both.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.fft import dct
from scipy.special import expit

from ..model.errors import AccuracyError
from .phases import PHASE_ERROR, peak

MAX_ORDER = 200
MAX_REFERENCE_ALPHA = 300.0
# The phase solver needs polynomials that stay this far below one.
_CEILING = 0.99


@dataclass(frozen=True, eq=False)
class Quadrature:
    """A trapezoid rule, and the number of calls to X. ``error`` bounds what both leave out."""

    nodes: np.ndarray
    step: float
    order: int
    error: float


def fermi(z: np.ndarray) -> np.ndarray:
    return expit(-2 * z)


def sech(z: np.ndarray) -> np.ndarray:
    return 2 * np.sqrt(expit(2 * z) * expit(-2 * z))


class Envelope:
    """Bounds on the terms of the series, for ‖L‖ ≤ ``spread`` and ‖X‖ ≤ ``norm``."""

    def __init__(self, spread: float, norm: float, inverse: bool) -> None:
        self.spread, self.norm, self.inverse = spread, norm, inverse
        self._s = np.arange(-spread / 2 - 30, spread / 2 + 30, 0.02)

    def factors(self, s: np.ndarray, height: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """Bounds on ‖left‖·‖right‖ and on ‖P‖ at s + i·height."""
        half, cos = self.spread / 2, np.cos(2 * height)

        def largest_fermi(low: np.ndarray) -> np.ndarray:
            worst = np.exp(np.minimum(2 * low, 300)).clip(min=-cos)
            return (1 + 2 * worst * cos + worst**2) ** -0.5

        largest_sech = (
            np.sinh(np.clip(np.abs(s) - half, 0, 150)) ** 2 + np.cos(height) ** 2
        ) ** -0.5
        outer = largest_sech * largest_fermi((-s if self.inverse else s) - half)
        return outer, largest_fermi(s - half)

    def series(
        self, s: np.ndarray, order: int, height: float = 0.0, norm: float | None = None
    ) -> np.ndarray:
        """A bound on the integrand, up to ``order`` calls to X."""
        outer, middle = self.factors(s, height)
        norm = self.norm if norm is None else norm
        return outer * norm * ((middle * norm)[:, None] ** np.arange(order)).sum(axis=1) / np.pi

    def integral(self, order: int, height: float = 0.0) -> float:
        return float(self.series(self._s, order, height).sum() * 0.02)

    def remainder(self, order: int) -> float:
        """A bound on all the terms with more than ``order`` calls to X."""
        outer, middle = self.factors(self._s)
        ratio = middle * self.norm
        return float((outer * self.norm * ratio**order / (1 - ratio)).sum() * 0.02 / np.pi)


@lru_cache(maxsize=64)
def plan_quadrature(spread: float, norm: float, inverse: bool, tolerance: float) -> Quadrature:
    """The fewest calls to X, and then the fewest nodes, whose error bound is ``tolerance``."""
    envelope = Envelope(spread, norm, inverse)
    orders = (r for r in range(MAX_ORDER + 1) if envelope.remainder(r) <= 0.85 * tolerance)
    order = next(orders, None)
    if order is None:
        raise AccuracyError(
            f"The Neumann series converges too slowly for ‖X‖ = {norm:.4g}: {MAX_ORDER} terms "
            f"reach {envelope.remainder(MAX_ORDER):.1e}, not {tolerance:.1e}. Make the correction "
            "smaller by moving more of it into the reference, or ask for a larger epsilon."
        )
    error = envelope.remainder(order)
    if not order:
        return Quadrature(np.zeros(0), 0.0, 0, error)

    # An integrand that is analytic up to height b has a trapezoid error of 2M/(e^(2πb/h) − 1).
    share = (tolerance - error) / 2
    heights = np.linspace(0.5, 1.5, 11)
    steps = [2 * np.pi * b / np.log1p(2 * envelope.integral(order, b) / share) for b in heights]
    step = float(max(steps))
    reach = int((spread / 2 + 40) / step) + 1
    nodes = step * np.arange(-reach, reach + 1)
    sizes = step * envelope.series(nodes, order)
    ranked = np.argsort(sizes)
    running = np.cumsum(sizes[ranked])
    dropped = min(int(np.searchsorted(running, share)), len(nodes) - 1)
    error += share + (running[dropped - 1] if dropped else 0.0)
    return Quadrature(np.sort(nodes[ranked[dropped:]]), step, order, float(error))


def chebyshev_table(
    function: Callable[[np.ndarray], np.ndarray],
    nodes: np.ndarray,
    alpha: float,
    tolerance: np.ndarray,
    *,
    common_scale: bool = False,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """function(s + αx/2) on [−1, 1] for each node s, as Chebyshev series of one degree.

    Returns the series, scaled to just below one; their scales; and bounds on their errors
    before scaling. ``tolerance`` is the error allowed at each node.
    """
    points = 64 + 32 * int(alpha)
    x = np.cos(np.pi * (np.arange(points) + 0.5) / points)
    series = dct(function(nodes[:, None] + alpha * x / 2), axis=1) / points
    series[:, 0] /= 2
    # The second half is only rounding: the series fall as fast as e^(−2k/α), or faster.
    series = series[:, : points // 2 + 16]
    tails = np.cumsum(np.abs(series[:, :0:-1]), axis=1)[:, ::-1]
    enough = (tails <= tolerance[:, None]).all(axis=0)
    degree = int(enough.argmax()) if enough.any() else tails.shape[1] - 1
    table = series[:, : degree + 1]
    scales = np.array([peak(row) for row in table]) / _CEILING
    scales = np.full_like(scales, scales.max()) if common_scale else scales
    return table / scales[:, None], scales, tails[:, degree] + PHASE_ERROR * scales
