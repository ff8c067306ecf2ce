"""Measurements with shots."""

import copy
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pennylane as qml
from pennylane import measurements as mps
from pennylane.exceptions import DeviceError
from pennylane.measurements import MeasurementProcess, Shots
from pennylane.operation import Operator
from pennylane.ops.qubit.observables import BasisStateProjector

from ..model.recording import unrecorded
from .isometries import MAX_GATE_WIRES
from .observables import check_hermitian, eigenbasis, holds, matrix_of, read_observable
from .paulis import ZERO, Word
from .simulation import Simulation
from .tensors import bits_of

Basis = dict[Hashable, str]  # the Pauli axis along which each wire is read
_MAX_LISTED_WIRES = 22
_AXES = {"X": qml.X, "Y": qml.Y, "Z": qml.Z}


@dataclass
class _Setting:
    """Measurements that are read from the same shots."""

    basis: Basis | None  # None: the eigenbasis of the only member
    members: list[int]


def measure(
    simulation: Simulation,
    measurements: Sequence[MeasurementProcess],
    shots: Shots,
    rng: np.random.Generator,
) -> tuple[list[list[Any]], np.ndarray]:
    """For each measurement, its result in each bin of `shots`, and its truncation error."""
    results: list[list[Any]] = [[] for _ in measurements]
    errors = np.zeros(len(measurements))
    measurements = [_diagonalizable(mp) for mp in measurements]
    settings, means = _arrange(measurements)
    for setting in settings:
        if setting.basis is None:
            mp = measurements[setting.members[0]]
            wires, rotations = list(mp.wires), eigenbasis(mp)
        else:
            wires, rotations = list(setting.basis), _rotations(setting.basis)
        lines = [simulation.lines[wire] for wire in wires]
        rotated = simulation.followed_by(rotations)
        bits, errors[setting.members] = rotated.sample(lines, shots.total_shots, rng)
        column = {wire: i for i, wire in enumerate(wires)}
        for i in setting.members:
            results[i] = [
                _statistic(measurements[i], bits[start:stop], column, setting.basis is not None)
                for start, stop in shots.bins()
            ]

    # A word has two outcomes, so its count is binomial: no sample of the wires is needed.
    sums = [read_observable(measurements[i].obs, simulation.lines) for i in means]
    words = {word: k for k, word in enumerate({word: None for terms in sums for word in terms})}
    exact, word_errors = simulation.expectations([{word: 1.0} for word in words])
    counts = np.array(list(shots))[:, None]
    passed = _projected(simulation, list(words))
    hits = rng.binomial(counts, passed)
    ups = rng.binomial(hits, (0.5 + exact / (2 * passed.clip(1e-300))).clip(0, 1))
    estimates = (2 * ups - hits) / counts
    for i, terms in zip(means, sums, strict=True):
        own, weights = [words[word] for word in terms], np.array(list(terms.values()))
        results[i] = list(estimates[:, own] @ weights)
        errors[i] = word_errors[own] @ np.abs(weights)
    return results, errors


@unrecorded()
def _rotations(basis: Basis) -> list[Operator]:
    axes = [_AXES[axis](wire) for wire, axis in basis.items() if axis != "Z"]
    return [gate for axis in axes for gate in axis.diagonalizing_gates()]


def _projected(simulation: Simulation, words: list[Word]) -> np.ndarray:
    """The chance that each word's projectors let a shot through."""
    parts = [{tuple(pair for pair in word if pair[1] >= ZERO): 1.0} for word in words]
    return simulation.expectations(parts)[0].clip(0, 1)


def _arrange(measurements: Sequence[MeasurementProcess]) -> tuple[list[_Setting], list[int]]:
    """The settings to sample, and the expectation values to estimate word by word."""
    settings: list[_Setting] = []
    means = [i for i, mp in enumerate(measurements) if _is_sum_of_words(mp)]
    for i in sorted(set(range(len(measurements))).difference(means)):
        basis = _basis(measurements[i])
        for setting in settings:
            shared = setting.basis
            if basis and shared and all(shared.get(w, a) == a for w, a in basis.items()):
                shared.update(basis)
                setting.members.append(i)
                break
        else:
            settings.append(_Setting(basis, [i]))

    # A mean that can be read from shots that are drawn anyway should agree with them.
    alone: list[int] = []
    for i in means:
        basis = _basis(measurements[i]) if settings else None
        hosts = [s for s in settings if basis and s.basis and basis.items() <= s.basis.items()]
        (hosts[0].members if hosts else alone).append(i)
    return settings, alone


