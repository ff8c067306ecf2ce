"""A reversible sorting network, for the clocks of a Dyson series."""

from __future__ import annotations

from collections.abc import Sequence

from .circuit import Gate, Part, Series, conjugated
from .gadgets import flips, swap


def comparators(count: int) -> list[tuple[int, int]]:
    """Batcher's odd-even merge sort, as pairs (i, j) with i < j."""
    pairs = []
    for run in (2**level for level in range(max(count - 1, 0).bit_length())):
        for gap in (run >> shift for shift in range(run.bit_length())):
            for start in range(gap % run, count - gap, 2 * gap):
                for i in range(start, min(start + gap, count - gap)):
                    if i // (2 * run) == (i + gap) // (2 * run):
                        pairs.append((i, i + gap))
    return pairs


def sort(
    registers: Sequence[Sequence[int]], active: Sequence[int], records: Sequence[int], scratch: int
) -> Part:
    """Sort the first r registers upwards, where ``active`` holds r in unary.

    Each comparator writes whether it swapped on its own wire of ``records``.
    """
    parts = []
    for (i, j), record in zip(comparators(len(registers)), records, strict=True):
        parts.append(_greater(registers[i], registers[j], active[j], record, scratch))
        parts.append(swap(registers[i], registers[j], record))
    return Series(*parts)


def _greater(a: Sequence[int], b: Sequence[int], control: int, target: int, scratch: int) -> Part:
    """a > b is the carry out of a + not(b), found in place by Cuccaro's majority gates."""
    carries: list[Part] = [flips(b)]
    carry = scratch
    for left, right in zip(reversed(a), reversed(b), strict=True):
        carries += [Gate("CNOT", (left, right)), Gate("CNOT", (left, carry))]
        carries.append(Gate("Toffoli", (carry, right, left)))
        carry = left
    return conjugated(Series(*carries), Gate("Toffoli", (control, carry, target)))
