"""Derivatives of a tape. Each measurement is first replaced by the mean that has its slope."""

import math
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

from ..model.recording import unrecorded
from . import adjoint
from .labels import used_wires
from .observables import MAX_DENSE_WIRES, eigenbasis, read_observable, read_sum
from .paulis import ZERO, WordSum, matrix_terms, square
from .simulation import MAX_SQUARED_TERMS, DeviceOptions, Simulation
from .steps import MovingStep, as_rotations
from .tensors import bits_of


def jacobian(tape: QuantumScript, options: DeviceOptions) -> list[np.ndarray]:
    """For each measurement, (trainable parameters, *its shape)."""
    if any(isinstance(mp, mps.StateMP) for mp in tape.measurements):
        _refuse("qml.state(), nor qml.density_matrix() without device_vjp=True")
    shapes = [mp.shape() for mp in tape.measurements]
    ends = np.cumsum([math.prod(shape) for shape in shapes])
    blocks = np.split(pull_back(tape, np.eye(ends[-1]), options), ends[:-1])
    return [b.T.reshape(b.shape[1], *shape) for b, shape in zip(blocks, shapes, strict=True)]


def pull_back(tape: QuantumScript, cotangents: np.ndarray, options: DeviceOptions) -> np.ndarray:
    """The real part of cotangents (rows, results) times the Jacobian (results, parameters)."""
    simulation = Simulation(tape, options)
    starts = np.cumsum([0] + [math.prod(mp.shape()) for mp in tape.measurements])
    observables: list[WordSum] = [defaultdict(float) for _ in cotangents]
    for mp, start, stop in zip(tape.measurements, starts, starts[1:], strict=False):
        if rows := np.flatnonzero(cotangents[:, start:stop].any(axis=1)).tolist():
            tangents = _linearize(simulation, mp, cotangents[rows, start:stop])
            for row, tangent in zip(rows, tangents, strict=True):
                for word, value in tangent.items():
                    observables[row][word] += value

    # Parameters are numbered through the operations first, and then through the observables.
    boundary = sum(len(op.data) for op in tape.operations)
    in_gates = [i for i in tape.trainable_params if i < boundary]
    in_observables = [i - boundary for i in tape.trainable_params if i >= boundary]
    means, owners = _coefficient_slopes(simulation, tape.measurements, in_observables)
    return np.hstack(
        [
            _gate_slopes(simulation, tape, in_gates, observables),
            cotangents[:, starts[owners]].real * means,
        ]
    )


def _refuse(what: str) -> NoReturn:
    raise DeviceError(
        f"gibbs.lightcone cannot differentiate {what}. It trains gate angles, the parameters of a "
        "Gibbs template and the coefficients in qml.expval. Mark constants with requires_grad="
        "False, or use default.qubit with diff_method='backprop'."
    )


