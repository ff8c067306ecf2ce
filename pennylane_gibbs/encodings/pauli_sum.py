"""The encoding of a sum of Pauli words."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from .circuit import Part, conjugated
from .encoding import Encoding, Layout
from .gadgets import Toggle, index_bits, prepare, present
from .paulis import Paulis
from .select import Select


class PauliSum(Encoding):
    """Σ cᵢPᵢ as PREPARE† · SELECT · PREPARE, with α = Σ|cᵢ|.

    The zero operator flips an ancilla, and has α = 1.
    """

    def __init__(self, operator: Paulis) -> None:
        self.operator = operator
        self.inputs = self.outputs = operator.support
        self.alpha = operator.one_norm or 1.0
        self.norm = operator.one_norm
        self.error = 0.0
        self.ancillas = index_bits(len(operator)) if len(operator) else 1
        self.hermitian = not operator.coefficients.imag.any()

    def circuit(self, layout: Layout) -> Part:
        if not len(self.operator):
            return Toggle(present(layout.control), (), layout.ancillas[0], layout.scratch)
        return conjugated(
            prepare(np.abs(self.operator.coefficients), layout.ancillas),
            Select(self.operator, layout.sites, layout.ancillas, layout.control, layout.scratch),
        )

    def _block(self, time: float) -> np.ndarray:
        return self.operator.matrix(self.inputs)


def identity(sites: Iterable[int] = ()) -> PauliSum:
    """The identity on ``sites``, which takes no gates."""
    sites = tuple(sites)
    encoding = PauliSum(Paulis.from_terms([((), 1)], max(sites, default=0)))
    encoding.inputs = encoding.outputs = sites
    return encoding
