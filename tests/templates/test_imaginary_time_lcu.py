"""ImaginaryTimeLCU against dense algebra."""

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pennylane_gibbs import AccuracyError, ImaginaryTimeLCU
from tests.encodings import dense
from tests.encodings.dense import sentence
from tests.encodings.simulation import simulated_block


def target(op, generator, operator, time=1.0):
    order = op.system_wires
    return dense.evolved(qml.matrix(generator, order), qml.matrix(operator, order), time)


def simulated(op, device="lightning.qubit"):
    assert len(op.wires) <= 20
    return op.alpha * simulated_block([op], op.wires, op.system_wires, op.system_wires, device)


@pytest.mark.parametrize("device", ["lightning.qubit", "default.qubit"])
def test_two_qubits_gate_by_gate(device):
    generator = (
        0.8 * qml.Z(0) @ qml.Z(1) - 0.6 * qml.X(0) + 0.3 * qml.Y(0) @ qml.X(1) + 0.2 * qml.Z(1)
    )
    operator = qml.X(0) + 0.5j * qml.Y(1) + (0.2 - 0.1j) * qml.Z(0) @ qml.Y(1)
    op = ImaginaryTimeLCU(generator, operator, epsilon=1e-4)
    block = simulated(op, device)
    assert dense.distance(block, target(op, generator, operator)) <= 1e-4
    assert dense.distance(block, op.block()) < 1e-10


def test_coherent_gate_by_gate():
    generator, operator = 0.3 * qml.Z(0) @ qml.Z(1) + 0.2 * qml.X(0), qml.Y(0) + 0.3j * qml.X(1)
    op = ImaginaryTimeLCU(generator, operator, -0.5, epsilon=1e-2, method="coherent")
    block = simulated(op)
    assert 1e-6 < dense.distance(block, target(op, generator, operator, -0.5)) <= op.error <= 1e-2
    assert dense.distance(block, op.block()) < 1e-10
    assert op.error_kind == "bound"


@settings(max_examples=30)
@given(
    st.integers(0, 2**32),
    st.sampled_from([1e-1, 1e-3, 1e-6, 1e-9]),
    st.sampled_from([("expanded", 3.0), ("coherent", 0.7)]),
    st.floats(-1, 1),
)
def test_random_operators(seed, epsilon, case, time):
    rng = np.random.default_rng(seed)
    generator = sentence({"XYZ": 0.01} | dense.random_terms(rng, 3, 6, case[1]), ["b", 7, "a"])
    operator = sentence(dense.random_terms(rng, 3, 3, 2.0, hermitian=False), ["a", "b", 7])
    op = ImaginaryTimeLCU(generator, operator, time, epsilon=epsilon, method=case[0])
    error = dense.distance(op.block(), target(op, generator, operator, time))
    assert error <= op.error + 1e-13
    assert op.error <= epsilon


def test_the_estimate_on_a_wide_system_covers_the_error():
    generator = dense.chain(9, {"XX": 0.3, "YY": 0.2, "ZZ": 0.4, "Z": 0.3})
    operator = {dense.placed("X", 4, 9): 1.0}
    op = ImaginaryTimeLCU(sentence(generator), sentence(operator), epsilon=1e-3)
    assert op.error_kind == "estimate"
    exact = dense.evolved(dense.matrix(generator), dense.matrix(operator))
    assert dense.distance(op.block(), exact) <= op.error <= 1e-3


@pytest.mark.parametrize("method", ["coherent", "expanded"])
def test_alpha_does_not_grow_with_the_chain(method):
    ops = [
        ImaginaryTimeLCU(sentence(dense.ising(size, 1.0)), qml.Z(size // 2), 0.25, method=method)
        for size in (6, 20, 60, 150)
    ]
    assert [op.alpha for op in ops] == pytest.approx([ops[0].alpha] * 4, rel=1e-3)
    assert ops[2].gate_counts() == ops[3].gate_counts()


@pytest.mark.parametrize("method", ["coherent", "expanded"])
@pytest.mark.parametrize(
    ("generator", "operator"),
    [
        (0.3 * qml.Z(0), qml.Z(0)),
        (0.3 * qml.Z(0), 2j * qml.I(0)),
        (0.3 * qml.Z(0), 0 * qml.X(0)),
        (0 * qml.Z(0), qml.X(1)),
        (1e6 * qml.I(0) + 0.1 * qml.X(0), qml.Projector([1], 0)),
        (qml.Hermitian(np.array([[0.1, 0.1j], [-0.1j, 0]]), "a"), qml.S("a")),
    ],
)
def test_special_cases(generator, operator, method):
    op = ImaginaryTimeLCU(generator, operator, epsilon=1e-2, method=method)
    matrix = qml.matrix(generator, op.system_wires)
    matrix = matrix - np.trace(matrix) / len(matrix) * np.eye(len(matrix))
    assert (
        dense.distance(simulated(op), dense.evolved(matrix, qml.matrix(operator, op.system_wires)))
        < 1e-2
    )


def test_a_large_generator_that_commutes():
    op = ImaginaryTimeLCU(100 * (qml.Z(0) @ qml.Z(1) + qml.X(0) @ qml.X(1)), qml.Y(0) @ qml.Y(1))
    assert dense.distance(op.block(), dense.matrix({"YY": 1})) < 1e-12


@pytest.mark.parametrize(
    ("arguments", "options", "error", "message"),
    [
        ((1j * qml.Z(0), qml.X(0)), {}, ValueError, "generator must be Hermitian"),
        ((qml.Z(0), np.eye(2)), {}, TypeError, "operator must be a PennyLane operator"),
        ((qml.Z(0), qml.X(0), np.nan), {}, ValueError, "time must be finite"),
        ((qml.Z(0), qml.X(0)), {"epsilon": 0}, ValueError, "epsilon must be positive"),
        ((qml.Z(0), qml.X(0)), {"method": "qsvt"}, ValueError, "method must be one of"),
        ((qml.Z(0), qml.X(0)), {"work_wires": []}, ValueError, "needs 1 work wires"),
        ((qml.Z(0), qml.X(0)), {"work_wires": [0, 1]}, ValueError, "overlap"),
        ((qml.Z(0), qml.X(0)), {"epsilon": 1e-17}, AccuracyError, "larger epsilon"),
        ((qml.Z(0), qml.X(0), 500.0), {}, AccuracyError, "does not converge.*Shorten the time"),
        (
            (qml.Z(0) + qml.X(0), qml.X(0), 1.5),
            {"method": "coherent"},
            AccuracyError,
            "does not converge.*Shorten the time",
        ),
    ],
)
def test_bad_input(arguments, options, error, message):
    with pytest.raises(error, match=message):
        ImaginaryTimeLCU(*arguments, **options)