def _linearize(simulation: Simulation, mp: MeasurementProcess, rows: np.ndarray) -> list[WordSum]:
    """For each row, an observable whose mean changes as Re(row · the result of `mp`) does."""
    if type(mp) is mps.StateMP:
        _refuse("qml.state()")
    if isinstance(mp, mps.ExpectationMP | mps.VarianceMP) and mp.obs is not None:
        terms = read_observable(mp.obs, simulation.lines)
        if isinstance(mp, mps.VarianceMP):
            terms = _variance_tangent(simulation, terms)
        return _scaled(terms, rows)

    lines = [simulation.lines[wire] for wire in mp.wires]
    rotations = eigenbasis(mp)
    if isinstance(mp, mps.ExpectationMP | mps.VarianceMP):  # of eigenvalues, with no observable
        values = np.asarray(mp.eigvals(), float)
        if isinstance(mp, mps.VarianceMP):
            values = (values - simulation.marginal(lines, coherent=False)[0] @ values) ** 2
        return [_diagonal(row.real * values, lines) for row in rows]
    if isinstance(mp, mps.ProbabilityMP) and not rotations:
        return [_diagonal(row.real, lines) for row in rows]
    if len(lines) > MAX_DENSE_WIRES:
        _refuse(f"{type(mp).__name__} on more than {MAX_DENSE_WIRES} wires")
    if isinstance(mp, mps.ProbabilityMP):
        with unrecorded():
            basis = qml.matrix(QuantumScript(rotations), wire_order=mp.wires)
        return [_hermitian((basis.conj().T * row.real) @ basis, lines) for row in rows]
    if isinstance(mp, mps.DensityMatrixMP):
        return [_hermitian(row.reshape(mp.shape()).T, lines) for row in rows]
    if isinstance(mp, mps.PurityMP):
        return _scaled(_hermitian(2 * simulation.marginal(lines, coherent=True)[0], lines), rows)
    if not isinstance(mp, mps.VnEntropyMP | mps.MutualInfoMP):
        _refuse(type(mp).__name__)
    parts = [(lines, 1)]
    if isinstance(mp, mps.MutualInfoMP):
        cut = len(mp.raw_wires[0])
        parts = [(lines[:cut], 1), (lines[cut:], 1), (lines, -1)]
    terms = defaultdict(float)
    for part, sign in parts:
        weights, vectors = np.linalg.eigh(simulation.marginal(part, coherent=True)[0])
        # An eigenvalue at zero is at its minimum, so it has no slope.
        logs = np.log(np.where(weights > 1e-14, weights, 1)) / np.log(mp.log_base or np.e)
        for word, value in _hermitian((vectors * logs) @ vectors.conj().T, part).items():
            terms[word] -= sign * value
    return _scaled(terms, rows)


def _variance_tangent(simulation: Simulation, terms: WordSum) -> WordSum:
    if len(terms) > MAX_SQUARED_TERMS:
        _refuse(f"the variance of more than {MAX_SQUARED_TERMS} terms")
    tangent, mean = defaultdict(float, square(terms)), simulation.expectations([terms])[0][0]
    for word, value in terms.items():
        tangent[word] -= 2 * mean * value
    return tangent


def _scaled(terms: WordSum, rows: np.ndarray) -> list[WordSum]:
    return [{word: c * value for word, value in terms.items()} for c in rows[:, 0].real]


def _diagonal(values: np.ndarray, lines: list[int]) -> WordSum:
    outcomes = np.flatnonzero(values)
    letters = ZERO + bits_of(outcomes, len(lines))
    words = [tuple(sorted(zip(lines, row, strict=True))) for row in letters.tolist()]
    return dict(zip(words, values[outcomes].tolist(), strict=True))


def _hermitian(matrix: np.ndarray, lines: list[int]) -> WordSum:
    return {word: value.real for word, value in matrix_terms(matrix, lines).items()}


def _gate_slopes(
    simulation: Simulation, tape: QuantumScript, parameters: list[int], observables: list[WordSum]
) -> np.ndarray:
    """(observables, parameters), by the adjoint method where it applies and else by shifts."""
    if not parameters:
        return np.zeros((len(observables), 0))
    positions = np.repeat(np.arange(len(tape.operations)), [len(o.data) for o in tape.operations])
    gates = {position: tape.operations[position] for position in positions[parameters].tolist()}
    if (found := adjoint.slopes(simulation, gates, observables)) is not None:
        return found
    if any(isinstance(gate, MovingStep) for gate in gates.values()):
        tape, moved, rates = as_rotations(tape, parameters)
        return _gate_slopes(Simulation(tape, simulation.options), tape, moved, observables) @ rates

    for gate in gates.values():
        if gate.grad_method is None or any(np.ndim(x) or np.iscomplexobj(x) for x in gate.data):
            _refuse(f"the parameters of {gate.name}")
    by_differences = any(gate.grad_method == "F" for gate in gates.values())
    # The stand-in has the same wires, so that the lines of a shifted circuit have the same numbers.
    with unrecorded():
        stand_in = qml.expval(qml.I(used_wires(tape.measurements)))
        tapes, assemble = qml.gradients.param_shift(
            QuantumScript(tape.operations, [stand_in], trainable_params=parameters)
        )
    if not tapes:  # no parameter is in the past of a measured wire
        return np.zeros((len(observables), len(parameters)))
    results = []
    for shifted in tapes:
        values, errors = Simulation(shifted, simulation.options).expectations(observables)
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


@unrecorded()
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
