"""Blocks are what the circuits realise, so their errors fall as the theory says, and no faster."""

import math
from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial.chebyshev import chebval
from scipy.linalg import expm

from pennylane_gibbs.encodings import phases
from pennylane_gibbs.encodings.amplification import amplified
from pennylane_gibbs.encodings.coherent_commutators import CoherentCommutators
from pennylane_gibbs.encodings.commutator_graph import CommutatorGraph
from pennylane_gibbs.encodings.correction_factor import NeumannIntegral
from pennylane_gibbs.encodings.evolution import GeneratorSeries, evolution
from pennylane_gibbs.encodings.linear_combination import LinearCombination
from pennylane_gibbs.encodings.pauli_sum import PauliSum
from pennylane_gibbs.encodings.polynomial import Polynomial
from pennylane_gibbs.encodings.quadrature import Quadrature
from pennylane_gibbs.encodings.sorting import comparators
from pennylane_gibbs.encodings.time_ordered import TimeOrdered
from pennylane_gibbs.encodings.time_polynomial import TimePolynomial
from pennylane_gibbs.model.errors import AccuracyError
from tests.encodings import dense
from tests.encodings.dense import paulis

REFERENCE, CORRECTION = {"Z": 1.2, "X": 0.7}, {"X": 0.2, "Y": 0.15, "I": -0.05}


def slope(x, errors):
    return np.polyfit(x, np.log(errors), 1)[0]


def test_commutator_series_falls_geometrically_under_its_bound():
    generator, operator = dense.ising(4, 0.3), {"IZII": 1.0, "IIXY": 0.5j}
    exact = dense.evolved(dense.matrix(generator), dense.matrix(operator))
    graph = CommutatorGraph(paulis(generator), paulis(operator))
    encodings = [CoherentCommutators(graph, order) for order in range(2, 9)]
    errors = [dense.distance(encoding.block(), exact) for encoding in encodings]
    assert all(error <= e.error for error, e in zip(errors, encodings, strict=True))
    assert all(0 < later < graph.rate * earlier for earlier, later in pairwise(errors))


def _dyson_error(order, bits):
    before, after = {"ZZ": 0.8, "XI": 0.6, "IY": 0.5}, {"XI": 0.7, "ZI": 0.3}
    change = (paulis(before) - paulis(after)) * 0.5
    parts, _ = GeneratorSeries(paulis(after), change, 1e-12).powers(0)
    block = TimeOrdered([TimePolynomial(parts, bits)] * order).block()
    return dense.distance(block, expm(-dense.matrix(before) / 2) @ expm(dense.matrix(after) / 2))


def test_dyson_series_falls_factorially():
    errors = np.array([_dyson_error(order, 9) for order in range(1, 6)])
    scaled = errors * [math.factorial(order + 1) for order in range(1, 6)]
    assert np.all((scaled[1:] / scaled[:-1] > 0.35) & (scaled[1:] / scaled[:-1] < 0.7))


def test_clock_is_of_second_order():
    errors = [_dyson_error(12, bits) for bits in range(2, 7)]
    assert slope(range(2, 7), errors) == pytest.approx(-np.log(4), rel=0.02)


@pytest.mark.parametrize("method", ["expanded", "coherent"])
@settings(max_examples=6)
@given(seed=st.integers(0, 2**32), tolerance=st.sampled_from([1e-2, 1e-4, 1e-6]))
def test_evolution_meets_its_tolerance(method, seed, tolerance):
    rng = np.random.default_rng(seed)
    before, after = dense.random_terms(rng, 3, 8, 1.5), dense.random_terms(rng, 3, 4, 0.6)
    encoding = evolution(paulis(before), paulis(after), tolerance, method)
    exact = expm(-dense.matrix(before) / 2) @ expm(dense.matrix(after) / 2)
    assert dense.distance(encoding.block(), exact) <= encoding.error <= tolerance


def test_a_generator_with_a_large_alpha_is_amplified_before_the_dyson_series():
    before = dense.random_terms(np.random.default_rng(0), 4, 200, 14.0)
    encoding = evolution(paulis(before), paulis({"ZIII": 0.1}), 1e-2, "expanded")
    assert all(isinstance(generator, Polynomial) for generator in encoding.generators)
    exact = expm(-dense.matrix(before) / 2) @ expm(dense.matrix({"ZIII": 0.05}))
    assert dense.distance(encoding.block(), exact) <= encoding.error <= 1e-2


def _factor_error(inverse, step, reach, order=20, tolerance=1e-6):
    nodes = step * np.arange(-int(reach / step), int(reach / step) + 1)
    correction = PauliSum(paulis(CORRECTION)).declared(norm=0.3)
    rule = Quadrature(nodes, step, order, 0.0)
    encoding = NeumannIntegral(paulis(REFERENCE), correction, rule, inverse, tolerance)
    exact = dense.factor(dense.matrix(REFERENCE), dense.matrix(CORRECTION))
    error = dense.distance(encoding.block(), np.linalg.inv(exact) if inverse else exact)
    return error, encoding


