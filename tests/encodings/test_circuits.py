"""Every construction, gate by gate, against its own block and its declared gate counts."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pennylane_gibbs.encodings.adjoint import Adjoint
from pennylane_gibbs.encodings.amplification import amplified
from pennylane_gibbs.encodings.clock import Clock
from pennylane_gibbs.encodings.coherent_commutators import CoherentCommutators
from pennylane_gibbs.encodings.commutator_graph import CommutatorGraph
from pennylane_gibbs.encodings.contraction import BellPairs
from pennylane_gibbs.encodings.correction import ReflectedGram, gram_correction
from pennylane_gibbs.encodings.correction_factor import NeumannIntegral
from pennylane_gibbs.encodings.exact_amplification import ExactAmplification
from pennylane_gibbs.encodings.linear_combination import LinearCombination
from pennylane_gibbs.encodings.pauli_sum import PauliSum, identity
from pennylane_gibbs.encodings.polynomial import Polynomial
from pennylane_gibbs.encodings.polynomial_family import PolynomialFamily
from pennylane_gibbs.encodings.product import Product
from pennylane_gibbs.encodings.quadrature import Quadrature
from pennylane_gibbs.encodings.time_ordered import TimeOrdered
from pennylane_gibbs.encodings.time_polynomial import TimePolynomial
from tests.encodings import dense
from tests.encodings.dense import paulis
from tests.encodings.simulation import assert_realises_block


def encode(**terms):
    return PauliSum(paulis(terms))


def skew():
    return encode(XY=0.3, ZI=-0.4j, II=0.2 + 0.1j, YZ=-0.25, IX=0.15j)


def small():
    return encode(X=0.5, Y=0.3j)


def w_map(site=1, partner=2):
    terms = {"II": 1.0, "ZZ": 0.1, "XY": 0.05j}
    factor = PauliSum(paulis({"I" * (site - 1) + word: c for word, c in terms.items()}))
    return Product(factor, BellPairs([site], [partner]))


def coherent(generator, operator, order, clock_bits=0):
    return CoherentCommutators(
        CommutatorGraph(paulis(generator), paulis(operator)), order, clock_bits
    )


def timed(clock_bits):
    return TimePolynomial([paulis({"X": 0.4}), paulis({"Z": 0.3j})], clock_bits)


def integral(correction, order, inverse, reference=None):
    rule = Quadrature(np.array([-1.5, 0.0, 1.5]), 1.5, order, 0.0)
    return NeumannIntegral(
        paulis(reference or {"Z": 0.7, "X": 0.4}), correction, rule, inverse, 0.01
    )


FAMILY = np.array([[0.1, 0.5, -0.2], [0.3, -0.1, 0.4], [-0.6, 0.2, 0.1]])
CONSTRUCTIONS = {
    "pauli sum": skew,
    "one word": lambda: encode(XY=-0.5j),
    "one number": lambda: encode(I=0.3 - 0.2j),
    "zero": lambda: PauliSum(paulis({})),
    "combination": lambda: LinearCombination((0.5j, skew()), (-2, small()), (0.3 + 1j, identity())),
    "rescaling": lambda: LinearCombination((-2j, w_map())),
    "product": lambda: Product(skew(), small(), encode(Z=1), skew(), small(), Adjoint(skew())),
    "adjoint of a map": lambda: Adjoint(w_map()),
    "degree 0": lambda: Polynomial(skew(), [0.7]),
    "degree 1": lambda: Polynomial(skew(), [0, -0.7]),
    "degree 4": lambda: Polynomial(skew(), [0.1, 0, -0.3, 0, 0.4], alpha=2.0),
    "degree 5": lambda: Polynomial(skew(), [0, 0.2, 0, -0.3, 0, 0.4]),
    "degree 3 of a map": lambda: Polynomial(w_map(), [0, 0.5, 0, -0.4]),
    "degree 3 of an adjoint": lambda: Polynomial(Adjoint(w_map()), [0, 0.5, 0, -0.4]),
    "amplified": lambda: amplified(
        LinearCombination((2, small()), (-1.8, small())).declared(norm=0.16), 0.8, 1e-3
    ),
    "amplified in time": lambda: Polynomial(timed(1), [0, 0.5, 0, -0.4]),
    "exact amplification, 3 calls": lambda: ExactAmplification(w_map()),
    "exact amplification, 5 calls": lambda: ExactAmplification(
        LinearCombination((1.7, encode(X=1)), (-0.7, encode(X=1, Z=0.01)))
    ),
    "family": lambda: PolynomialFamily(encode(X=0.5, Y=-0.3, Z=0.2), FAMILY, [-2, -1]),
    "family of one word": lambda: PolynomialFamily(encode(Y=-0.3), FAMILY[:2], [-1]),
    "clock": lambda: Clock(3, centred=False),
    "polynomial in time": lambda: TimePolynomial(
        [paulis({"X": 0.4, "Z": 0.1}), paulis({}), paulis({"Y": 0.3j})], 2
    ),
    "coherent, order 0": lambda: coherent({"Z": 0.2}, {"X": 1, "Y": 0.5j}, 0),
    "coherent, order 3": lambda: coherent({"ZZ": 0.2, "XI": -0.3}, {"ZI": 1, "YX": 0.5j}, 3),
    "coherent, order 4": lambda: coherent({"Z": 0.2, "X": -0.3}, {"Y": 1}, 4),
    "coherent, four words": lambda: coherent(
        {"ZZ": 0.2, "XI": -0.3, "IY": 0.1, "YI": 0.1}, {"ZX": 1}, 2
    ),
    "coherent, looked up": lambda: coherent(dense.ising(3, 0.2), {"IXI": 1j}, 2),
    "coherent in time": lambda: coherent({"Z": 0.2, "X": -0.3}, {"Y": 1}, 2, clock_bits=1),
    "taylor": lambda: TimeOrdered([small()] * 3),
    "dyson, two clock bits": lambda: TimeOrdered([timed(2)] * 2),
    "dyson, order 3": lambda: TimeOrdered([timed(1)] * 3),
    "dyson, coarser calls": lambda: TimeOrdered([timed(1), encode(IY=0.4), timed(1)]),
    "bell pairs": lambda: BellPairs([0, 1], [3, 2]),
    "gram": lambda: ReflectedGram(w_map()),
    "correction": lambda: gram_correction(Product(w_map(2, 3), w_map(1, 4))),
    "factor": lambda: integral(encode(X=0.2, Y=0.1), 2, inverse=False),
    "inverse factor": lambda: integral(encode(X=0.2, Y=0.1), 2, inverse=True),
    "factor of an encoded correction": lambda: integral(
        gram_correction(w_map()).declared(norm=0.1), 1, inverse=False, reference={"X": 0.5}
    ),
}


@pytest.mark.parametrize("use", ["plain", "controlled", "controlled adjoint"])
@pytest.mark.parametrize("name", CONSTRUCTIONS)
def test_gates_realise_the_block(name, use):
    encoding = CONSTRUCTIONS[name]()
    assert_realises_block(Adjoint(encoding) if "adjoint" in use else encoding, "controlled" in use)


def test_labels_are_looked_up_when_there_are_many():
    assert CONSTRUCTIONS["coherent, looked up"]().neighbours.slot_bits > 0


def _expression(rng, depth):
    """A random encoding on two sites, and the matrix that it should have."""
    kind = rng.integers(4) if depth else 0
    if kind == 0:
        terms = {"XZ": 0.1} | dense.random_terms(rng, 2, rng.integers(1, 4), 1.0, hermitian=False)
        return PauliSum(paulis(terms)), dense.matrix(terms)
    a, left = _expression(rng, depth - 1)
    if kind == 1:
        return Adjoint(a), left.conj().T
    b, right = _expression(rng, depth - 1)
    if kind == 2:
        return Product(a, b), left @ right
    return LinearCombination((0.5j, a), (-0.7, b)), 0.5j * left - 0.7 * right


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.booleans())
def test_random_expressions(seed, controlled):
    encoding, expected = _expression(np.random.default_rng(seed), 3)
    assert dense.distance(encoding.block(), expected) < 1e-12
    assert np.linalg.norm(expected, 2) <= encoding.norm + 1e-12 <= encoding.alpha + 2e-12
    assert_realises_block(encoding, controlled)
