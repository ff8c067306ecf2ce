"""Rotations at angle zero that let a circuit follow its target's tangents.

They leave the circuit's matrix alone, so choosing them is a linear problem: each candidate Pauli
rotation is one more column of the Jacobian, and they are picked by matching pursuit.
"""

import cmath
import itertools
import math
from collections.abc import Iterator

import numpy as np

from ..circuits.circuit import GENERATORS, Circuit, Instruction, apply, apply_local, embed
from ..circuits.routing import Word, parity_tree, pauli_rotation
from ..model.hardware import Edges
from .angles import angle_tangents, flat, linearise, ridge
from .spectrum import pauli_overlaps
from .target import Target

#: A word, and the index of the gate that it goes before.
Insertion = tuple[int, Word]

# How many numbers the candidates' columns may hold, and how often long words are sought afresh.
_POOL_SIZE = 2**21
_ROUNDS = 40
_LONG_WORDS = 48
# Angles should not move much faster than this along a tangent.
_MODERATE = 25


def follows(circuit: Circuit, target: Target) -> bool:
    """Whether the circuit's angles follow every tangent of the target."""
    return bool((angle_tangents(circuit, target)[2] <= _allowed(target)).all())


def add_tangent_rotations(circuit: Circuit, target: Target) -> Circuit | None:
    """The circuit with the rotations that it lacks, or ``None`` if its error is in the way."""
    rotations = missing_rotations(circuit, target)
    return None if rotations is None else with_rotations(circuit, rotations, target.edges)


def missing_rotations(circuit: Circuit, target: Target) -> list[Insertion] | None:
    """What :func:`add_tangent_rotations` adds."""
    if target.tangents is None:
        return []
    chosen = _chosen(circuit, target, ridge(target))
    if chosen is None:
        return None
    rates = angle_tangents(with_rotations(circuit, chosen, target.edges), target)[0]
    if np.abs(rates).max(initial=0) <= _MODERATE:
        return chosen
    # A firm ridge does not count on nearly singular directions, and so adds better ones.
    firmer = _chosen(circuit, target, math.sqrt(_allowed(target)) / _MODERATE)
    return chosen if firmer is None else firmer


