"""A standard form of a target, in which equal steps look equal and similar ones look similar."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..circuits.circuit import Circuit
from ..model.hardware import sorted_edges
from .target import Target


def standard_form(target: Target) -> tuple[Target, tuple[int, ...]]:
    """The target with real arrays where possible and its inputs by rising influence.

    Qubit ``i`` of the result is qubit ``order[i]`` of the target.
    """
    inputs = range(target.num_inputs)
    # Rounded, so that noise does not reorder inputs that a symmetry makes equal.
    strengths = [round(np.log(influence(target, qubit) + 1e-9), 2) for qubit in inputs]
    order = sorted(inputs, key=strengths.__getitem__)

    size = 2 ** len(order)
    index = np.arange(size).reshape((2,) * len(order)).transpose(order).ravel()

    def moved(array: np.ndarray) -> np.ndarray:
        blocks = array.reshape(-1, size, array.shape[-2] // size, size)[:, index][..., index]
        real = np.abs(blocks.imag).max() < 1e-14
        return (blocks.real if real else blocks).reshape(array.shape)

    weight, tangents = (None if a is None else moved(a) for a in (target.weight, target.tangents))
    order += range(len(order), target.num_qubits)
    edges = target.edges and sorted_edges(map(order.index, edge) for edge in target.edges)
    standard = replace(target, isometry=moved(target.isometry), weight=weight, tangents=tangents)
    return replace(standard, edges=edges), tuple(order)


def influence(target: Target, qubit: int) -> float:
    """How far the isometry is from ignoring one of its inputs."""
    above, below = 2**qubit, 2 ** (target.num_inputs - 1 - qubit)
    blocks = target.isometry.reshape(above, 2, -1, above, 2, below).copy()
    mean = (blocks[:, 0, :, :, 0] + blocks[:, 1, :, :, 1]) / 2
    blocks[:, 0, :, :, 0] -= mean
    blocks[:, 1, :, :, 1] -= mean
    return float(np.linalg.norm(blocks.reshape(target.isometry.shape) @ target.inputs))


def relabelled(circuit: Circuit, order: tuple[int, ...]) -> Circuit:
    """The circuit with qubit ``i`` renamed ``order[i]``."""
    if order == tuple(range(len(order))):
        return circuit
    gates = tuple((name, tuple(order[q] for q in qubits)) for name, qubits in circuit.gates)
    return replace(circuit, gates=gates)


def without_first_input(target: Target) -> tuple[Target, float]:
    """The nearest target that ignores qubit 0, and the error made by ignoring it.

    Its tolerance is what is left of the target's, or about that error if nothing is. The
    neighbours of that qubit are joined, so that the others stay connected.
    """
    half = len(target.inputs) // 2
    weighted = target.isometry @ target.inputs @ target.inputs.conj().T
    u, _, vh = np.linalg.svd(np.einsum("aiaj->ij", weighted.reshape(2, -1, 2, half)), False)
    isometry = u @ vh
    rows = target.inputs.reshape(2, half, -1).swapaxes(0, 1).reshape(half, -1)
    vectors, values, _ = np.linalg.svd(rows, full_matrices=False)
    loss = float(np.linalg.norm((np.kron(np.eye(2), isometry) - target.isometry) @ target.inputs))
    tolerance = max(0.8 * loss, np.sqrt(max(target.tolerance**2 - loss**2, 0)))
    edges = target.edges
    if edges is not None:
        around = [b for a, b in edges if a == 0]
        pairs = [*(edge for edge in edges if 0 not in edge), *pairwise(around)]
        edges = sorted_edges((a - 1, b - 1) for a, b in pairs)
    return Target(isometry, vectors * values, tolerance, edges=edges), loss
