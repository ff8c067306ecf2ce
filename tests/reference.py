"""Models, and results by dense algebra or in closed form that owe nothing to the package."""

from contextlib import contextmanager
from functools import reduce
from unittest import mock

import numpy as np
import pennylane as qml
from pennylane.pauli import PauliSentence, PauliWord

from pennylane_gibbs import clear_cache
from pennylane_gibbs.thermal import choice
from pennylane_gibbs.workflows.inputs import read_model

PAULIS = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}


def chain(size):
    return [(i, i + 1) for i in range(size - 1)]


def ring(size):
    return [*chain(size), (size - 1, 0)]


def grid(rows, columns, periodic=False):
    import networkx as nx  # not above, or it would count in the memory of every benchmark

    return numbered(nx.grid_2d_graph(rows, columns, periodic))


def numbered(graph):
    import networkx as nx

    return list(nx.convert_node_labels_to_integers(graph, ordering="sorted").edges)


def lattice_model(edges, bonds, fields):
    """``bonds`` and ``fields`` map Pauli letters to one coefficient, or to one for each place."""
    size = 1 + max(map(max, edges))
    terms = {}
    for letters, values in bonds.items():
        for edge, value in zip(edges, np.broadcast_to(values, len(edges)), strict=True):
            terms[PauliWord(dict(zip(edge, letters, strict=True)))] = float(value)
    for letter, values in fields.items():
        for site, value in enumerate(np.broadcast_to(values, size)):
            terms[PauliWord({site: letter})] = float(value)
    return PauliSentence(terms)


def ising(edges, coupling=1.0, field=1.0):
    return lattice_model(edges, {"ZZ": -np.asarray(coupling)}, {"X": -np.asarray(field)})


def heisenberg(edges):
    return lattice_model(edges, dict.fromkeys(("XX", "YY", "ZZ"), 0.25), {})


def random_model(rng, edges, three_body=0, real=False):
    """Two random Pauli pairs a bond, a random field a site, and terms on paths of three sites."""
    import networkx as nx

    graph = nx.Graph(edges)
    paths = [(a, b, c) for b in graph for a in graph[b] for c in graph[b] if a < c]
    supports = [*edges, *edges, *((site,) for site in graph)]
    supports += [paths[i] for i in rng.permutation(len(paths))[:three_body]]
    terms = PauliSentence()
    for support in supports:
        letters = rng.choice(list("XYZ"), len(support)).tolist()
        while real and letters.count("Y") % 2:
            letters = rng.choice(list("XYZ"), len(support)).tolist()
        terms[PauliWord(dict(zip(support, letters, strict=True)))] += rng.uniform(-0.7, 0.7)
    return terms


def dense(hamiltonian, wires):
    if not isinstance(hamiltonian, PauliSentence):
        return qml.matrix(hamiltonian, wire_order=list(wires))
    matrix = np.zeros((2 ** len(wires),) * 2, complex)
    for word, value in hamiltonian.items():
        matrix += value * reduce(np.kron, [PAULIS[word.get(wire, "I")] for wire in wires])
    return matrix if matrix.imag.any() else matrix.real


def gibbs_root(matrix, beta):
    """γ^½, which flattens to the canonical purification."""
    energies, vectors = np.linalg.eigh(beta * matrix)
    weights = np.exp((energies[0] - energies) / 2)
    return (vectors * weights / np.linalg.norm(weights)) @ vectors.conj().T


def gibbs_density(matrix, beta):
    root = gibbs_root(matrix, beta)
    return root @ root


def power(matrix, exponent):
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * values**exponent) @ vectors.conj().T


def petz_map(hamiltonian, beta, retained, new, others):
    """The Petz isometry by its defining formula."""
    density = gibbs_density(dense(hamiltonian, [*retained, *new, *others]), beta)
    y, z = 2 ** len(retained), 2 ** len(new)
    joint = np.einsum("aibi->ab", density.reshape(y * z, -1, y * z, 2 ** len(others)))
    alone = np.einsum("aibi->ab", joint.reshape(y, z, y, z))
    factor = power(joint, 0.5) @ np.kron(power(alone, -0.5), np.eye(z))
    return factor.reshape(y * z, y, z).transpose(0, 2, 1).reshape(-1, y)


