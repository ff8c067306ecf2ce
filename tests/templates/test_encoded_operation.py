"""The block-encoded operations as PennyLane citizens."""

import pickle
from collections import Counter

import numpy as np
import pennylane as qml
import pennylane.estimator as qre
import pytest

from pennylane_gibbs import CorrectionFactor, ImaginaryTimeLCU
from tests.encodings import dense
from tests.encodings.simulation import simulated_block
from tests.reference import encoded_step


def evolved(**options):
    return ImaginaryTimeLCU(0.5 * qml.Z(0) + 0.2 * qml.Y(0), qml.X(0) + 0.3j * qml.Z(0), **options)


def coherent(**options):
    generator = 0.1 * qml.Z(0) + 0.1 * qml.Y(0)
    return ImaginaryTimeLCU(generator, qml.X(0), method="coherent", epsilon=0.01, **options)


def factor(**options):
    return CorrectionFactor(qml.Z(0), 0.1 * qml.X(0), epsilon=0.02, **options)


def step(**options):
    return encoded_step(
        dense.sentence({"ZZ": 0.05, "XI": 0.05}), [0], [1], [2], epsilon=0.01, **options
    )


ENCODINGS = [evolved, coherent, factor]


@pytest.fixture(params=[False, True], ids=["plain", "graph"])
def graph(request):
    if request.param:
        qml.decomposition.enable_graph()
    yield
    qml.decomposition.disable_graph()


@pytest.mark.parametrize("make", [*ENCODINGS, step])
class TestEveryOperation:
    def test_is_valid(self, make):
        qml.ops.functions.assert_valid(make())
        qml.ops.functions.assert_valid(make(work_wires=range(3, 40)))

    def test_counts_are_those_of_elementary_gates(self, make):
        op = make()
        gates = op.decomposition()
        assert Counter(gate.name for gate in gates) == op.gate_counts()
        assert all(len(gate.wires) <= 2 or gate.name == "Toffoli" for gate in gates)
        assert all(np.ndim(value) == 0 for gate in gates for value in gate.data)
        assert {wire for gate in gates for wire in gate.wires} == set(op.wires)

    def test_pickles_and_maps_wires(self, make):
        op = make()
        assert pickle.loads(pickle.dumps(op)) == op == make()
        assert hash(op) == hash(make())
        mapped = qml.map_wires(op, {0: "a", op.work_wires[0]: 0})
        assert (mapped.system_wires[0], mapped.work_wires[0], op.system_wires[0]) == ("a", 0, 0)

    def test_takes_the_first_work_wires(self, make):
        count = len(make().work_wires)
        assert make(work_wires=range(9, 99)).work_wires.tolist() == list(range(9, 9 + count))
        with pytest.raises(ValueError, match=f"needs {count} work wires"):
            make(work_wires=range(9, 8 + count))

    def test_is_the_only_thing_queued_and_is_drawn(self, make):
        @qml.qnode(qml.device("default.qubit"))
        def circuit():
            make()
            return qml.probs(0)

        name = make().name
        assert name in qml.draw(circuit)()
        assert qml.specs(circuit, level="top")().resources.gate_types == {name: 1}

    def test_estimator_agrees_with_the_expanded_circuit(self, make):
        op = make()
        direct, expanded = qre.estimate(op), qre.estimate(op.decomposition)()
        assert direct.algo_wires == len(op.wires)
        for name in ("Toffoli", "T", "CNOT"):
            assert direct.gate_counts.get(name) == expanded.gate_counts.get(name)
        assert (
            qre.estimate(lambda: qml.adjoint(make()))().gate_counts["T"] == direct.gate_counts["T"]
        )
        assert qre.estimate(qml.ctrl(op, "c")).total_gates > direct.total_gates


@pytest.mark.usefixtures("graph")
@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit"])
@pytest.mark.parametrize("make", ENCODINGS)
def test_adjoint_and_control(make, device):
    op = make()
    block = op.block() / op.alpha
    backwards = simulated_block([qml.adjoint(op)], op.wires, [0], [0], device)
    assert dense.distance(backwards, block.conj().T) < 1e-9
    wires = ["c", *op.wires]
    circuit = [qml.Hadamard("c"), qml.ctrl(op, "c"), qml.Hadamard("c")]
    assert (
        dense.distance(simulated_block(circuit, wires, [0], [0], device), (np.eye(2) + block) / 2)
        < 1e-9
    )


@pytest.mark.usefixtures("graph")
def test_decomposes_to_a_gate_set():
    op = evolved()
    gate_set = {"CNOT", "RY", "RZ", "RX", "GlobalPhase"}
    (tape,), _ = qml.transforms.decompose(qml.tape.QuantumScript([op]), gate_set=gate_set)
    assert {gate.name for gate in tape} <= gate_set
    assert (
        dense.distance(op.alpha * simulated_block(tape.operations, op.wires, [0], [0]), op.block())
        < 1e-9
    )


def test_fresh_work_wires_keep_two_encodings_apart():
    first, second = evolved(), evolved(time=-0.5)
    block = simulated_block([first, second], first.wires + second.wires, [0], [0])
    assert dense.distance(first.alpha * second.alpha * block, second.block() @ first.block()) < 1e-9


@pytest.mark.parametrize("interface", ["autograd", "jax", "torch"])
@pytest.mark.parametrize(
    "apply",
    [
        lambda x: ImaginaryTimeLCU(qml.Z(0), qml.X(0), x),
        lambda x: ImaginaryTimeLCU(qml.s_prod(x, qml.Z(0)), qml.X(0)),
        lambda x: ImaginaryTimeLCU(qml.Z(0), qml.RX(x, 0)),
        lambda x: CorrectionFactor(qml.Z(0), qml.dot([x], [qml.X(0)])),
    ],
)
def test_trainable_input_is_refused(apply, interface):
    @qml.qnode(qml.device("default.qubit"))
    def circuit(x):
        apply(x)
        return qml.expval(qml.Z(0))

    module = pytest.importorskip(interface)
    with pytest.raises(ValueError, match="has no gradient"):
        if interface == "torch":
            circuit(module.tensor(0.1, requires_grad=True))
        else:
            (module.grad if interface == "jax" else qml.grad)(circuit)(qml.numpy.array(0.1))


def test_other_parameters_of_the_circuit_are_differentiated():
    op = evolved()

    @qml.qnode(qml.device("default.qubit"))
    def circuit(x):
        qml.RY(x, 0)
        qml.apply(op)
        return qml.expval(qml.Z(0))

    slope = (circuit(0.3 + np.pi / 2) - circuit(0.3 - np.pi / 2)) / 2
    assert qml.grad(circuit)(qml.numpy.array(0.3)) == pytest.approx(slope)
