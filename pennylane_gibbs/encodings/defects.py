"""Classical measurements of how good the references are, from which the degrees are chosen."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .commutator_series import expand, product
from .paulis import Paulis, total

#: Up to this many sites, norms come from dense algebra and are exact.
DENSE_SITES = 8


class Spectrum(NamedTuple):
    """The mean eigenvalue of a positive operator, and an interval that holds them all."""

    mean: float
    low: float
    high: float

    def defect(self, scale: float) -> float:
        """The distance of the operator over ``scale`` from the identity."""
        return max(self.high / scale - 1, 1 - self.low / scale)


def suits_dense_algebra(*exponents: Paulis) -> bool:
    """Whether a product of the e^(±L/2) is small, and loses under 1e-9 to rounding."""
    sites = {site for exponent in exponents for site in exponent.support}
    return len(sites) <= DENSE_SITES and sum(exponent.norm for exponent in exponents) <= 32


def contraction_spectrum(
    before: Paulis, after: Paulis, traced: Sequence[int], accuracy: float
) -> Spectrum:
    """The spectrum of E_traced(E†E), with E = e^(−before/2) e^(after/2).

    E_traced is the normalised partial trace over the traced sites. The paper bounds this in
    Lemma 8, "Stability of the reference states".

    Where dense algebra does not suit, it comes from a Pauli series, and the interval is widened by
    the estimated error of that series, which is about ``accuracy``.
    """
    rest = sorted({*before.support, *after.support} - {*traced})
    inner = [site for site in before.support if site in traced]
    if suits_dense_algebra(before, after):
        left = exponential(before.matrix([*inner, *rest]), -0.5)
        factor = left.reshape(-1, 2 ** len(rest)) @ exponential(after.matrix(rest), 0.5)
        values = np.linalg.svd(factor, compute_uv=False) ** 2 / 2 ** len(inner)
        return Spectrum(float(values.mean()), float(values[-1]), float(values[0]))

    orders, error = expand(after, after.identity(), accuracy / 4, drive=before - after)
    factor, pruned = total(orders).pruned(accuracy / 8)
    # Only pairs of words that agree on the traced sites survive the trace.
    squares = [
        product(part.adjoint(), part, accuracy / 4 ** len(inner))
        for part in factor.grouped_by(inner)
    ]
    gram = total([square for square, _ in squares] or [factor])
    mean = float(np.sum(np.abs(factor.coefficients) ** 2))
    slack = (2 * factor.one_norm + error + pruned) * (error + pruned)
    spread = gram.traceless().norm + slack + sum(lost for _, lost in squares)
    return Spectrum(mean, mean - spread, mean + spread)


def exponential(hermitian: np.ndarray, factor: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(hermitian)
    return (vectors * np.exp(factor * values)) @ vectors.conj().T
