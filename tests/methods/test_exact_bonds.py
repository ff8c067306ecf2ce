"""Exact bond steps, and the measured error of either kind of step on chains."""

import pickle

import numpy as np
import pennylane as qml
import pytest

import pennylane_gibbs as gibbs
from pennylane_gibbs.model.errors import out_of_reach
from pennylane_gibbs.planning.refusal import OutOfReach
from pennylane_gibbs.planning.strips import StripAtlas
from tests.long_chains import chain_error, thermal_chain
from tests.reference import (
    chain,
    dense,
    gibbs_density,
    gibbs_root,
    grid,
    heisenberg,
    ising,
    ising_energy,
    ising_modes,
    large_system_routes,
    lattice_model,
    petz_steps,
    purify,
    random_model,
    ring,
    simulate,
    true_error,
)


def has_bond_steps(operation):
    return any(step.purifiers for step in operation.plan.steps)


@pytest.mark.parametrize(
    ("edges", "beta", "options"),
    [
        (chain(9), 5.0, {"epsilon": 3e-3}),
        (chain(9), -3.0, {"site_epsilon": 1e-3, "sites": [(2, 3), (6, 5)]}),
        (ring(8), 3.0, {"epsilon": 1e-3}),
        (grid(4, 2), 1.5, {"site_epsilon": 1e-2}),
        ([*chain(5), (5, 6), (6, 8)], 4.0, {"epsilon": 1e-2}),
    ],
)
def test_random_models_against_diagonalisation(edges, beta, options):
    hamiltonian, size = random_model(np.random.default_rng(0), edges), 1 + max(map(max, edges))
    operation = purify(hamiltonian, beta, size, method="exact", **options)
    assert has_bond_steps(operation)
    allowed = options.get("epsilon") or options["site_epsilon"] * size**0.5
    assert true_error(operation, hamiltonian, beta, False) <= operation.estimated_error <= allowed
    assert max(step.error for step in operation.plan.steps) <= options.get("site_epsilon", 1)


def test_the_decomposed_gates_and_their_plan():
    hamiltonian = heisenberg(chain(6))
    operation = purify(hamiltonian, 2.0, 6, method="exact", epsilon=1e-3)
    assert true_error(operation, hamiltonian, 2.0) <= operation.estimated_error <= 1e-3
    plan = pickle.loads(pickle.dumps(operation.plan))
    assert [wire for step in plan.steps for wire in step.new] == list(range(6))
    assert plan.steps[-1].retained == plan.steps[-1].purifiers == (3, 4)
    assert sum(step.cnots for step in plan.steps) == operation.gate_counts()["CNOT"]
    assert "bond steps" in plan.summary()


def test_sites_with_an_unused_level(monkeypatch):
    def refuse(*_):
        raise out_of_reach("Too cold for Petz steps", {"epsilon": 0.5}, ("lower beta",))

    monkeypatch.setattr("pennylane_gibbs.methods.petz.PetzMethod.compile", refuse)
    spin = np.pad(np.diag([1.0, 0, -1]), (0, 1))
    flip = np.pad(np.eye(3, k=1) + np.eye(3, k=-1), (0, 1))
    bond = np.kron(spin, spin) + np.kron(flip, np.diag([1.0, 1, 1, 0]))
    hamiltonian = qml.sum(*(qml.Hermitian(bond, range(i, i + 4)) for i in (0, 2, 4)))
    options = {"sites": np.arange(8).reshape(4, 2).tolist(), "levels": 3, "method": "exact"}
    with large_system_routes():
        operation = purify(hamiltonian, 1.5, 8, **options)
    used = np.flatnonzero((np.arange(256)[:, None] >> np.arange(0, 8, 2) & 3).max(axis=1) < 3)
    target = np.zeros((256, 256), complex)
    target[np.ix_(used, used)] = gibbs_root(qml.matrix(hamiltonian)[np.ix_(used, used)], 1.5)
    error = np.linalg.norm(simulate(operation.decomposition(), range(16)) - target.ravel())
    assert has_bond_steps(operation)
    assert error <= operation.estimated_error <= 1e-2


