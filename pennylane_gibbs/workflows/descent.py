"""Two ways down the loss of a fit. Each yields its points, and raises if it cannot go on."""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from ..model.errors import AccuracyError
from ..thermal.linalg import lbfgs_direction
from .loss import FitLoss, FitPoint

Secant = tuple[np.ndarray, np.ndarray]
"""A step, and the change of the gradient over it."""

_COARSEST = 1e-2  # the precision of the circuits while the fit is far off
_TRUST = 0.7  # the most that a step changes a coefficient of βH
_SETTLED = 5e-3  # a remaining step of this length, or of the precision, counts as none
_COLDEST = 25.0
_MEMORY = 6
_PATIENCE = 6
_AVERAGED = 12
_TOO_COLD = (
    "The path got too cold: the coefficients keep moving, while the state hardly changes. "
    "Raise regularization."
)


class Stuck(Exception):
    """The descent cannot converge, for the reason given."""


def quasi_newton(loss: FitLoss, x: np.ndarray, goals: Sequence[float]) -> Iterator[FitPoint]:
    """L-BFGS from the local Kubo–Mori metric, to the first precision in ``goals`` within reach."""
    goals, pairs = list(goals), deque[Secant](maxlen=_MEMORY)
    precision = max(_COARSEST, goals[-1])
    point = loss.at(x, precision)
    matched = stalled = 0
    best = np.inf
    while True:
        yield point
        step = -lbfgs_direction(point.gradient, pairs, loss.inverse_hessian(point.x))
        length = loss.length(step)
        if point.residual <= goals[0] and precision <= goals[0]:
            if length <= max(_SETTLED, goals[0]):
                return
            matched += 1
        stalled = 0 if point.residual < 0.9 * best or length > _TRUST / 4 else stalled + 1
        best = min(best, point.residual)
        if matched > _PATIENCE or loss.length(point.x) > _COLDEST:
            raise Stuck(_TOO_COLD)
        if stalled > _PATIENCE:
            raise Stuck(
                f"The residual stalled at {best:.1e}, where the circuits' own error hides the "
                "way down. Raise precision to that, or make the circuits more accurate."
            )

        step = _within(loss, step, _TRUST)
        # Convergence is fast, so the next residual is expected to be far below this one.
        wanted = max(goals[0], min(precision, point.residual / 10))
        while True:
            if wanted < goals[-1] and loss.is_laborious(point.x + step, wanted):
                goals = [goal for goal in goals if goal > wanted]
                wanted = goals[0]
                continue
            try:
                following = _search(loss, point, step, wanted)
                break
            except AccuracyError:
                if not (goals := [goal for goal in goals if goal > wanted]):
                    raise
                wanted = goals[0]
        moved, change = following.x - point.x, following.gradient - point.gradient
        if loss.length(moved) > _TRUST / 2:
            pairs.clear()  # the metric has changed too much for them to be of use
        elif moved @ change > 0.1 * abs(moved @ point.gradient):
            pairs.append((moved, change))
        point, precision = following, wanted


def _search(loss: FitLoss, start: FitPoint, step: np.ndarray, precision: float) -> FitPoint:
    """The end of ``step``, or a point before it. Slopes suffice, as the loss is convex."""
    slope = start.gradient @ step
    for _ in range(3):
        try:
            point = loss.at(start.x + step, precision)
        except AccuracyError:
            if loss.length(step) < _TRUST / 2:
                raise
            step, slope = step / 3, slope / 3
            continue
        reached = point.gradient @ step
        if reached <= -0.7 * slope or loss.length(step) < _SETTLED / 10:
            return point
        fraction = max(slope / (slope - reached), 0.1)
        step, slope = fraction * step, fraction * slope
    return loss.at(start.x + step, precision)


def _within(loss: FitLoss, step: np.ndarray, limit: float) -> np.ndarray:
    return step * (limit / max(loss.length(step), limit))


def stochastic(loss: FitLoss, x: np.ndarray, precision: float) -> Iterator[FitPoint]:
    """Natural-gradient steps until only noise is left, and then their average (Polyak–Ruppert)."""
    window = deque[FitPoint](maxlen=_AVERAGED)
    rate, previous = 0.6, np.zeros(len(x))
    while True:
        point = loss.at(x, precision)
        yield point
        if loss.length(x) > _COLDEST:
            raise Stuck(_TOO_COLD)
        quiet = np.all(np.abs(point.gradient) <= 3 * point.errors + 1e-12)
        if quiet:
            window.append(point)
        else:
            window.clear()
        if len(window) == _AVERAGED and _is_stationary(window):
            # The window's first points are still on their way, which the mean gradient undoes.
            x, gradient = np.mean([(point.x, point.gradient) for point in window], axis=0)
            step = loss.inverse_hessian(x)(gradient)
            yield loss.at(x - _within(loss, step, _TRUST / 2), precision)
            return
        step = -loss.inverse_hessian(x)(point.gradient)
        if not quiet and point.gradient @ previous > -0.5 * (point.gradient @ step) * rate:
            rate = max(0.7 * rate, 0.05)  # the last step overshot
        previous = _within(loss, rate * step, _TRUST / 2)
        x = x + previous


def _is_stationary(window: Sequence[FitPoint]) -> bool:
    """Whether the mean gradient is as small as the mean of so many runs' noise."""
    mean = np.mean([point.gradient for point in window], axis=0)
    noise = np.mean([point.errors for point in window], axis=0) / len(window) ** 0.5
    return bool(np.all(np.abs(mean) <= 1.2 * noise + 1e-12))
