"""Derivatives of a tape. Each measurement is first replaced by the mean that has its slope."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NoReturn

import numpy as np
import pennylane as qml
from pennylane import measurements as mps
from pennylane.exceptions import DeviceError
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from . import adjoint
from .paulis import MAX_DENSE_WIRES, ZERO, Terms, matrix_terms, read_observable, read_sum, square
from .simulation import MAX_SQUARED_TERMS, Limits, Simulation


def result_size(mp: MeasurementProcess) -> int:
    """How many numbers a differentiable measurement returns."""
    return 2 ** len(mp.wires) if isinstance(mp, mps.ProbabilityMP) else 1


def pull_back(tape: QuantumScript, cotangents: np.ndarray, limits: Limits) -> np.ndarray:
    """cotangents (rows, results) times the Jacobian (results, trainable parameters)."""
    simulation = Simulation(tape, limits)
    starts = np.cumsum([0] + [result_size(mp) for mp in tape.measurements])
    observables: list[Terms] = [defaultdict(float) for _ in cotangents]
    for mp, start, stop in zip(tape.measurements, starts, starts[1:], strict=False):
        if cotangents[:, start:stop].any():
            tangents = _linearize(simulation, mp)
            for row, k in zip(*np.nonzero(cotangents[:, start:stop]), strict=True):
                for word, value in tangents[k].items():
                    observables[row][word] += cotangents[row, start + k] * value

    # Parameters are numbered through the operations first, and then through the observables.
    boundary = sum(len(op.data) for op in tape.operations)
    in_gates = [i for i in tape.trainable_params if i < boundary]
    in_observables = [i - boundary for i in tape.trainable_params if i >= boundary]
    means, owners = _coefficient_slopes(simulation, tape.measurements, in_observables)
    return np.hstack(
        [
            _gate_slopes(simulation, tape, in_gates, observables),
            cotangents[:, starts[owners]] * means,
        ]
    )


def _refuse(what: str) -> NoReturn:
    raise DeviceError(
        f"gibbs.lightcone cannot differentiate {what}. It trains gate angles (method='fitted' in a "
        "Gibbs template) and the coefficients in qml.expval. Mark constants with requires_grad="
        "False, or use default.qubit with diff_method='backprop'."
    )


def _linearize(simulation: Simulation, mp: MeasurementProcess) -> list[Terms]:
    """For each number that `mp` returns, an observable whose mean changes as that number does."""
    if isinstance(mp, mps.ExpectationMP) and mp.obs is not None:
        return [read_observable(mp.obs, simulation.lines)]
    if isinstance(mp, mps.VarianceMP) and mp.obs is not None:
        terms = read_observable(mp.obs, simulation.lines)
        if len(terms) > MAX_SQUARED_TERMS:
            _refuse(f"the variance of more than {MAX_SQUARED_TERMS} terms")
        tangent, mean = defaultdict(float, square(terms)), simulation.expectations([terms])[0][0]
        for word, value in terms.items():
            tangent[word] -= 2 * mean * value
        return [tangent]

    lines = [simulation.lines[wire] for wire in mp.wires]
    if isinstance(mp, mps.SampleMeasurement) and not mp.diagonalizing_gates():
        outcomes = ZERO + np.array(list(np.ndindex((2,) * len(lines))))
        projectors = [tuple(sorted(zip(lines, row, strict=True))) for row in outcomes.tolist()]
        if isinstance(mp, mps.ProbabilityMP):
            return [{word: 1.0} for word in projectors]
        if isinstance(mp, mps.ExpectationMP):  # of mid-circuit outcomes
            return [dict(zip(projectors, map(float, mp.eigvals()), strict=True))]
    if len(lines) > MAX_DENSE_WIRES:
        _refuse(f"{type(mp).__name__} on more than {MAX_DENSE_WIRES} wires")
    if isinstance(mp, mps.ProbabilityMP):
        basis = qml.matrix(QuantumScript(mp.diagonalizing_gates()), wire_order=mp.wires)
        return [_hermitian(np.outer(row.conj(), row), lines) for row in basis]
    if isinstance(mp, mps.PurityMP):
        return [_hermitian(2 * simulation.marginal(lines, coherent=True)[0], lines)]
    if isinstance(mp, mps.VnEntropyMP | mps.MutualInfoMP):
        parts = [(lines, 1)]
        if isinstance(mp, mps.MutualInfoMP):
            cut = len(mp.raw_wires[0])
            parts = [(lines[:cut], 1), (lines[cut:], 1), (lines, -1)]
        tangent = defaultdict(float)
        for part, sign in parts:
            weights, vectors = np.linalg.eigh(simulation.marginal(part, coherent=True)[0])
            # An eigenvalue at zero is at its minimum, so it has no slope.
            logs = np.log(np.where(weights > 1e-14, weights, 1)) / np.log(mp.log_base or np.e)
            for word, value in _hermitian((vectors * logs) @ vectors.conj().T, part).items():
                tangent[word] -= sign * value
        return [tangent]
    _refuse(type(mp).__name__)


def _hermitian(matrix: np.ndarray, lines: list[int]) -> Terms:
    return {word: value.real for word, value in matrix_terms(matrix, lines).items()}


def _gate_slopes(
    simulation: Simulation, tape: QuantumScript, parameters: list[int], observables: list[Terms]
) -> np.ndarray:
    """(observables, parameters), by the adjoint method where it applies and else by shifts."""
    if not parameters:
        return np.zeros((len(observables), 0))
    positions = np.repeat(np.arange(len(tape.operations)), [len(o.data) for o in tape.operations])
    gates = {position: tape.operations[position] for position in positions[parameters].tolist()}
    if all(map(adjoint.is_rotation, gates.values())):
        found = adjoint.slopes(simulation, gates, observables)
        if found is not None:
            return found

    for gate in gates.values():
        if gate.grad_method is None or any(np.ndim(x) or np.iscomplexobj(x) for x in gate.data):
            _refuse(f"the parameters of {gate.name}")
    by_differences = any(gate.grad_method == "F" for gate in gates.values())
    # The stand-in has the same wires, so that the lines of a shifted circuit have the same numbers.
    stand_in = qml.expval(
        qml.I(list(dict.fromkeys(w for mp in tape.measurements for w in mp.wires)))
    )
    tapes, assemble = qml.gradients.param_shift(
        QuantumScript(tape.operations, [stand_in], trainable_params=parameters)
    )
    results = []
    for shifted in tapes:
        values, errors = Simulation(shifted, simulation.limits).expectations(observables)
        if by_differences and errors.any():
            _refuse("a gate that has no shift rule, in a cone that has to be truncated")
        results.append(values)
    slopes = assemble(results) if len(parameters) > 1 else [assemble(results)]
    return np.array([np.broadcast_to(slope, len(observables)) for slope in slopes]).T


def _coefficient_slopes(
    simulation: Simulation, measurements: Sequence[MeasurementProcess], parameters: list[int]
) -> tuple[np.ndarray, list[int]]:
    """The slope of each coefficient's measurement, and which measurement that is."""
    if not parameters:
        return np.zeros(0), []
    partials = [
        (m, *partial)
        for m, mp in enumerate(measurements)
        if mp.obs is not None
        for partial in _partials(mp.obs)
    ]
    observables, owners = [], []
    for m, factor, op in (partials[i] for i in parameters):
        if op is None or not isinstance(measurements[m], mps.ExpectationMP):
            _refuse(f"the parameters of {measurements[m].obs.name} in this measurement")
        terms = {word: factor * value for word, value in read_sum(op, simulation.lines).items()}
        if any(abs(value.imag) > 1e-12 for value in terms.values()):
            _refuse("the coefficient of a term that is not Hermitian")
        observables.append({word: value.real for word, value in terms.items()})
        owners.append(m)
    return simulation.expectations(observables)[0], owners


def _partials(op: Operator) -> list[tuple[complex, Operator | None]]:
    """The derivative of `op` in each entry of its data: a factor and an operator, if it has one."""
    if isinstance(op, qml.ops.SProd):
        inner = [(complex(op.scalar) * factor, part) for factor, part in _partials(op.base)]
        return [(1, op.base), *inner]
    if isinstance(op, qml.ops.Sum):
        return [partial for operand in op.operands for partial in _partials(operand)]
    if isinstance(op, qml.ops.Prod):
        return [
            (factor, None if part is None else qml.prod(*op[:i], part, *op[i + 1 :]))
            for i, operand in enumerate(op.operands)
            for factor, part in _partials(operand)
        ]
    return [(0, None)] * len(op.data)
