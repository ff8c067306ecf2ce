"""The product E = e^(−L/2) e^(L′/2) for neighbouring references (``cr:prop:E``)."""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from ..model.errors import AccuracyError
from .amplification import amplified
from .clock import Clock
from .coherent_commutators import CoherentCommutators
from .commutator_graph import CommutatorGraph
from .commutator_series import expand
from .encoding import Encoding
from .linear_combination import LinearCombination
from .pauli_sum import PauliSum, identity
from .paulis import Paulis, distinct_words, largest
from .product import Product
from .time_ordered import TimeOrdered, clock_bits_for, order_for

#: α of the Dyson series is about e^‖G‖, and past this no amplification recovers it.
MAX_GENERATOR_NORM = 10.0


def evolution(before: Paulis, after: Paulis, tolerance: float, method: str) -> Encoding:
    """e^(−before/2) e^(after/2), from its generator G(t) = ½ e^(−tL′/2) (L − L′) e^(tL′/2)."""
    change = (before - after) * 0.5
    if not len(change):
        return identity()
    check_generator(change.norm)
    rough, rough_error = _centred_series(after, change, 0.02 * change.one_norm)
    norm = rough[0].norm + sum(part.one_norm for part in rough[1:]) + rough_error
    check_generator(norm)
    # The generator's terms are the cost, so it gets the largest share of the tolerance.
    build = _expanded if method == "expanded" else _coherent
    generator, clock_error = build(
        after, change, norm, 0.6 * tolerance / math.exp(norm), 0.1 * tolerance
    )
    generator = generator.declared(norm=min(norm, generator.norm))

    # Amplifying multiplies the cost by a few times the gain, and not amplifying by e^α later.
    alpha = max(2 * norm, 0.5)
    if generator.alpha - alpha > math.log(6 * generator.alpha / alpha):
        generator = amplified(generator, alpha, 0.05 * tolerance / math.exp(norm))
    spent = clock_error + math.exp(generator.norm) * math.expm1(generator.error)
    order = order_for(generator.norm + generator.error, max(tolerance - spent, 0.2 * tolerance))
    return TimeOrdered(generator, order).declared(extra_error=clock_error)


def time_polynomial(parts: list[Paulis], clock_bits: int) -> Encoding:
    """Σ uⁿ·parts[n] with u = 2t − 1, by Horner's rule. Without a clock, t is ½."""
    result: Encoding | None = None
    clock = Clock(clock_bits, centred=True) if clock_bits else None
    for part in reversed(parts if clock else parts[:1]):
        terms: list[tuple[complex, Encoding]] = [(1, PauliSum(part))] if len(part) else []
        if result is not None and clock is not None:
            terms.append((1, Product(clock, result)))
        if terms:
            result = LinearCombination(*terms)
    return result or PauliSum(parts[0])


def _expanded(
    after: Paulis, change: Paulis, norm: float, tolerance: float, clock_tolerance: float
) -> tuple[Encoding, float]:
    parts, error = _centred_series(after, change, tolerance)
    sizes, n = np.array([part.one_norm for part in parts]), np.arange(len(parts))
    derivatives = (norm + error, 2 * n @ sizes, 4 * n * (n - 1) @ sizes)
    bits, clock_error = clock_bits_for(derivatives, clock_tolerance)
    return time_polynomial(parts, bits).declared(norm=norm, extra_error=error), clock_error


def _coherent(
    after: Paulis, change: Paulis, norm: float, tolerance: float, clock_tolerance: float
) -> tuple[Encoding, float]:
    graph = CommutatorGraph(after, change)
    order = graph.order_for(tolerance)
    sizes, n = graph.weights(order), np.arange(order + 1)
    derivatives = (norm + tolerance, n @ sizes, n * (n - 1) @ sizes)
    bits, clock_error = clock_bits_for(derivatives, clock_tolerance)
    return CoherentCommutators(graph, order, max(bits, 1)), clock_error


def _centred_series(
    generator: Paulis, start: Paulis, tolerance: float
) -> tuple[list[Paulis], float]:
    """The evolved operator as a polynomial in u = 2t − 1, and an estimate of its error.

    It is pruned as a Chebyshev series, whose orders fall four times faster than the Taylor ones.
    """
    orders, error = expand(generator, start, 0.25 * tolerance)
    words, rows = distinct_words(orders)
    count = len(orders)
    taylor = np.zeros((count, len(words)), dtype=complex)
    degrees = np.repeat(np.arange(count), [len(part) for part in orders])
    np.add.at(taylor, (degrees, rows), np.concatenate([part.coefficients for part in orders]))

    to_chebyshev, to_powers = np.zeros((2, count, count))
    for n in range(count):
        to_chebyshev[: n + 1, n] = (Chebyshev([0.5, 0.5]) ** n).coef if n else 1
        to_powers[: n + 1, n] = Chebyshev.basis(n).convert(kind=Polynomial).coef
    series = to_chebyshev @ taylor
    keep, dropped = largest(np.abs(series), tolerance - error)
    powers = to_powers @ (series * keep)
    parts = [words.with_coefficients(row)[row != 0] for row in powers]
    return parts, error + dropped


def check_generator(norm: float) -> None:
    if norm > MAX_GENERATOR_NORM:
        raise AccuracyError(
            f"Deleting one site changes the reference by a generator of norm {norm:.3g}, and the "
            f"time-ordered series is limited to {MAX_GENERATOR_NORM:g}. Lower beta, or add fewer "
            'sites in one step, or use method="fitted".'
        )
