"""Each private name of PennyLane still does what we rely on."""

import threading

import pennylane as qml
import pennylane.estimator as qre
import pytest

from pennylane_gibbs.model import private


def test_the_queue_lock_is_held_while_recording():
    taken = []
    other = threading.Thread(target=lambda: taken.append(private.queue_lock().acquire(False)))
    with qml.queuing.AnnotatedQueue(), private.queue_lock():
        other.start()
        other.join()
    assert taken == [False]


def test_the_capture_primitive_makes_the_operation():
    pytest.importorskip("jax")
    assert private.capture_primitive(qml.RX).impl(0.5, 0, n_wires=1) == qml.RX(0.5, 0)


def test_the_estimator_asks_before_it_expands():
    class Opaque(qml.operation.Operation):
        pass

    private.tell_estimator(Opaque, lambda operation: qre.CNOT())
    assert qre.estimate(Opaque([0, 1])).gate_counts == {"CNOT": 1}


@pytest.mark.parametrize(
    "operator",
    [
        qml.X(0),
        qml.X(0) @ qml.Z(1),
        -qml.X(0),
        qml.X(0) + qml.Z(0),
        qml.Hamiltonian([1.0], [qml.X(0)]),
        qml.X(0) ** 3,
        qml.adjoint(qml.X(0)),
    ],
)
def test_an_applied_copy_is_told_from_a_built_operator(operator):
    (applied,) = qml.tape.make_qscript(qml.apply)(operator)
    assert private.is_applied_copy(applied) and not private.is_applied_copy(operator)


def test_derivatives_are_counted():
    counts = []

    def square(x):
        counts.append(len(private.derivative_traces(x)))
        return x * x

    square(0.5), qml.grad(qml.grad(square))(qml.numpy.array(0.5))
    jax = pytest.importorskip("jax")
    jax.jit(square)(0.5), jax.grad(square)(0.5), jax.hessian(square)(0.5)
    assert counts == [0, 2, 0, 1, 2]


def test_a_noise_transform_is_seen_while_it_expands(monkeypatch):
    seen = []

    class Spy(qml.operation.Operation):
        def decomposition(self):
            seen.append(private.is_expanding_for_noise())
            return [qml.X(0)]

    monkeypatch.setattr(qml.templates, "Spy", Spy, raising=False)
    tape = qml.tape.QuantumScript([Spy(0)])
    qml.compile(tape), qml.add_noise(tape, qml.NoiseModel({}))
    qml.noise.insert(tape, qml.BitFlip, 0.1)
    assert seen == [False, True, True]


def test_openqasm_can_be_taught_a_statement():
    class Marked(qml.ops.MidMeasure):
        pass

    private.tell_openqasm(Marked, "barrier")
    tape = qml.tape.QuantumScript([qml.X("a"), Marked(qml.wires.Wires("b"))])
    assert "barrier q[1];" in qml.to_openqasm(tape)
