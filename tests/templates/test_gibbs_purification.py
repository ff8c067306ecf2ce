"""``GibbsPurification`` as a PennyLane citizen."""

import copy
import pickle
from collections import Counter

import numpy as np
import pennylane as qml
import pytest

from tests.reference import chain, dense, gates_of, gibbs_root, ising, purify, random_model

H = random_model(np.random.default_rng(5), chain(3)).operation()
TARGET = gibbs_root(dense(H, range(3)), 0.8).ravel()
ENERGY = np.vdot(TARGET, np.kron(dense(H, range(3)), np.eye(8)) @ TARGET).real
ELEMENTARY = {"CNOT", "RX", "RY", "RZ", "GlobalPhase"}


@pytest.fixture(params=["fitted", "exact"])
def operation(request):
    return purify(H, 0.8, 3, method=request.param, epsilon=1e-3)


def run(operations, measurement, device="default.qubit", shots=None, **options):
    tape = qml.tape.QuantumScript(operations, [measurement], shots=shots)
    return qml.execute([tape], qml.device(device, **options))[0]


def test_the_main_job():
    hamiltonian = qml.spin.transverse_ising("chain", [8], coupling=1.0, h=1.0)

    @qml.qnode(qml.device("lightning.qubit", wires=16))
    def energy():
        qml.GibbsPurification(
            hamiltonian, beta=1.0, wires=range(8), purifier_wires=range(8, 16), epsilon=1e-2
        )
        return qml.expval(hamiltonian)

    values = np.linalg.eigvalsh(dense(hamiltonian, range(8)))
    assert energy() == pytest.approx(np.average(values, weights=np.exp(-values)), abs=2e-2)


@pytest.mark.parametrize("method", ["fitted", "exact"])
def test_assert_valid(method):
    qml.ops.functions.assert_valid(purify(ising(chain(2)), 0.8, 2, method=method))


@pytest.mark.parametrize(
    "device", ["default.qubit", "lightning.qubit", "default.mixed", "default.tensor"]
)
def test_devices(operation, device):
    if device == "default.tensor":
        pytest.importorskip("quimb")
    assert run([operation], qml.expval(H), device, wires=6) == pytest.approx(ENERGY, abs=4e-3)


def test_shots(operation):
    assert run([operation], qml.expval(H), shots=40_000, seed=1) == pytest.approx(ENERGY, abs=0.03)


def test_a_step_is_its_gates(operation):
    for step in operation.decomposition():
        product = qml.matrix(qml.tape.QuantumScript(gates_of(step)), wire_order=step.wires)
        assert np.allclose(step.matrix(), product, atol=1e-10)
    assert Counter(gate.name for gate in gates_of(operation)) == operation.gate_counts()


@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit"])
def test_adjoint_and_control(operation, device):
    undone = run([operation, qml.adjoint(operation)], qml.state(), device, wires=6)
    assert undone[0] == pytest.approx(1)
    controlled = [qml.Hadamard(6), qml.ctrl(operation, 6)]
    off, on = np.sqrt(2) * run(controlled, qml.state(), device, wires=7).reshape(-1, 2).T
    assert off[0] == pytest.approx(1)
    assert np.linalg.norm(on - TARGET) <= 1e-3


def test_map_wires_copy_and_pickle(operation):
    mapped = qml.map_wires(operation, dict(enumerate("fedcba")))
    for other in (mapped, copy.deepcopy(mapped), pickle.loads(pickle.dumps(mapped))):
        assert other == mapped and hash(other) == hash(mapped)
        assert np.linalg.norm(run([other], qml.state(), wires=list("fedcba")) - TARGET) <= 1e-3
    assert {wire for step in mapped.plan.steps for wire in step.new} == set("fed")


def test_different_terms_with_equal_coefficients_differ():
    first, second = (purify(word, 1.0, 1, method="exact") for word in (qml.X(0), qml.Z(0)))
    assert first != second and first.hash != second.hash
    assert first.decomposition()[0].hash != second.decomposition()[0].hash


def test_new_parameters_give_a_new_circuit(operation):
    rebound = qml.ops.functions.bind_new_parameters(operation, (0.0, *operation.data[1:]))
    assert np.allclose(run([rebound], qml.state(), wires=6), np.eye(8).ravel() / np.sqrt(8))


def test_draw_and_specs_with_a_hamiltonian_built_inside():
    @qml.qnode(qml.device("default.qubit"))
    def circuit():
        qml.GibbsPurification(qml.Z(0) @ qml.Z(1) + 0.5 * qml.X(0), 1.0, [0, 1], [2, 3])
        return qml.expval(qml.Z(0))

    assert "GibbsPurification(β=1.00)" in qml.draw(circuit)()
    assert qml.specs(circuit, level=0)()["resources"].gate_types == {"GibbsPurification": 1}
    assert qml.specs(circuit, level="device")()["resources"].gate_types == {"PetzStep": 2}


