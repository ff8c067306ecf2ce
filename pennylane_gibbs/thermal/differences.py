"""Derivatives in the coefficients of βH."""

from collections.abc import Callable, Sequence

import numpy as np

STEP = 2e-3
"""The step of the central differences, in a coefficient of βH."""
_BEND_STEP = 3e-2  # second differences magnify the noise of a marginal far more


def central_differences(
    function: Callable[[np.ndarray], Sequence[np.ndarray]],
    coefficients: np.ndarray,
    directions: np.ndarray,
) -> list[np.ndarray]:
    """The derivatives of each array of ``function``, stacked along the rows of ``directions``.

    The root of a marginal is smooth in the coefficients even where eigenvectors are not, so its
    differences are safe at degenerate spectra.
    """
    rows = []
    for direction in directions:
        step = STEP / (np.abs(direction).max(initial=0) or 1.0)
        ahead, behind = (function(coefficients + sign * step * direction) for sign in (1, -1))
        rows.append([(a - b) / (2 * step) for a, b in zip(ahead, behind, strict=True)])
    return [np.array(column) for column in zip(*rows, strict=True)]


def second_differences(
    function: Callable[[np.ndarray], Sequence[np.ndarray]],
    coefficients: np.ndarray,
    direction: np.ndarray,
) -> list[np.ndarray]:
    """The second derivative of each array of ``function`` along ``direction``."""
    step = _BEND_STEP / (np.abs(direction).max(initial=0) or 1.0)
    values = (function(coefficients + sign * step * direction) for sign in (1, 0, -1))
    return [
        (ahead - 2 * here + behind) / step**2 for ahead, here, behind in zip(*values, strict=True)
    ]
