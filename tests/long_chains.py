"""The true error of a circuit on a chain too long for dense algebra, by matrix products.

A purification is held as an operator from purifiers to sites, with tensors (left, out, in, right).
"""

import numpy as np
import scipy.linalg
from pennylane.pauli import PauliSentence

from tests.reference import dense, fused_gates


class ChainOperator:
    def __init__(self, size):
        self.tensors = [np.eye(2).reshape(1, 2, 2, 1) / np.sqrt(2) for _ in range(size)]
        self.centre = 0

    def move(self, target, cutoff=0.0):
        while self.centre != target:
            site, step = self.centre, 1 if target > self.centre else -1
            here, there = self.tensors[site], self.tensors[site + step]
            if step < 0:
                here, there = here.transpose(3, 1, 2, 0), there.transpose(3, 1, 2, 0)
            left, values, right = np.linalg.svd(here.reshape(-1, here.shape[3]), False)
            kept = values > cutoff * values[0]
            here = left[:, kept].reshape(*here.shape[:3], -1)
            there = np.tensordot(values[kept, None] * right[kept], there, 1)
            if step < 0:
                here, there = here.transpose(3, 1, 2, 0), there.transpose(3, 1, 2, 0)
            self.tensors[site], self.tensors[site + step] = here, there
            self.centre += step

    def apply(self, matrix, sites):
        first, last, count = min(sites), max(sites), len(sites)
        self.move(first)
        axes = [axis for place in np.argsort(sites) for axis in (place, count + place)]
        rest = matrix.reshape((2,) * (2 * count)).transpose(axes).reshape(1, -1)
        for site in range(first, last + 1):
            bond = len(rest)
            if site == last:
                factor = rest.reshape(bond, 2, 2, 1)
            elif site in sites:
                left, values, right = np.linalg.svd(rest.reshape(4 * bond, -1), False)
                kept = values > 1e-9 * values[0]
                factor = left[:, kept].reshape(bond, 2, 2, -1)
                rest = values[kept, None] * right[kept]
            else:
                factor = np.einsum("ab,oi->aoib", np.eye(bond), np.eye(2))
            joined = np.einsum("aomb,cmid->acoibd", factor, self.tensors[site])
            self.tensors[site] = joined.reshape(bond * joined.shape[1], 2, 2, -1)
        self.move(last)
        self.move(first, cutoff=1e-7)

    def normalise(self):
        self.tensors[self.centre] /= np.linalg.norm(self.tensors[self.centre])

    def overlap(self, other):
        block = np.ones((1, 1))
        for mine, theirs in zip(self.tensors, other.tensors, strict=True):
            block = np.tensordot(mine.conj(), np.tensordot(block, theirs, 1), [range(3), range(3)])
        return block.item()


def thermal_chain(hamiltonian, beta, size, slices):
    """γ^½ of nearest-neighbour terms by a symmetric product formula, exact if they commute."""
    gates = []
    for site in range(size - 1):
        own = {w: c for w, c in hamiltonian.items() if min(min(w), size - 2) == site}
        local = dense(PauliSentence(own), [site, site + 1])
        gates.append((scipy.linalg.expm(-beta * local / (4 * slices)), [site, site + 1]))
    state = ChainOperator(size)
    for gate, sites in (gates + gates[::-1]) * slices:
        state.apply(gate, sites)
        state.normalise()
    return state


def chain_error(operation, target, decomposed=True):
    """‖prepared − target‖₂ for a ``GibbsPurification`` on wires 0, 1, …"""
    size = len(target.tensors)
    state, steps = ChainOperator(size), operation.decomposition()
    steps = fused_gates(operation) if decomposed else steps
    if operation.plan.schedule == "sweep":
        qubits = [[2 * (wire % size) + wire // size for wire in step.wires] for step in steps]
        matrices = (np.real_if_close(step.matrix()) for step in steps)
        return gate_error(zip(matrices, qubits, strict=True), target.tensors)
    for step in steps:
        matrix = step.matrix()
        if len(step.wires) == 1:
            state.tensors[state.centre] = state.tensors[state.centre] * matrix[0, 0]
            continue
        inputs = len(matrix) // 4
        factor = matrix[:, ::4].reshape(2 * inputs, 2, inputs).transpose(0, 2, 1)
        factor = np.real_if_close(factor.reshape(2 * inputs, -1), 1000)
        state.apply(np.sqrt(2) * factor, list(step.wires[:-1]))
    state.normalise()
    return np.sqrt(max(2 - 2 * target.overlap(state).real, 0))


def layer_error(gates, target):
    """The same as :func:`gate_error` for gates in parallel layers, on neighbouring pairs."""
    state = ChainOperator(len(target.tensors))
    state.tensors = [np.eye(4, 1).reshape(1, 2, 2, 1) for _ in state.tensors]
    for matrix, qubits in gates:
        first, last = min(qubits, default=0) // 2, max(qubits, default=0) // 2
        if last > first:
            state.move(first)
        block = state.tensors[first]
        block = np.tensordot(block, state.tensors[last], 1) if last > first else block
        axes = [1 + qubit - 2 * first for qubit in qubits]
        front = np.moveaxis(block, axes, range(len(axes)))
        front = (matrix @ front.reshape(len(matrix), -1)).reshape(front.shape)
        state.tensors[first] = block = np.moveaxis(front, range(len(axes)), axes)
        if last > first:
            state.tensors[first] = block.reshape(len(block), 2, 2, -1)
            state.tensors[last] = np.eye(block[0, 0, 0].size).reshape(-1, *block.shape[3:])
            state.move(last, cutoff=1e-6)
    return np.sqrt(max(2 - 2 * target.overlap(state).real, 0))


def gate_error(gates, tensors):
    """‖prepared − target‖₂ for (matrix, qubits) pairs, which may act on purifiers too.

    Qubit 2 j is site j and 2 j + 1 its purifier. A pair meets the target's tensor after its last
    gate, so only a few qubits are ever open, and nothing is truncated.
    """
    gates = [*gates, (np.eye(1), ())]
    last = {qubit // 2: time for time, (_, qubits) in enumerate(gates) for qubit in qubits}
    state, own, closed = np.ones(1), np.ones((1, 1)), 0
    for time, (matrix, qubits) in enumerate(gates):
        state = _opened(state, max(qubits, default=0) // 2 + 1 - closed if qubits else 0)
        axes = [1 + qubit - 2 * closed for qubit in qubits]
        front = np.moveaxis(state, axes, range(len(axes)))
        front = (matrix @ front.reshape(len(matrix), -1)).reshape(front.shape)
        state = np.moveaxis(front, range(len(axes)), axes)
        while closed < len(tensors) and last.get(closed, 0) <= time:
            tensor, inner = tensors[closed], [range(3), range(3)]
            state = np.tensordot(tensor.conj(), _opened(state, 1), inner)
            own = np.tensordot(tensor.conj(), np.tensordot(own, tensor, 1), inner)
            closed += 1
    return np.sqrt(max(2 - 2 * state.item().real / np.sqrt(own.item().real), 0))


def _opened(state, pairs):
    while state.ndim < 1 + 2 * pairs:
        state = np.multiply.outer(state, [1, 0])
    return state
