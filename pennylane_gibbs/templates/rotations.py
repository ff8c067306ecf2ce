"""Trainable angles, and the rotations by zero that carry the derivatives of an exact step."""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from ..circuits.circuit import GENERATORS, Instruction
from ..circuits.depth import delayed, delays_of
from ..circuits.gates import ListedGates, pauli_rotations
from ..circuits.routing import pauli_rotation
from ..model.hardware import Edges
from .derivatives import QubitUnitary, linear, stacked

Member = tuple[ListedGates, Any]
"""Gates, and the displacement of the parameters that move them, or None."""


def rotation_words(alike: Sequence[ListedGates]) -> list[str]:
    """The Pauli words of the rotations that any of these temperatures needs."""
    return sorted({word for gates in alike for word in gates.rotations})


def moving_angles(
    members: Sequence[Member], columns: Sequence[Sequence[tuple[float, Any]]], batched: bool
) -> list[Any]:
    """Each angle, from its value and rates in each member. Only those that move are trainable."""
    angles: list[Any] = list(np.array([[value for value, _ in column] for column in columns]).T)
    angles = angles if batched else [float(angle[0]) for angle in angles]
    moving = [
        i for i, row in enumerate(zip(*columns, strict=True)) if any(r is not None for _, r in row)
    ]
    if not moving or all(shift is None for _, shift in members):
        return angles
    vectors = []
    for (_, shift), column in zip(members, columns, strict=True):
        vector = np.array([column[i][0] for i in moving])
        if shift is not None:
            still = np.zeros(len(shift))
            rates = [still if column[i][1] is None else column[i][1] for i in moving]
            vector = linear(vector, shift, np.stack(rates, axis=1))
        vectors.append(vector)
    table = qml.math.transpose(stacked(vectors)) if batched else vectors[0]
    for place, index in enumerate(moving):
        angles[index] = table[place]
    return angles


def second_order(members: Sequence[Member], batched: bool, labels: list) -> list[Operator]:
    """Rotations by zero with the first two derivatives in β: half of each, there and back."""
    rates = [pauli_rotations(gates.expansion() / 2) for gates, _ in members]
    words = sorted(set().union(*rates))
    powers = [(gates, stacked([shift[0], shift[0] * shift[0] / 2])) for gates, shift in members]
    angles = moving_angles(
        powers, [[(0.0, own.get(word)) for word in words] for own in rates], batched
    )
    pairs = list(zip(angles, words, strict=True))
    # Only backpropagation takes this gate. Other routes would drop the second derivative.
    guard = QubitUnitary(
        linear(np.eye(2) + 0j, powers[0][1], np.zeros((2, 2, 2), complex)), labels[:1]
    )
    turns = (rotation_gates(*pair, labels, members[0][0].edges) for pair in pairs + pairs[::-1])
    return [guard, *(gate for turn in turns for gate in turn)]


def _spelt(word: str, edges: Edges | None) -> list[Instruction]:
    """The gates of a rotation by zero, unless ``qml.PauliRot`` may choose its own CNOTs."""
    letters = tuple((qubit, f"R{letter}") for qubit, letter in enumerate(word) if letter != "I")
    return pauli_rotation(letters, edges) if edges and letters else []


def rotation_gates(
    angle: Any, word: str, labels: Sequence[Hashable], edges: Edges | None
) -> list[Operator]:
    """With no identity letter, which ``qml.metric_tensor`` would turn into a control."""
    if spelt := _spelt(word, edges):
        return [
            getattr(qml, name)(
                *[fixed or angle] * (name in GENERATORS), wires=[labels[q] for q in qubits]
            )
            for name, qubits, fixed in spelt
        ]
    wires = [wire for wire, letter in zip(labels, word, strict=True) if letter != "I"]
    if not wires:
        return [qml.PhaseShift(-angle, [labels[0]]), qml.RZ(angle, [labels[0]])]
    letters = word.replace("I", "")
    if not qml.math.ndim(angle):
        return [qml.PauliRot(angle, letters, wires=wires)]
    # A PauliRot would become a MultiRZ, which stays batched when PennyLane splits the batch.

    def turns(sign: int) -> list[Operator]:
        pairs = [
            (wire, letter) for wire, letter in zip(wires, letters, strict=True) if letter != "Z"
        ]
        return [
            qml.H([w]) if letter == "X" else qml.RX(sign * np.pi / 2, [w]) for w, letter in pairs
        ]

    def ladder(order: int) -> list[Operator]:
        return [qml.CNOT(pair[::-1]) for pair in list(pairwise(wires))[::order]]

    return [*turns(1), *ladder(-1), qml.RZ(angle, [wires[0]]), *ladder(1), *turns(-1)]


def count_gates(alike: Sequence[Any]) -> dict[str, int]:
    """The gates of a step, given those of each of its temperatures."""
    counts = Counter(alike[0].gate_counts())
    for word in rotation_words([gates for gates in alike if isinstance(gates, ListedGates)]):
        if spelt := _spelt(word, alike[0].edges):
            counts.update(name for name, _, _ in spelt)
            continue
        size = len(word) - word.count("I")
        turns = {"Hadamard": 2 * word.count("X"), "RX": 2 * word.count("Y")}
        counts += Counter(RZ=1, CNOT=2 * max(size - 1, 0), PhaseShift=int(not size), **turns)
    return dict(counts)


def step_timer(alike: Sequence[Any]) -> Callable[[np.ndarray], np.ndarray]:
    """:meth:`StepGates.advance` for a step, given the gates of each of its temperatures."""
    pairs = []
    for word in rotation_words([gates for gates in alike if isinstance(gates, ListedGates)]):
        ladder = list(pairwise(qubit for qubit, letter in enumerate(word) if letter != "I"))
        spelt = [qubits for name, qubits, _ in _spelt(word, alike[0].edges) if name == "CNOT"]
        pairs += spelt or [*ladder[::-1], *ladder]
    if not pairs:
        return alike[0].advance
    rotations = delays_of(alike[0].num_qubits, pairs)
    return lambda ready: delayed(alike[0].advance(ready), rotations)
