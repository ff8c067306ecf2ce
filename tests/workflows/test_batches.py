"""Scans of the temperature, against closed forms and dense algebra."""

import numpy as np
import pennylane as qml
import pytest

from pennylane_gibbs import free_energy, thermal_expval
from pennylane_gibbs.thermal import states
from tests.reference import chain, dense, grid, ising, ising_energy, lattice_model, random_model
from tests.workflows.exact import (
    chain_free_energy,
    dense_free_energy,
    majorana_correlations,
    onsager_bond,
    onsager_free_energy,
    thermal_values,
)

BETAS = [0.7, -0.4, 0.0, 1.2, 0.7, 0.1, -1.0]
COUPLINGS, FIELDS = np.random.default_rng(0).uniform(0.5, 1.5, (2, 16))
CHAIN = ising(chain(16), COUPLINGS[1:], FIELDS)


def test_a_small_system_in_any_order():
    hamiltonian = random_model(np.random.default_rng(0), chain(4), 1)
    words = list(hamiltonian)[:3]
    result = thermal_expval(hamiltonian, BETAS, words)
    truth = [thermal_values(hamiltonian, beta, words, range(4)) for beta in BETAS]
    assert result.values.shape == result.errors.shape == (7, 3)
    assert np.all(np.abs(result.values - truth) <= result.errors) and result.errors.max() <= 1e-3
    betas = [beta for beta in BETAS if beta]
    truth = [dense_free_energy(dense(hamiltonian, range(4)), beta) for beta in betas]
    np.testing.assert_allclose(free_energy(hamiltonian, betas), truth)


def test_a_chain_in_any_order():
    result = thermal_expval(CHAIN, np.array(BETAS), [qml.X(i) for i in range(16)])
    truth = [majorana_correlations(COUPLINGS[1:], FIELDS, beta).diagonal() for beta in BETAS]
    assert np.all(np.abs(result.values - truth) <= result.errors) and result.errors.max() <= 1e-3


@pytest.mark.parametrize("betas", [np.linspace(0.2, 3, 12), -np.geomspace(3, 0.05, 6)])
def test_the_free_energy_of_a_chain(betas):
    truth = [chain_free_energy(COUPLINGS[1:], FIELDS, beta) for beta in betas]
    np.testing.assert_allclose(free_energy(CHAIN, betas), truth, atol=16e-4, rtol=0)


def test_one_cooling_run_passes_through_every_temperature(monkeypatch):
    runs, cool = [], states.cool
    monkeypatch.setattr(states, "cool", lambda *given: runs.append(given) or cool(*given))
    betas = np.linspace(0.6, 1.0, 12)
    free_energy(CHAIN, betas)
    assert len(runs) <= 6  # to the first temperature and for the stride, at up to three cutoffs
    runs.clear()
    result = thermal_expval(CHAIN, betas, CHAIN)
    truth = [ising_energy(COUPLINGS[1:], FIELDS, beta) for beta in betas]
    assert result.values.shape == (12,) and np.all(np.abs(result.values - truth) <= result.errors)
    assert len(runs) < len(betas)


def test_a_lattice_matches_onsager():
    hamiltonian, betas = lattice_model(grid(7, 7, periodic=True), {"ZZ": -1.0}, {}), [0.1, 0.05]
    truth = [onsager_free_energy(beta) for beta in betas]
    np.testing.assert_allclose(free_energy(hamiltonian, betas) / 49, truth, atol=1e-4, rtol=0)
    hamiltonian = lattice_model(grid(5, 5), {"ZZ": -1.0}, {})
    result = thermal_expval(hamiltonian, [0, *betas], qml.Z(12) @ qml.Z(13), precision=2e-2)
    assert np.all(np.abs(result.values - [0, *map(onsager_bond, betas)]) <= result.errors + 1e-12)


def test_shots_and_fitted_gates():
    hamiltonian, betas = ising(chain(2)), [0.3, 0.6]
    options = {"device": qml.device("default.qubit", seed=1), "shots": 400, "confidence": 0.999}
    result = thermal_expval(hamiltonian, betas, qml.X(0), method="fitted", **options)
    truth = [thermal_values(hamiltonian, beta, [qml.X(0)], range(2))[0] for beta in betas]
    assert result.queries == 800 and np.all(np.abs(result.values - truth) <= result.errors)


@pytest.mark.parametrize("library", ["numpy", "pennylane.numpy", "jax.numpy", "torch"])
def test_any_kind_of_array(library):
    betas = pytest.importorskip(library).linspace(0.5, 1.0, 2)
    assert thermal_expval(qml.Z(0), betas, qml.Z(0)).values == pytest.approx(-np.tanh([0.5, 1]))
    assert free_energy(qml.Z(0), betas[1:]) == pytest.approx([-np.log(2 * np.cosh(1))])


@pytest.mark.parametrize(
    ("betas", "message"),
    [
        ([], "at least one"),
        ([[1.0, 2.0]], "one-dimensional"),
        ([1.0, np.nan], r"beta\[1\] must be finite"),
        ([1.0, 0.0], "beta must not be zero"),
    ],
)
def test_bad_batches(betas, message):
    with pytest.raises(ValueError, match=message):
        free_energy(qml.Z(0), betas)
