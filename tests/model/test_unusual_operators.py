"""Operators whose Pauli sentence PennyLane gets wrong, or that are too large to expand."""

import itertools

import numpy as np
import pennylane as qml
import pytest
from pennylane import X, Y, Z
from pennylane.pauli import PauliSentence, PauliWord

import pennylane_gibbs as gibbs
from pennylane_gibbs.model.operators import pauli_sentence
from tests.reference import dense, purify

TURNED = qml.change_op_basis(qml.SX(0), Y(0))
SX = np.array([[1 + 1j, 1 - 1j], [1 - 1j, 1 + 1j]]) / 2
MATRIX = SX.conj().T @ np.array([[0, -1j], [1j, 0]]) @ SX


def test_a_change_of_basis():
    assert gibbs.thermal_expval(TURNED, 1.0, Z(0)).values == pytest.approx(np.tanh(1))
    assert gibbs.thermal_expval(Z(0), 1.0, TURNED).values == pytest.approx(np.tanh(1))


@pytest.mark.parametrize(
    ("operator", "expected"),
    [
        (2 * TURNED + X(0), 2 * MATRIX + X(0).matrix()),
        (qml.Hamiltonian([0.5], [TURNED]), MATRIX / 2),
        (qml.prod(TURNED, Z(0)), MATRIX @ Z(0).matrix()),
        (qml.adjoint(TURNED), MATRIX),
        (qml.pow(TURNED, 3), MATRIX),
        (qml.change_op_basis(qml.RY(np.pi / 2, 0), Z(0)), -X(0).matrix()),
    ],
)
def test_a_change_of_basis_inside_arithmetic(operator, expected):
    assert np.allclose(dense(pauli_sentence(operator, "H"), [0]), expected)


def test_a_torch_coefficient_that_was_changed_in_place():
    coefficients = pytest.importorskip("torch").tensor([1.0, 0.5])
    hamiltonian = qml.Hamiltonian(coefficients, [Z(0), X(1)])
    coefficients[0] = -2.0
    assert gibbs.thermal_expval(hamiltonian, 1.0, Z(0)).values == pytest.approx(np.tanh(2))


def test_single_precision_may_leave_an_imaginary_part():
    word = PauliWord({0: "Z"})
    assert pauli_sentence(PauliSentence({word: np.complex64(1 + 1e-8j)}), "H") == {word: 1.0}
    for value in (1 + 1e-8j, np.complex64(1 + 1e-4j)):
        with pytest.raises(ValueError, match="Hermitian"):
            pauli_sentence(PauliSentence({word: value}), "H")


def test_bosons_are_sent_to_a_mapping():
    number = qml.BoseSentence({qml.BoseWord({(0, 0): "+", (1, 0): "-"}): 1.0})
    with pytest.raises(TypeError, match=r"qml\.binary_mapping"):
        purify(number, 1.0, 2)


def test_a_product_of_many_projectors_is_refused():
    for wires in (range(40), [*range(40), 0]):
        with pytest.raises(ValueError, match="expands to more than 262,144"):
            purify(qml.prod(*(qml.Projector([1], wire) for wire in wires)), 1.0, 40)


def test_too_many_terms_are_refused(monkeypatch):
    monkeypatch.setattr("pennylane_gibbs.model.operators.MAX_TERMS", 100)
    monkeypatch.setattr("pennylane_gibbs.model.system.MAX_TERMS_PER_WIRE", 100)
    supports = itertools.combinations(range(26), 3)
    terms = {PauliWord(dict.fromkeys(s, letter)): 0.1 for s in supports for letter in "XZ"}
    with pytest.raises(ValueError, match="5,200 terms on 26 wires"):
        purify(PauliSentence(terms), 1.0, 26)
