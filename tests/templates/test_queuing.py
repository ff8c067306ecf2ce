"""A Hamiltonian built inside a QNode adds no gate, and takes none of the user's away."""

import threading

import numpy as np
import pennylane as qml
import pytest
from pennylane import X, Y, Z

import pennylane_gibbs as gibbs
from tests.reference import dense, gibbs_density

pytestmark = pytest.mark.filterwarnings("error")

TERMS = [Z(0) @ Z(1), X(0), Z(1)]
OUTSIDE = qml.dot([-0.9, -0.5, -0.8], TERMS)
HOP = qml.FermiC(0) * qml.FermiA(1) + qml.FermiC(1) * qml.FermiA(0)
SPELLINGS = {
    "dot": lambda: qml.dot([-1, -0.5, -0.8], [Z(0) @ Z(1), X(0), Z(1)], pauli=True),
    "dot of multiples": lambda: qml.dot([0.4, 0.7], [-(X(0) @ X(1)), -Z(0)], pauli=True),
    "dot with a repeat": lambda: qml.dot([0.4, 0.3, 0.7], [X(0), X(0), Z(1)], pauli=True),
    "part outside": lambda: OUTSIDE.pauli_rep + qml.dot([0.3], [Y(1)], pauli=True),
    "spin": lambda: qml.spin.transverse_ising("chain", [2], coupling=1.0, h=1.0),
    "unitary spin": lambda: qml.spin.transverse_ising("chain", [2], coupling=1.0, h=0.0),
    "combinations": lambda: 2 * qml.Hamiltonian([0.3], [Z(0) @ Z(1)]) + X(0),
    "unitary combinations": lambda: qml.Hamiltonian([1.0], [X(0) @ Z(1)]) - X(1),
    "simplified": lambda: (X(0) @ X(1) + Z(0) + Z(0)).simplify(),
    "simplified product": lambda: (X(0) @ Y(0) @ Y(0) @ Z(1)).simplify(),
    "simplified power": lambda: ((X(0) + Z(1)) ** 2).simplify(),
    "unitary sentence": lambda: (0.6 * X(0) @ X(1) + 0.8 * Z(0)).pauli_rep,
    "word": lambda: qml.pauli.pauli_sentence(X(0) @ X(1)),
    "mapped": lambda: qml.map_wires(X("a") @ X("b") + 0.5 * Z("a"), {"a": 0, "b": 1}),
    "swapped": lambda: (X(0) @ X(1) + 0.5 * Z(0)).map_wires({0: 1, 1: 0}),
    "matrix of a sum": lambda: qml.Hermitian((X(0) @ X(1) + Z(0)).matrix(), [0, 1]),
    "sparse": lambda: qml.SparseHamiltonian((X(0) @ X(1) + Z(0)).sparse_matrix(), [0, 1]),
    "projectors": lambda: (qml.Projector([1], 0) @ qml.Projector([1], 1) + X(0)).simplify(),
    "terms": lambda: qml.Hamiltonian(*(X(0) @ X(1) + 0.5 * Z(0)).terms()),
    "fermions": lambda: qml.jordan_wigner(HOP),
    "pulse": lambda: qml.pulse.rydberg_interaction([[0, 0], [0, 12]])([], 0.0),
}
INFERRED = {
    "factors": lambda: qml.Hermitian(np.kron(X(0).matrix(), X(1).matrix()), [0, 1]),
    "unitary mapped": lambda: qml.map_wires(0.6 * X(0) @ X(1) + 0.8 * Z(0), {0: 1, 1: 0}),
}
GATES = {
    "minus X": lambda: -X(0),
    "X": lambda: X(0),
    "product": lambda: X(0) @ Z(1),
    "phase": lambda: 1j * Y(0),
    "unitary sum": lambda: 0.6 * X(0) + 0.8 * Z(0),
    "a term of H": lambda: qml.apply(TERMS[1]),
    "a product that is a term of H": lambda: qml.apply(TERMS[0]),
    "a multiple of a term of H": lambda: -TERMS[1],
    "Hermitian": lambda: qml.Hermitian(np.array([[0, 1], [1, 0]]), 0),
}


def state(hamiltonian, beta=1.0):
    return qml.GibbsPurification(hamiltonian, beta, [0, 1], [2, 3], method="exact")


def step(hamiltonian):
    return qml.PetzRecovery(hamiltonian, 1.0, [0], [4], [5], method="exact")


def names(function):
    return [item.name for item in qml.tape.make_qscript(function)()]


def check_density(spelling):
    @qml.qnode(qml.device("default.qubit", wires=4))
    def density():
        state(spelling())
        return qml.density_matrix([0, 1])

    assert np.allclose(density(), gibbs_density(dense(spelling(), [0, 1]), 1.0), atol=1e-7)


@pytest.mark.parametrize("name", SPELLINGS)
def test_a_state_from_any_spelling(name):
    check_density(SPELLINGS[name])


@pytest.mark.parametrize("name", INFERRED)
def test_what_is_only_inferred_gets_a_warning(name):
    with pytest.warns(UserWarning, match=r"X\(0\).*outside the QNode"):
        check_density(INFERRED[name])


