"""Gradients in β and the coefficients, against finite differences of dense diagonalisation."""

import numpy as np
import pennylane as qml
import pytest

from tests.reference import chain, dense, gibbs_density, ising, ising_energy, petz_map, purify

SIZE, EPSILON = 4, 1e-2
TERMS = [qml.Z(a) @ qml.Z(b) for a, b in chain(SIZE)] + [qml.X(i) for i in range(SIZE)]
TERMS += [qml.Z(1), qml.Y(2)]  # these break the parity and the reality of the others
OBSERVABLE = qml.Z(0) @ qml.Z(1) + qml.X(2) + qml.Z(3) + qml.Y(2) + 0.5 * qml.Z(1) @ qml.Z(3)
POINTS = {  # β, the coefficients, and the angle of a gate after the template
    "all zero": np.r_[1.0, np.zeros(9), 0.3],
    "symmetric": np.r_[1.0, -np.ones(7), 0, 0, 0.3],
    "beta zero": np.r_[0.0, -np.ones(7), 0.3, 0, 0.3],
    "tiny beta": np.r_[1e-3, -np.ones(7), 0.3, 0, 0.3],
    "cold": np.r_[12.0, -np.ones(7), 0, 0, 0.3],
}


def exact_gradient(point):
    matrices = np.array([dense(term, range(SIZE)) for term in TERMS])

    def value(x):
        turn = dense(qml.RY(x[-1], 3), range(SIZE))
        density = gibbs_density(np.tensordot(x[1:-1], matrices, 1), x[0])
        return np.trace(turn @ density @ turn.conj().T @ dense(OBSERVABLE, range(SIZE))).real

    return np.array([value(point + h) - value(point - h) for h in 1e-6 * np.eye(len(point))]) / 2e-6


def circuit(device, diff_method, **options):
    @qml.qnode(qml.device(device, wires=2 * SIZE), diff_method=diff_method)
    def expectation(x):
        purify(qml.dot(x[1:-1], TERMS), x[0], SIZE, **options)
        qml.RY(x[-1], 3)
        return qml.expval(OBSERVABLE)

    return expectation


def import_jax():
    jax = pytest.importorskip("jax")
    jax.config.update("jax_enable_x64", True)
    return jax


def gradient(function, point, interface):
    if interface == "jax":
        jax = import_jax()
        return np.array(jax.grad(function)(jax.numpy.array(point)))
    if interface == "torch":
        x = pytest.importorskip("torch").tensor(point, requires_grad=True)
        function(x).backward()
        return x.grad.numpy()
    return qml.grad(function)(qml.numpy.array(point))


@pytest.mark.parametrize("name", POINTS)
@pytest.mark.parametrize("method", ["exact", "fitted"])
def test_hard_points(method, name):
    found = gradient(circuit("default.qubit", "backprop", method=method), POINTS[name], "autograd")
    expected = exact_gradient(POINTS[name])
    assert np.abs(found - expected).max() <= 10 * EPSILON
    # A small gradient must be followed too, and not rounded to zero.
    assert np.abs(found - expected)[1:-1].max() <= 0.1 * np.abs(expected[1:-1]).max() + 1e-9


@pytest.mark.parametrize("interface", ["autograd", "jax", "torch"])
@pytest.mark.parametrize("name", ["all zero", "symmetric"])
@pytest.mark.parametrize(
    ("method", "device", "diff_method"),
    [
        ("exact", "default.qubit", "backprop"),
        ("fitted", "lightning.qubit", "adjoint"),
        ("fitted", "lightning.qubit", "parameter-shift"),
    ],
)
def test_interfaces(method, device, diff_method, name, interface):
    found = gradient(circuit(device, diff_method, method=method), POINTS[name], interface)
    assert np.abs(found - exact_gradient(POINTS[name])).max() <= 10 * EPSILON


@pytest.mark.parametrize(
    ("method", "device", "diff_method"),
    [
        ("exact", "lightning.qubit", "best"),
        ("exact", "gibbs.lightcone", "best"),
        ("exact", "default.qubit", "adjoint"),
        ("fitted", "default.qubit", "finite-diff"),
        ("fitted", "gibbs.lightcone", "best"),
    ],
)
def test_other_routes(method, device, diff_method):
    found = gradient(circuit(device, diff_method, method=method), POINTS["all zero"], "autograd")
    assert np.abs(found - exact_gradient(POINTS["all zero"])).max() <= 10 * EPSILON