@pytest.mark.parametrize("inverse", [False, True])
class TestCorrectionFactor:
    def test_neumann_series_falls_as_the_norm_of_x(self, inverse):
        orders = [2, 4, 6]
        errors = [_factor_error(inverse, 0.8, 12, order)[0] for order in orders]
        assert 0.18 < np.exp(slope(orders, errors)) < 0.3

    def test_trapezoid_rule_falls_exponentially_with_the_nodes(self, inverse):
        steps = np.array([2.0, 1.2, 0.8])
        errors = [_factor_error(inverse, step, 14)[0] for step in steps]
        # The poles of the integrand are π/2 from the real axis, which gives e^(−π²/h).
        assert slope(1 / steps, errors) == pytest.approx(-(np.pi**2), rel=0.2)

    def test_range_of_the_nodes_falls_as_the_tail_of_sech(self, inverse):
        reaches = [3.21, 4.81, 6.41]
        errors = [_factor_error(inverse, 0.8, reach)[0] for reach in reaches]
        assert slope(reaches, errors) == pytest.approx(-1, rel=0.05)

    def test_polynomials_fall_geometrically_with_the_degree(self, inverse):
        tolerances = (1e-2, 1e-4, 1e-6, 1e-8, 1e-11)
        *rough, fine = (_factor_error(inverse, 1.0, 2, tolerance=t)[1] for t in tolerances)
        errors = [dense.distance(encoding.block(), fine.block()) for encoding in rough]
        degrees = [encoding.left.degree for encoding in rough]
        # Bernstein's ellipse through the nearest pole, at x = iπ/α.
        rate = np.arcsinh(np.pi / paulis(REFERENCE).one_norm)
        assert slope(degrees, errors) == pytest.approx(-rate, rel=0.2)


@pytest.mark.parametrize(("gain", "floor"), [(1.4, 0.0), (5.0, 0.0), (5.0, 0.44), (60.0, 0.0)])
def test_amplification_meets_its_tolerance_at_a_growing_degree(gain, floor):
    terms = {"X": 0.45, "Z": 0.002j, "I": 0.003}
    padded = [
        ((1 + 1.5 * gain) / 2, PauliSum(paulis(terms))),
        ((1 - 1.5 * gain) / 2, PauliSum(paulis(terms))),
    ]
    base = LinearCombination(*padded).declared(norm=0.455)
    sizes = []
    for tolerance in (1e-2, 1e-5, 1e-9):
        encoding = amplified(base, 0.68, tolerance, floor)
        assert encoding.alpha == 0.68
        assert (
            dense.distance(encoding.block(), dense.matrix(terms))
            <= encoding.error
            <= 1.01 * tolerance
        )
        sizes.append(encoding.size)
    assert sizes[0] < sizes[1] < sizes[2]


@settings(max_examples=20)
@given(st.integers(0, 2**32), st.integers(0, 60))
def test_qsvt_applies_its_polynomial_to_the_singular_values(seed, degree):
    rng = np.random.default_rng(seed)
    coefficients = rng.normal(size=degree + 1)
    coefficients[(degree + 1) % 2 :: 2] = 0
    coefficients *= 0.97 / np.abs(chebval(np.cos(np.linspace(0, np.pi, 4000)), coefficients)).max()
    terms = {"XZ": 0.1} | dense.random_terms(rng, 2, 5, 1.0, hermitian=False)
    left, values, right = np.linalg.svd(dense.matrix(terms) / sum(map(abs, terms.values())))
    expected = (left if degree % 2 else right.conj().T) * chebval(values, coefficients) @ right
    assert (
        dense.distance(Polynomial(PauliSum(paulis(terms)), coefficients).block(), expected) < 1e-10
    )


def test_wrong_phases_are_caught(monkeypatch):
    solver = phases._library_phases
    monkeypatch.setattr(phases, "_library_phases", lambda series: solver(series) + 1e-9)
    with pytest.raises(AccuracyError, match="miss it by"):
        phases.solve_phases(np.array([0, 0.5, 0, 0.3]))


def test_a_polynomial_that_touches_one_is_refused_before_the_solver_takes_memory():
    with pytest.raises(AccuracyError, match="Scale it down"):
        phases.solve_phases(np.array([0, 0, 0, 1 - 1e-9]))


@pytest.mark.parametrize("count", range(1, 12))
def test_sorting_network_sorts(count):
    # A network that sorts every list of bits sorts every list.
    rows = np.array(list(product([0, 1], repeat=count)))
    for i, j in comparators(count):
        rows[:, [i, j]] = np.sort(rows[:, [i, j]], axis=1)
    assert (np.diff(rows, axis=1) >= 0).all()
