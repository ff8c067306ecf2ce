"""The Gauss–Newton matrix of a staircase, against that of its dense state."""

import numpy as np
import pytest

from pennylane_gibbs.synthesis.chains.environments import evolve
from pennylane_gibbs.synthesis.chains.evaluator import Evaluator
from pennylane_gibbs.synthesis.chains.metric import blocks, open_solver, ring_solver
from pennylane_gibbs.synthesis.chains.seams import shift
from pennylane_gibbs.synthesis.network import Network


def random_network(evaluator, qubits, rng):
    axes = rng.normal(size=(6, 2, 2)) + 1j * rng.normal(size=(6, 2, 2)) * (not evaluator.real)
    pairs = [rng.choice(qubits, 2, replace=False) for _ in range(6)]
    network = Network.empty(qubits).insert(0, pairs, axes / np.linalg.norm(axes, axis=2)[..., None])
    return evaluator.moved(network, rng.normal(size=evaluator.parameters(network)))


def dense_state(evaluator, networks):
    state = evaluator.isometry(networks[0], 1).reshape(1, 4)
    for network in networks[1:]:
        state = (state @ evaluator.isometry(network, 4).T).reshape(-1, 4)
    return state.ravel()


def all_blocks(evaluator, networks, density):
    for network in networks:
        tensor = evaluator.isometry(network, len(density)).reshape(-1, 4, len(density))
        yield blocks(tensor, evaluator.derivatives(network, len(density)), density)
        density = evolve(density, tensor)


@pytest.mark.parametrize("real", [True, False])
def test_a_row_of_steps(real):
    evaluator, rng = Evaluator(real), np.random.default_rng(0)
    networks = [random_network(evaluator, qubits, rng) for qubits in (2, 4, 4, 4)]
    state, rows = dense_state(evaluator, networks), []
    for index, network in enumerate(networks):
        for step in 1e-7 * np.eye(evaluator.parameters(network)):
            moved = [*networks[:index], evaluator.moved(network, step), *networks[index + 1 :]]
            change = (dense_state(evaluator, moved) - state) / 1e-7
            rows.append(change - np.vdot(state, change) * state)
    matrix = (np.conj(rows) @ np.transpose(rows)).real + 0.1 * np.eye(len(rows))
    solve = open_solver(list(all_blocks(evaluator, networks, np.ones((1, 1)))), 0.1)
    vector = rng.normal(size=len(rows))
    assert np.allclose(matrix @ solve(vector), vector, atol=1e-3)

    for later in True, False:
        for seam, emitted in enumerate((0, 2, 2)):
            shift(networks, seam, emitted, later)
        assert np.allclose(dense_state(evaluator, networks), state)


@pytest.mark.parametrize("real", [True, False])
def test_a_cell_is_the_middle_of_a_long_row(real):
    evaluator, rng = Evaluator(real), np.random.default_rng(1)
    cell = [random_network(evaluator, 4, rng) for _ in range(2)]
    row = list(all_blocks(evaluator, cell * 41, np.eye(4) / 4))
    vector = rng.normal(size=sum(map(evaluator.parameters, cell)))
    middle = open_solver(row, 0.1)(np.tile(vector, 41)).reshape(41, -1)[20]
    assert np.allclose(ring_solver(row[-2:], 0.1, 1e-8)(vector), middle, atol=1e-3)