BUILT_INSIDE = {
    "spin": lambda: qml.spin.transverse_ising("chain", [2], coupling=1.0, h=1.0),
    "linear combinations": lambda: 2 * qml.Hamiltonian([0.3], [qml.Z(0) @ qml.Z(1)]) + qml.X(0),
    "simplified": lambda: (qml.X(0) @ qml.X(1) + qml.Z(0) + qml.Z(0)).simplify(),
    "sentence": lambda: (0.6 * qml.X(0) @ qml.X(1) + 0.8 * qml.Z(0)).pauli_rep,
}


@pytest.mark.parametrize("name", BUILT_INSIDE)
def test_building_the_hamiltonian_inside_adds_no_gates(name):
    def circuit():
        hamiltonian = BUILT_INSIDE[name]()
        qml.Hadamard("c")
        qml.ctrl(qml.GibbsPurification, "c")(hamiltonian, 1.0, [0, 1], [2, 3], method="exact")
        qml.s_prod(-1, qml.Z(0))  # a gate, which must stay
        if name != "sentence":  # its sum is unitary, so it could be a gate too
            hamiltonian = BUILT_INSIDE[name]()
        qml.PetzRecovery(hamiltonian, 1.0, [0], [4], [5], method="exact")

    names = [gate.name for gate in qml.tape.make_qscript(circuit)()]
    assert names == ["Hadamard", "C(GibbsPurification)", "SProd", "PetzRecovery"]


@pytest.mark.filterwarnings("error")
def test_graph_decomposition(operation):
    qml.decomposition.enable_graph()
    try:
        tape = qml.tape.QuantumScript([operation, qml.adjoint(operation), operation])
        (expanded,), _ = qml.transforms.decompose(tape, gate_set=ELEMENTARY)
        energy = run([operation], qml.expval(H), "lightning.qubit", wires=6)
    finally:
        qml.decomposition.disable_graph()
    assert {gate.name for gate in expanded} <= ELEMENTARY
    assert np.linalg.norm(run(expanded.operations, qml.state(), wires=6) - TARGET) <= 1e-3
    assert energy == pytest.approx(ENERGY, abs=4e-3)


def test_program_capture(operation):
    jax = pytest.importorskip("jax")
    method = operation.plan.method
    qml.capture.enable()
    try:
        jaxpr = jax.make_jaxpr(lambda: purify(H, 0.8, 3, method=method, epsilon=1e-3))()
        (captured,) = qml.tape.plxpr_to_tape(jaxpr.jaxpr, jaxpr.consts).operations
    finally:
        qml.capture.disable()
    assert np.linalg.norm(run([captured], qml.state(), wires=6) - TARGET) <= 1e-3


def test_openqasm_gives_the_same_state_in_qiskit(operation):
    qasm2 = pytest.importorskip("qiskit.qasm2")
    from qiskit.quantum_info import Statevector

    tape = qml.tape.QuantumScript([operation])
    circuit = qasm2.loads(qml.to_openqasm(tape, wires=operation.wires, measure_all=False))
    assert np.linalg.norm(Statevector(circuit).reverse_qargs().data - TARGET) <= 1e-3


def test_block_encoding_method():
    hamiltonian = ising(chain(4))
    operation = purify(hamiltonian, 0.25, 4, method="block_encoding")
    state, live = np.ones(()), []
    for step in operation.decomposition():
        *retained, new, purifier = step.system_wires
        isometry = step.isometry().reshape((2,) * (2 * len(retained) + 2))
        inputs = range(len(retained) + 2, isometry.ndim)
        state = np.tensordot(isometry, state, (inputs, [live.index(wire) for wire in retained]))
        live = [*retained, new, purifier, *(wire for wire in live if wire not in retained)]
        assert set(step.work_wires) <= set(operation.work_wires)
    overlap = (
        gibbs_root(dense(hamiltonian, range(4)), 0.25).ravel()
        @ state.transpose(np.argsort(live)).ravel()
    )
    assert np.sqrt(2 - 2 * overlap.real) <= operation.estimated_error <= 1e-2
    with pytest.raises(ValueError, match=f"needs {len(operation.work_wires)} work wires"):
        purify(hamiltonian, 0.25, 4, method="block_encoding", work_wires=["w"])
    qml.ops.functions.assert_valid(operation, skip_wire_mapping=True)  # it has only 26 letters
