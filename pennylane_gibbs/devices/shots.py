"""Measurements with shots."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pennylane as qml
from pennylane import measurements as mps
from pennylane.exceptions import DeviceError
from pennylane.measurements import MeasurementProcess, Shots
from pennylane.ops.qubit.observables import BasisStateProjector

from .gates import MAX_GATE_WIRES
from .paulis import ZERO, Word, read_observable
from .simulation import Simulation

Basis = dict[Hashable, str]  # the Pauli axis along which each wire is read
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
    settings, means = _arrange(measurements)
    for setting in settings:
        if setting.basis is None:
            mp = measurements[setting.members[0]]
            wires, rotations = list(mp.wires), mp.diagonalizing_gates()
        else:
            wires = list(setting.basis)
            axes = [_AXES[axis](wire) for wire, axis in setting.basis.items() if axis != "Z"]
            rotations = [gate for axis in axes for gate in axis.diagonalizing_gates()]
        rotated = simulation.followed_by(rotations)
        lines = [simulation.lines[wire] for wire in wires]
        bits, errors[setting.members] = rotated.sample(lines, shots.total_shots, rng)
        simulation.bounded &= rotated.bounded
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
        if basis is None:
            _check_diagonalizable(measurements[i])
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
    if sentence is None or (isinstance(mp, mps.ProbabilityMP) and isinstance(mp.obs, qml.ops.Sum)):
        return None
    basis: Basis = {}
    for word in sentence:
        if any(basis.setdefault(wire, axis) != axis for wire, axis in word.items()):
            return None
    return dict.fromkeys(mp.wires, "Z") | basis


def _check_diagonalizable(mp: MeasurementProcess) -> None:
    if len(mp.wires) > MAX_GATE_WIRES:
        raise DeviceError(
            f"Sampling an observable on {len(mp.wires)} wires needs Pauli terms that commute wire "
            "by wire. Use qml.expval, or measure groups of such terms one by one."
        )


def _statistic(
    mp: MeasurementProcess, bits: np.ndarray, column: dict[Hashable, int], paulis: bool
) -> Any:
    """The result of `mp` from `bits`, (shots, wires). If `paulis`, they are Pauli outcomes."""
    of_values = mps.ExpectationMP | mps.VarianceMP | mps.SampleMP | mps.CountsMP
    if mp.obs is None or not paulis or not isinstance(mp, of_values):
        own = bits[:, [column[wire] for wire in mp.wires]]
        if isinstance(mp, mps.CountsMP) and len(mp.wires) > MAX_GATE_WIRES and not mp.all_outcomes:
            # PennyLane packs each outcome into one integer, which overflows.
            rows = np.ascontiguousarray(own + np.uint8(ord("0"))).view(f"S{own.shape[1]}")
            return {row.decode(): n for row, n in zip(*np.unique_counts(rows), strict=True)}
        return mp.process_samples(own.astype(np.int64), mp.wires)

    values = np.zeros(len(bits))
    for word, weight in mp.obs.pauli_rep.items():
        parity = np.logical_xor.reduce(bits[:, [column[wire] for wire in word]], axis=1)
        values += np.real(weight) * (1 - 2 * parity)
    if isinstance(mp, mps.ExpectationMP):
        return values.mean()
    if isinstance(mp, mps.VarianceMP):
        return values.var()
    if isinstance(mp, mps.SampleMP):
        return values.astype(mp._dtype or float)
    # Rounding keeps sums that differ only by the order of their terms together.
    unseen = dict.fromkeys(np.real(mp.eigvals()).round(12).tolist(), 0) if mp.all_outcomes else {}
    outcomes, counts = np.unique_counts(values.round(12))
    return unseen | dict(zip(outcomes.tolist(), counts, strict=True))
