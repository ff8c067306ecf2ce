"""Every way to write a Hamiltonian gives the state of its dense matrix."""

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pennylane.pauli import PauliWord

from tests.reference import (
    chain,
    dense,
    gibbs_root,
    ising,
    purify,
    random_model,
    simulate,
    true_error,
)

X, Y, Z = qml.X, qml.Y, qml.Z
PLAIN = -1.0 * Z(0) @ Z(1) - Z(1) @ Z(2) - X(0) - X(1) - X(2)
WORDS = [Z(0) @ Z(1), Z(1) @ Z(2), X(0), X(1), X(2)]
FIELDS = X(0) + X(1) + X(2)
SPELLINGS = {
    "sum": qml.sum(*(qml.s_prod(-1, word) for word in WORDS)),
    "linear combination": qml.Hamiltonian([-1] * 5, WORDS),
    "dot": qml.dot([-1.0] * 5, WORDS),
    "nested": -2 * (0.5 * (Z(1) @ (Z(0) + Z(2))) + qml.s_prod(0.5, FIELDS)),
    "repeated": qml.dot([-0.25] * 20, WORDS * 4) + Y(0) - Y(0),
    "sentence": ising(chain(3)),
    "spin": qml.spin.transverse_ising("chain", [3], coupling=1.0, h=1.0),
    "hermitian": qml.Hermitian(dense(PLAIN, [2, 0, 1]), [2, 0, 1]),
    "hermitian product": -qml.Hermitian(np.diag([1, -1]), 1) @ (Z(0) + Z(2)) - FIELDS,
    "projector": qml.Hamiltonian(
        [-2, -2, -1, -1], [*(qml.Projector([b, b], [0, 1]) for b in (0, 1)), WORDS[1], FIELDS]
    ),
    "state projector": -2 * qml.Projector(np.ones(2) / np.sqrt(2), 0) + X(0) + PLAIN,
    "sparse": qml.SparseHamiltonian(PLAIN.sparse_matrix([0, 1, 2]), [0, 1, 2]),
    "complex": qml.dot([-1 + 0j] * 5, WORDS),
    "imaginary products": PLAIN + X(0) + 1j * Y(0) @ Z(0),
    "shifted": PLAIN + 1e12 * qml.I(0),
    "shift on another wire": PLAIN + 3.0 * qml.I("elsewhere"),
    "constant tensors": qml.dot(qml.numpy.array([-1.0] * 5, requires_grad=False), WORDS),
}


def prepared(operation):
    return simulate(operation.decomposition(), operation.wires)


@pytest.mark.parametrize("name", SPELLINGS)
def test_spelling_gives_the_plain_state(name):
    state = prepared(purify(SPELLINGS[name], 0.7, 3, method="exact", epsilon=1e-8))
    assert np.linalg.norm(state - gibbs_root(dense(PLAIN, range(3)), 0.7).ravel()) < 1e-8


def test_a_weak_term_of_a_matrix_is_kept():
    matrix = dense(X(0) + X(1) + 3e-9 * Z(0) @ Z(1), range(2))
    operation = purify(qml.Hermitian(matrix, [0, 1]), 1.0, 2, method="exact")
    assert min(abs(value) for value in operation.data) == pytest.approx(3e-9, rel=1e-6)


def test_a_matrix_that_is_hermitian_to_single_precision():
    unitary = qml.matrix(qml.exp(PLAIN + Y(1), 1j), [0, 1, 2]).astype(np.complex64)
    matrix = unitary * np.arange(8, dtype=np.float32) @ unitary.conj().T
    hamiltonian = qml.Hermitian(matrix, [0, 1, 2])
    assert true_error(purify(hamiltonian, 0.3, 3, method="exact"), hamiltonian, 0.3) <= 1e-2


def test_one_word_is_a_hamiltonian():
    for word in (PauliWord({0: "X", 1: "Y"}), X(0) @ Y(1)):
        assert true_error(purify(word, 1.0, 2), X(0) @ Y(1), 1.0) <= 1e-2


@settings(max_examples=15)
@given(st.permutations(["a", 7, ("x", 1), 2, -1]), st.integers(0, 100))
def test_wires_pair_by_position_whatever_their_labels(labels, seed):
    rng = np.random.default_rng(seed)
    hamiltonian = random_model(rng, chain(4)).map_wires(dict(enumerate(labels)))
    wires = [labels[i] for i in rng.permutation(5)]  # one of them is touched by no term
    operation = qml.GibbsPurification(hamiltonian, 0.8, wires, list("pqrst"), method="exact")
    assert true_error(operation, hamiltonian, 0.8, decomposed=False) <= 1e-2


@pytest.mark.parametrize("method", ["exact", "fitted"])
@pytest.mark.parametrize("beta", [0, -0.8, 1e-12, 3e-3, 1000, -1000, np.float32(2)])
def test_any_temperature(beta, method):
    hamiltonian = ising(chain(4), field=[1, 0.5, 0.8, 1.1])
    operation = purify(hamiltonian, beta, 4, method=method, epsilon=1e-4)
    assert true_error(operation, hamiltonian, beta) <= operation.estimated_error <= 1e-4


@pytest.mark.parametrize("hamiltonian", [qml.I(0), 0 * Z(0), qml.pauli.PauliSentence()])
def test_no_terms_give_bell_pairs(hamiltonian):
    operation = purify(hamiltonian, 1.0, 2)
    assert np.allclose(prepared(operation), np.eye(4).ravel() / 2)
    assert operation.gate_counts()["CNOT"] == 2
