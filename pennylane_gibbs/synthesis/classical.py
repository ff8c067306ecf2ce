"""Steps of a classical Hamiltonian: a multiplexed RY on the new qubit, then a CNOT to copy it.

CNOTs from the inputs to the new qubit walk through parities of the inputs, and an RY at each stop
adds that parity's Walsh function to the angle. So a short circuit is a short walk on a hypercube
through the few parities that matter. This costs almost nothing, however wide the step.
"""

import itertools
import math

import numpy as np
import scipy.linalg

from ..circuits.circuit import Circuit, Instruction
from .network import Network, spinor
from .target import REACH, Target

#: Parities of the inputs as bit masks, each one bit from the next, and the angle at each.
Walk = tuple[list[int], np.ndarray]


def classical_walks(target: Target) -> list[Walk]:
    """Ever longer walks, from an error of a few tolerances to the first within the tolerance.

    The list is empty if the target is not of this kind.
    """
    size = len(target.inputs)
    if target.num_qubits != target.num_inputs + 2:
        return []
    # Amplitudes of |00⟩ and |11⟩ on the new qubit and its purifier, for each input.
    zeros, ones = np.einsum("iai->ai", target.isometry.reshape(size, 4, size).real)[[0, 3]]
    angles = 2 * np.arctan2(ones, zeros)
    if _error(target, angles) > target.tolerance / 2:
        return []

    signs = scipy.linalg.hadamard(size, float)
    # The floor keeps the angles of inputs that never occur from growing without bound.
    weights = np.linalg.norm(target.inputs, axis=1) + 1e-3 * target.tolerance / size
    columns, wanted = weights[:, None] * signs, weights * (angles - math.pi / 2)
    stops, walks = [0], []
    while True:
        path = _path(stops)
        visited = list(dict.fromkeys(path))
        basis, triangle = np.linalg.qr(columns[:, visited])
        coefficients = np.zeros(size)
        coefficients[visited] = scipy.linalg.solve_triangular(triangle, basis.T @ wanted)
        error = _error(target, math.pi / 2 + signs @ coefficients)
        if error <= REACH * target.tolerance:
            first_visits = [path.index(parity) == index for index, parity in enumerate(path)]
            walks.append((path, coefficients[path] * first_visits))
        if error <= target.tolerance or len(visited) == size:
            return walks
        rest = columns - basis @ (basis.T @ columns)
        gains = (wanted @ rest) ** 2 / ((rest**2).sum(axis=0) + 1e-30)
        detours = np.bitwise_count(np.arange(size)[:, None] ^ np.array(path)).min(axis=1)
        values = np.where(detours > 0, gains / np.maximum(detours, 1), -1)
        stops = _shortened(stops, int(values.argmax()))
        if len(_path(stops)) > size:
            stops = [step ^ step >> 1 for step in range(size)]


def walk_circuit(walk: Walk, num_inputs: int) -> Circuit:
    """The gates. They take the walk backward, since CNOTs do nothing to the initial ``|+⟩``."""
    path, angles = walk
    new = num_inputs
    gates: list[Instruction] = [("RY", (new,), math.pi / 2 + angles[-1])]
    for index in reversed(range(len(path) - 1)):
        gates.append(("CNOT", (new - (path[index] ^ path[index + 1]).bit_length(), new), 0.0))
        if abs(angles[index]) > 1e-14:
            gates.append(("RY", (new,), angles[index]))
    return Circuit.from_instructions(new + 2, [*gates, ("CNOT", (new, new + 1), 0.0)])


def walk_network(circuit: Circuit) -> Network:
    """A circuit of RYs and CNOTs as a network."""
    turns = np.zeros(circuit.num_qubits)
    pairs, axes = [], []
    for name, qubits, angle in reversed(list(circuit.instructions())):
        if name == "RY":
            turns[qubits] += angle
            continue
        # A CNOT reflects |1⟩|−⟩, which the later rotations carry along.
        polar = turns[list(qubits)] + (math.pi, -math.pi / 2)
        pairs.append(qubits)
        axes.append([spinor(math.sin(angle), 0.0, math.cos(angle)) for angle in polar])
    cos, sin = np.cos(turns / 2), np.sin(turns / 2)
    frames = np.array([[cos, -sin], [sin, cos]], complex).transpose(2, 0, 1).copy()
    return Network(np.array(pairs[::-1], np.intp), np.array(axes[::-1]), frames)


def _error(target: Target, angles: np.ndarray) -> float:
    size, inputs = len(angles), np.arange(len(angles))
    isometry = np.zeros((size, 4, size))
    isometry[inputs, 0, inputs], isometry[inputs, 3, inputs] = (
        np.cos(angles / 2),
        np.sin(angles / 2),
    )
    return target.norm(isometry.reshape(-1, size) - target.isometry)


def _path(stops: list[int]) -> list[int]:
    """Every parity on the way from stop to stop."""
    path = stops[:1]
    for stop in stops[1:]:
        while difference := path[-1] ^ stop:
            path.append(path[-1] ^ difference & -difference)
    return path


def _shortened(stops: list[int], new: int) -> list[int]:
    """The stops with one more, reordered by reversals (2-opt). The first stays first."""
    places = range(1, len(stops) + 1)
    order = np.array(min(([*stops[:i], new, *stops[i:]] for i in places), key=_length))
    while True:
        # Entry (i, j) is for reversing the stops after i up to j. The walk's end is free.
        apart = np.pad(np.bitwise_count(order[:, None] ^ order).astype(int), (0, 1))
        links = apart.diagonal(1)
        changes = np.triu(apart[:-1, :-1] + apart[1:, 1:] - links[:, None] - links, 2)
        i, j = np.unravel_index(changes.argmin(), changes.shape)
        if changes[i, j] >= 0:
            return order.tolist()
        order[i + 1 : j + 1] = order[j:i:-1].copy()


def _length(stops: list[int]) -> int:
    return sum((a ^ b).bit_count() for a, b in itertools.pairwise(stops))
