"""The workflows inside other programs: in a QNode, beside a thread, on any wire labels."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pennylane as qml
import pytest

from pennylane_gibbs import fit_gibbs_model, free_energy, markov_profile, thermal_expval
from pennylane_gibbs.workflows import job
from tests.reference import dense
from tests.workflows.exact import dense_free_energy, thermal_values

CALLS = [
    lambda: thermal_expval(qml.Z(0) @ qml.Z(1) + 0.5 * qml.X(0), 1.0, [qml.X(0), 2 * qml.Z(1)]),
    lambda: thermal_expval(qml.Z(0), [1.0, 2.0], qml.X(0), device="default.qubit", shots=5),
    lambda: free_energy(qml.dot([1.0, 2.0], [qml.X(0), qml.Z(0) @ qml.Z(1)]), 1.0),
    lambda: markov_profile(qml.X(0) @ qml.X(1), 1.0),
    lambda: fit_gibbs_model([qml.Z(0), qml.X(0) + qml.X(1)], [0.1, 0.2], max_iterations=1),
]


@pytest.mark.parametrize("call", CALLS)
def test_only_the_gates_of_a_qnode_stay_on_its_queue(call):
    with qml.queuing.AnnotatedQueue() as queue:
        gates = [qml.X(0), qml.RY(0.3, 1)]
        call()
        gates.append(qml.X(0))
    assert queue.queue == gates


def test_a_thread_records_while_another_plans(monkeypatch):
    planning, recorded, prepare = threading.Event(), threading.Event(), job.purifications

    def slowly(*arguments):
        planning.set()
        assert recorded.wait(30), "planning holds the queue"
        return prepare(*arguments)

    monkeypatch.setattr(job, "purifications", slowly)
    with ThreadPoolExecutor(1) as pool:
        result = pool.submit(thermal_expval, qml.Z(0), 1.0, qml.Z(0), device="default.qubit")
        assert planning.wait(30)
        with qml.queuing.AnnotatedQueue() as queue:
            qml.X(0)
            recorded.set()
            threading.Event().wait(0.2)  # the other thread gets as far as it can
            qml.X(0)
    assert queue.queue == [qml.X(0)] * 2
    assert result.result().values == pytest.approx(-np.tanh(1))


A, B = (0, 0), (0, 1)
TERMS = [qml.Z([A]) @ qml.Y([B]), qml.X([A]), qml.Y([B])]
LATTICE = qml.dot([0.8, -0.5, 0.3], TERMS)
NUMBERED = [term.map_wires({A: 0, B: 1}) for term in (LATTICE, *TERMS)]
VALUES = thermal_values(NUMBERED[0], 1.0, NUMBERED[1:], range(2))


@pytest.mark.parametrize("shots", [None, 200])
@pytest.mark.parametrize("wires", [None, [A, B, (1, 0), (1, 1)]])
@pytest.mark.parametrize(
    "name", ["default.qubit", "default.mixed", "lightning.qubit", "gibbs.lightcone"]
)
def test_tuple_labels_on_every_device(name, wires, shots):
    device = qml.device(name, wires=wires, seed=1)
    result = thermal_expval(LATTICE, 1.0, TERMS, device=device, shots=shots, confidence=0.9999)
    assert np.all(np.abs(result.values - VALUES) <= result.errors)


def test_tuple_labels_in_every_workflow():
    options = {"estimator": "amplitude", "precision": 0.05, "seed": 0, "confidence": 0.999}
    assert thermal_expval(LATTICE, 1, TERMS, **options).values == pytest.approx(VALUES, abs=0.05)
    truth = dense_free_energy(dense(NUMBERED[0], range(2)), 1.0)
    assert free_energy(LATTICE, 1.0, sites=[[A, B]]) == pytest.approx(truth)
    assert markov_profile(LATTICE, 1.0, wire=B).wire == B
    fit = fit_gibbs_model(TERMS, VALUES, device="default.qubit")
    assert fit.coefficients == pytest.approx([0.8, -0.5, 0.3], abs=5e-3)


def test_a_molecule_straight_from_qchem():
    molecule = qml.qchem.Molecule(["H", "H"], np.array([[0, 0, 0], [0, 0, 1.4]]))
    hamiltonian = qml.qchem.fermionic_hamiltonian(molecule)()
    matrix = qml.matrix(qml.jordan_wigner(hamiltonian), wire_order=range(4))
    assert free_energy(hamiltonian, 2.0) == pytest.approx(dense_free_energy(matrix, 2.0))