@pytest.mark.parametrize(("size", "beta"), [(20, 32.0), (300, 6.0)])
def test_a_cold_chain_against_free_fermions(size, beta):
    hamiltonian = ising(chain(size))
    operation = purify(hamiltonian, beta, size, method="exact", site_epsilon=1e-3)
    tape = qml.tape.QuantumScript([operation], [qml.expval(hamiltonian.operation())])
    (energy,) = qml.execute([tape], qml.device("gibbs.lightcone"))
    assert abs(energy - ising_energy(np.ones(size - 1), np.ones(size), beta)) < 3e-5 * size
    assert len({id(step.matrix()) for step in operation.decomposition()}) < 70


def test_the_workflows_on_a_cold_disordered_chain():
    fields, couplings = np.random.default_rng(1).uniform(0.5, 1.5, (2, 16))
    hamiltonian, betas = ising(chain(16), couplings[1:], fields), np.array([0.0, 1.0, 8.0])
    left, modes, right = np.linalg.svd(np.diag(fields) + np.diag(couplings[1:], 1))
    exact = [np.diag(left * np.tanh(beta * modes) @ right) for beta in betas]
    found = gibbs.thermal_expval(hamiltonian, betas, list(map(qml.X, range(16))))
    assert np.all(np.abs(found.values - exact) <= found.errors + 1e-12)
    assert found.errors.max() <= 1e-3
    free = -np.log(2 * np.cosh(8 * ising_modes(couplings[1:], fields))).sum() / 8
    assert gibbs.free_energy(hamiltonian, 8.0) == pytest.approx(free, abs=16e-4)


def test_a_batch_shares_its_bond_steps():
    hamiltonian, betas = random_model(np.random.default_rng(2), chain(7)), [3.0, 0.0, -1.0]
    operation = purify(hamiltonian, betas, 7, method="exact", epsilon=3e-3)
    assert has_bond_steps(operation)
    tape = qml.tape.QuantumScript([operation], [qml.state()])
    (states,) = qml.execute([tape], qml.device("default.qubit", wires=14))
    for beta, state in zip(betas, states, strict=True):
        root = gibbs_root(dense(hamiltonian, range(7)), beta)
        assert np.linalg.norm(state - root.ravel()) <= operation.estimated_error <= 3e-3


@pytest.mark.parametrize("options", [{"radius": 3}, {"schedule": "dissection"}])
def test_steps_set_by_hand_stay_the_papers(options):
    assert has_bond_steps(purify(ising(chain(7)), 2.0, 7, method="exact"))
    assert not has_bond_steps(purify(ising(chain(7)), 2.0, 7, method="exact", **options))


@pytest.mark.parametrize(("hamiltonian", "beta"), [(ising, 0.2), (heisenberg, 0.05), (ising, 1.5)])
def test_no_circuit_is_much_longer_than_with_petz_steps(hamiltonian, beta):
    def cnots():
        options = {"method": "exact", "site_epsilon": 1e-3}
        return purify(hamiltonian(chain(14)), beta, 14, **options).gate_counts()["CNOT"]

    with petz_steps():
        petz = cnots()
    assert cnots() <= 1.03 * petz


@pytest.mark.parametrize("work", [1, 2, 3, 5])
def test_gibbs_state_resets_each_purifier_after_its_last_step(work):
    hamiltonian, wires = ising(chain(7)), range(7, 7 + work)
    operation = qml.GibbsState(hamiltonian, 4.0, range(7), wires, method="exact", epsilon=1e-3)
    assert operation.plan.work_wires == (3 if work >= 3 else 1)
    assert has_bond_steps(operation) == (work >= 3)
    measurements = [qml.density_matrix(range(7)), qml.probs(wires)]
    tape = qml.tape.QuantumScript([operation], measurements)
    ((state, outcomes),) = qml.execute([tape], qml.device("gibbs.lightcone"))
    assert np.linalg.norm(state - gibbs_density(dense(hamiltonian, range(7)), 4.0), "nuc") <= 2e-3
    assert outcomes[0] == pytest.approx(1)


