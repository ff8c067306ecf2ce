"""A derivative is that of the function that the QNode computes, or it is refused by name."""

import numpy as np
import pennylane as qml
import pytest
from pennylane import X, Y, Z

from pennylane_gibbs.model.errors import AccuracyError, out_of_reach
from pennylane_gibbs.planning.planner import survey
from tests.reference import chain, dense, gibbs_density, gibbs_root, ising, ising_energy, purify

PAIR = 0.9 * Z(0) @ Z(1) + 0.5 * X(0)
GENERIC = PAIR + 0.3 * Y(1) + 0.4 * Z(0)
CHAIN = ising(chain(3), field=0.7).operation()
METHODS = ["exact", "fitted"]


def trainable(value):
    return qml.numpy.array(value)


def slope(function, x, step=1e-4):
    return (function(x + step) - function(x - step)) / (2 * step)


def curvature(function, x, step=1e-3):
    return (function(x + step) - 2 * function(x) + function(x - step)) / step**2


def mean(hamiltonian, beta, observable):
    wires = sorted(hamiltonian.wires)
    return np.trace(gibbs_density(dense(hamiltonian, wires), beta) @ dense(observable, wires)).real


def import_jax():
    jax = pytest.importorskip("jax")
    jax.config.update("jax_enable_x64", True)
    return jax


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("transform", [qml.metric_tensor, qml.adjoint_metric_tensor])
def test_the_metric_in_beta_is_a_quarter_of_the_variance(method, transform):
    @qml.qnode(qml.device("default.qubit", wires=5))
    def circuit(beta):
        purify(PAIR, beta, 2, method=method, epsilon=1e-3)
        return qml.expval(Z(0))

    variance = mean(PAIR, 0.6, PAIR @ PAIR) - mean(PAIR, 0.6, PAIR) ** 2
    assert transform(circuit)(trainable(0.6)) == pytest.approx(variance / 4, abs=1e-3)
    with pytest.raises(ValueError, match=r"Use 4 times qml\.adjoint_metric_tensor"):
        qml.gradients.quantum_fisher(circuit)(trainable(0.6))


def inverted(hamiltonian, method, diff_method="backprop", measure=lambda: qml.expval(Z(0))):
    @qml.qnode(qml.device("default.qubit", wires=4), diff_method=diff_method)
    def circuit(beta):
        purify(hamiltonian, 2.0, 2, method=method)
        qml.RY(0.8, 0)
        qml.adjoint(purify(hamiltonian, beta, 2, method=method))
        return measure()

    return circuit


@pytest.mark.parametrize("diff_method", ["backprop", "adjoint"])
def test_an_inverse_on_another_state(diff_method):
    circuit = inverted(GENERIC, "exact", diff_method)
    assert qml.grad(circuit)(trainable(0.6)) == pytest.approx(slope(circuit, 0.6), abs=1e-5)
    assert slope(circuit, 0.6) == pytest.approx(0.041, abs=1e-3)


def test_an_inverse_on_another_state_under_jit():
    jax = import_jax()

    @qml.qnode(qml.device("default.qubit", wires=4))
    def circuit(beta):
        qml.RY(0.8, 0)
        qml.adjoint(purify(GENERIC, beta, 2, method="exact", radius=1))
        return qml.expval(Z(0))

    assert jax.jit(jax.grad(circuit))(0.6) == pytest.approx(slope(circuit, 0.6), abs=1e-5)


@pytest.mark.parametrize(
    "template",
    [
        lambda beta: purify(GENERIC, beta, 2, method="exact"),
        lambda beta: qml.PetzRecovery(GENERIC, beta, [0], [1], [2], method="exact"),
    ],
)
def test_wires_that_are_not_in_zero(template):
    @qml.qnode(qml.device("default.qubit"))
    def circuit(beta):
        qml.RY(0.8, 2)
        template(beta)
        return qml.expval(Z(0) + X(1))

    assert qml.grad(circuit)(trainable(0.6)) == pytest.approx(slope(circuit, 0.6), abs=1e-5)


@pytest.mark.parametrize(("hamiltonian", "method"), [(GENERIC, "fitted"), (PAIR, "exact")])
def test_what_has_no_derivative_is_refused_only_when_differentiated(hamiltonian, method):
    circuit = inverted(hamiltonian, method)
    assert abs(circuit(trainable(0.6))) <= 1
    with pytest.raises(ValueError, match="GibbsPurification is inverted"):
        qml.grad(circuit)(trainable(0.6))
    with pytest.raises(ValueError, match="GibbsPurification is inverted"):
        import_jax().grad(circuit)(0.6)
    with pytest.raises(ValueError, match="GibbsPurification is inverted"):
        circuit(pytest.importorskip("torch").tensor(0.6, requires_grad=True)).backward()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", METHODS)
