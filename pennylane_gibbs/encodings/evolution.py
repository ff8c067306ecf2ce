"""The product E = e^(−L/2) e^(L′/2) for neighbouring references L and L′.

This is the paper's Proposition 4, "Products of imaginary-time evolutions".
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from ..model.errors import AccuracyError
from .amplification import amplified
from .coherent_commutators import CoherentCommutators
from .commutator_graph import CommutatorGraph
from .commutator_series import expand
from .encoding import Encoding
from .pauli_sum import identity
from .paulis import Paulis, distinct_words, largest
from .time_ordered import TimeOrdered, clock_bits_for, influences, order_for
from .time_polynomial import TimePolynomial

#: α of the Dyson series is about e^‖G‖, and past this no amplification recovers it.
MAX_GENERATOR_NORM = 10.0


def evolution(before: Paulis, after: Paulis, tolerance: float, method: str) -> Encoding:
    """e^(−before/2) e^(after/2), from its generator G(t) = ½ e^(−tL′/2) (L − L′) e^(tL′/2)."""
    change = (before - after) * 0.5
    check_change(change)
    if not len(change):
        return identity()
    rough = GeneratorSeries(after, change, 0.01 * change.one_norm)
    parts, error = rough.powers(0.0)
    norm = parts[0].norm + sum(part.one_norm for part in parts[1:]) + error
    _check_generator(norm)
    if math.expm1(norm) <= tolerance:
        return identity().declared(extra_error=math.expm1(norm))

    # The terms of the generator are most of the cost, so they get most of the tolerance.
    order = order_for(norm, 0.3 * tolerance)
    shares = [min(0.55 * tolerance / order / w, 0.1 * norm) for w in influences(1.1 * norm, order)]
    build = _expanded if method == "expanded" else _coherent
    generators, clock_error = build(after, change, norm, shares, 0.1 * tolerance)
    generators = [generator.declared(norm=norm) for generator in generators]

    # Amplifying multiplies the cost by a few times the gain, and not amplifying by e^α later.
    alpha, raw = max(1.5 * norm, 0.5), generators[0].alpha
    if raw > alpha and raw - alpha > math.log(5 * raw / alpha):
        generators = [
            amplified(g, alpha, 0.08 * s) for g, s in zip(generators, shares, strict=True)
        ]
    return TimeOrdered(generators).declared(extra_error=clock_error)


class GeneratorSeries:
    """e^(−tL/2) U e^(tL/2) on [0, 1] as a Chebyshev series in u = 2t − 1, to about ``tolerance``.

    Its orders fall four times faster than the Taylor ones, so far fewer terms survive pruning.
    """

    def __init__(self, generator: Paulis, start: Paulis, tolerance: float) -> None:
        orders, self.error = expand(generator, start, tolerance)
        self.words, rows = distinct_words(orders)
        count = len(orders)
        taylor = np.zeros((count, len(self.words)), dtype=complex)
        degrees = np.repeat(np.arange(count), [len(part) for part in orders])
        np.add.at(taylor, (degrees, rows), np.concatenate([part.coefficients for part in orders]))
        to_chebyshev, self._to_powers = _changes_of_basis(count)
        self._series = to_chebyshev @ taylor

    def powers(self, tolerance: float) -> tuple[list[Paulis], float]:
        """The coefficients of the powers of u, pruned to ``tolerance``; and the error."""
        keep, dropped = largest(np.abs(self._series), tolerance - self.error)
        # Later calls prune harder, and can start from what is left.
        words = np.flatnonzero(keep.any(axis=0))
        self.words, self._series = self.words[words], (self._series * keep)[:, words]
        self.error += dropped
        rows = self._to_powers @ self._series
        return [self.words.with_coefficients(row)[row != 0] for row in rows], self.error


@cache
def _changes_of_basis(count: int) -> np.ndarray:
    """From powers of t to Chebyshev polynomials of u, and from those to powers of u."""
    changes = np.zeros((2, count, count))
    for n, unit in enumerate(np.eye(count)):
        changes[0, : n + 1, n] = chebyshev.chebpow([0.5, 0.5], n, maxpower=None)
        changes[1, : n + 1, n] = chebyshev.cheb2poly(unit)
    return changes


def _expanded(
    after: Paulis, change: Paulis, norm: float, shares: list[float], clock_tolerance: float
) -> tuple[list[Encoding], float]:
    series = GeneratorSeries(after, change, 0.5 * shares[0])
    pruned = [series.powers(share) for share in shares]
    sizes = np.array([part.one_norm for part in pruned[0][0]])
    n = np.arange(len(sizes))
    bits, error = clock_bits_for((norm, 2 * n @ sizes, 4 * n * (n - 1) @ sizes), clock_tolerance)
    return [TimePolynomial(parts, bits).declared(extra_error=e) for parts, e in pruned], error


def _coherent(
    after: Paulis, change: Paulis, norm: float, shares: list[float], clock_tolerance: float
) -> tuple[list[Encoding], float]:
    graph = CommutatorGraph(after, change)
    orders = [graph.order_for(share) for share in shares]
    sizes = graph.weights(orders[0] + 2)
    n = np.arange(len(sizes))
    bits, error = clock_bits_for((norm, n @ sizes, n * (n - 1) @ sizes), clock_tolerance)
    return [CoherentCommutators(graph, order, max(bits, 1)) for order in orders], error


def check_change(change: Paulis) -> None:
    """Refuse a generator that is too large already at t = 0."""
    if change.one_norm > MAX_GENERATOR_NORM:
        _check_generator(change.norm)


def _check_generator(norm: float) -> None:
    if norm > MAX_GENERATOR_NORM:
        raise AccuracyError(
            f"Deleting one site changes the reference by a generator of norm {norm:.3g}, and the "
            f"time-ordered series is limited to {MAX_GENERATOR_NORM:g}. Lower beta, or add fewer "
            'sites in one step, or use method="fitted".'
        )
