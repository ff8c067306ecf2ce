"""The purification of a whole chain, and the error that it reports."""

import numpy as np
import pytest
from pennylane.wires import Wires

from pennylane_gibbs.model.graph import sweep_order
from pennylane_gibbs.model.hamiltonian import read_sentence
from pennylane_gibbs.thermal.purification import purify
from tests import reference
from tests.reference import chain, heisenberg, ising, lattice_model, random_model, ring


def swept(hamiltonian, beta, size, **grouping):
    """The system in sweep order, and its wires in that order."""
    model, coefficients, _ = read_sentence(hamiltonian, Wires(range(size)), **grouping)
    system = model.system(beta, np.array(coefficients))
    sites = sweep_order(system, range(len(system)))
    return system.patch(sites), model.qubits_of(sites)


def as_matrix(state):
    vector, size = np.ones((1, 1)), len(state)
    for tensor in state.tensors:
        vector = (vector @ tensor.reshape(len(tensor), -1)).reshape(-1, tensor.shape[3])
    order = [*range(0, 2 * size, 2), *range(1, 2 * size, 2)]
    return vector.reshape([2] * (2 * size)).transpose(order).reshape(2**size, -1)


@pytest.mark.parametrize(
    ("hamiltonian", "beta", "size", "grouping"),
    [
        (ising(chain(6)), 4, 6, {"sites": [(0, 1)]}),
        (ising(chain(9)), 8, 9, {}),
        (ising(ring(9)), 1, 9, {}),
        (random_model(np.random.default_rng(0), chain(9), 2), 3, 9, {"sites": [(0, 1), (2, 3, 4)]}),
    ],
)
def test_the_reported_error_covers_the_true_one(hamiltonian, beta, size, grouping):
    system, wires = swept(hamiltonian, beta, size, **grouping)
    state = purify(system, 1e-4)
    root = reference.gibbs_root(reference.dense(hamiltonian, wires), beta)
    assert np.linalg.norm(as_matrix(state) - root) <= state.error <= 1e-4


@pytest.mark.parametrize(
    ("model", "beta", "bond"),
    [(heisenberg, 6, 16), (heisenberg, 100, 24), (ising, 1e3, 16), (ising, 1e5, 20)],
)
def test_a_bond_that_runs_out_shows_in_the_error(model, beta, bond):
    system, wires = swept(model(chain(9)), beta, 9)
    state = purify(system, 1e-6, max_bond=bond)
    root = reference.gibbs_root(reference.dense(model(chain(9)), wires), beta)
    assert state.error / 20 < np.linalg.norm(as_matrix(state) - root) <= state.error


@pytest.mark.parametrize(
    ("bonds", "fields", "beta"),
    [
        ({"ZZ": -1}, {"X": -1}, 3),
        ({"ZZ": np.resize([1, 0.4], 119), "XY": 0.2}, {"X": 0.7}, 1),
        # The field at one end is felt along the whole of this ordered chain.
        ({"ZZ": -1}, {"X": -0.2, "Z": np.eye(120)[0]}, 3),
    ],
)
def test_a_repeated_cell_is_as_good_as_the_whole_chain(bonds, fields, beta):
    hamiltonian = lattice_model(chain(120), bonds, fields)
    state = purify(swept(hamiltonian, beta, 120)[0], 2e-3)
    for word, noise in zip(hamiltonian, np.random.default_rng(0).random(1000), strict=False):
        hamiltonian[word] *= 1 + 1e-9 * noise
    whole = purify(swept(hamiltonian, beta, 120)[0], 1e-4)
    assert len(set(map(id, whole.tensors))) == 120
    assert whole.residues(state.tensors)[1] <= state.error <= 2e-3


def test_a_uniform_chain_has_few_distinct_tensors():
    state = purify(swept(ising(chain(2000)), 2, 2000)[0], 1e-2)
    assert len(state) == 2000
    assert len(set(map(id, state.tensors))) < 60
