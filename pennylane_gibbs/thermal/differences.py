"""Derivatives in the coefficients of βH."""

from collections.abc import Callable, Sequence

import numpy as np

STEP = 2e-3
"""The step of the central differences, in a coefficient of βH."""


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
