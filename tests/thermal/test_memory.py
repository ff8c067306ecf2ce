"""Long uniform chains whose length matters, against a transfer matrix."""

import numpy as np
import pennylane as qml
import pytest

from pennylane_gibbs import thermal_expval
from pennylane_gibbs.thermal.chain_means import chain_means
from pennylane_gibbs.thermal.purification import purify
from pennylane_gibbs.thermal.states import Scan
from tests.lattices import classical_mean
from tests.long_chains import chain_error, thermal_chain
from tests.reference import chain, ising, lattice_model, system_of
from tests.reference import purify as prepared

SIZE = 160
PLACES = [1, SIZE // 2, SIZE - 2]
TIPPED = {
    "weak field": (-1, 2e-4, 0, 0, 8),
    "long but finite length": (-1, 1e-3, 0, 0, 2),
    "ends that only a short chain obeys": (-1, -0.04, 2, 2, 12),
    "parity": (1, 0, 0.02, 0.02, 8),
    "opposite ends": (-1, 0, 0.1, -0.1, 3),
    "right end": (-1, 0, 0, 0.1, 2.5),
}


def tipped(coupling, bulk, left, right, letter="Z"):
    fields = np.full(SIZE, float(bulk))
    fields[[0, -1]] += left, right
    return lattice_model(chain(SIZE), {2 * letter: np.resize(coupling, SIZE - 1)}, {letter: fields})


def magnetisations(state):
    weights = [abs(state.tensors[i] * state.schmidt[i][:, None, None, None]) ** 2 for i in PLACES]
    return np.array([own[:, 0].sum() - own[:, 1].sum() for own in weights])


@pytest.mark.parametrize("case", TIPPED)
def test_a_short_chain_does_not_stand_in_for_one_that_its_length_tips(case):
    *model, beta = TIPPED[case]
    exact = [classical_mean(tipped(*model), beta, [site]) for site in PLACES]
    state = purify(system_of(tipped(*model), beta), 3e-3)
    assert abs(magnetisations(state) - exact).max() <= 2 * state.error <= 6e-3
    turned = system_of(tipped(*model, "Y"), beta)
    means, errors = chain_means(turned, [((site, "Y"),) for site in PLACES], 3e-3)
    assert (abs(means - exact) <= errors).all()
    assert errors.max() < 5e-3


def test_a_scan_remembers_what_its_warmer_chains_showed():
    *model, beta = TIPPED["ends that only a short chain obeys"]
    scan, hamiltonian = Scan(3), tipped(*model)
    state = [purify(system_of(hamiltonian, own), 3e-3, scan=scan) for own in (0.5, 6, beta)][-1]
    exact = [classical_mean(hamiltonian, beta, [site]) for site in PLACES]
    assert abs(magnetisations(state) - exact).max() <= 2 * state.error <= 6e-3


def test_a_weak_field_tips_a_quantum_chain():
    """It is one spin, of Pfeuty's magnetisation (1 − h²)^⅛ a site."""
    hamiltonian = lattice_model(chain(SIZE), {"ZZ": -1}, {"X": -0.2, "Z": -4e-4})
    moment = (1 - 0.2**2) ** (1 / 8)
    found = thermal_expval(hamiltonian, 8, qml.Z(SIZE // 2), precision=1e-2)
    assert abs(found.values - moment * np.tanh(8 * 4e-4 * SIZE * moment)) <= found.errors <= 1e-2


def test_an_order_that_symmetry_balances_stays_cheap():
    state = purify(system_of(ising(chain(2000), field=0.5), 8), 3e-2)
    assert len(set(map(id, state.tensors))) < 60


def test_the_errors_cover_a_cell_that_feels_an_end():
    hamiltonian = tipped([-0.5, -0.95], 0, -0.3, -0.3)
    operation = prepared(hamiltonian, 1.5, SIZE, site_epsilon=1e-3, method="exact")
    target = thermal_chain(hamiltonian, 1.5, SIZE, 1)
    assert chain_error(operation, target, decomposed=False) <= operation.estimated_error
    found = thermal_expval(hamiltonian, 1.5, qml.Z(SIZE // 2), precision=1e-2)
    assert abs(found.values - classical_mean(hamiltonian, 1.5, [SIZE // 2])) <= found.errors
