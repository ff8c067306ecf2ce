"""Gradients on chains: many coefficients at once, and bond steps where it is cold."""

import numpy as np
import pennylane as qml
import pytest
from pennylane import X, Z

from pennylane_gibbs import AccuracyError
from tests.reference import chain, dense, gibbs_density, ising, ising_energy, purify, random_model

OPTIONS = {"site_epsilon": 1e-3, "method": "exact"}


def slopes(function, point, step=1e-4):
    shifts = step * np.eye(len(point))
    return np.array([(function(point + h) - function(point - h)) / (2 * step) for h in shifts])


def ising_terms(size):
    return [*(Z(i) @ Z(i + 1) for i in range(size - 1)), *map(X, range(size))]


@pytest.fixture
def only_bond_steps(monkeypatch):
    """Small systems are in reach of Petz steps at any temperature."""

    def refuse(*_):
        raise AccuracyError("Out of reach.", {}, ("lower beta",))

    monkeypatch.setattr("pennylane_gibbs.methods.exact.PetzMethod.compile", refuse)
    monkeypatch.setattr("pennylane_gibbs.methods.exact.PetzMethod.compile_scan", refuse)


@pytest.mark.parametrize(("beta", "size"), [(0.3, 16), (1.0, 16), (8.0, 24)])
def test_every_coefficient_of_a_chain(beta, size):
    observable = ising(chain(size)).operation()

    @qml.qnode(qml.device("gibbs.lightcone"))
    def energy(values):
        purify(qml.Hamiltonian(-values, ising_terms(size)), beta, size, **OPTIONS)
        return qml.expval(observable)

    def exact(values):
        """The uniform chain's energy in this state is the slope of ln Z along all ones."""
        ends = (np.split(beta * values + step, [size - 1]) for step in (1e-3, -1e-3))
        modes = [np.linalg.svd(np.diag(h) + np.diag(j, 1), compute_uv=False) for j, h in ends]
        return np.log(np.cosh(modes[1]) / np.cosh(modes[0])).sum() / 2e-3

    values = np.random.default_rng(0).uniform(0.5, 1.5, 2 * size - 1)
    found = qml.grad(energy)(qml.numpy.array(values))
    assert np.abs(found - slopes(exact, values)).max() < 2e-3


def test_the_device_shifts_rotations_where_it_has_no_backward_pass(monkeypatch):
    def measured(point):
        purify(qml.Hamiltonian([point[1], 0.7, 0.4], ising_terms(2)), point[0], 2, **OPTIONS)
        qml.RY(point[2], 0)
        return qml.expval(X(0) + Z(0) @ Z(1))

    point = qml.numpy.array([0.8, -0.5, 0.3])
    expected = qml.grad(qml.QNode(measured, qml.device("default.qubit")))(point)
    monkeypatch.setattr("pennylane_gibbs.devices.adjoint.slopes", lambda *_: None)
    assert np.allclose(
        qml.grad(qml.QNode(measured, qml.device("gibbs.lightcone")))(point), expected
    )


def test_the_heat_capacity_of_a_cold_chain():
    size, hamiltonian = 24, ising(chain(24)).operation()

    @qml.qnode(qml.device("gibbs.lightcone"))
    def energy(beta):
        operation = purify(hamiltonian, beta, size, **OPTIONS)
        assert operation.plan.steps[-1].purifiers
        return qml.expval(hamiltonian)

    (exact,) = slopes(lambda beta: ising_energy(np.ones(23), np.ones(24), beta[0]), np.array([8.0]))
    assert qml.grad(energy)(qml.numpy.array(8.0)) == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize(
    ("device", "diff_method"), [("default.qubit", "backprop"), ("gibbs.lightcone", "best")]
)
def test_bond_steps_follow_the_state_whatever_the_gauge(only_bond_steps, device, diff_method):
    fixed, size = random_model(np.random.default_rng(3), chain(6), 1).operation(), 6
    observable = Z(2) @ X(3) + qml.Y(1)

    def hamiltonian(point):
        return qml.Hamiltonian([1.0, point[1], point[2]], [fixed, X(2) @ qml.Y(3), Z(1)])

    @qml.qnode(qml.device(device), diff_method=diff_method)
    def measured(point):
        purify(hamiltonian(point), point[0], size, **OPTIONS)
        return qml.expval(observable)

    def exact(point):
        state = gibbs_density(dense(hamiltonian(point).pauli_rep, range(size)), point[0])
        return np.vdot(dense(observable.pauli_rep, range(size)), state).real

    point = np.array([4.0, 0.3, 0.0])
    found = qml.grad(measured)(qml.numpy.array(point))
    assert np.abs(found - slopes(exact, point)).max() < 3e-3


def test_one_response_serves_complex_terms_of_any_reach(only_bond_steps):
    size, observable = 9, Z(3) @ X(4) + qml.Y(5)
    model = random_model(np.random.default_rng(3), chain(size), 2)
    words, point = [*model], np.array([3.0, *model.values()])

    @qml.qnode(qml.device("gibbs.lightcone"))
    def measured(point):
        hamiltonian = qml.Hamiltonian(point[1:], [word.operation() for word in words])
        purify(hamiltonian, point[0], size, **OPTIONS, sites=[(2, 3)])
        return qml.expval(observable)

    def exact(point):
        matrix = dense(qml.pauli.PauliSentence(zip(words, point[1:], strict=True)), range(size))
        return np.vdot(dense(observable.pauli_rep, range(size)), gibbs_density(matrix, point[0]))

    found = qml.grad(measured)(qml.numpy.array(point))
    for way in (*np.eye(len(point))[[0, -1]], np.sin(np.arange(len(point))) / 3):
        slope = (exact(point + 1e-4 * way) - exact(point - 1e-4 * way)).real / 2e-4
        assert found @ way == pytest.approx(slope, abs=3e-3)


def test_a_trainable_batch_of_bond_steps(only_bond_steps):
    hamiltonian = ising(chain(6)).operation()

    @qml.qnode(qml.device("gibbs.lightcone"))
    def energies(betas):
        purify(hamiltonian, betas, 6, **OPTIONS)
        return qml.expval(hamiltonian)

    betas = np.array([0.7, 3.0])
    exact = slopes(lambda b: sum(ising_energy(np.ones(5), np.ones(6), beta) for beta in b), betas)
    assert np.allclose(qml.grad(lambda b: energies(b).sum())(qml.numpy.array(betas)), exact, 0.01)


def test_what_bond_steps_cannot_differentiate_is_refused(only_bond_steps):
    @qml.qnode(qml.device("default.qubit"))
    def measured(beta, coupling, size=6):
        values = [1.0] * (2 * size - 1)
        values[2] = coupling
        purify(qml.Hamiltonian(values, ising_terms(size)), beta, size, **OPTIONS)
        return qml.expval(Z(2) @ Z(3))

    with pytest.raises(AccuracyError, match="coupling that is nearly zero"):
        qml.grad(lambda coupling: measured(3.0, coupling))(qml.numpy.array(0.0))
    with pytest.raises(ValueError, match="first derivatives only"):
        qml.grad(qml.grad(lambda beta: measured(beta, 1.0)))(qml.numpy.array(3.0))
    further = [Z(i) @ Z(i + 2) for i in range(68)]  # at zero, each takes a difference of its own
    values = [*np.ones(139), *qml.numpy.zeros(68)]
    with pytest.raises(AccuracyError, match="fit_gibbs_model"):
        purify(qml.Hamiltonian(values, [*ising_terms(70), *further]), 2.0, 70, **OPTIONS)
