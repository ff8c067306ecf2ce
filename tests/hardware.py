"""Coupling maps, and checks of the gates on them."""

from collections import Counter
from itertools import pairwise

import networkx as nx
import numpy as np
import pennylane as qml

from tests.long_chains import gate_error, layer_error, thermal_chain
from tests.reference import dense, depth_of, fused_gates, gates_of, gibbs_root, simulate


def heavy_hex(rows=8, width=16):
    """Rows of qubits, joined at every fourth by one more. By default, the 156 of IBM's Heron."""
    graph = nx.Graph()
    for row in range(rows):
        nx.add_path(graph, [(2 * row, column) for column in range(width)])
        for column in range(1 + 2 * (row % 2), width, 4) if row else ():
            nx.add_path(graph, [(2 * row + step, column) for step in (-2, -1, 0)])
    return nx.convert_node_labels_to_integers(graph, ordering="sorted")


def line(size):
    """s₀–p₀–s₁–p₁…, with site i on wire i and its purifier on wire size + i."""
    return list(pairwise(wire for site in range(size) for wire in (site, size + site)))


def ladder(size):
    """The same wires, with the sites on one rail and the purifiers on the other."""
    rails = [*pairwise(range(size)), *pairwise(range(size, 2 * size))]
    return rails + [(site, size + site) for site in range(size)]


def check_gates(operation, coupling_map):
    """Every two-qubit gate is a CNOT on an edge, and the operation knows their number and depth."""
    gates, graph = gates_of(operation), nx.Graph(coupling_map)
    assert all(graph.has_edge(*gate.wires) for gate in gates if len(gate.wires) > 1)
    assert {wire for gate in gates for wire in gate.wires} <= set(operation.wires)
    assert Counter(gate.name for gate in gates) == operation.gate_counts()
    assert operation.depth() == depth_of(operation)


def final_state(operation):
    """The state after the gates, as a matrix from the operation's wires to what resets took."""
    gates, spares = [], []
    for gate in gates_of(operation):
        if gate.name == "MidMeasureMP":
            spares.append(f"spare {len(spares)}")
            gate = qml.SWAP([*gate.wires, spares[-1]])
        gates.append(gate)
    idle = [qml.Identity([wire]) for wire in operation.wires]
    return simulate(gates + idle, [*operation.wires, *spares]).reshape(
        2 ** len(operation.wires), -1
    )


def noisy_infidelity(operation, hamiltonian, beta, probability):
    """1 − ⟨Γ|ρ|Γ⟩ on wires 0, 1, …, if each CNOT leaves its wires maximally mixed that often."""
    count = len(operation.wires)
    density = np.zeros((2,) * 2 * count, complex)
    density[(0,) * 2 * count] = 1
    for gate in gates_of(operation):
        matrix, axes = gate.matrix(), [*gate.wires, *(wire + count for wire in gate.wires)]
        channel = np.kron(matrix, matrix.conj()) + 0j
        if gate.name == "CNOT":
            channel += probability * (np.outer(np.eye(4), np.eye(4)) / 4 - channel)
        front = np.moveaxis(density, axes, range(len(axes)))
        front = (channel @ front.reshape(len(channel), -1)).reshape(front.shape)
        density = np.moveaxis(front, range(len(axes)), axes)
    target = gibbs_root(dense(hamiltonian, range(count // 2)), beta).ravel()
    return 1 - np.vdot(target, density.reshape(2**count, -1) @ target).real


def measured_error(operation, hamiltonian, beta):
    """‖prepared − Γ‖₂ of the gates, where site i of ``hamiltonian`` is on the i-th wire.

    Past nine sites it must be a chain of nearest neighbours.
    """
    size = len(operation.wires) // 2
    if size <= 9:
        target = gibbs_root(dense(hamiltonian, range(size)), beta).ravel()
        return np.linalg.norm(simulate(fused_gates(operation), operation.wires) - target)
    qubit = {wire: 2 * (index % size) + index // size for index, wire in enumerate(operation.wires)}
    gates = [(gate.matrix(), [qubit[wire] for wire in gate.wires]) for gate in gates_of(operation)]
    target = thermal_chain(hamiltonian, beta, size, int(12 * beta) + 8)
    if operation.plan.schedule == "layered":
        return layer_error([(np.real_if_close(matrix), on) for matrix, on in gates], target)
    # Each gate waits until the first pair that needs it, so that few qubits are ever open.
    needs, keys = {own: own // 2 for own in qubit.values()}, []
    for _, qubits in reversed(gates):
        keys.append(min(needs[own] for own in qubits))
        needs.update(dict.fromkeys(qubits, keys[-1]))
    ordered = [gates[index] for index in np.argsort(keys[::-1], kind="stable")]
    return gate_error(ordered, target.tensors)
