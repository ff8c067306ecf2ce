"""A one-dimensional β broadcasts, on every device and with gradients."""

import pickle
from collections import Counter

import numpy as np
import pennylane as qml
import pytest
from pennylane import X, Y, Z

from tests.reference import chain, dense, gates_of, gibbs_density, gibbs_root, ising, purify

H = ising(chain(3), field=0.7).operation()
COMPLEX = 0.9 * Z(0) @ Z(1) + 0.5 * X(0) + 0.3 * Y(1) + 0.6 * Y(1) @ X(2)
BETAS = np.array([0.4, 0.0, 1.5, -0.3, 0.4])
METHODS = ["exact", "fitted"]


def energies(betas):
    matrix = dense(H, range(3))
    return np.array([np.trace(gibbs_density(matrix, beta) @ matrix).real for beta in betas])


def energy(device="default.qubit", diff_method="best", **options):
    @qml.qnode(qml.device(device, wires=6), diff_method=diff_method)
    def circuit(betas):
        purify(H, betas, 3, **options)
        return qml.expval(H)

    return circuit


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("hamiltonian", [H, COMPLEX])
def test_the_gates_give_each_state(hamiltonian, method):
    operation = purify(hamiltonian, BETAS, 3, method=method)
    gates = gates_of(operation)
    assert Counter(gate.name for gate in gates) == operation.gate_counts()
    targets = [gibbs_root(dense(hamiltonian, range(3)), beta).ravel() for beta in BETAS]
    for operations in (gates, [operation], [pickle.loads(pickle.dumps(operation))]):
        tape = qml.tape.QuantumScript(operations, [qml.state()])
        (states,) = qml.execute([tape], qml.device("default.qubit", wires=6))
        assert np.linalg.norm(states - targets, axis=1).max() <= operation.estimated_error <= 1e-2


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("device", ["lightning.qubit", "default.mixed", "gibbs.lightcone"])
def test_devices(device, method):
    assert energy(device, method=method)(BETAS) == pytest.approx(energies(BETAS), abs=3e-2)


def test_a_batch_of_one_and_a_list():
    assert energy(method="exact")([0.4]).shape == (1,)
    assert energy(method="exact")((1, 0.4)) == pytest.approx(energies([1, 0.4]), abs=3e-2)


def test_the_batch_pairs_with_that_of_other_gates():
    @qml.qnode(qml.device("default.qubit"))
    def circuit(betas, angles):
        purify(Z(0), betas, 1, method="exact")
        qml.RY(angles, 0)
        return qml.expval(Z(0))

    assert circuit(BETAS, 2 * BETAS) == pytest.approx(-np.tanh(BETAS) * np.cos(2 * BETAS))


@pytest.mark.parametrize("device", ["default.mixed", "gibbs.lightcone", "default.qubit"])
def test_a_mixed_state(device):
    @qml.qnode(qml.device(device, wires=7 if device == "default.qubit" else 4))
    def circuit():
        qml.GibbsState(H, BETAS, range(3), [3], method="exact")
        return qml.expval(H)

    assert circuit() == pytest.approx(energies(BETAS), abs=3e-2)


@pytest.mark.parametrize(
    ("method", "device", "diff_method"),
    [
        ("exact", "default.qubit", "backprop"),
        ("fitted", "default.qubit", "backprop"),
        ("fitted", "default.qubit", "adjoint"),
        ("exact", "lightning.qubit", "adjoint"),
        ("fitted", "lightning.qubit", "best"),
        ("fitted", "gibbs.lightcone", "best"),
    ],
)
def test_gradients(method, device, diff_method):
    betas = BETAS[:3]
    found = qml.jacobian(energy(device, diff_method, method=method))(qml.numpy.array(betas))
    expected = (energies(betas + 1e-5) - energies(betas - 1e-5)) / 2e-5
    assert np.allclose(found, np.diag(expected), atol=5e-2)


def test_a_gradient_in_a_coefficient_and_a_second_one_in_beta():
    @qml.qnode(qml.device("default.qubit"))
    def circuit(betas, field):
        purify(qml.Hamiltonian([field], [Z(0)]), betas, 1, method="exact")
        return qml.expval(Z(0))

    found = qml.jacobian(lambda field: circuit(BETAS, field))(qml.numpy.array(0.8))
    assert found == pytest.approx(-BETAS / np.cosh(0.8 * BETAS) ** 2, abs=1e-4)
    slopes = qml.grad(lambda betas: circuit(betas, 1.0).sum())
    found = qml.jacobian(slopes)(qml.numpy.array(BETAS))
    assert np.allclose(found, np.diag(2 * np.tanh(BETAS) / np.cosh(BETAS) ** 2), atol=1e-3)


def test_jax_and_torch():
    betas = BETAS[:3]
    expected = (energies(betas + 1e-5) - energies(betas - 1e-5)) / 2e-5
    circuit = energy(method="exact", radius=2)
    tensor = pytest.importorskip("torch").tensor(betas, requires_grad=True)
    circuit(tensor).sum().backward()
    assert tensor.grad.numpy() == pytest.approx(expected, abs=1e-3)
    jax = pytest.importorskip("jax")
    total = jax.grad(lambda values: circuit(values).sum())
    for function in (total, jax.jit(total)):
        assert np.array(function(jax.numpy.array(betas))) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_long_chain_shares_its_steps(method):
    operation = purify(ising(chain(60)), [0.1, 0.5], 60, method=method, site_epsilon=3e-3)
    assert max(step.error for step in operation.plan.steps) <= 3e-3
    tape = qml.tape.QuantumScript([operation], [qml.expval(X(30))])
    alone = [purify(ising(chain(60)), b, 60, method="exact", site_epsilon=1e-4) for b in (0.1, 0.5)]
    tapes = [tape, *(tape.copy(operations=[single]) for single in alone)]
    found, *expected = qml.execute(tapes, qml.device("gibbs.lightcone"))
    assert found == pytest.approx(expected, abs=6e-3)


@pytest.mark.parametrize(
    ("beta", "options", "message"),
    [
        (np.ones((2, 2)), {}, "beta must be a number, or a one-dimensional batch"),
        ([], {}, "at least one"),
        ([0.1, np.nan], {}, r"beta\[1\] must be finite"),
        ([0.1, 0.2], {"method": "block_encoding"}, "beta must be a single number"),
    ],
)
def test_bad_batches(beta, options, message):
    with pytest.raises(ValueError, match=message):
        purify(H, beta, 3, **options)
