"""CorrectionFactor against dense algebra."""

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pennylane_gibbs import AccuracyError, CorrectionFactor, ImaginaryTimeLCU
from pennylane_gibbs.encodings import correction_factor
from pennylane_gibbs.encodings.pauli_sum import PauliSum
from tests.encodings import dense
from tests.encodings.dense import sentence
from tests.encodings.simulation import simulated_block
from tests.reference import encoded_step


def target(reference, correction, inverse):
    factor = dense.factor(reference, correction)
    return np.linalg.inv(factor) if inverse else factor


def error_of(op, reference, correction, inverse):
    matrices = (qml.matrix(part, op.system_wires) for part in (reference, correction))
    return dense.distance(op.block(), target(*matrices, inverse))


@pytest.mark.parametrize("inverse", [False, True])
def test_one_qubit_gate_by_gate(inverse):
    reference, correction = 1.5 * qml.Z(0) + 0.5 * qml.X(0), 0.25 * qml.X(0) + 0.1 * qml.Y(0)
    op = CorrectionFactor(reference, correction, inverse=inverse, epsilon=1e-2)
    assert len(op.wires) <= 20
    block = op.alpha * simulated_block([op], op.wires, [0], [0])
    assert (
        dense.distance(block, target(qml.matrix(reference), qml.matrix(correction), inverse))
        <= 1e-2
    )
    assert dense.distance(block, op.block()) < 1e-9
    # The answer for commuting operators would not pass.
    naive = dense.power(np.eye(2) + qml.matrix(correction), 0.5 if inverse else -0.5)
    assert dense.distance(block, naive) > 5e-2


@settings(max_examples=12)
@given(st.integers(0, 2**32), st.sampled_from([1e-1, 1e-3, 1e-5]), st.booleans())
def test_random_operators(seed, epsilon, inverse):
    rng = np.random.default_rng(seed)
    reference = {"XZ": 0.01} | dense.random_terms(rng, 2, 5, rng.uniform(0, 5))
    correction = dense.random_terms(rng, 2, 6, 1.0)
    scale = rng.uniform(0, 0.7) / np.linalg.norm(dense.matrix(correction), 2)
    correction = {word: scale * c for word, c in correction.items()}
    exact = target(dense.matrix(reference), dense.matrix(correction), inverse)

    op = CorrectionFactor(
        sentence(reference), sentence(correction), inverse=inverse, epsilon=epsilon
    )
    assert dense.distance(op.block(), exact) == pytest.approx(op.error, abs=1e-11)
    assert op.error <= epsilon

    # On wide systems nothing is measured, and this bound is all there is.
    x = dense.paulis(correction)
    encoded = PauliSum(x).declared(norm=x.norm)
    bounded = correction_factor.correction_factor(
        dense.paulis(reference), encoded, inverse, epsilon
    )
    block = bounded.block()
    block = block if len(block) == 4 else block * np.eye(4)
    assert dense.distance(block, exact) <= bounded.error <= epsilon


@pytest.mark.parametrize("inverse", [False, True])
@pytest.mark.parametrize(
    ("reference", "correction"),
    [
        (0 * qml.Z(0), 0.3 * qml.X(0)),
        (qml.Z(0), 0 * qml.X(0)),
        (qml.Z("a"), -0.4 * qml.I("a")),
        (qml.Z(1), 0.3 * qml.X(0)),
        (8 * qml.Z(0) + qml.X(0), 0.3 * qml.X(0)),
        (qml.Z(0), 0.9 * qml.X(0)),
        (qml.Z(0), 0.45 * (qml.X(0) + qml.Y(0) + qml.Z(0))),
    ],
)
def test_special_cases(reference, correction, inverse):
    op = CorrectionFactor(reference, correction, inverse=inverse)
    assert error_of(op, reference, correction, inverse) <= 1e-3
    assert op.alpha < 100


def test_a_wide_system_meets_its_bound():
    reference, correction = sentence(dense.ising(7, 0.3)), sentence(dense.chain(7, {"XY": 0.02}))
    op = CorrectionFactor(reference, correction)
    assert op.error_kind == "bound"
    assert error_of(op, reference, correction, False) <= op.error <= 1e-3


def test_an_encoded_correction():
    terms = dense.ising(4, 0.4) | {"IXYI": 0.1}
    step = encoded_step(sentence(terms), [2], [1], ["p"], epsilon=0.1, reference_window=1)
    for kept, reference, correction in zip(
        [[2], [2, 1]], step.references, step.corrections(1e-4), strict=True
    ):
        assert correction.system_wires.tolist() == kept
        matrix, x = qml.matrix(reference, kept), correction.block()
        assert np.linalg.norm(x, 2) > 0.01
        half = dense.expm(-matrix / 2)
        state = half @ (np.eye(len(x)) + x) @ half
        assert (
            dense.distance(state / np.trace(state), dense.marginal(dense.matrix(terms), kept))
            < 1e-4
        )

        op = CorrectionFactor(reference, correction, inverse=True)
        assert dense.distance(op.block(), target(matrix, x, True)) <= op.error <= 1e-3
        with pytest.raises(AccuracyError, match="errors of the inputs"):
            CorrectionFactor(reference, correction, epsilon=1e-6)


@pytest.mark.parametrize(
    ("arguments", "options", "error", "message"),
    [
        ((qml.Z(0), qml.X(0)), {}, AccuracyError, "‖X‖ < 1.*Scale it down"),
        ((qml.Z(0), 0.9999 * qml.X(0)), {}, AccuracyError, "Neumann series converges too slowly"),
        ((1e4 * qml.Z(0), 0.1 * qml.X(0)), {}, AccuracyError, "Lower beta"),
        ((qml.Z(0), 0.1 * qml.X(0)), {"epsilon": 1e-15}, AccuracyError, "out of reach"),
        ((1j * qml.Z(0), 0.1 * qml.X(0)), {}, ValueError, "reference must be Hermitian"),
        ((qml.Z(0), 0.1j * qml.X(0)), {}, ValueError, "correction must be Hermitian"),
        ((qml.Z(0), 0.1 * qml.X(0)), {"inverse": "no"}, TypeError, "True or False"),
        ((qml.Z(0), 0.1 * qml.X(0)), {"work_wires": [1, 2]}, ValueError, r"needs \d+ work wires"),
    ],
)
def test_bad_input(arguments, options, error, message):
    with pytest.raises(error, match=message):
        CorrectionFactor(*arguments, **options)


def test_an_encoding_that_is_not_hermitian_is_refused():
    with pytest.raises(ValueError, match="correction must be Hermitian"):
        CorrectionFactor(qml.Z(0), ImaginaryTimeLCU(qml.Z(0), 0.1 * qml.X(0)))
