"""A standard form of a target, in which equal steps look equal and similar ones look similar."""

from dataclasses import replace

import numpy as np

from .circuit import Circuit
from .target import Target


def standard_form(target: Target) -> tuple[Target, tuple[int, ...]]:
    """The target with real arrays where possible and its inputs by rising influence.

    Qubit ``i`` of the result is qubit ``order[i]`` of the target.
    """
    inputs = range(target.num_inputs)
    # Rounded, so that noise does not reorder inputs that a symmetry makes equal.
    strengths = [round(np.log(influence(target, qubit) + 1e-9), 2) for qubit in inputs]
    order = sorted(inputs, key=strengths.__getitem__)

    def moved(array: np.ndarray | None) -> np.ndarray | None:
        if array is None:
            return None
        size = 2 ** len(order)
        index = np.arange(size).reshape((2,) * len(order)).transpose(order).ravel()
        blocks = array.reshape(-1, size, array.shape[-2] // size, size)[:, index][..., index]
        real = np.abs(blocks.imag).max() < 1e-14
        return (blocks.real if real else blocks).reshape(array.shape)

    arrays = {name: moved(getattr(target, name)) for name in ("isometry", "weight", "tangents")}
    return replace(target, **arrays), (*order, *range(len(order), target.num_qubits))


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
