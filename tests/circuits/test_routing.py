"""Routing keeps the unitary, on random circuits and graphs."""

import networkx as nx
import numpy as np
import pennylane as qml
import pytest

from pennylane_gibbs.circuits.circuit import Circuit
from pennylane_gibbs.circuits.routing import pauli_rotation, routed
from pennylane_gibbs.model.hardware import sorted_edges


def on_edges(circuit, edges):
    return {tuple(sorted(qubits)) for name, qubits in circuit.gates if name == "CNOT"} <= set(edges)


@pytest.mark.parametrize("seed", range(12))
def test_circuits_and_rotations(seed):
    rng, size = np.random.default_rng(seed), 3 + seed % 4
    edges = sorted_edges([*nx.random_labeled_tree(size, seed=seed).edges, (0, 1)])
    gates = []
    for _ in range(2 + 5 * seed):
        a, b = rng.permutation(size)[:2].tolist()
        gates += [("CNOT", (a, b), 0.0), ("RY", (a,), rng.normal())] * rng.integers(1, 4)
    circuit = Circuit.from_instructions(size, gates, 0.3)
    found = routed(circuit, edges)
    assert on_edges(found, edges)
    np.testing.assert_allclose(found.matrix(), circuit.matrix(), atol=1e-12)

    word = "".join(rng.choice(list("IXYZ"), size - 1)) + "XYZ"[seed % 3]
    spelt = pauli_rotation(tuple((q, f"R{w}") for q, w in enumerate(word) if w != "I"), edges)
    found = Circuit.from_instructions(size, [(name, on, angle or 0.7) for name, on, angle in spelt])
    assert on_edges(found, edges)
    np.testing.assert_allclose(found.matrix(), qml.PauliRot.compute_matrix(0.7, word), atol=1e-12)


def test_one_distant_gate_is_bridged_and_many_are_worth_a_swap():
    def cnots(count):
        gates = [("CNOT", (0, 2), 0.0), ("RY", (2,), 0.5)] * count
        return routed(Circuit.from_instructions(3, gates), ((0, 1), (1, 2))).cnots

    assert (cnots(1), cnots(10)) == (4, 10 + 2 * 3)


def test_a_swap_beside_a_cnot_takes_one_more():
    gates = [("CNOT", pair, 0.0) for pair in ((0, 1), (0, 2), (1, 0))]
    assert routed(Circuit.from_instructions(3, gates), ((0, 1), (1, 2))).cnots == 3 + 2