def test_an_overlap_needs_only_the_state(method):
    def exact(beta):
        cold, warm = (gibbs_root(dense(PAIR, [0, 1]), b) for b in (2.0, beta))
        return abs(np.vdot(warm, dense(qml.RY(0.8, 0), [0, 1]) @ cold)) ** 2

    zeros = inverted(PAIR, method, measure=lambda: qml.expval(qml.Projector([0] * 4, range(4))))
    assert qml.grad(zeros)(trainable(0.6)) == pytest.approx(slope(exact, 0.6), abs=2e-2)
    if method == "fitted":
        every = inverted(PAIR, method, measure=qml.probs)
        with pytest.warns(UserWarning, match="Only the overlap"):
            found = qml.jacobian(every)(trainable(0.6))
        assert found[0] == pytest.approx(slope(exact, 0.6), abs=2e-2)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", METHODS)
def test_a_reflection_needs_only_the_state(method):
    @qml.qnode(qml.device("default.qubit"))
    def circuit(beta):
        purify(PAIR, beta, 2, method=method)
        X(0)
        qml.adjoint(purify)(PAIR, beta, 2, method=method)
        qml.FlipSign([0] * 4, range(4))
        purify(PAIR, beta, 2, method=method)
        return qml.expval(X(0))

    expected = slope(lambda beta: np.cos(3 * np.arccos(mean(PAIR, beta, X(0)))), 0.6)
    assert qml.grad(circuit)(trainable(0.6)) == pytest.approx(expected, abs=5e-2)


@pytest.mark.parametrize("diff_method", ["backprop", "adjoint"])
def test_a_control_feels_the_phase_of_a_step(diff_method):
    hamiltonian = GENERIC + 0.6 * Y(0) @ X(1) + 0.7 * X(0) @ Z(1)

    @qml.qnode(qml.device("default.qubit"), diff_method=diff_method)
    def circuit(beta):
        qml.Hadamard(3)
        qml.Rot(0.3, 0.9, 0.2, 0)
        qml.ctrl(qml.PetzRecovery(hamiltonian, beta, [0], [1], [2], method="exact"), 3)
        return qml.expval(Y(3))

    assert qml.grad(circuit)(trainable(0.6)) == pytest.approx(slope(circuit, 0.6), abs=1e-5)


def energy(device="default.qubit", template=purify, diff_method="backprop", **options):
    @qml.qnode(qml.device(device, wires=6 if template is purify else 4), diff_method=diff_method)
    def circuit(beta):
        template(CHAIN, beta, 3, **options)
        return qml.expval(CHAIN + X(1))

    return circuit


def expected_curvature(beta):
    return curvature(lambda b: mean(CHAIN, b, CHAIN + X(1)), beta)


@pytest.mark.parametrize("beta", [0.0, 0.6, 3.0])
@pytest.mark.parametrize("method", METHODS)
def test_second_derivative_in_beta(method, beta):
    found = qml.grad(qml.grad(energy(method=method)))(trainable(beta))
    assert found == pytest.approx(expected_curvature(beta), abs=0.05)


def test_second_derivative_in_every_framework():
    circuit, expected = energy(method="exact", radius=2), expected_curvature(0.6)
    torch = pytest.importorskip("torch")
    found = torch.autograd.functional.hessian(circuit, torch.tensor(0.6, dtype=torch.float64))
    assert float(found) == pytest.approx(expected, abs=2e-3)
    jax = import_jax()

    @qml.qnode(qml.device("default.qubit"))
    def small(beta):
        purify(Z(0), beta, 1, method="exact", radius=1)
        return qml.expval(Z(0))

    for second in (jax.hessian(small), jax.jit(jax.grad(jax.grad(small)))):
        assert second(0.6) == pytest.approx(2 * np.tanh(0.6) / np.cosh(0.6) ** 2, abs=1e-3)


def test_second_derivative_of_a_mixed_state():
    def mixed(hamiltonian, beta, size, **options):
        qml.GibbsState(hamiltonian, beta, range(size), [size], **options)

    found = qml.grad(qml.grad(energy("default.mixed", mixed)))(trainable(0.6))
    assert found == pytest.approx(expected_curvature(0.6), abs=0.05)


