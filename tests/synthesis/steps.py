"""Targets from dense diagonalisation, and PennyLane's matrices of circuits."""

from functools import reduce

import numpy as np
import pennylane as qml

from pennylane_gibbs.circuits.circuit import Circuit
from pennylane_gibbs.synthesis import Target

PAULIS = {
    "I": np.eye(2),
    "X": np.array([[0.0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1.0, -1]),
}


def dense(terms, size):
    """The matrix of terms ``(coefficient, letters, sites)``, real if it can be."""
    total = np.zeros((2**size, 2**size), complex)
    for coefficient, letters, sites in terms:
        word = dict(zip(sites, letters, strict=True))
        total += coefficient * reduce(np.kron, [PAULIS[word.get(i, "I")] for i in range(size)])
    return total if total.imag.any() else total.real


def ising(size, couplings=1.0, fields=1.0):
    bonds = [(-j, "ZZ", (i, i + 1)) for i, j in enumerate(np.broadcast_to(couplings, size - 1))]
    return dense(
        bonds + [(-h, "X", (i,)) for i, h in enumerate(np.broadcast_to(fields, size))], size
    )


def heisenberg(size):
    return dense([(0.25, 2 * p, (i, i + 1)) for i in range(size - 1) for p in "XYZ"], size)


def random_chain(size, seed, scale=0.3):
    rng = np.random.default_rng(seed)
    words = [(p + q, (i, i + 1)) for i in range(size - 1) for p in "XYZ" for q in "XYZ"]
    words += [(p, (i,)) for i in range(size) for p in "XYZ"]
    return dense([(scale * rng.normal(), *word) for word in words], size)


def petz(hamiltonian, beta, retained, new):
    """The isometry of the step that adds the sites ``new``, and the root of its input state."""
    energies, vectors = np.linalg.eigh(hamiltonian)
    root = vectors * np.exp(-beta * (energies - energies[0]) / 2)
    root = (root / np.linalg.norm(root)).reshape((2,) * (len(root).bit_length() - 1) + (-1,))

    def marginal_root(sites):
        rows = np.moveaxis(root, sites, range(len(sites))).reshape(2 ** len(sites), -1)
        u, values, _ = np.linalg.svd(rows, full_matrices=False)
        return u * values @ u.conj().T

    inputs, fresh = 2 ** len(retained), 2 ** len(new)
    joint = marginal_root([*retained, *new]).reshape(inputs * fresh, inputs, fresh)
    u, _, vh = np.linalg.svd(joint.swapaxes(1, 2).reshape(-1, inputs), full_matrices=False)
    return u @ vh, marginal_root(list(retained))


def step(hamiltonian, beta, retained, site, tolerance):
    return Target(*petz(hamiltonian, beta, retained, [site]), tolerance)


def random_isometry(num_qubits, num_inputs, seed, real=False):
    parts = np.random.default_rng(seed).normal(size=(2, 2**num_qubits, 2**num_inputs))
    return np.linalg.qr(parts[0] if real else parts[0] + 1j * parts[1])[0]


def pennylane_matrix(circuit: Circuit):
    angles = iter(circuit.angles)
    wires = range(circuit.num_qubits)
    matrix = np.exp(1j * circuit.phase) * np.eye(2**circuit.num_qubits)
    for name, qubits in circuit.gates:
        parameters = [next(angles)] if name in ("RX", "RY", "RZ") else []
        matrix = getattr(qml, name)(*parameters, wires=qubits).matrix(wires) @ matrix
    return matrix


def true_error(circuit: Circuit, target: Target):
    rows, columns = target.isometry.shape
    difference = pennylane_matrix(circuit)[:, :: rows // columns] - target.isometry
    if target.weight is None:
        return np.linalg.norm(difference, 2)
    return np.linalg.norm(difference @ target.weight)
