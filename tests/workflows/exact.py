"""Exact thermal values that owe nothing to the package."""

import numpy as np
import pennylane as qml
from pennylane.pauli import PauliSentence, PauliWord
from scipy.integrate import dblquad
from scipy.special import ellipk, logsumexp

from tests.reference import dense, gibbs_density, ising_modes


def thermal_values(hamiltonian, beta, observables, wires):
    state = gibbs_density(dense(hamiltonian, wires), beta)
    operators = [PauliSentence({o: 1.0}) if isinstance(o, PauliWord) else o for o in observables]
    return np.array([np.sum(state.T * dense(operator, wires)).real for operator in operators])


def dense_free_energy(matrix, beta):
    return -logsumexp(-beta * np.linalg.eigvalsh(matrix)) / beta


def majorana_correlations(couplings, fields, beta):
    """For −ΣJ ZZ − Σh X: ⟨X_i⟩ is entry (i, i), and ⟨Z_i Z_j⟩ the minor [i:j, i+1:j+1]."""
    left, modes, right = np.linalg.svd(np.diag(fields) + np.diag(couplings, 1))
    return (left * np.tanh(beta * modes)) @ right


def chain_free_energy(couplings, fields, beta):
    modes = beta * ising_modes(couplings, fields)
    return -np.logaddexp(modes, -modes).sum() / beta


def ring_free_energy(size, field, beta):
    """The transverse-field Ising ring, summed over both parities of its fermions."""
    momenta = np.pi * np.arange(2 * size) / size
    modes = beta * np.sqrt(1 + field**2 - 2 * field * np.cos(momenta))
    modes[0] = beta * (field - 1)
    sectors = [(modes[1::2], 1), (modes[::2], -1)]
    logs = [np.logaddexp(part, -part).sum() for part, _ in sectors]
    weights = [(1 + sign * np.tanh(part).prod()) / 2 for part, sign in sectors]
    return -logsumexp(logs, b=weights) / beta


def onsager_bond(beta):
    modulus = 2 * np.sinh(2 * beta) / np.cosh(2 * beta) ** 2
    bracket = 1 + 2 / np.pi * (2 * np.tanh(2 * beta) ** 2 - 1) * ellipk(modulus**2)
    return bracket / np.tanh(2 * beta) / 2


def onsager_free_energy(beta):
    def integrand(x, y):
        return np.log(np.cosh(2 * beta) ** 2 - np.sinh(2 * beta) * (np.cos(x) + np.cos(y)))

    return -(np.log(2) + dblquad(integrand, 0, np.pi, 0, np.pi)[0] / (2 * np.pi**2)) / beta


def classical_energies(hamiltonian, size):
    """The energy of every bit string, for a sentence of Zs."""
    states = np.arange(2**size)
    energies = np.zeros(2**size)
    for word, value in hamiltonian.items():
        energies += np.where(
            np.bitwise_count(states & sum(1 << w for w in word)) % 2, -value, value
        )
    return energies


def spin_one_chain(size):
    """ΣS·S with two wires a site, and the same on three levels a site."""
    raising = np.diag([2**0.5, 2**0.5], 1)
    spins = [(raising + raising.T) / 2, (raising - raising.T) / 2j, np.diag([1.0, 0, -1])]
    bond = sum(np.kron(spin, spin) for spin in spins).real
    padded = sum(np.kron(np.pad(spin, (0, 1)), np.pad(spin, (0, 1))) for spin in spins).real
    bonds = [qml.Hermitian(padded, range(2 * i, 2 * i + 4)) for i in range(size - 1)]
    matrix = sum(
        np.kron(np.kron(np.eye(3**i), bond), np.eye(3 ** (size - 2 - i))) for i in range(size - 1)
    )
    return (
        qml.sum(*bonds),
        matrix,
        {"sites": [(2 * i, 2 * i + 1) for i in range(size)], "levels": 3},
    )
