import itertools
from functools import reduce

import numpy as np
import pennylane as qml
import pytest

from tests.reference import (
    chain,
    dense,
    fused_gates,
    gibbs_root,
    ising,
    purify,
    simulate,
    true_error,
)


def spin_one_bond():
    """S·S, on three levels a site and padded to four."""
    up = np.sqrt(2) * np.eye(3, k=1)
    spins = [(up + up.T) / 2, (up - up.T) / 2j, np.diag([1.0, 0, -1])]
    bare = sum(np.kron(spin, spin) for spin in spins).real
    return bare, sum(np.kron(np.pad(s, (0, 1)), np.pad(s, (0, 1))) for s in spins).real


def spin_one_chain(size):
    padded = spin_one_bond()[1]
    bonds = [qml.Hermitian(padded, range(2 * i, 2 * i + 4)) for i in range(size - 1)]
    return qml.sum(*bonds), {"sites": [(2 * i, 2 * i + 1) for i in range(size)], "levels": 3}


@pytest.mark.parametrize(("method", "size", "beta"), [("exact", 5, 0.3), ("fitted", 3, 0.2)])
def test_spin_one_chain(method, size, beta):
    hamiltonian, options = spin_one_chain(size)
    operation = purify(hamiltonian, beta, 2 * size, method=method, epsilon=3e-2, **options)
    bond = spin_one_bond()[0]
    bare = sum(
        np.kron(np.kron(np.eye(3**i), bond), np.eye(3 ** (size - 2 - i))) for i in range(size - 1)
    )
    used = [int("".join(digits), 4) for digits in itertools.product("012", repeat=size)]
    parts = fused_gates(operation) if method == "fitted" else operation.decomposition()
    state = simulate(parts, operation.wires).reshape(4**size, -1)
    target = np.zeros_like(state)
    target[np.ix_(used, used)] = gibbs_root(bare, beta)
    assert np.linalg.norm(state - target) <= operation.estimated_error <= 3e-2
    if method == "exact":
        assert np.linalg.norm(state[np.ix_(used, used)]) == pytest.approx(1, abs=1e-12)


def test_long_spin_one_chain_has_the_energy_of_short_ones():
    """When it is hot, each further site adds the same energy."""
    bond, beta = spin_one_bond()[0], 0.3
    energies = []
    for size in (5, 6):
        terms = (
            np.kron(np.kron(np.eye(3**i), bond), np.eye(3 ** (size - 2 - i)))
            for i in range(size - 1)
        )
        values = np.linalg.eigvalsh(sum(terms))
        energies.append(np.average(values, weights=np.exp(-beta * values)))
    hamiltonian, options = spin_one_chain(20)

    @qml.qnode(qml.device("gibbs.lightcone"))
    def energy():
        purify(hamiltonian, beta, 40, method="exact", site_epsilon=3e-3, **options)
        return qml.expval(hamiltonian)

    assert energy() == pytest.approx(energies[1] + 14 * np.diff(energies)[0], abs=20 * 1e-3)


@pytest.mark.parametrize(
    "options",
    [
        {"schedule": [[2, 3], 1, 4, [0, 5]]},
        {"sites": [[0, 1], [3, 2], [4, 5]]},
        {"sites": [[0, 1], [2, 3], [4, 5]], "schedule": [1, 2, 0]},
        {"sites": [[0, 1], [2, 3]], "schedule": [[2, 3], 4, 5, [0, 1]]},
    ],
)
def test_blocks_and_a_seed_region(options):
    hamiltonian = ising(chain(6), field=np.linspace(0.5, 1, 6))
    operation = purify(hamiltonian, 0.6, 6, method="exact", **options)
    assert true_error(operation, hamiltonian, 0.6) <= operation.estimated_error <= 1e-2
    first = operation.plan.steps[0]
    assert (len(first.new), first.retained) == (2, ())


def ladder(mode, size):
    """An annihilator, as a matrix."""
    factors = [np.diag([1, -1])] * mode + [np.eye(2, k=1)] + [np.eye(2)] * (size - mode - 1)
    return reduce(np.kron, factors)


def test_fermi_sentence_against_ladder_matrices():
    create, destroy, size = qml.FermiC, qml.FermiA, 5
    hopping = sum((0.5 + 0.3j) * create(i) * destroy(i + 1) for i in range(size - 1))
    hopping += 0.4 * create(1) * create(3)
    repulsion = 1.5 * create(2) * destroy(2) * create(3) * destroy(3)
    a = [ladder(mode, size) for mode in range(size)]
    half = sum((0.5 + 0.3j) * a[i].T @ a[i + 1] for i in range(size - 1)) + 0.4 * a[1].T @ a[3].T
    matrix = half + half.conj().T + 1.5 * a[2].T @ a[2] @ a[3].T @ a[3]
    operation = qml.GibbsPurification(
        hopping + hopping.adjoint() + repulsion, 1.0, list("edcba"), range(size), method="exact"
    )
    state = simulate(operation.decomposition(), operation.wires)
    assert np.linalg.norm(state - gibbs_root(matrix, 1.0).ravel()) <= 1e-2


@pytest.mark.parametrize("sites", [None, [(0, 1), (2, 3), (4, 5), (6, 7)]])
def test_hubbard_chain(sites):
    hamiltonian = qml.spin.fermi_hubbard("chain", [4], hopping=1.0, coulomb=2.0)
    operation = purify(hamiltonian, 0.5, 8, method="exact", sites=sites)
    state = simulate(operation.decomposition(), operation.wires)
    error = np.linalg.norm(state - gibbs_root(dense(hamiltonian, range(8)), 0.5).ravel())
    assert error <= operation.estimated_error <= 1e-2


def test_a_term_that_breaks_parity_is_named():
    hamiltonian = qml.FermiC(0) * qml.FermiA(0) + qml.FermiC(1) + qml.FermiA(1)
    with pytest.raises(ValueError, match=r"a⁺\(1\), which breaks fermion parity"):
        purify(hamiltonian, 1.0, 2)
