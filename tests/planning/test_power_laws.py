"""Couplings that fall off as a power of the distance, against enumeration and dense algebra."""

from itertools import combinations

import numpy as np
import pennylane as qml
import pytest
from pennylane.pauli import PauliSentence, PauliWord
from scipy.special import logsumexp

from pennylane_gibbs import free_energy, thermal_expval
from tests.planning.test_large_systems import check_classical
from tests.reference import chain, dense, large_system_routes, lattice_model, purify, true_error
from tests.workflows.exact import classical_energies, dense_free_energy


def power_law(size, strength, power, bonds=("ZZ",), fields=None, places=None):
    places = np.arange(size) if places is None else places
    pairs = list(combinations(range(size), 2))
    values = [strength / abs(places[j] - places[i]) ** power for i, j in pairs]
    return lattice_model(pairs, dict.fromkeys(bonds, values), fields or {})


def rydberg(size, places=None):
    """Σ 6 nᵢnⱼ/r⁶ + ΣZ/4 with n = (1 − Z)/2, less its constant."""
    bonds, fields = power_law(size, 1.5, 6, places=places), np.full(size, 0.25)
    for word, value in bonds.items():
        fields[list(word)] -= value
    return bonds + lattice_model(chain(size), {}, {"Z": fields})


RNG = np.random.default_rng(0)
CIRCLE = np.exp(2j * np.pi * np.arange(14) / 14) / (2 * np.sin(np.pi / 14))
CLASSICAL = {
    "Rydberg": (rydberg(13), 1.0),
    "uneven and shuffled": (rydberg(14, RNG.permutation(14) + RNG.normal(0, 0.05, 14)), 0.5),
    "ring": (rydberg(14, CIRCLE), 0.2),
    "dipoles": (power_law(14, -1.0, 3, fields={"Z": 0.3}), 0.04),
}


@pytest.mark.parametrize("name", CLASSICAL)
def test_the_default_precision(name):
    hamiltonian, beta = CLASSICAL[name]
    size, words = len(hamiltonian.wires), list(hamiltonian)[::5]
    exponents = -beta * classical_energies(hamiltonian, size)
    chances = np.exp(exponents - logsumexp(exponents))
    truth = [chances @ classical_energies({word: 1}, size) for word in words]
    result = thermal_expval(hamiltonian, beta, words)
    assert np.all(np.abs(result.values - truth) <= result.errors) and result.errors.max() <= 1e-3
    assert abs(free_energy(hamiltonian, beta) + logsumexp(exponents) / beta) <= 1e-4 * size
    check_classical(hamiltonian, beta, size)


def test_a_long_rydberg_chain_has_the_bulk_of_a_short_one():
    assert thermal_expval(rydberg(13), 1.0, qml.Z(6) @ qml.Z(7)).values == pytest.approx(
        -0.238589, abs=1e-5
    )
    sums = [logsumexp(-classical_energies(rydberg(size), size)) for size in (16, 18)]
    truth = -(sums[1] + (120 - 18) * (sums[1] - sums[0]) / 2)
    assert abs(free_energy(rydberg(120), 1.0) - truth) <= 1e-4 * 120


@pytest.mark.parametrize("power", [1.0, 3.0])
def test_the_free_energy_counts_the_whole_tail(power):
    hamiltonian, betas = power_law(15, -1.0, power), np.array([0.1, 0.3, 0.5])
    truth = -logsumexp(-betas[:, None] * classical_energies(hamiltonian, 15), axis=1) / betas
    np.testing.assert_allclose(free_energy(hamiltonian, betas), truth, atol=15e-4, rtol=0)


@pytest.mark.parametrize("bonds", [("ZZ",), ("XX", "YY"), ("XY", "ZZ")], ids="".join)
def test_quantum_tails_against_dense_algebra(bonds):
    hamiltonian = power_law(8, 0.5, 3, bonds, {"X": 0.6})
    with large_system_routes():
        operation = purify(hamiltonian, 0.6, 8, method="exact", site_epsilon=5e-3)
        assert true_error(operation, hamiltonian, 0.6, False) <= operation.estimated_error
        truth = dense_free_energy(dense(hamiltonian, range(8)), 0.6)
        assert abs(free_energy(hamiltonian, 0.6) - truth) <= 8e-4


def test_one_far_bond_in_a_tail_is_not_overlooked():
    hamiltonian = power_law(14, -1.0, 6) + PauliSentence({PauliWord({1: "Z", 12: "Z"}): 0.008})
    check_classical(hamiltonian, 0.5, 14)


def test_the_derivative_in_beta():
    hamiltonian, word = rydberg(11), {PauliWord({5: "Z", 6: "Z"}): 1}
    energies, values = (classical_energies(terms, 11) for terms in (hamiltonian, word))
    chances = np.exp(-0.5 * energies - logsumexp(-0.5 * energies))
    slope = (chances @ values) * (chances @ energies) - chances @ (values * energies)

    @qml.qnode(qml.device("gibbs.lightcone"))
    def bond(beta):
        purify(hamiltonian, beta, 11, method="exact", site_epsilon=2e-3)
        return qml.expval(qml.Z(5) @ qml.Z(6))

    assert qml.grad(bond)(qml.numpy.array(0.5)) == pytest.approx(slope, abs=5e-3)