@pytest.mark.parametrize("name", SPELLINGS)
def test_gates_round_any_spelling_stay(name):
    def circuit():
        hamiltonian = SPELLINGS[name]()
        qml.Hadamard("c")
        qml.ctrl(state, "c")(hamiltonian)
        qml.s_prod(-1, Z(0))
        hamiltonian = SPELLINGS[name]()
        step(hamiltonian)

    assert names(circuit) == ["Hadamard", "C(GibbsPurification)", "SProd", "PetzRecovery"]


@pytest.mark.parametrize("name", SPELLINGS)
def test_gates_between_a_spelling_and_a_step(name):
    def circuit():
        hamiltonian = SPELLINGS[name]()
        qml.RY(0.3, 0)
        step(hamiltonian)
        qml.ImaginaryTimeLCU(SPELLINGS[name](), X(0), 0.1)

    assert names(circuit) == ["RY", "PetzRecovery", "ImaginaryTimeLCU"]


@pytest.mark.parametrize("name", GATES)
def test_a_gate_before_a_step_stays(name):
    gate = qml.tape.make_qscript(GATES[name])()[0].name
    assert names(lambda: (GATES[name](), step(OUTSIDE))) == [gate, "PetzRecovery"]
    assert names(lambda: (GATES[name](), step(Z(0) @ Z(1) + 0.7 * X(0)))) == [gate, "PetzRecovery"]


@pytest.mark.parametrize("name", GATES)
def test_a_pauli_before_a_state_stays_with_a_warning(name):
    gate = qml.tape.make_qscript(GATES[name])()[0]
    with pytest.warns(UserWarning, match="stays as a gate.*outside the QNode") as caught:
        assert names(lambda: (GATES[name](), state(OUTSIDE))) == [gate.name, "GibbsPurification"]
    assert " ".join(repr(gate).split()) in str(caught[0].message)


def test_minus_x_before_a_step_flips_its_input():
    @qml.qnode(qml.device("default.qubit"))
    def circuit(flip):
        flip()
        qml.PetzRecovery(Z(0) @ Z(1) + 0.7 * X(0), 1.0, [0], [1], [2])
        return qml.expval(Z(0))

    assert circuit(lambda: -X(0)) == pytest.approx(circuit(lambda: qml.RX(np.pi, 0)))
    assert circuit(lambda: -X(0)) == pytest.approx(-0.970, abs=3e-3)


def test_the_hamiltonian_itself_as_a_gate():
    unitary = 0.6 * X(0) @ X(1) + 0.8 * Z(0)
    assert names(lambda: (qml.apply(unitary), step(unitary))) == ["Sum", "PetzRecovery"]


def test_what_is_not_unitary_but_is_a_gate_stays():
    def circuit():
        qml.Hadamard(0)
        qml.DepolarizingChannel(0.1, 0)
        qml.Projector([1], 0)
        step(OUTSIDE)

    assert names(circuit) == ["Hadamard", "DepolarizingChannel", "Projector", "PetzRecovery"]


def test_a_reflection_gets_no_warning():
    @qml.qnode(qml.device("default.qubit", wires=4))
    def circuit():
        state(OUTSIDE)
        Z(0)
        qml.adjoint(state(OUTSIDE))
        for wire in range(4):
            X(wire)
        qml.ctrl(Z(3), range(3))
        for wire in range(4):
            X(wire)
        state(OUTSIDE)
        return qml.expval(Z(0))

    mean = np.trace(gibbs_density(dense(OUTSIDE, [0, 1]), 1.0) @ dense(Z(0), [0, 1])).real
    assert circuit() == pytest.approx(np.cos(3 * np.arccos(mean)))


def test_traced_leftovers_go_and_a_traced_gate_stays():
    jax = pytest.importorskip("jax")
    found = []

    def circuit(x):
        hamiltonian = qml.map_wires(x * X("a") @ X("b") + 0.5 * Z("a"), {"a": 0, "b": 1})
        qml.s_prod(jax.numpy.exp(1j * x), Y(0))
        qml.RY(x, 0)
        step(hamiltonian)

    jax.make_jaxpr(lambda x: found.extend(names(lambda: circuit(x))))(0.3)
    assert found == ["SProd", "RY", "PetzRecovery"]


@pytest.mark.parametrize(
    "work",
    [
        lambda: gibbs.thermal_expval(OUTSIDE, 0.7, TERMS),
        lambda: gibbs.free_energy(OUTSIDE, 0.7),
        lambda: state(OUTSIDE, 0.7).decomposition(),
        lambda: step(OUTSIDE).decomposition()[0].decomposition(),
        lambda: qml.ImaginaryTimeLCU(OUTSIDE, TERMS[1], 0.1),
    ],
)
def test_another_thread_leaves_a_recording_alone(work):
    done = []
    other = threading.Thread(target=lambda: done.append(work()), daemon=True)

    def circuit():
        X(0)
        other.start()
        for _ in range(20):
            other.join(0.005)
            X(0)

    recorded = names(circuit)
    other.join(120)
    assert recorded == ["PauliX"] * 21 and done
