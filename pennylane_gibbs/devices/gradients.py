"""The adjoint method: every derivative of a sum of expectation values from one backward pass."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pennylane as qml
from pennylane.operation import Operation, Operator
from pennylane.tape import QuantumScript

from . import statevector, sweep
from .gates import Gate
from .paulis import Terms, read_observable
from .routing import MAX_ENTRIES, Route
from .simulation import Simulation, blocks_of, vector_of
from .tensors import Tensor, contract, lead


def is_rotation(op: Operator) -> bool:
    """Whether `op` is exp(iθG) for its one parameter θ."""
    return isinstance(op, Operation) and len(op.data) == 1 and op.has_generator


def trainable_owners(tape: QuantumScript) -> list[int]:
    """The position on the tape, measurements included, of the owner of each trainable parameter."""
    info = tape.par_info
    return [info[i]["op_idx"] for i in tape.trainable_params]


def jacobian(
    simulation: Simulation, tape: QuantumScript, cotangents: np.ndarray
) -> np.ndarray | None:
    """cotangents (rows, measurements) times the Jacobian (measurements, trainable parameters).

    None if the adjoint method does not apply: a parameter is not an angle, a measurement is not a
    mean, or a cone is too wide. Truncation would drop exactly the small terms that carry a slope.
    """
    operations, owners = tape.operations, trainable_owners(tape)
    if not all(i < len(operations) and is_rotation(operations[i]) for i in owners):
        return None
    if not all(is_mean(mp) for mp in tape.measurements):
        return None
    generators = _generators({i: operations[i] for i in owners})
    observables = [read_observable(mp.obs, simulation.lines) for mp in tape.measurements]
    rows = []
    for cotangent in cotangents:
        total: Terms = defaultdict(float)
        for m in np.flatnonzero(cotangent):
            for word, value in observables[m].items():
                total[word] += cotangent[m] * value
        routes, wide = simulation.routes(total)
        if wide or any(_stored_entries(route) > 8 * MAX_ENTRIES for route in routes):
            return None
        slopes = dict.fromkeys(owners, 0.0)
        for route in routes:
            weights = np.array([total[word] for word in route.words])
            for gates, state, dual in _environments(route, weights):
                for position, slope in _unwind(gates, state, dual, generators):
                    slopes[position] += slope
        rows.append([slopes[i] for i in owners])
    return np.array(rows).reshape(len(cotangents), len(owners))


def is_mean(mp: qml.measurements.MeasurementProcess) -> bool:
    """Whether `mp` is the expectation value of an observable."""
    return isinstance(mp, qml.measurements.ExpectationMP) and mp.obs is not None


def _stored_entries(route: Route) -> float:
    """How much of the forward pass the backward pass has to keep."""
    return 0 if route.branches is None else route.branches.counts @ route.cone.sizes / 4


def _generators(rotations: dict[int, Operator]) -> dict[int, np.ndarray]:
    """iG for each rotation exp(iθG) that is not a global phase."""
    by_kind: dict[object, np.ndarray] = {}
    found = {}
    for position, op in rotations.items():
        if type(op) is not qml.GlobalPhase:
            kind = position if op.hyperparameters else (type(op), len(op.wires))
            if kind not in by_kind:
                by_kind[kind] = 1j * qml.matrix(op.generator(), wire_order=op.wires)
            found[position] = by_kind[kind]
    return found


def _environments(route: Route, weights: np.ndarray) -> Iterator[tuple[list[Gate], Tensor, Tensor]]:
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
    gates: list[Gate], state: Tensor, dual: Tensor, generators: dict[int, np.ndarray]
) -> Iterator[tuple[int, float]]:
    """Undo `gates` one by one, giving the position and the derivative of each rotation."""
    first = next((i for i, gate in enumerate(gates) if gate.position in generators), len(gates))
    pair = Tensor(np.stack([state.array.ravel(), dual.array.ravel()], axis=1), state.labels)
    for gate in reversed(gates[first:]):
        pair = lead(pair, gate.lines)
        if gate.position in generators:
            image = generators[gate.position] @ pair.array[:, ::2]
            yield gate.position, 2 * np.vdot(pair.array[:, 1::2], image).real
        pair = contract(pair, gate.matrix.conj().T, gate.lines, gate.inputs)