def _chosen(circuit: Circuit, target: Target, firmness: float) -> list[Insertion] | None:
    unitary, columns = linearise(circuit, target.inputs)
    start = embed(target.inputs, circuit.num_qubits)
    wanted = unitary.conj().T @ target.tangents @ target.inputs
    if (_out_of_reach(wanted, start) > 0.9 * _allowed(target)).any():
        return None
    span = _Span(flat(wanted), firmness)
    span.extend(flat(columns))
    goal = 0.97 * _allowed(target)
    chosen: list[Insertion] = []
    for attempt in range(_ROUNDS):
        if span.misfits().max() <= goal:
            works = not chosen or follows(with_rotations(circuit, chosen, target.edges), target)
            return chosen if works else None
        misses = span.residuals[:, : 2 * start.size].copy().view(complex).reshape(wanted.shape)
        candidates = _long_words(misses, start, unitary, len(circuit.gates), attempt)
        if attempt == 0:
            candidates += _short_words(circuit, _POOL_SIZE // start.size)
        candidates.sort()
        supports = ([qubit for qubit, _ in word] for _, word in candidates)
        trees = (parity_tree(qubits.pop(), qubits, target.edges) for qubits in supports)
        prices = np.array([max(2 * len(tree), 0.1) for tree in trees])
        picks = span.pursue(flat(_columns(circuit, candidates, start)), prices, goal)
        if not picks:
            break
        chosen += [candidates[index] for index in picks]
    return None


def _allowed(target: Target) -> float:
    """The tolerance, but not below what rounding leaves."""
    return max(target.tangent_tolerance, 1e-9)


def _out_of_reach(wanted: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The distance of each tangent from every ``A @ start`` with ``A`` anti-Hermitian."""
    u, values, vh = np.linalg.svd(start, full_matrices=False)
    inside = u.conj().T @ wanted @ vh.conj().T * values[:, None]
    scale = np.hypot(values[:, None], values) + 1e-30
    return np.linalg.norm((inside + inside.conj().swapaxes(1, 2)) / scale, axis=(1, 2)) / 2**0.5


class _Span:
    """Ridge regression on a growing set of columns, each with a ridge coordinate of its own."""

    def __init__(self, wanted: np.ndarray, ridge: float) -> None:
        self.size, self.ridge = wanted.shape[1], ridge
        self.residuals = wanted
        self.basis = np.zeros((0, self.size))

    def misfits(self) -> np.ndarray:
        return np.linalg.norm(self.residuals[:, : self.size], axis=1)

    def extend(self, columns: np.ndarray) -> None:
        count, known = len(columns), len(self.basis)
        rows = np.hstack([columns, np.zeros((count, known)), self.ridge * np.eye(count)])
        self.basis = np.hstack([self.basis, np.zeros((known, count))])
        for _ in range(2):
            rows -= rows @ self.basis.T @ self.basis
        rows = np.linalg.qr(rows.T)[0].T
        self.basis = np.vstack([self.basis, rows])
        self.residuals = np.hstack([self.residuals, np.zeros((len(self.residuals), count))])
        self.residuals -= self.residuals @ rows.T @ rows

    def pursue(self, columns: np.ndarray, prices: np.ndarray, goal: float) -> list[int]:
        """Add the columns of best value until the goal is met or they are poor."""
        inside = columns @ self.basis[:, : self.size].T
        norms = (columns**2).sum(axis=1) - (inside**2).sum(axis=1)
        slopes = columns @ self.residuals[:, : self.size].T
        picks: list[int] = []
        best = 0.0
        while (short := self.misfits() > goal).any():
            shares = (slopes[:, short] / self.misfits()[short]) ** 2
            values = shares.sum(axis=1) / (np.abs(norms) + self.ridge**2 + 1e-10) / prices
            values[picks] = 0
            index = int(values.argmax())
            best = max(best, values[index] * min(prices[index], 1))
            if values[index] <= max(0.03 * best, 1e-5):
                break
            picks.append(index)
            before = self.residuals
            self.extend(columns[index : index + 1])
            overlaps = columns @ self.basis[-1, : self.size]
            norms -= overlaps**2
            slopes -= np.outer(overlaps, before @ self.basis[-1, :-1])
        return picks


def _short_words(circuit: Circuit, limit: int) -> list[Insertion]:
    """Words on one qubit, then on two, wherever a gate has just changed what they would do."""
    qubits = range(circuit.num_qubits)
    cuts = [(0, set(qubits)), (len(circuit.gates), set(qubits))]
    cuts += [(i, set(on)) for i, (name, on) in enumerate(circuit.gates, 1) if name == "CNOT"]
    words: Iterator[Insertion] = (
        (cut, tuple(zip(support, names, strict=True)))
        for weight in (1, 2)
        for cut, changed in cuts
        for support in itertools.combinations(qubits, weight)
        if changed.intersection(support)
        for names in itertools.product(GENERATORS, repeat=weight)
    )
    return list(itertools.islice(words, limit))


def _long_words(
    misses: np.ndarray, start: np.ndarray, unitary: np.ndarray, end: int, attempt: int
) -> list[Insertion]:
    """The words of any length, at either end, that overlap most with what is still missed."""
    rows = np.arange(len(start))
    num_qubits = len(start).bit_length() - 1
    # Indexed by (Z part, X part) of the word.
    prices = np.maximum(np.bitwise_count(rows[:, None] | rows) - 1.0, 0.5)
    candidates = []
    for cut, frame in ((0, np.eye(len(start))), (end, unitary)):
        scores = (pauli_overlaps(frame @ misses @ (frame @ start).conj().T) ** 2).sum(axis=0)
        scores[0, 0] = -1
        count = min(_LONG_WORDS * (1 + attempt), scores.size - 1)
        for index in np.argsort(-scores / prices, axis=None, kind="stable")[:count].tolist():
            z, x = divmod(index, len(start))
            letters = [(z >> bit & 1) * 2 + (x >> bit & 1) for bit in reversed(range(num_qubits))]
            word = tuple((q, ("RX", "RZ", "RY")[c - 1]) for q, c in enumerate(letters) if c)
            candidates.append((cut, word))
    return candidates


def _columns(circuit: Circuit, candidates: list[Insertion], start: np.ndarray) -> np.ndarray:
    """The derivatives of sorted candidates, in the frame of :func:`~.angles.linearise`."""
    prefix = np.eye(len(start), dtype=complex) * cmath.exp(1j * circuit.phase)
    gates, done = list(circuit.instructions()), 0
    columns = []
    for cut, group in itertools.groupby(candidates, key=lambda candidate: candidate[0]):
        for gate in gates[done:cut]:
            prefix = apply(gate, prefix)
        done, state, moved = cut, prefix @ start, []
        for _, word in group:
            moved.append(state)
            for qubit, name in word:
                moved[-1] = apply_local(GENERATORS[name], qubit, moved[-1])
        columns.append(-0.5j * prefix.conj().T @ np.array(moved))
    return np.concatenate(columns)


def with_rotations(circuit: Circuit, chosen: list[Insertion], edges: Edges | None) -> Circuit:
    """The same unitary. Circuits with equal lists of gates get equal lists."""
    gates = list(circuit.instructions())
    for cut, group in itertools.groupby(sorted(chosen, reverse=True), key=lambda pick: pick[0]):
        rotations = (pauli_rotation(word, edges) for _, word in group)
        gates[cut:cut] = _cancelled([gate for rotation in rotations for gate in rotation])
    return Circuit.from_instructions(circuit.num_qubits, gates, circuit.phase)


def _cancelled(gates: list[Instruction]) -> list[Instruction]:
    """Drop the parts of their ladders that neighbouring rotations share."""
    kept: list[Instruction] = []
    for name, qubits, angle in gates:
        last = next((i for i in reversed(range(len(kept))) if set(kept[i][1]) & set(qubits)), None)
        is_ladder = name not in GENERATORS or angle != 0
        if last is not None and is_ladder and kept[last] == (name, qubits, -angle):
            del kept[last]
        else:
            kept.append((name, qubits, angle))
    return kept