def test_second_derivative_of_one_step():
    @qml.qnode(qml.device("default.qubit"))
    def circuit(beta):
        qml.RY(0.4, 0)
        qml.PetzRecovery(GENERIC, beta, [0], [1], [2], method="exact")
        return qml.expval(Z(1) + X(0))

    found = qml.grad(qml.grad(circuit))(trainable(0.6))
    assert found == pytest.approx(curvature(circuit, 0.6), abs=1e-3)


def test_second_derivative_with_steps_that_are_not_exact():
    hamiltonian, ones = ising(chain(7)).operation(), np.ones(7)

    @qml.qnode(qml.device("default.qubit"))
    def circuit(beta):
        purify(hamiltonian, beta, 7, method="exact")
        return qml.expval(hamiltonian)

    for beta in (0.05, 0.8):
        expected = curvature(lambda b: ising_energy(ones[1:], ones, b), beta)
        assert qml.grad(qml.grad(circuit))(trainable(beta)) == pytest.approx(expected, rel=2e-2)


@pytest.mark.parametrize("interface", ["autograd", "jax", "torch"])
def test_other_higher_derivatives_are_refused(interface):
    @qml.qnode(qml.device("default.qubit"))
    def circuit(beta, field):
        purify(Z(0) * field, beta, 1, method="exact")
        return qml.expval(Z(0))

    def derivative(function):
        if interface == "torch":
            grad = pytest.importorskip("torch").autograd.grad
            return lambda x: grad(function(x), x, create_graph=True)[0]
        return import_jax().grad(function) if interface == "jax" else qml.grad(function)

    start = trainable(0.5) if interface == "autograd" else 0.5
    if interface == "torch":
        start = pytest.importorskip("torch").tensor(0.5, requires_grad=True)
    for function in (
        derivative(derivative(lambda x: circuit(0.7, x))),
        derivative(derivative(lambda x: circuit(x, x))),
        derivative(derivative(derivative(lambda x: circuit(x, 0.7)))),
    ):
        with pytest.raises(ValueError, match="first derivatives only"):
            function(start)


@pytest.mark.parametrize("method", METHODS)
def test_a_second_derivative_by_shifts_is_refused(method):
    @qml.qnode(qml.device("default.qubit"), diff_method="parameter-shift", max_diff=2)
    def circuit(beta):
        purify(Z(0), beta, 1, method=method)
        return qml.expval(Z(0))

    with pytest.raises(ValueError, match="backprop"):
        qml.grad(qml.grad(circuit))(trainable(0.5))


def noisy(method, **options):
    @qml.qnode(qml.device("default.mixed", wires=4))
    def circuit(beta):
        purify(PAIR, beta, 2, method=method, **options)
        return qml.expval(X(0))

    model = qml.NoiseModel({qml.noise.op_eq(qml.CNOT): qml.noise.partial_wires(qml.BitFlip, 0.05)})
    return qml.add_noise(circuit, model)


def test_derivatives_under_noise():
    fitted, exact = noisy("fitted"), noisy("exact")
    found = qml.grad(fitted)(trainable(0.6))
    assert found == pytest.approx(slope(lambda beta: fitted(trainable(beta)), 0.6, 3e-2), abs=1e-2)
    assert exact(trainable(0.6)) == pytest.approx(exact(0.6))
    for derivative in (qml.grad(exact), qml.grad(qml.grad(fitted))):
        with pytest.raises(ValueError, match="Under a noise transform"):
            derivative(trainable(0.6))
    with pytest.raises(ValueError, match="no gates to add noise to"):
        import_jax().jit(noisy("exact", radius=1))(0.6)


def test_a_refusal_of_steep_derivatives_names_what_the_user_may_ask(monkeypatch):
    def planner(system, settings, *others, **options):
        if settings.accuracy.epsilon < 4e-3:
            raise out_of_reach("Too fine", {"epsilon": 4e-3}, ("lower beta",))
        return survey(system, settings, *others, **options)

    def steep(epsilon):  # the state turns at half the size of H, which is 10
        return purify(10 * Z(0), trainable(0.01), 1, method="exact", schedule=[0], epsilon=epsilon)

    monkeypatch.setattr("pennylane_gibbs.methods.surveys.survey", planner)
    with pytest.raises(AccuracyError, match=r"epsilon=0\.01 is out of reach") as refusal:
        steep(1e-2)
    named = refusal.value.reachable["epsilon"]
    assert steep(named).estimated_error <= named
