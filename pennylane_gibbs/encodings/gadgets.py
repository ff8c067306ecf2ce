"""Small circuits that the constructions share.

``scratch`` is always the first of an unbounded run of wires that are zero before and after.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from .circuit import Gate, Part, Rotations, Series, Tally, conjugated

QUARTER_TURNS = {1: "S", 2: "PauliZ", 3: "Adjoint(S)"}
_FLIPS = ("PauliX", "CNOT", "Toffoli")


def index_bits(count: int) -> int:
    """The size of a register that tells ``count`` things apart."""
    return max(count - 1, 0).bit_length()


def present(control: int | None) -> tuple[int, ...]:
    return () if control is None else (control,)


def flips(wires: Sequence[int]) -> Series:
    return Series(*(Gate("PauliX", (wire,)) for wire in wires))


def quarter_turns(phases: np.ndarray) -> np.ndarray:
    """Each phase as a multiple of π/2 from 0 to 3, or −1 where it is not one."""
    turns = np.round(phases / (np.pi / 2))
    return np.where(np.abs(phases - turns * np.pi / 2) < 1e-14, turns % 4, -1).astype(int)


def phase(angle: float, control: int | None) -> Part:
    """Multiply by e^(i·angle)."""
    turns = int(quarter_turns(np.array(angle)))
    if turns == 0:
        return Series()
    if control is None:
        return Gate("GlobalPhase", (), -angle)
    if turns < 0:
        return Gate("PhaseShift", (control,), angle)
    return Gate(QUARTER_TURNS[turns], (control,))


def rotation(name: str, target: int, angle: Callable[[], float], control: int | None) -> Part:
    """One rotation, whose angle is found only when the gates are."""
    off = [] if control is None else [0.0]
    return Rotations(name, present(control), target, lambda: np.array([*off, angle()]))


class Toggle(NamedTuple):
    """Flip ``target`` where all of ``ones`` are 1 and all of ``zeros`` are 0.

    If ``during`` is given, it is applied and the flip is undone. It must not touch the controls.
    """

    ones: Sequence[int]
    zeros: Sequence[int]
    target: int
    scratch: int
    during: Part | None = None

    @property
    def cost(self) -> Tally:
        controls, flips = len(self.ones) + len(self.zeros), 1 + (self.during is not None)
        counts, width = (Series() if self.during is None else self.during).cost
        own = [("PauliX", 2 * len(self.zeros)), (_FLIPS[min(controls, 2)], flips)]
        if controls > 2:
            own += [("PauliX", 2 * (controls - 3)), ("Toffoli", 2 * (controls - 2))]
        counts = counts.copy()
        for name, count in own:
            if count:
                counts[name] += count
        wires = [*self.ones, *self.zeros, self.target, *[self.scratch] * (controls > 2)]
        return Tally(counts, max(width, max(wires) + 1))

    def gates(self) -> Iterator[Gate]:
        return _toggle(*self).gates()


def _toggle(
    ones: Sequence[int], zeros: Sequence[int], target: int, scratch: int, during: Part | None
) -> Part:
    """n controls take 2n − 3 Toffoli gates and one scratch wire.

    Once a pair of controls is known to be 1, its wires hold the products of later pairs (Khattar
    and Gidney's conditionally clean ancillas).
    """

    def flip(*wires: int) -> Part:
        gate = Gate(_FLIPS[len(wires)], (*wires, target))
        return gate if during is None else conjugated(gate, during)

    controls = [*ones, *zeros]
    if len(controls) < 3:
        return conjugated(flips(zeros), flip(*controls))

    def store(left: int, right: int, known_one: int) -> Series:
        return Series(Gate("PauliX", (known_one,)), Gate("Toffoli", (left, right, known_one)))

    ladder: list[Part] = [flips(zeros), Gate("Toffoli", (controls[0], controls[1], scratch))]
    pairs = len(controls) // 2
    for i in range(1, pairs):
        ladder.append(store(controls[2 * i], controls[2 * i + 1], controls[2 * i - 1]))
    running, last = (controls[-1], pairs - 1) if len(controls) % 2 else (controls[-3], pairs - 2)
    for i in range(last, 0, -1):
        ladder.append(store(running, controls[2 * i - 1], controls[2 * i - 2]))
        running = controls[2 * i - 2]
    return conjugated(Series(*ladder), flip(scratch, running))


def negate_zero(zeros: Sequence[int], control: int | None, scratch: int) -> Part:
    """1 − 2Π, where Π projects ``zeros`` on zero."""
    if not zeros:
        return phase(np.pi, control)
    *others, last = zeros
    basis = Series(Gate("PauliX", (last,)), Gate("Hadamard", (last,)))
    return conjugated(basis, Toggle(present(control), others, last, scratch))


def condition(ones: Sequence[int], zeros: Sequence[int], scratch: int) -> tuple[Part, int | None]:
    """A circuit that puts "``ones`` are 1 and ``zeros`` are 0" on one wire, and that wire.

    The wire is ``scratch`` if there are two conditions or more, and None if there are none.
    """
    wires = [*ones, *zeros]
    if len(wires) < 2:
        return flips(zeros), wires[0] if wires else None
    return Toggle(ones, zeros, scratch, scratch + 1), scratch


def prepare(weights: np.ndarray, register: Sequence[int], controls: Sequence[int] = ()) -> Part:
    """|0⟩ → Σ √wᵢ |i⟩ / norm, with one row of ``weights`` for each value of ``controls``."""

    def angles(level: int) -> np.ndarray:
        rows = np.atleast_2d(weights)
        table = np.zeros((2 ** len(controls), 2 ** len(register)))
        table[: rows.shape[0], : rows.shape[1]] = rows
        halves = np.sqrt(table.reshape(2 ** (len(controls) + level), 2, -1).sum(axis=2))
        return 2 * np.arctan2(halves[:, 1], halves[:, 0])

    return Series(
        *(
            Rotations("RY", [*controls, *register[:level]], wire, partial(angles, level))
            for level, wire in enumerate(register)
        )
    )


def prepare_unary(weights: Sequence[float], register: Sequence[int], control: int | None) -> Part:
    """|0⟩ → Σ √wₖ |1…1 0…0⟩ / norm, with k ones; ``register`` is one shorter than ``weights``."""

    def angle(k: int) -> float:
        return float(2 * np.arctan2(np.sqrt(sum(weights[k + 1 :])), np.sqrt(weights[k])))

    controls = [control, *register]
    return Series(
        *(rotation("RY", wire, partial(angle, k), controls[k]) for k, wire in enumerate(register))
    )


def swap(left: Sequence[int], right: Sequence[int], control: int) -> Part:
    """Exchange two registers where ``control`` is 1."""
    return Series(
        *(
            conjugated(Gate("CNOT", (b, a)), Gate("Toffoli", (control, a, b)))
            for a, b in zip(left, right, strict=True)
        )
    )


def split(wires: Sequence[int], *sizes: int) -> list[Sequence[int]]:
    """Cut registers of the given sizes off ``wires``; what is left comes last."""
    edges = [0, *accumulate(sizes), len(wires)]
    return [wires[edges[i] : edges[i + 1]] for i in range(len(sizes) + 1)]
