"""Steps that are wider than their isometry, made narrow enough to check on twelve sites."""

from unittest import mock

import numpy as np
import pennylane as qml
import pytest

import pennylane_gibbs as gibbs
from pennylane_gibbs.planning import network_steps as steps
from pennylane_gibbs.planning import networks
from tests.lattices import dense_means, probed_error
from tests.reference import (
    grid,
    heisenberg,
    ising,
    lattice_model,
    network_steps,
    purify,
    true_error,
)

SQUARE = ising(grid(3, 3))


@pytest.fixture(autouse=True)
def narrow_cores():
    with (
        network_steps(),
        mock.patch.multiple(networks, _ROOM=3, _STRIP=0),
        mock.patch.multiple(steps, _CORE=3, _QUICK=(3, 0.1), _CLOSE=(4, 1.0)),
    ):
        yield
    gibbs.clear_cache()


def is_amended(operation):
    return max(len(step.retained) for step in operation.plan.steps) > 3


@pytest.mark.parametrize(
    ("hamiltonian", "beta", "epsilon"),
    [(ising(grid(3, 4)), 0.5, 2e-2), (heisenberg(grid(3, 4)), 0.5, 2e-2)],
    ids=["Ising", "Heisenberg"],
)
def test_they_are_as_accurate_as_they_say(hamiltonian, beta, epsilon):
    operation = purify(hamiltonian, beta, 12, site_epsilon=epsilon, method="exact")
    errors = [step.error for step in operation.plan.steps]
    assert is_amended(operation)
    assert [len(step.new) for step in operation.plan.steps] == [1] * 12
    assert sum(step.cnots for step in operation.plan.steps) == operation.gate_counts()["CNOT"]
    assert probed_error(operation, hamiltonian, beta) <= np.linalg.norm(errors)
    assert max(errors) <= epsilon


def test_the_gates_of_a_complex_model_are_right_and_can_be_saved(tmp_path):
    hamiltonian = lattice_model(grid(2, 3), {"ZZ": -1.0, "XY": 0.3}, {"X": -0.7, "Y": 0.4})
    operation = purify(hamiltonian, 0.4, 6, site_epsilon=1e-2, method="exact")
    assert is_amended(operation)
    gibbs.save(operation, tmp_path / "saved.json")
    loaded = gibbs.load(tmp_path / "saved.json")
    assert loaded.plan == operation.plan
    assert true_error(loaded, hamiltonian, 0.4) <= operation.estimated_error < 0.05


@pytest.mark.parametrize("device", ["default.qubit", "gibbs.lightcone"])
def test_they_run_on_a_device(device):
    operation = purify(SQUARE, 0.5, 9, site_epsilon=1.2e-2, method="exact")
    tape = qml.tape.QuantumScript([operation], [qml.expval(qml.Z(4) @ qml.Z(5))])
    (value,), ((truth,), _) = (
        qml.execute([tape], qml.device(device)),
        dense_means(SQUARE, 0.5, [((4, "Z"), (5, "Z"))]),
    )
    assert is_amended(operation)
    assert value == pytest.approx(truth, abs=1e-2)


def test_one_purifier_serves_them():
    state = qml.GibbsState(
        SQUARE, 0.5, range(9), work_wires=[9], site_epsilon=1.2e-2, method="exact"
    )
    assert is_amended(state)
    assert sum(part.name == "MidMeasureMP" for part in state.decomposition()) == 9