def _is_sum_of_words(mp: MeasurementProcess) -> bool:
    if not isinstance(mp, mps.ExpectationMP) or mp.obs is None:
        return False
    kinds = qml.ops.Sum | qml.SparseHamiltonian | BasisStateProjector
    wide = len(mp.wires) > MAX_GATE_WIRES
    return mp.obs.pauli_rep is not None or isinstance(mp.obs, kinds) or wide


def _basis(mp: MeasurementProcess) -> Basis | None:
    """The product basis in which `mp` is diagonal, if it has an obvious one."""
    if mp.obs is None:
        return dict.fromkeys(mp.wires, "Z")
    sentence = mp.obs.pauli_rep
    if sentence is None or (isinstance(mp, mps.ProbabilityMP) and not _is_plain_word(mp.obs)):
        return None
    basis: Basis = {}
    for word in sentence:
        if any(basis.setdefault(wire, axis) != axis for wire, axis in word.items()):
            return None
    return dict.fromkeys(mp.wires, "Z") | basis


def _is_plain_word(op: Operator) -> bool:
    """Whether PennyLane orders the eigenvectors of `op` as it does those of its letters."""
    if isinstance(op, qml.ops.Prod):
        return not op.has_overlapping_wires and all(map(_is_plain_word, op.operands))
    if isinstance(op, qml.ops.SProd):
        return _is_plain_word(op.base)
    return type(op) in (qml.I, *_AXES.values())


@unrecorded()
def _diagonalizable(mp: MeasurementProcess) -> MeasurementProcess:
    """`mp`, with an observable whose eigenbasis PennyLane finds reliably, if it needs one."""
    if getattr(mp, "all_outcomes", False) and len(mp.wires) > _MAX_LISTED_WIRES:
        raise DeviceError(
            f"all_outcomes=True takes {_MAX_LISTED_WIRES} wires at most, not {len(mp.wires)}."
        )
    if mp.obs is None or _is_sum_of_words(mp):
        return mp
    if _basis(mp) is not None:
        if not isinstance(mp, mps.ProbabilityMP):
            check_hermitian(mp.obs, np.array(list(mp.obs.pauli_rep.values()), complex))
        return mp
    if len(mp.wires) > MAX_GATE_WIRES:
        raise DeviceError(
            f"Sampling an observable on {len(mp.wires)} wires needs Pauli terms that commute wire "
            "by wire. Use qml.expval, or measure groups of such terms one by one."
        )
    known = mp.obs.is_verified_hermitian and mp.obs.has_diagonalizing_gates
    # The eigenvalues of a power come as a list, on which PennyLane itself then fails.
    known &= not holds(mp.obs, lambda op: isinstance(op, qml.ops.Pow))
    if known or isinstance(mp, mps.ProbabilityMP):
        return mp
    matrix = matrix_of(mp.obs, mp.wires)
    check_hermitian(mp.obs, matrix)
    mp = copy.copy(mp)
    mp.obs = qml.Hermitian((matrix + matrix.conj().T) / 2, mp.wires)
    return mp


def _values(op: Operator, bits: np.ndarray, column: dict[Hashable, int]) -> np.ndarray:
    """The value of a Pauli sum for each row of outcomes."""
    values = np.zeros(len(bits))
    for word, weight in op.pauli_rep.items():
        parity = np.logical_xor.reduce(bits[:, [column[wire] for wire in word]], axis=1)
        values += np.real(weight) * (1 - 2 * parity)
    return values


def _statistic(
    mp: MeasurementProcess, bits: np.ndarray, column: dict[Hashable, int], paulis: bool
) -> Any:
    """The result of `mp` from `bits`, (shots, wires). If `paulis`, they are Pauli outcomes."""
    of_values = mps.ExpectationMP | mps.VarianceMP | mps.SampleMP | mps.CountsMP
    if mp.obs is None or not paulis or not isinstance(mp, of_values):
        own = bits[:, [column[wire] for wire in mp.wires]]
        with unrecorded():
            return mp.process_samples(own.astype(np.int64), mp.wires)

    values = _values(mp.obs, bits, column)
    if isinstance(mp, mps.ExpectationMP):
        return values.mean()
    if isinstance(mp, mps.VarianceMP):
        return values.var()
    if isinstance(mp, mps.SampleMP):
        return values.astype(mp.numeric_type)
    possible = values[:0]
    if mp.all_outcomes:
        patterns = bits_of(np.arange(2 ** len(mp.wires)), len(mp.wires))
        possible = _values(mp.obs, patterns, {wire: i for i, wire in enumerate(mp.wires)})
    # Rounding keeps sums that differ only by the order of their terms together.
    outcomes = np.concatenate([possible, values])
    _, first, groups, _ = np.unique_all(outcomes.round(12))
    counts = np.bincount(groups[len(possible) :], minlength=len(first))
    return dict(zip(outcomes[first].tolist(), counts, strict=True))
