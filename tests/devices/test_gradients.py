"""Gradients, against backpropagation on default.qubit and closed forms."""

import numpy as np
import pennylane as qml
import pytest
from pennylane import numpy as pnp
from pennylane.exceptions import DeviceError

from pennylane_gibbs.devices import TruncationWarning
from tests.devices.circuits import random_staircase

STEPS = random_staircase(np.random.default_rng(0), 7)
ANGLES = np.array([0.3, -1.1, 0.0, 0.8, 2.0, 0.0, -0.4])


def trainable(x):
    """Rotations of every kind inside and after a staircase of 14 wires."""
    qml.RY(x[0], 0)
    for i, step in enumerate(STEPS):
        qml.apply(step)
        qml.RX(x[i], i)
    qml.Rot(x[0], 0.2, x[1], 2)
    qml.CRY(x[2], [3, 2])
    qml.adjoint(qml.IsingXY(x[3], [4, 11]))
    qml.PauliRot(x[4], "XY", [5, 6])
    qml.RY(x[5], 5)
    qml.GlobalPhase(x[6])
    qml.PhaseShift(x[6], 6)


def means(x):
    trainable(x)
    words = [qml.Y(2) @ qml.X(3), qml.Z(0) @ qml.Y(6), qml.X(11), qml.Y(2) @ qml.Z(5)]
    return qml.expval(qml.dot([1, -2, 0.5, 3], words)), qml.expval(qml.Projector([1], 4) @ qml.X(5))


def jacobian(function, device, x=ANGLES, **options):
    node = qml.QNode(function, device, **options)
    return qml.jacobian(lambda x: qml.math.hstack(node(x)))(pnp.array(x))


@pytest.fixture(scope="module")
def expected():
    return jacobian(means, qml.device("default.qubit"))


@pytest.mark.parametrize(
    ("options", "method", "atol"),
    [
        ({"max_width": 6}, "best", 1e-12),
        ({"max_width": 6}, "parameter-shift", 1e-12),
        ({"max_width": 6}, "finite-diff", 1e-5),
        ({"max_width": 1, "tolerance": 1e-9}, "best", 1e-7),
    ],
    ids=["adjoint", "parameter-shift", "finite-diff", "truncated"],
)
def test_methods(expected, options, method, atol):
    device = qml.device("gibbs.lightcone", **options)
    np.testing.assert_allclose(jacobian(means, device, diff_method=method), expected, atol=atol)


def test_torch(expected):
    torch = pytest.importorskip("torch")
    node = qml.QNode(means, qml.device("gibbs.lightcone", max_width=6))
    found = torch.autograd.functional.jacobian(node, torch.tensor(ANGLES))
    np.testing.assert_allclose(torch.stack(found), expected, atol=1e-7)


@pytest.mark.parametrize("device_vjp", [False, True])
def test_jax(expected, device_vjp):
    jax = pytest.importorskip("jax")
    node = qml.QNode(means, qml.device("gibbs.lightcone", max_width=6), device_vjp=device_vjp)
    differentiate = jax.jacrev if device_vjp else jax.jacfwd
    np.testing.assert_allclose(jax.jit(differentiate(node))(ANGLES), expected, atol=1e-5)


def layers(x):
    qml.StronglyEntanglingLayers(x[:6].reshape(1, 2, 3), wires=[0, 1])
    qml.exp(qml.Y(1), 1j * x[6])
    qml.CRY(x[3], [1, 2])


@pytest.mark.parametrize(
    "measure",
    [
        lambda x: [qml.expval(qml.Y(0) @ qml.X(1))],
        lambda x: [qml.expval(qml.Hamiltonian(x[4:], [qml.X(0), qml.Z(1), qml.I(0)]))],
        lambda x: [qml.expval(qml.X(0) * x[2])],
        lambda x: [qml.expval(qml.Hamiltonian([x[4] / 2], [qml.X(0)]))],
        lambda x: [qml.expval(qml.prod(qml.X(0) * x[1], qml.Y(1) * x[3]))],
        lambda x: [qml.probs([1, 0]), qml.var(qml.X(0)), qml.probs(op=qml.Y(1))],
        lambda x: [qml.purity([0]), qml.vn_entropy([1], 2), qml.mutual_info([0], [1])],
    ],
    ids=["word", "hamiltonian", "scaled", "unit", "product", "probs-var", "entropies"],
)
def test_small_circuits_and_trainable_coefficients(measure):
    def circuit(x):
        layers(x)
        return measure(x)

    found = jacobian(circuit, qml.device("gibbs.lightcone"))
    expected = jacobian(circuit, qml.device("default.qubit"))
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_nested_coefficients_at_zero():
    def circuit(x):
        qml.RX(0.5, 0)
        return [qml.expval(qml.Y(0) * x[0] + (qml.Z(0) + qml.Y(0) * x[1]) * x[2])]

    found = jacobian(circuit, qml.device("gibbs.lightcone"), np.array([0.0, 0.0, 3.0]))
    np.testing.assert_allclose(found, [[-np.sin(0.5), -3 * np.sin(0.5), np.cos(0.5)]])


def test_feed_forward():
    def circuit(x):
        qml.RY(x[0], 0)
        outcome = qml.measure(0)
        qml.cond(outcome, qml.RX)(x[1], 1)
        return qml.expval(qml.Y(1)), qml.expval(outcome)

    found = jacobian(circuit, qml.device("gibbs.lightcone"))
    np.testing.assert_allclose(found, jacobian(circuit, qml.device("default.qubit")), atol=1e-12)


def test_resets_noise_and_broadcasting():
    def circuit(x):
        qml.RY(x[:2], 0)
        qml.CNOT([0, 1])
        qml.measure(0, reset=True)
        qml.BitFlip(x[2], 1)
        return [qml.expval(qml.Z(1))]

    x = np.array([0.4, 1.2, 0.1])
    expected = np.column_stack([np.diag(-0.8 * np.sin(x[:2])), -2 * np.cos(x[:2])])
    np.testing.assert_allclose(jacobian(circuit, qml.device("gibbs.lightcone"), x), expected)


def test_a_long_chain_takes_one_backward_pass():
    sites, device = 300, qml.device("gibbs.lightcone")

    @qml.qnode(device)
    def energy(x):
        for i in range(sites):
            qml.RY(x[i], i + 1)
            qml.CNOT([i, i + 1])
        return qml.expval(qml.sum(*[qml.Z(i) @ qml.Z(i + 1) for i in range(sites)]))

    x = pnp.array(np.random.default_rng(1).normal(size=sites))
    with device.tracker:
        np.testing.assert_allclose(qml.grad(energy)(x), -np.sin(x), atol=1e-12)
    assert device.tracker.totals["vjps"] == device.tracker.totals["simulations"] == 1


@pytest.mark.parametrize("wires", [2, 3])
def test_a_trainable_matrix_runs_but_has_no_gradient(wires):
    @qml.qnode(qml.device("gibbs.lightcone"))
    def circuit(x):
        qml.QubitUnitary(qml.matrix(qml.PauliRot(x, "X" * wires, range(wires))), range(wires))
        return qml.expval(qml.Z(0))

    assert circuit(pnp.array(0.0)) == pytest.approx(1)
    with pytest.raises(DeviceError, match="backprop"):
        qml.grad(circuit)(pnp.array(0.3))


def test_finite_differences_of_a_truncated_result_warn():
    device = qml.device("gibbs.lightcone", max_width=1, tolerance=1e-3)
    with pytest.warns(TruncationWarning, match="Finite differences"):
        qml.QNode(means, device, diff_method="finite-diff")(pnp.array(ANGLES))
