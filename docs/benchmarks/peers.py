"""Other routes to the same purification. Each gives (CNOTs, CNOT depth, error)."""

from collections.abc import Iterator

import numpy as np
import pennylane as qml
import scipy.optimize

from .harness import cnot_cost

Cost = tuple[int, int, float]


def interleaved(root: np.ndarray) -> np.ndarray:
    """The purification with each purifier beside its site, where it is least entangled."""
    sites = len(root).bit_length() - 1
    axes = np.arange(2 * sites).reshape(2, -1).T.ravel()
    return root.reshape((2,) * (2 * sites)).transpose(axes).ravel()


def _count(operation: qml.operation.Operator) -> tuple[int, int]:
    gate_set = {"CNOT", "RX", "RY", "RZ", "Rot", "GlobalPhase"}
    (tape,), _ = qml.transforms.decompose(qml.tape.QuantumScript([operation]), gate_set=gate_set)
    return cnot_cost(gate.wires for gate in tape.operations if gate.name == "CNOT")


def mps_prep(root: np.ndarray, epsilon: float) -> Cost:
    """``qml.MPSPrep`` at the smallest bond dimension, a power of two, that meets ``epsilon``."""
    state = interleaved(root)
    qubits = len(state).bit_length() - 1
    for work in range(1, qubits):
        tensors, rest = [], state.reshape(-1, 1)
        for _ in range(qubits - 1):
            left, values, right = np.linalg.svd(rest.reshape(-1, 2 * rest.shape[1]), False)
            tensors.insert(0, right[: 2**work].reshape(-1, 2, rest.shape[1]))
            rest = (left * values)[:, : 2**work]
        rest = rest / np.linalg.norm(rest)
        prepared = rest
        for tensor in tensors:
            prepared = prepared.reshape(-1, len(tensor)) @ tensor.reshape(len(tensor), -1)
        if (error := float(np.linalg.norm(prepared.ravel() - state))) <= epsilon:
            break
    tensors = [rest, *tensors[:-1], tensors[-1][:, :, 0]]
    wires = list(range(qubits + work))
    return *_count(qml.MPSPrep(tensors, wires[:qubits], work_wires=wires[qubits:])), error


def state_prep(root: np.ndarray) -> Cost:
    """``qml.StatePrep``, which is exact."""
    return *_count(qml.StatePrep(root.ravel(), range(root.size.bit_length() - 1))), 0.0


def variational(root: np.ndarray, layers: int = 14, iterations: int = 600) -> Iterator[Cost]:
    """A layered ansatz fitted to the exact, real state, with one more layer each time.

    It starts from Bell pairs. A layer is a general real two-qubit gate, of two CNOTs, on each bond
    and then between each site and its purifier. L-BFGS refits all of them after each new layer.
    """
    target = interleaved(root)
    sites = len(root).bit_length() - 1
    start = interleaved(np.eye(len(root))) / np.sqrt(len(root))
    rungs = [(2 * i, 2 * i + 1) for i in range(sites)]
    layer = [(2 * i, 2 * i + 2) for first in (0, 1) for i in range(first, sites - 1, 2)] + rungs
    upper, rng, angles = np.triu_indices(4, 1), np.random.default_rng(0), np.zeros(0)

    def front(state: np.ndarray, pair: tuple[int, int]) -> np.ndarray:
        shaped = state.reshape(2 ** pair[0], 2, 2 ** (pair[1] - pair[0] - 1), 2, -1)
        return shaped.transpose(1, 3, 0, 2, 4).reshape(4, -1)

    def back(state: np.ndarray, pair: tuple[int, int]) -> np.ndarray:
        shaped = state.reshape(2, 2, 2 ** pair[0], 2 ** (pair[1] - pair[0] - 1), -1)
        return shaped.transpose(2, 0, 3, 1, 4).ravel()

    def loss(angles: np.ndarray, pairs: list[tuple[int, int]]) -> tuple[float, np.ndarray]:
        skew = np.zeros((len(pairs), 4, 4))
        skew[:, *upper] = angles.reshape(-1, 6)
        inverse = np.linalg.inv(np.eye(4) - skew + skew.transpose(0, 2, 1))
        gates, state, inputs = 2 * inverse - np.eye(4), start, []  # the Cayley transform
        for gate, pair in zip(gates, pairs, strict=True):
            inputs.append(front(state, pair))
            state = back(gate @ inputs[-1], pair)
        miss = state - target
        squared, slopes = float(miss @ miss), np.empty_like(gates)
        for index in reversed(range(len(pairs))):
            miss = front(miss, pairs[index])
            slopes[index] = miss @ inputs[index].T
            miss = back(gates[index].T @ miss, pairs[index])
        slopes = 4 * inverse.transpose(0, 2, 1) @ slopes @ inverse.transpose(0, 2, 1)
        return np.log(squared), (slopes - slopes.transpose(0, 2, 1))[:, *upper].ravel() / squared

    for depth in range(1, layers + 1):
        pairs = layer * depth
        angles = np.concatenate([angles, rng.normal(0, 0.03, 6 * len(layer))])
        options = {"maxiter": iterations, "maxcor": 40}
        fit = scipy.optimize.minimize(loss, angles, (pairs,), "L-BFGS-B", True, options=options)
        angles = fit.x
        doubled = [pair for pair in pairs for _ in range(2)]
        yield *cnot_cost(rungs + doubled), float(np.exp(fit.fun / 2))
