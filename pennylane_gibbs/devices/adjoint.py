"""The adjoint method: every derivative of an expectation value from one backward pass."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pennylane as qml
from pennylane.operation import Operation, Operator

from ..model.recording import unrecorded
from . import statevector, sweep
from .isometries import Isometry
from .observables import matrix_of
from .paulis import WordSum
from .routing import MAX_STORED_ENTRIES, ExactPass
from .simulation import Simulation, blocks_of, vector_of
from .steps import MovingStep
from .tensors import Tensor, contract, lead

Slopes = Callable[[np.ndarray], np.ndarray]
"""For each angle of a gate, the sum over the entries of iG times those of a matrix."""


def is_rotation(op: Operator) -> bool:
    """Whether `op` is exp(iθG) for its one parameter θ."""
    if not (isinstance(op, Operation) and len(op.data) == 1 and op.has_generator):
        return False
    # `qml.exp` has a generator too, but its parameter is iθ.
    return isinstance(op.data[0], float) or "complex" not in qml.math.get_dtype_name(op.data[0])


def slopes(
    simulation: Simulation, rotations: dict[int, Operator], observables: list[WordSum]
) -> np.ndarray | None:
    """d⟨observable⟩/dθ, (observables, angles), for rotations and steps by their tape position.

    None if one is no rotation, or if a cone is too wide: truncation drops the very terms that
    carry the slope at θ = 0.
    """
    with unrecorded():
        if not all(isinstance(op, MovingStep) or is_rotation(op) for op in rotations.values()):
            return None
        generators = _generators(rotations)
    ends = np.cumsum([0, *(len(op.data) for op in rotations.values())])
    column = {position: slice(ends[k], ends[k + 1]) for k, position in enumerate(rotations)}
    result = np.zeros((len(observables), ends[-1]))
    for row, terms in zip(result, observables, strict=True):
        routes = simulation.routes(terms)
        if not all(map(_fits, routes)):
            return None
        for route in routes:
            weights = np.array([terms[word] for word in route.words])
            for gates, state, dual in _environments(route, weights):
                for position, slope in _unwind(gates, state, dual, generators):
                    row[column[position]] += slope
    return result


def _fits(route: ExactPass) -> bool:
    """Whether the pass is exact and in time order, and its states can be kept for the way back."""
    if route.branches is None:
        return route.cost < np.inf
    return route.cone.causal and route.branches.counts @ route.cone.sizes <= MAX_STORED_ENTRIES


def _generators(rotations: dict[int, Operator]) -> dict[int, Slopes]:
    """Those of each exp(iθG) that is not a global phase."""
    by_kind: dict[object, np.ndarray] = {}
    found: dict[int, Slopes] = {}
    for position, op in rotations.items():
        if isinstance(op, MovingStep):
            found[position] = op.hyperparameters["gates"].slopes
        elif type(op) is not qml.GlobalPhase:
            kind = position if op.hyperparameters else (type(op), len(op.wires))
            if kind not in by_kind:
                by_kind[kind] = 1j * matrix_of(op.generator(), op.wires)[None]
            found[position] = partial(np.tensordot, by_kind[kind])
    return found


def _environments(
    route: ExactPass, weights: np.ndarray
) -> Iterator[tuple[list[Isometry], Tensor, Tensor]]:
    """Runs of gates, each with its product ψ and the λ for which δE = 2 Re ⟨λ|δψ⟩."""
    words, cone, branches, _ = route
    if branches is None:
        state = vector_of(cone)
        gates = statevector.gates_of(blocks_of(cone))
        yield gates, state, statevector.apply_sum(state, words, weights)
        return
    for block, slope in sweep.pull_back(cone, branches, words, weights):
        lines = list(block.lines)
        yield block.gates, Tensor(block.matrix, lines), Tensor(slope.conj(), lines)


def _unwind(
    gates: list[Isometry], state: Tensor, dual: Tensor, generators: dict[int, Slopes]
) -> Iterator[tuple[int, np.ndarray]]:
    """Undo `gates` one by one, giving the position and the derivative of each rotation."""
    first = next((i for i, gate in enumerate(gates) if gate.position in generators), len(gates))
    pair = Tensor(np.stack([state.array.ravel(), dual.array.ravel()], axis=1), state.labels)
    for gate in reversed(gates[first:]):
        pair = lead(pair, gate.lines)
        if gate.position in generators:
            outer = pair.array[:, 1::2].conj() @ pair.array[:, ::2].T
            yield gate.position, 2 * generators[gate.position](outer).real
        pair = contract(pair, gate.matrix.conj().T, gate.lines, gate.inputs)