def test_a_refusal_says_how_many_work_wires_would_do():
    def prepare(work):
        options = {"method": "exact", "site_epsilon": 1e-3}
        return qml.GibbsState(ising(chain(20)), 8.0, range(20), range(20, 20 + work), **options)

    with pytest.raises(gibbs.AccuracyError, match="pass 3 work_wires"):
        prepare(1)
    assert prepare(3).plan.work_wires == 3


def test_past_the_limit_on_work_a_refusal_names_what_is_reached(monkeypatch):
    monkeypatch.setattr("pennylane_gibbs.thermal.purification.MAX_WORK", 1e6)
    monkeypatch.setattr(StripAtlas, "foreseen", lambda *_: OutOfReach(2.0, 2.0))
    hamiltonian, beta = heisenberg(chain(16)), 40.0
    with pytest.raises(gibbs.AccuracyError, match="at most 33 states") as refusal:
        purify(hamiltonian, beta, 16, method="exact", site_epsilon=1e-3)
    named = refusal.value.reachable["site_epsilon"]
    operation = purify(hamiltonian, beta, 16, method="exact", site_epsilon=named)
    assert 4e-3 < operation.estimated_error <= 4 * named < 1


def test_site_epsilon_holds_the_measured_error_of_petz_steps():
    """Steps that retain two sites each meet this accuracy, but together they miss it."""
    hamiltonian, allowed = ising(chain(60)), 1.85e-2 * 60**0.5
    with petz_steps():
        operation = purify(hamiltonian, 2.0, 60, method="exact", site_epsilon=1.85e-2)
    assert len(operation.plan.steps[30].retained) == 3
    error = chain_error(operation, thermal_chain(hamiltonian, 2.0, 60, 24), decomposed=False)
    assert error <= operation.estimated_error <= error + 0.1 * allowed <= allowed


def test_a_cold_ladder_of_twelve_qubits_is_not_diagonalised(monkeypatch):
    monkeypatch.delattr("pennylane_gibbs.planning.component.WholeAtlas")
    assert has_bond_steps(purify(ising(grid(2, 6)), 4.0, 12, method="exact", site_epsilon=1e-3))


def test_the_measured_error_a_site_does_not_grow_with_the_length():
    """A bias of 1e-8 in the overlap of each repeated step would be all of this error."""
    with petz_steps():
        short, long = (
            purify(ising(chain(n)), 1.0, n, method="exact", site_epsilon=1e-4).estimated_error
            / n**0.5
            for n in (100, 2000)
        )
    assert long == pytest.approx(short, rel=0.1)
    assert long < 1e-4


@pytest.mark.parametrize(("size", "spread"), [(120, 0.0), (20, 0.5)])
def test_cold_means_against_free_fermions_in_a_chain_that_keeps_its_spin(size, spread):
    """Hopping with a phase, so that the state is complex and a current flows along each bond."""
    fields, beta = 0.2 + spread * np.random.default_rng(0).uniform(-1, 1, size), 6.0
    bonds = {"XX": 0.2, "YY": 0.2, "XY": 0.1, "YX": -0.1}
    hopping = np.diag(np.full(size - 1, 0.4 + 0.2j), 1)
    values, vectors = np.linalg.eigh(hopping + hopping.conj().T + np.diag(2 * fields))
    pairs = (vectors / (1 + np.exp(beta * values)) @ vectors.conj().T).T  # ⟨c†c⟩, with Z = 2n − 1
    sites, spins = [0, 7, size // 2, size - 4], 2 * pairs.diagonal().real - 1
    words, exact = [], []
    for i in sites:
        words += [qml.Z(i), qml.X(i) @ qml.Y(i + 1), qml.Z(i) @ qml.Z(i + 3)]
        exact += [spins[i], 2 * (1j * pairs[i, i + 1]).real]
        exact += [spins[i] * spins[i + 3] - 4 * abs(pairs[i, i + 3]) ** 2]
    hamiltonian = lattice_model(chain(size), bonds, {"Z": fields})
    found = gibbs.thermal_expval(hamiltonian, beta, words)
    assert np.all(np.abs(found.values - exact) <= found.errors)
    assert found.errors.max() <= 1e-3
