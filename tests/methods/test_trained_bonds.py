"""The derivatives of searched bond steps, against free fermions and dense diagonalisation."""

import numpy as np
import pennylane as qml
import pytest
from autograd import make_jvp
from pennylane import X, Y, Z

import pennylane_gibbs as gibbs
from pennylane_gibbs.methods.fitted import bonds
from pennylane_gibbs.synthesis.chains import following
from tests.reference import (
    chain,
    dense,
    gibbs_density,
    gibbs_root,
    ising,
    ising_energy,
    purify,
    random_model,
)

ACCURACY = 1e-2


@pytest.fixture(autouse=True)
def searches(monkeypatch):
    """They are hasty and counted, and wide Petz steps are not probed."""
    calls, search = [], bonds.fit_chain
    monkeypatch.setattr(bonds, "_EFFORT", 0.02)
    monkeypatch.setattr("pennylane_gibbs.methods.fitted.race.probe", lambda *_: np.inf)
    monkeypatch.setattr(bonds, "fit_chain", lambda *a, **k: calls.append(1) or search(*a, **k))
    gibbs.clear_cache()
    yield calls
    gibbs.clear_cache()


@pytest.fixture
def strict(monkeypatch):
    """Derivatives may miss by so little that the circuits must grow."""
    grown, grow = [], following._Follower.grown
    monkeypatch.setattr(following, "LENIENCE", 1.0)
    monkeypatch.setattr(following._Follower, "grown", lambda *a: grown.append(1) or grow(*a))
    yield
    assert grown


def prepare(hamiltonian, beta, size, most=30):
    operation = purify(hamiltonian, beta, size, site_epsilon=ACCURACY)
    assert any(step.purifiers for step in operation.plan.steps)
    assert operation.gate_counts()["CNOT"] <= most * size
    return operation


def slopes(function, point, step=1e-4):
    shifts = step * np.eye(len(point))
    return np.array([(function(point + h) - function(point - h)) / (2 * step) for h in shifts])


def ising_terms(size):
    return [*(Z(i) @ Z(i + 1) for i in range(size - 1)), *map(X, range(size))]


def uniform_energy(size):
    return lambda betas: sum(ising_energy(np.ones(size - 1), np.ones(size), b) for b in betas)


def test_a_loop_in_beta_searches_once_and_its_values_agree_with_its_gradients(searches):
    size, hamiltonian = 9, ising(chain(9)).operation()

    @qml.qnode(qml.device("gibbs.lightcone"))
    def energy(beta):
        prepare(hamiltonian, beta, size)
        return qml.expval(hamiltonian)

    gradient, values = qml.grad(energy), []
    for beta in 6.0, 8.0, 7.999:
        found = gradient(qml.numpy.array(beta))
        assert found == pytest.approx(slopes(uniform_energy(size), np.array([beta]))[0], rel=0.1)
        values.append(gradient.forward)
    assert (values[-2] - values[-1]) / 1e-3 == pytest.approx(found, rel=0.01)
    assert len(searches) == 1


def test_every_coefficient_of_a_cold_disordered_chain(searches):
    size, beta, observable = 10, 8.0, Z(5) @ Z(6) + X(0)

    @qml.qnode(qml.device("gibbs.lightcone"))
    def measured(values):
        prepare(qml.Hamiltonian(-values, ising_terms(size)), beta, size)
        return qml.expval(observable)

    def exact(values):
        couplings, fields = np.split(values, [size - 1])
        left, modes, right = np.linalg.svd(np.diag(fields) + np.diag(couplings, 1))
        means = left * np.tanh(beta * modes) @ right
        return means[5, 6] + means[0, 0]

    rng = np.random.default_rng(0)
    start = rng.uniform(0.5, 1.5, 2 * size - 1)
    for values in start, start + rng.normal(0, 0.05, len(start)):
        found = qml.grad(measured)(qml.numpy.array(values))
        assert np.abs(found - slopes(exact, values)).max() < ACCURACY
    assert len(searches) == 1


def test_a_batch_of_temperatures(searches, strict):
    size, hamiltonian = 6, ising(chain(6)).operation()

    @qml.qnode(qml.device("gibbs.lightcone"))
    def energies(betas):
        prepare(hamiltonian, betas, size)
        return qml.expval(hamiltonian)

    for betas in np.array([2.0, 6.0, 0.5]), np.array([6.2, 2.1, 0.4]):
        found = qml.grad(lambda own: energies(own).sum())(qml.numpy.array(betas))
        assert found == pytest.approx(slopes(uniform_energy(size), betas), rel=0.05)
    assert len(searches) == 1


def test_circuits_grow_until_they_follow_zero_terms_that_break_symmetries(strict):
    size, beta, zeros = 5, 4.0, np.zeros(4)
    fixed, terms = ising(chain(size)).operation(), [Z(1), Y(3), X(1) @ Y(2), Z(2) @ Z(4)]
    matrices = np.array([dense(term, range(size)) for term in (fixed, *terms)])

    def root(values):
        return gibbs_root(np.tensordot([1, *values], matrices, 1), beta).ravel()

    @qml.qnode(qml.device("default.qubit", wires=2 * size))
    def state(values):
        prepare(fixed + qml.Hamiltonian(values, terms), beta, size)
        return qml.state()

    for way, exact in zip(np.eye(4), slopes(root, zeros), strict=True):
        found = make_jvp(state)(zeros)(way)[1]
        allowed = 1.05 * ACCURACY * max(2 * np.linalg.norm(exact), 1)
        assert np.linalg.norm(found - exact) <= allowed


def test_the_angles_of_a_complex_chain_carry_the_gradient():
    size, observable = 5, Z(1) @ X(2) + Y(3)
    fixed = random_model(np.random.default_rng(2), chain(size)).operation()
    matrices = np.array([dense(term, range(size)) for term in (fixed, Y(2), observable)])

    @qml.qnode(qml.device("lightning.qubit", wires=2 * size), diff_method="adjoint")
    def measured(point):
        prepare(qml.Hamiltonian([1.0, point[1]], [fixed, Y(2)]), point[0], size)
        return qml.expval(observable)

    def exact(point):
        density = gibbs_density(matrices[0] + point[1] * matrices[1], point[0])
        return np.vdot(matrices[2], density).real

    point = np.array([5.0, 0.2])
    found = qml.grad(measured)(qml.numpy.array(point))
    assert np.abs(found - slopes(exact, point)).max() < 2 * ACCURACY


def test_the_second_derivative_in_beta():
    size, beta, hamiltonian = 6, 4.0, ising(chain(6)).operation()

    @qml.qnode(qml.device("default.qubit"))
    def energy(beta):
        prepare(hamiltonian, beta, size)
        return qml.expval(hamiltonian)

    exact = slopes(lambda b: slopes(uniform_energy(size), b, 1e-3)[0], np.array([beta]), 1e-3)[0]
    assert qml.grad(qml.grad(energy))(qml.numpy.array(beta)) == pytest.approx(exact, rel=0.05)


def test_steps_that_cannot_follow_are_not_used(monkeypatch):
    """A coupling at zero leaves no trace in the memory, so no angle could turn it on."""

    def refuse(*_):
        raise gibbs.AccuracyError("Out of reach.", {}, ("lower beta",))

    monkeypatch.setattr("pennylane_gibbs.methods.petz.PetzMethod.compile", refuse)
    values = [1.0] * 15
    values[3] = qml.numpy.array(0.0)
    with pytest.raises(gibbs.AccuracyError, match="coupling that is nearly zero"):
        purify(qml.Hamiltonian(values, ising_terms(8)), 6.0, 8, site_epsilon=ACCURACY)
