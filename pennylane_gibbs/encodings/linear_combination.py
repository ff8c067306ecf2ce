"""A linear combination of encodings."""

from __future__ import annotations

import numpy as np

from .circuit import Part, conjugated
from .encoding import Call, Encoding, Layout, embedded
from .gadgets import condition, index_bits, phase, prepare, present, split


class LinearCombination(Encoding):
    """Σ cᵢAᵢ for square Aᵢ, with α = Σ|cᵢ|αᵢ. The terms share their ancillas.

    A single term may be rectangular, and is only rescaled.
    """

    def __init__(self, *terms: tuple[complex, Encoding]) -> None:
        self.terms = terms
        parts = [part for _, part in terms]
        if len(parts) == 1:
            self.inputs, self.outputs = parts[0].inputs, parts[0].outputs
        elif any(part.inputs != part.outputs for part in parts):
            raise ValueError("Only square encodings can be added.")
        else:
            self.inputs = self.outputs = tuple(sorted({s for part in parts for s in part.sites}))
        self.alpha = sum(abs(c) * part.alpha for c, part in terms)
        self.norm = sum(abs(c) * part.norm for c, part in terms)
        self.error = sum(abs(c) * part.error for c, part in terms)
        self.ancillas = index_bits(len(terms)) + max(part.ancillas for part in parts)
        self.hermitian = all(part.hermitian and not c.imag for c, part in terms)
        self.clock_bits = max(part.clock_bits for part in parts)

    def circuit(self, layout: Layout) -> Part:
        index, shared = split(layout.ancillas, index_bits(len(self.terms)))
        branches = []
        for value, (coefficient, part) in enumerate(self.terms):
            ones = [wire for bit, wire in enumerate(reversed(index)) if value >> bit & 1]
            zeros = [wire for wire in index if wire not in ones]
            test, flag = condition([*present(layout.control), *ones], zeros, layout.scratch)
            scratch = layout.scratch + (flag == layout.scratch)
            call = Call(part, layout._replace(control=flag, ancillas=shared, scratch=scratch))
            branches.append(conjugated(test, call, phase(float(np.angle(coefficient)), flag)))
        weights = np.array([abs(c) * part.alpha for c, part in self.terms])
        return conjugated(prepare(weights, index), *branches)

    def _block(self, time: float) -> np.ndarray:
        blocks = [c * embedded(part.block(time), part.sites, self.sites) for c, part in self.terms]
        return sum(blocks[1:], start=blocks[0])