def gates_of(operation):
    """The full decomposition, which must be CNOTs and one-qubit gates."""
    if operation.name == "CNOT" or len(operation.wires) == 1:
        return [operation]
    return [gate for part in operation.decomposition() for gate in gates_of(part)]


def depth_of(operation):
    """The most two-qubit gates on any path through the full decomposition."""
    ready = {}
    for gate in gates_of(operation):
        if len(gate.wires) == 2:
            ready |= dict.fromkeys(gate.wires, 1 + max(ready.get(w, 0) for w in gate.wires))
    return max(ready.values(), default=0)


def simulate(operations, wires):
    """The state that ``operations`` make from 0. A wire costs nothing until it is touched."""
    state, live = np.ones(()), []
    for operation in operations:
        for wire in operation.wires:
            if wire not in live:
                state = np.stack([state, np.zeros_like(state)], axis=-1)
                live.append(wire)
        count, axes = len(operation.wires), [live.index(wire) for wire in operation.wires]
        matrix = qml.matrix(operation).reshape((2,) * (2 * count))
        state = np.tensordot(matrix, state, axes=(range(count, 2 * count), axes))
        live = [*operation.wires, *(wire for wire in live if wire not in operation.wires)]
    return state.transpose([live.index(wire) for wire in wires]).ravel()


def fused_gates(operation):
    """One matrix a step, multiplied out from PennyLane's matrices of its decomposed gates."""
    fused = []
    for part in operation.decomposition():
        wires = list(part.wires)
        product = np.eye(2 ** len(wires), dtype=complex).reshape((2,) * len(wires) + (-1,))
        for gate in gates_of(part):
            count, axes = len(gate.wires), [wires.index(wire) for wire in gate.wires]
            matrix = gate.matrix().reshape((2,) * (2 * count))
            product = np.tensordot(matrix, product, axes=(range(count, 2 * count), axes))
            product = np.moveaxis(product, range(count), axes)
        fused.append(qml.QubitUnitary(product.reshape(2 ** len(wires), -1), wires=wires))
    return fused


def true_error(operation, hamiltonian, beta, decomposed=True):
    """‖prepared − Γ‖₂ of a ``GibbsPurification``, from its gates or from its steps' matrices."""
    wires = list(operation.wires)
    parts = fused_gates(operation) if decomposed else operation.decomposition()
    target = gibbs_root(dense(hamiltonian, wires[: len(wires) // 2]), beta).ravel()
    return np.linalg.norm(simulate(parts, wires) - target)


def purify(hamiltonian, beta, size, **options):
    return qml.GibbsPurification(hamiltonian, beta, range(size), range(size, 2 * size), **options)


def encoded_step(exponent, *registers, **options):
    """The one part of a block-encoded ``PetzRecovery``."""
    with qml.QueuingManager.stop_recording():
        recovery = qml.PetzRecovery(exponent, 1.0, *registers, method="block_encoding", **options)
    return recovery.decomposition()[0]


@contextmanager
def large_system_routes():
    """Small systems take the routes of large ones, so that dense algebra can check those."""
    clear_cache()
    with mock.patch.object(choice, "DENSE_QUBITS", 2):
        yield
    clear_cache()


@contextmanager
def petz_steps():
    """Chains keep the paper's steps, so that the planner is what is tested."""
    clear_cache()
    with mock.patch("pennylane_gibbs.methods.bonds.MIN_PURIFIERS", np.nan):
        yield
    clear_cache()


@contextmanager
def network_steps():
    """Petz steps from a tensor network, where something else would come first."""
    only = mock.patch(
        "pennylane_gibbs.planning.component.routes", return_value=[choice.Route.NETWORK]
    )
    with petz_steps(), only:
        yield


def system_of(hamiltonian, beta):
    """βH as the package holds it, with wire i as site i."""
    model, coefficients, *_ = read_model(hamiltonian, range(len(hamiltonian.wires)), None, None)
    return model.system(beta, coefficients)


def ising_modes(couplings, fields):
    """The free-fermion energies of the open chain −ΣJ ZZ − Σh X."""
    return np.linalg.svd(np.diag(fields) + np.diag(couplings, 1), compute_uv=False)


def ising_energy(couplings, fields, beta):
    modes = ising_modes(couplings, fields)
    return -np.sum(modes * np.tanh(beta * modes))
