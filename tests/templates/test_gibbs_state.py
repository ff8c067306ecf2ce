from collections import Counter

import numpy as np
import pennylane as qml
import pytest

from tests.reference import chain, dense, gates_of, gibbs_density, ising, ising_energy

H = ising(chain(4)).operation()
DENSITY = gibbs_density(dense(H, range(4)), 0.7)


@pytest.mark.parametrize("method", ["fitted", "exact"])
@pytest.mark.parametrize("device", ["default.mixed", "gibbs.lightcone"])
def test_gamma_on_one_more_wire(device, method):
    @qml.qnode(qml.device(device, wires=5))
    def density():
        qml.GibbsState(H, 0.7, range(4), [4], method=method)
        return qml.density_matrix(range(5))

    difference = density() - np.kron(DENSITY, np.diag([1, 0]))
    assert np.abs(np.linalg.eigvalsh(difference)).sum() / 2 <= 1e-2


@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit"])
@pytest.mark.parametrize(
    ("mcm_method", "wires", "shots"),
    [("deferred", 9, None), ("tree-traversal", 5, None), ("one-shot", 5, 400)],
)
def test_measurement_methods(device, mcm_method, wires, shots):
    simulator = qml.device(device, wires=wires, seed=3)

    @qml.qnode(simulator, mcm_method=mcm_method, shots=shots, diff_method=None)
    def probabilities():
        qml.GibbsState(H, 0.7, range(4), [4])
        return qml.probs(range(4))

    assert np.allclose(probabilities(), np.diag(DENSITY), atol=0.07 if shots else 5e-3)


def test_more_work_wires_give_fewer_layers():
    hamiltonian = ising(chain(64))

    def build(count):
        work = range(64, 64 + count)
        options = {"schedule": "dissection", "method": "exact", "site_epsilon": 1e-2}
        return qml.GibbsState(hamiltonian, 0.3, range(64), work, **options)

    serial, parallel = (qml.tape.QuantumScript(build(n).decomposition()) for n in (1, 16))
    assert 3 * parallel.graph.get_depth() < serial.graph.get_depth()
    tape = qml.tape.QuantumScript([build(16)], [qml.expval(hamiltonian.operation())])
    (energy,) = qml.execute([tape], qml.device("gibbs.lightcone"))
    assert energy == pytest.approx(ising_energy(np.ones(63), np.ones(64), 0.3), abs=0.1)


def test_gate_counts_and_validity():
    operation = qml.GibbsState(qml.Z(0) @ qml.Z(1), 0.7, [0, 1], [2])
    assert Counter(gate.name for gate in gates_of(operation)) == operation.gate_counts()
    qml.ops.functions.assert_valid(operation)
