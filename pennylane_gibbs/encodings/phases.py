"""Phase angles for a real polynomial, checked against it."""

from __future__ import annotations

import numpy as np
from numpy.polynomial.chebyshev import chebval
from scipy.fft import dct

from ..model.errors import AccuracyError

#: A sequence of phases is accepted only if it is this close to its polynomial everywhere.
PHASE_ERROR = 2e-12
# The solver's grid has degree / (1 − max|p|) points, which must not take the machine's memory.
_MAX_GRID = 2e6


def peak(coefficients: np.ndarray) -> np.ndarray:
    """A bound on max|p| over [−1, 1], tight to 1e-4, for Chebyshev series along the last axis."""
    points = 128 * coefficients.shape[-1]
    values = (dct(coefficients, type=3, n=points) + coefficients[..., :1]) / 2
    return np.abs(values).max(axis=-1) / np.cos(np.pi / 256)


def response(phases: np.ndarray, x: np.ndarray) -> np.ndarray:
    """⟨0| e^(iφ₀X) Π e^(iθZ) e^(iφₖX) |0⟩ at x = cos θ: the polynomial that ``phases`` realise."""
    signal = np.exp(1j * np.arccos(np.clip(x, -1, 1)))
    up = np.full_like(signal, np.cos(phases[0]))
    down = np.full_like(signal, 1j * np.sin(phases[0]))
    for cos, sin in zip(np.cos(phases[1:]), 1j * np.sin(phases[1:]), strict=True):
        up, down = up * signal, down / signal
        up, down = cos * up + sin * down, sin * up + cos * down
    return up


def solve_phases(coefficients: np.ndarray) -> np.ndarray:
    """The d + 1 phases whose :func:`response` is a Chebyshev series of degree d and one parity."""
    degree = len(coefficients) - 1
    margin = 1 - float(peak(coefficients))
    if margin * _MAX_GRID <= max(degree, 1):
        raise AccuracyError(
            f"A polynomial of degree {degree} must stay below {1 - max(degree, 1) / _MAX_GRID} "
            f"in size for its phases to be found, and this one reaches {1 - margin}. Scale it down."
        )
    phases = _library_phases(coefficients) if degree else np.arccos(coefficients)
    x = np.cos(np.linspace(0, np.pi, 4 * degree + 5))
    miss = np.abs(response(phases, x) - chebval(x, coefficients)).max()
    # With four points to a degree, the miss between the points is under twice this.
    if len(phases) != degree + 1 or not 2 * miss <= PHASE_ERROR:
        raise AccuracyError(
            f"The phases found for a polynomial of degree {degree} miss it by {miss:.1e}, and "
            f"{PHASE_ERROR / 2:.0e} is required. Ask for a larger epsilon, which lowers the degree."
        )
    return phases


def _library_phases(coefficients: np.ndarray) -> np.ndarray:
    # Imported late, because it loads matplotlib.
    from nlft_qsp import Polynomial
    from nlft_qsp.solvers import nlfft
    from nlft_qsp.solvers.completion import weiss

    # p(cos θ) = e^(−idθ) b(e^(2iθ)). The library's one-call entry point stops at 1e-10, so its
    # two stages are called here with a tighter tolerance.
    half = coefficients[::-2] / 2
    even = len(coefficients) % 2
    analytic = np.concatenate(
        [half[:-1], 2 * half[-1:], half[-2::-1]] if even else [half, half[::-1]]
    )
    b = Polynomial(-1j * analytic, 0)
    phases = np.arctan(np.imag(nlfft.inlft(weiss.complete(b, eps=5e-14), b).coeffs))
    phases[-1] += np.pi / 2
    return phases
