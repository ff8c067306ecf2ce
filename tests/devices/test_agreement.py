"""Random programs give what they give on default.qubit. FUZZ=500 runs that many of each kind."""

import os

import numpy as np
import pennylane as qml
import pytest
from pennylane import measurements as mps
from pennylane import numpy as pnp
from pennylane.exceptions import DeviceError

import pennylane_gibbs as gibbs
from tests.devices.programs import LABELS, Program

SEEDS = range(int(os.environ.get("FUZZ", "24")))
# With narrow limits, the same programs run as sweeps and by Pauli propagation.
OPTIONS = [{}, {"max_width": 3, "tolerance": 1e-11}, {"max_width": 2, "tolerance": 1e-11}]


def setting(seed):
    """Our labels, and those for default.qubit, which fails on tuples, with a device for each."""
    rng = np.random.default_rng([seed, 1])
    ours = LABELS[seed % len(LABELS)]
    theirs = [str(label) if isinstance(label, tuple) else label for label in ours]
    order = rng.permutation(5) if rng.random() < 0.3 else None
    wires = None if order is None else [ours[i] for i in order]
    device = qml.device("gibbs.lightcone", wires=wires, seed=seed, **OPTIONS[rng.integers(3)])
    measuring = rng.random() < 0.3  # default.qubit would need spare wires for that
    wires = None if order is None or measuring else [theirs[i] for i in order]
    batch = int(rng.integers(2, 4)) if rng.random() < 0.25 else None
    reference = qml.device("default.qubit", wires=wires, seed=seed)
    return (ours, device), (theirs, reference), {"measuring": measuring, "batch": batch}


def draw(seed, labels, kind, **options):
    program = Program(seed, labels)
    operations = program.operations(7, **options)
    return operations, *zip(*[getattr(program, kind)() for _ in range(3)], strict=True)


def execute(device, operations, measurements, shots=None):
    tape = qml.tape.QuantumScript(operations, measurements, shots=shots)
    return qml.execute([tape], device)[0]


def beside(device, operations, mp, others):
    """The result of `mp`. If it names no wires, those of `others` count."""
    idle = [] if mp.wires else [qml.probs(other.wires) for other in others if other.wires]
    result = execute(device, operations, [mp, *idle])
    return result[0] if idle else result


@pytest.mark.filterwarnings("ignore:Using qp.probs with a Hermitian")
@pytest.mark.parametrize("seed", SEEDS)
def test_exact_results(seed):
    (ours, device), (theirs, reference), options = setting(seed)
    operations, measurements, _ = draw(seed, ours, "analytic", **options)
    if any(type(mp) is mps.StateMP for mp in measurements):
        device = qml.device("gibbs.lightcone", wires=device.wires)
    found = execute(device, operations, measurements)
    assert len(device.truncation) == (options["batch"] or 1)
    operations, spelled, plain = draw(seed, theirs, "analytic", **options)
    for one, mp in zip(found, plain, strict=True):
        other = beside(reference, operations, mp, spelled)
        np.testing.assert_allclose(one, other, atol=1e-7, strict=True, err_msg=repr(mp))


def estimate(mp, result, shots):
    """What `result` says about the exact result that `Program.sampled` pairs with `mp`."""
    of_values = mp.obs is not None or mp.mv is not None
    if isinstance(mp, mps.CountsMP):
        assert type(result) is dict
        assert sum(result.values()) == shots
        if of_values:
            return sum(value * count for value, count in result.items()) / shots
        width = len(next(iter(result)))
        assert not mp.all_outcomes or len(result) == 2**width
        return np.array([result.get(f"{i:0{width}b}", 0) for i in range(2**width)]) / shots
    if not isinstance(mp, mps.SampleMP):
        return result
    assert len(result) == shots
    if of_values:
        assert mp.obs is None or result.dtype == np.float64
        return result.mean()
    assert result.dtype == np.int64
    width = result.shape[1]
    return np.bincount(result @ 2 ** np.arange(width)[::-1], minlength=2**width) / shots


@pytest.mark.parametrize("seed", SEEDS)
def test_sampled_results(seed):
    (ours, device), (theirs, reference), options = setting(seed)
    operations, measurements, _ = draw(seed, ours, "sampled", **options)
    shots = [(3000, 5000), (4000,)][seed % 4 > 0]
    found = execute(device, operations, measurements, shots if len(shots) > 1 else shots[0])
    operations, spelled, plain = draw(seed, theirs, "sampled", **options)
    for i, (mp, exact) in enumerate(zip(measurements, plain, strict=True)):
        other = beside(reference, operations, exact, spelled)
        scale = 1.0 if exact.mv is None else 2.0
        if isinstance(exact.obs, qml.Hermitian):
            scale = np.linalg.norm(exact.obs.data[0], 2) ** (1 + isinstance(mp, mps.VarianceMP))
        for count, results in zip(shots, found if len(shots) > 1 else [found], strict=True):
            if options["batch"]:
                assert isinstance(results[i], list if isinstance(mp, mps.CountsMP) else np.ndarray)
                one = np.array([estimate(mp, result, count) for result in results[i]])
            else:
                one = estimate(mp, results[i], count)
            atol = (4 if isinstance(exact, mps.ProbabilityMP) else 8) * scale / (2 * count) ** 0.5
            np.testing.assert_allclose(one, other, atol=atol + 1e-9, strict=True, err_msg=repr(mp))