@pytest.mark.parametrize("name", ["all zero", "symmetric"])
def test_jit_with_a_fixed_radius(name):
    jax = import_jax()
    function = circuit("default.qubit", "backprop", method="exact", radius=2)
    value, found = jax.jit(jax.value_and_grad(function))(jax.numpy.array(POINTS[name]))
    assert value == pytest.approx(function(POINTS[name]))
    assert np.abs(found - exact_gradient(POINTS[name])).max() <= 10 * EPSILON


def test_jit_says_what_works():
    jax, point = import_jax(), POINTS["symmetric"]
    with pytest.raises(ValueError, match="fixed radius"):
        jax.jit(circuit("default.qubit", "backprop"))(point)
    with pytest.warns(UserWarning, match="exact matrix"):
        jax.jit(circuit("default.qubit", "backprop", radius=1))(point)
    with pytest.raises(ValueError, match=r'diff_method="backprop" on default\.qubit'):
        jax.jit(jax.grad(circuit("lightning.qubit", "adjoint", method="exact", radius=1)))(point)
    with pytest.raises(ValueError, match="diff_method=None"):
        jax.jit(circuit("lightning.qubit", "best", method="exact", radius=1))(point)
    plain = circuit("lightning.qubit", None, method="exact", radius=1)
    assert jax.jit(plain)(point) == pytest.approx(plain(point))
    with pytest.raises(ValueError, match="first derivatives only"):
        jax.jit(jax.hessian(circuit("default.qubit", "backprop", method="exact", radius=1)))(point)


def test_functional_torch():
    torch, point = pytest.importorskip("torch"), POINTS["symmetric"]
    found = torch.func.grad(circuit("default.qubit", "backprop", method="exact"))(
        torch.tensor(point)
    )
    assert np.abs(found.numpy() - exact_gradient(point)).max() <= 10 * EPSILON


def test_specific_heat_of_a_long_chain():
    hamiltonian, ones = ising(chain(60)), np.ones(60)

    @qml.qnode(qml.device("gibbs.lightcone"))
    def energy(beta):
        purify(hamiltonian, beta, 60, method="exact", site_epsilon=3e-3)
        return qml.expval(hamiltonian.operation())

    ahead, behind = (ising_energy(ones[1:], ones, 0.5 + h) for h in (1e-5, -1e-5))
    assert qml.grad(energy)(qml.numpy.array(0.5)) == pytest.approx(
        (ahead - behind) / 2e-5, rel=3e-3
    )


def test_a_zero_field_in_a_long_chain_moves_distant_sites():
    @qml.qnode(qml.device("gibbs.lightcone"))
    def magnetisations(field):
        purify(ising(chain(30), field=0).operation() - qml.Z(20) * field, 1.0, 30, method="exact")
        return [qml.expval(qml.Z(site)) for site in (8, 20, 25)]

    found = qml.jacobian(lambda x: qml.math.stack(magnetisations(x)))(qml.numpy.array(0.0))
    assert np.allclose(found, np.tanh(1.0) ** np.array([12, 0, 5]), atol=1e-2)


@pytest.mark.parametrize("method", ["exact", "fitted"])
def test_petz_recovery(method):
    hamiltonian = ising(chain(3))

    @qml.qnode(qml.device("default.qubit"))
    def agreement(beta):
        qml.PetzRecovery(hamiltonian, beta, [0], [1], ["p"], method=method)
        return qml.expval(qml.Z(1))

    def exact(beta):
        column = petz_map(hamiltonian, beta, [0], [1], [2])[:, 0]
        return np.abs(column) ** 2 @ np.tile([1, 1, -1, -1], 2)

    expected = (exact(0.6 + 1e-6) - exact(0.6 - 1e-6)) / 2e-6
    assert qml.grad(agreement)(qml.numpy.array(0.6)) == pytest.approx(expected, abs=1e-2)


def test_petz_recovery_on_an_improbable_input():
    def slope(field):
        @qml.qnode(qml.device("default.qubit"))
        def function(coupling):
            terms = [qml.Z(0), qml.Z(0) @ qml.Z(1)]
            hamiltonian = qml.Hamiltonian([-field, coupling], terms)
            qml.X(0)
            qml.PetzRecovery(hamiltonian, 1.0, [0], [1], ["p"], method="exact")
            return qml.expval(qml.Z(1))

        return qml.grad(function)(qml.numpy.array(0.3))

    assert slope(17.0) == pytest.approx(1 / np.cosh(0.3) ** 2, abs=1e-4)
    with pytest.raises(ValueError, match="derivatives are out of reach"):
        slope(22.0)


def test_block_encoding_refuses_trainable_input():
    with pytest.raises(ValueError, match="beta is trainable"):
        purify(qml.Z(0), qml.numpy.array(0.5), 1, method="block_encoding")
