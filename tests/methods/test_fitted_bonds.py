"""The default method on chains, where bond steps are cheaper or nothing else reaches."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pennylane as qml
import pytest

import pennylane_gibbs as gibbs
from tests.long_chains import chain_error, thermal_chain
from tests.reference import (
    chain,
    gates_of,
    heisenberg,
    ising,
    ising_energy,
    purify,
    true_error,
)


@pytest.fixture
def hasty(monkeypatch):
    """For tests that are not about how short the circuits are."""
    monkeypatch.setattr("pennylane_gibbs.methods.fitted.bonds._EFFORT", 0.05)
    yield
    gibbs.clear_cache()


def cnots(operation):
    return sum(gate.name == "CNOT" for gate in gates_of(operation))


def has_bonds(operation):
    return any(step.purifiers for step in operation.plan.steps)


@pytest.mark.parametrize(
    ("size", "beta", "accuracy", "most"), [(32, 1, 5e-3, 4.5), (14, 16, 1e-2, 22)]
)
def test_the_ising_chain_takes_few_cnots_a_site(size, beta, accuracy, most):
    hamiltonian = ising(chain(size))
    operation = purify(hamiltonian, beta, size, site_epsilon=accuracy)
    assert has_bonds(operation) and cnots(operation) <= most * size
    assert max(step.error for step in operation.plan.steps) <= accuracy
    assert operation.estimated_error <= accuracy * size**0.5
    error = chain_error(operation, thermal_chain(hamiltonian, beta, size, 10 + 3 * beta))
    assert error <= accuracy * size**0.5
    assert error == pytest.approx(operation.estimated_error, rel=0.25)


def test_six_heisenberg_sites_have_no_cliff(hasty):
    hamiltonian = heisenberg(chain(6))
    operation = purify(hamiltonian, 2.0, 6, epsilon=1e-3)
    assert cnots(operation) <= 400
    assert true_error(operation, hamiltonian, 2.0) <= operation.estimated_error + 1e-9 <= 1e-3


def test_petz_steps_stay_where_they_are_cheap_or_asked_for():
    hamiltonian = ising(chain(14))
    assert not has_bonds(purify(ising(chain(6)), 0.5, 6))
    assert not has_bonds(purify(hamiltonian, 0.5, 14, radius=1))


def test_a_batch_has_one_list_of_gates(hasty):
    hamiltonian, betas = ising(chain(12)), [2.0, 8.0, 0.0]
    batch = purify(hamiltonian, np.array(betas), 12, site_epsilon=1e-2)
    tapes, _ = qml.transforms.broadcast_expand(qml.tape.QuantumScript([batch]))
    members = [tape.operations[0] for tape in tapes]
    assert len({tuple((g.name, g.wires) for g in gates_of(member)) for member in members}) == 1
    for member, beta in zip(members, betas, strict=True):
        assert has_bonds(member) and cnots(member) <= 40 * 12
        assert chain_error(member, thermal_chain(hamiltonian, beta, 12, 40)) <= 1e-2 * 12**0.5


def test_an_executor_gives_the_same_gates_and_they_can_be_pickled(hasty):
    options = {"hamiltonian": ising(chain(12)), "beta": 8.0, "size": 12, "site_epsilon": 2e-2}
    first = pickle.loads(pickle.dumps(purify(**options)))
    gibbs.clear_cache()
    with ThreadPoolExecutor(1) as executor:
        second = purify(**options, executor=executor)
    assert has_bonds(first)
    assert [gate.data for gate in gates_of(first)] == [gate.data for gate in gates_of(second)]


def test_the_fit_keeps_to_a_line():
    hamiltonian = ising(chain(7))
    line = nx.path_graph([wire for site in range(7) for wire in (site, 7 + site)])
    operation = purify(hamiltonian, 1.0, 7, epsilon=2e-2, coupling_map=line)
    assert has_bonds(operation) and cnots(operation) <= 60
    assert all(line.has_edge(*gate.wires) for gate in gates_of(operation) if len(gate.wires) == 2)
    assert true_error(operation, hamiltonian, 1.0) <= 2e-2


def test_a_gibbs_state_reuses_its_work_wires(hasty):
    hamiltonian = ising(chain(12))
    state = gibbs.GibbsState(
        hamiltonian.operation(), 8.0, range(12), [12, 13, 14], site_epsilon=1e-2
    )
    assert has_bonds(state) and state.plan.work_wires == 3
    assert sum(step.cnots for step in state.plan.steps) <= 40 * 12


def test_a_fallback_warns_and_names_an_accuracy_that_is_cheap(hasty):
    hamiltonian = ising(chain(14))
    with pytest.warns(UserWarning, match="No short circuit") as caught:
        operation = purify(hamiltonian, 16.0, 14, site_epsilon=2e-5)
    assert operation.estimated_error <= 2e-5 * 14**0.5
    assert caught[0].filename == purify.__code__.co_filename
    named = float(str(caught[0].message).split("About site_epsilon=")[1].split()[0])
    assert named < 1e-2
    assert cnots(purify(hamiltonian, 16.0, 14, site_epsilon=named)) <= 50 * 14


def test_temperatures_of_a_scan_start_each_other(hasty, capsys):
    hamiltonian, betas = ising(chain(14)), [6.0, 8.0]
    options = {"method": "fitted", "precision": 2e-2, "progress": True}
    found = gibbs.thermal_expval(hamiltonian, betas, [hamiltonian.operation() / 27], **options)
    expected = [ising_energy(np.ones(13), np.ones(14), beta) / 27 for beta in betas]
    assert found.values[:, 0] == pytest.approx(expected, abs=2e-2)
    assert "Fitting the chain" in capsys.readouterr().err


def test_a_gradient_that_no_search_reaches_takes_exact_steps_and_says_so(monkeypatch):
    monkeypatch.setattr("pennylane_gibbs.methods.fitted.staircases.BOND", 4)
    hamiltonian = ising(chain(20))

    @qml.qnode(qml.device("gibbs.lightcone"))
    def energy(beta):
        purify(hamiltonian, beta, 20, site_epsilon=1e-2)
        return qml.expval(hamiltonian.operation())

    with pytest.warns(UserWarning, match="No short circuit.*its derivatives.*not trainable"):
        slope = qml.grad(energy)(qml.numpy.array(8.0))
    ahead, behind = (ising_energy(np.ones(19), np.ones(20), beta) for beta in (8.01, 7.99))
    assert slope == pytest.approx((ahead - behind) / 0.02, abs=2e-3)
    monkeypatch.delattr("pennylane_gibbs.methods.fitted.Race")  # the next call tries no search
    with pytest.warns(UserWarning, match="No short circuit"):
        purify(hamiltonian, qml.numpy.array(8.1), 20, site_epsilon=1e-2)
    gibbs.clear_cache()


def test_a_long_warm_chain_is_fitted_short_and_lengthened(monkeypatch):
    monkeypatch.delattr("pennylane_gibbs.methods.fitted.survey")  # Petz steps are not planned
    operations = [purify(ising(chain(n)), 1.0, n, site_epsilon=5e-3) for n in (160, 6160)]
    error = chain_error(operations[0], thermal_chain(ising(chain(160)), 1.0, 160, 10))
    assert error == pytest.approx(operations[0].estimated_error, rel=0.04)
    assert error <= 5e-3 * 160**0.5
    assert operations[1].estimated_error / 6160**0.5 == pytest.approx(error / 160**0.5, rel=0.1)
    assert operations[1].gate_counts()["CNOT"] <= 5.1 * 6160