def flat(results):
    """Real numbers from a mixed list of results."""
    parts = [qml.math.reshape(result, (-1,)) for result in results]
    return qml.math.concatenate([qml.math.real(part * (0.6 + 0.8j)) for part in parts])


def differentiate(interface, function, x):
    if interface == "autograd":
        return qml.grad(function)(pnp.array(x))
    if interface == "torch":
        point = pytest.importorskip("torch").tensor(x, requires_grad=True)
        function(point).backward()
        return point.grad.numpy()
    jax = pytest.importorskip("jax")
    with jax.experimental.enable_x64():
        return (jax.jacfwd if interface == "jax-forward" else jax.grad)(function)(x)


METHODS = [
    ("autograd", {}),
    ("torch", {}),
    ("autograd", {"diff_method": "parameter-shift"}),
    ("jax-forward", {}),
    ("autograd", {"diff_method": "adjoint"}),
    ("torch", {"diff_method": "finite-diff"}),
    ("jax", {"device_vjp": True}),
]


@pytest.mark.parametrize("seed", SEEDS[: max(7, len(SEEDS) // 3)])
def test_gradients(seed):
    (ours, device), (theirs, reference), options = setting(seed)
    interface, method = METHODS[seed % len(METHODS)]
    shifted = method.get("diff_method") in ("parameter-shift", "finite-diff")
    if shifted:  # PennyLane differentiates before the device sees the tape
        ours, device, options["batch"] = theirs, qml.device("gibbs.lightcone"), None

    def circuit(x, labels, spelling):
        program = Program(seed, labels, x)
        with qml.QueuingManager.stop_recording():
            operations = [*program.operations(5, **options), qml.RY(x[0], labels[:1])]
            measurements = []
            while len(measurements) < 3:
                pair = program.analytic()
                linear = isinstance(pair[0], mps.ExpectationMP | mps.ProbabilityMP)
                forward = interface == "jax-forward" and isinstance(pair[0], mps.StateMP)
                if pair[0].wires and (linear or not shifted) and not forward:
                    measurements.append(pair[spelling])
        for operation in operations:
            qml.apply(operation)
        return [qml.apply(mp) for mp in measurements]

    def cost(node, *arguments):
        def function(x):
            values = flat(node(x, *arguments))
            weights = np.random.default_rng(seed).normal(size=len(values))
            return qml.math.sum(values * qml.math.convert_like(weights, values))

        return function

    x = np.array([0.3, -0.9, 0.6])
    found = differentiate(interface, cost(qml.QNode(circuit, device, **method), ours, 0), x)
    exact = cost(qml.QNode(circuit, reference), theirs, 1)
    expected = [(exact(x + step) - exact(x - step)) / 2e-5 for step in 1e-5 * np.eye(3)]
    np.testing.assert_allclose(found, expected, atol=2e-5, rtol=1e-5)


def run_node(function, *arguments, device="gibbs.lightcone", **options):
    return qml.QNode(function, qml.device(device, seed=1), **options)(*arguments)


def test_probabilities_in_the_basis_of_an_overlapping_product():
    def circuit():
        qml.RY(0.9, 0)
        return qml.probs(op=qml.prod(qml.Z(0), qml.X(0), qml.Z(0)))

    expected = (1 + np.array([-1, 1]) * np.sin(0.9)) / 2
    np.testing.assert_allclose(run_node(circuit, shots=10**5), expected, atol=5e-3)


@pytest.mark.parametrize("interface", ["autograd", "torch", "jax", "jit"])
@pytest.mark.parametrize("first", [lambda: qml.density_matrix([0]), qml.state], ids=["rho", "psi"])
def test_gradient_beside_a_state(interface, first):
    @qml.qnode(qml.device("gibbs.lightcone"))
    def circuit(x):
        qml.RY(x, 0)
        qml.RX(2 * x, 1)
        return first(), qml.expval(qml.Z(1))

    node = pytest.importorskip("jax").jit(circuit) if interface == "jit" else circuit
    found = differentiate(interface, lambda x: node(x)[1], 0.7)
    assert float(found) == pytest.approx(-2 * np.sin(1.4), abs=1e-6)


@pytest.mark.parametrize("measure", [qml.probs, qml.state])
@pytest.mark.parametrize("labels", [["a", "b", "p", "q"], [3, 0, 9, 1], LABELS[-1][:4]])
def test_wire_order_after_a_template(measure, labels):
    def circuit(w):
        hamiltonian = qml.dot(
            [-1, -0.7, -0.3], [qml.Z([w[0]]) @ qml.Z([w[1]]), qml.X([w[0]]), qml.Z([w[1]])]
        )
        return [gibbs.GibbsPurification(hamiltonian, 1.0, w[:2], w[2:], method="exact")]

    plain = [str(label) if isinstance(label, tuple) else label for label in labels]
    expected = execute(qml.device("default.qubit"), circuit(plain), [measure()])
    found = execute(qml.device("gibbs.lightcone"), circuit(labels), [measure()])
    np.testing.assert_allclose(found, expected, atol=1e-12, strict=True)


@pytest.mark.parametrize("wires", [None, 3])
def test_allocated_wires_are_reported_where_default_qubit_puts_them(wires):
    def circuit():
        qml.RY(0.7, 0)
        with qml.allocate(1) as (work,):
            qml.CNOT([0, work])
        return qml.probs()

    found, expected = (
        qml.QNode(circuit, qml.device(name, wires=wires))()
        for name in ("gibbs.lightcone", "default.qubit")
    )
    np.testing.assert_allclose(found, expected, atol=1e-12, strict=True)


@pytest.mark.parametrize("wrap", [lambda op: op, qml.adjoint, lambda op: qml.ctrl(op, 3, [0])])
def test_a_product_is_its_factors(wrap):
    """PennyLane's matrix of this product, and so default.qubit, has wires 1 and 2 swapped."""
    factors = [qml.RX(0.3, 0), qml.RY(0.5, 1), qml.CRY(0.7, [0, 2])]
    steps = [wrap(op) for op in (factors if wrap is qml.adjoint else factors[::-1])]
    probs = [qml.probs([0, 1, 2])]
    expected = execute(qml.device("default.qubit"), [qml.H(0), *steps], probs)
    found = execute(qml.device("gibbs.lightcone"), [qml.H(0), wrap(qml.prod(*factors))], probs)
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_trainable_coefficient_of_a_change_of_basis():
    def circuit(x):
        qml.RX(0.4, 0)
        return qml.expval(qml.s_prod(x, qml.change_op_basis(qml.SX(0), qml.Y(0))))

    expected = execute(
        qml.device("default.qubit"), [qml.RX(0.4, 0), qml.SX(0)], [qml.expval(qml.Y(0))]
    )
    assert qml.grad(lambda x: run_node(circuit, x))(pnp.array(0.7)) == pytest.approx(expected)


def test_a_broadcast_change_of_basis():
    angles = np.array([1.0, 2.0])
    parts, mean = [qml.SX(0), qml.RY(angles, 0), qml.T(0)], [qml.expval(qml.Y(0))]
    found = execute(qml.device("gibbs.lightcone"), [qml.H(0), qml.change_op_basis(*parts)], mean)
    np.testing.assert_allclose(
        found, execute(qml.device("default.qubit"), [qml.H(0), *parts], mean)
    )


def test_deferring_leaves_numpy_labels_and_work_wires_alone():
    def circuit(w):
        qml.X(w[0])
        qml.cond(qml.measure(w[0], reset=True), qml.X)(w[1])
        return qml.probs(w)

    np.testing.assert_allclose(run_node(circuit, list(np.arange(2))), [0, 1, 0, 0])


def test_trotter_product():
    def circuit(x):
        qml.TrotterProduct(qml.dot([x, 0.5], [qml.X(0), qml.Z(0) @ qml.Z(1)]), x, n=2)
        return qml.expval(qml.Y(0))

    slope = qml.grad(lambda x, device: run_node(circuit, x, device=device), argnums=0)
    assert slope(0.7, "gibbs.lightcone") == pytest.approx(slope(0.7, "default.qubit"))


def two_angles(a, b):
    qml.RX(a, 0)
    qml.RY(b, 0)
    return qml.expval(qml.Z(0))


@pytest.mark.parametrize("interface", ["autograd", "jax"])
def test_a_second_derivative_is_right_or_refused(interface):
    if interface == "jax":
        grad, point = pytest.importorskip("jax").grad, (0.7, 0.4)
    else:
        grad, point = qml.grad, (pnp.array(0.7), pnp.array(0.4))

    def mixed(**options):
        node = qml.QNode(two_angles, qml.device("gibbs.lightcone"), **options)
        return grad(grad(node, argnums=0), argnums=1)(*point)

    assert float(mixed(max_diff=2)) == pytest.approx(np.sin(0.7) * np.sin(0.4), abs=1e-6)
    with pytest.raises(DeviceError, match="max_diff=2"):
        mixed()


def test_a_second_derivative_in_torch_warns():
    torch = pytest.importorskip("torch")
    with pytest.warns(UserWarning, match="max_diff=2"):
        torch.autograd.functional.hessian(lambda a: run_node(two_angles, a, 0.4), torch.tensor(0.7))


@pytest.mark.parametrize("shots", [None, 10])
@pytest.mark.parametrize("kind", [qml.expval, qml.var])
@pytest.mark.parametrize(
    ("observable", "message"),
    [
        (qml.X(0) @ qml.Y(0), "must be Hermitian"),
        (qml.RX(0.3, 0), "must be Hermitian"),
        (qml.s_prod(np.array([1.0, 2.0]), qml.Z(0)), "does not broadcast"),
    ],
)
def test_observables_without_one_real_value_are_refused(observable, message, kind, shots):
    with pytest.raises(DeviceError, match=message):
        execute(qml.device("gibbs.lightcone"), [qml.H(0)], [kind(observable)], shots)
