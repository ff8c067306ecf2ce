"""The least squares for the rates of a staircase, against its dense Jacobian."""

from functools import reduce

import numpy as np
import pytest

from pennylane_gibbs.circuits.circuit import Circuit
from pennylane_gibbs.synthesis.chains.rates import Linearised
from pennylane_gibbs.synthesis.chains.staircase import Staircase
from pennylane_gibbs.synthesis.lowering import lower_rigidly, raised


def random_circuit(rng, size, real):
    gates = []
    for _ in range(2 * size):
        pair = tuple(rng.choice(size, 2, replace=False).tolist())
        names = ["RY"] if real else ["RY", "RZ"]
        gates += [(name, (q,), rng.normal()) for q in pair for name in names] + [("CNOT", pair, 0)]
    return Circuit.from_instructions(size, gates)


def state_of(circuits, staircase):
    state = np.ones(1)
    for circuit, inputs in zip(circuits, staircase.inputs, strict=True):
        state = state.reshape(-1, 2**inputs) @ circuit.isometry(inputs).T
    return state.ravel()


def contracted(tensors):
    return reduce(lambda left, right: np.tensordot(left, right, 1), tensors).ravel()


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize(("pairs", "memory"), [(1, 2), (3, 4), (5, 2), (5, 4), (6, 5)])
def test_the_rates_miss_least_and_say_how_much(pairs, memory, real):
    rng, staircase = np.random.default_rng(pairs), Staircase(pairs, memory, None)
    circuits = [random_circuit(rng, len(qubits), real) for qubits in staircase.qubits]
    linear, state = Linearised(circuits, staircase, real), state_of(circuits, staircase)
    tensors = linear.tensors()
    assert np.allclose(contracted(tensors), state)

    moves, wanted = [], 0
    for site, tensor in enumerate(tensors):
        rows = tensor.reshape(len(tensor), -1)
        move = rng.normal(size=rows.shape) + (0 if real else 1j * rng.normal(size=rows.shape))
        move = (move - move @ rows.conj().T @ rows).reshape(tensor.shape)
        wanted = wanted + contracted([*tensors[:site], move, *tensors[site + 1 :]])
        moves.append((np.array([1]), move[None]))
    changes = linear.wanted(moves)
    rates = linear.rates(changes, 2, 1e-3)
    assert not any(own[0].any() for own in rates)

    columns = []
    for index, circuit in enumerate(circuits):
        for turn in np.pi * np.eye(len(circuit.angles)):  # half of a half turn is the derivative
            turned = circuit.with_angles(circuit.angles + turn, 0)
            columns.append(state_of([*circuits[:index], turned, *circuits[index + 1 :]], staircase))
    jacobian = np.array(columns) / 2
    phase = 1j * sum(linear.phase_rates(index, own)[1] for index, own in enumerate(rates))
    found = np.concatenate([own[1] for own in rates]) @ jacobian + phase * state
    jacobian -= np.outer(jacobian @ state.conj(), state)
    gram = (jacobian.conj() @ jacobian.T).real + 1e-6 * np.eye(len(jacobian))
    best = np.linalg.solve(gram, (jacobian.conj() @ wanted).real) @ jacobian
    assert np.allclose(found, best, atol=1e-5)
    misses = [norms[1] for _, norms in linear.misses(changes, rates)]
    assert np.linalg.norm(misses) == pytest.approx(np.linalg.norm(found - wanted), abs=1e-6)


@pytest.mark.parametrize("real", [True, False])
def test_a_circuit_survives_the_way_through_its_network(real):
    circuit = random_circuit(np.random.default_rng(0), 4, real)
    again = lower_rigidly(raised(circuit), real)
    assert again.cnots == circuit.cnots
    assert abs(np.vdot(again.matrix(), circuit.matrix())) == pytest.approx(16)
