"""The noncommutative square-root factor of the paper, as a block encoding."""

from __future__ import annotations

from typing import Any

import numpy as np
from pennylane.wires import WiresLike

from ..encodings.compiled import Compiled
from ..encodings.correction_factor import compile_factor
from ..encodings.pauli_sum import PauliSum
from ..encodings.paulis import Paulis, Terms, numbered
from ..methods.block_encoding.recipe import EncodingRecipe
from ..model.checks import positive_number
from .encoded_operation import BlockEncoding, constant_sentence, wires_of
from .queuing import dequeue


class CorrectionFactor(BlockEncoding):
    r"""A block encoding of :math:`T(L, X) = e^{-L/2} [e^{-L/2} (1 + X) e^{-L/2}]^{-1/2}`.

    The circuit sums :math:`\frac1\pi \int (1 + P_s X)^{-1} \mathrm{sech}(s + L/2)\, ds`, with
    :math:`P_s = (1 + e^{2s + L})^{-1}`, by a trapezoid rule, a Neumann series and polynomials of
    :math:`L` (the paper's Theorem 4, "Circuit for the correction factor"). Its cost is polynomial
    in :math:`\|L\|`, however small the eigenvalues of :math:`e^{-L}` are.

    Args:
        reference: the Hermitian operator :math:`L`.
        correction: the Hermitian :math:`X`, with :math:`\|X\| < 1`: a PennyLane operator, or
            one of the ``corrections`` of a block-encoded Petz step.
        inverse: encode :math:`T^{-1} = T^\dagger (1 + X)` instead.
        epsilon: the error allowed in :meth:`block`, in operator norm.
        work_wires: wires that start in zero; the first ones that are needed are used.
            ``None`` makes fresh labels.

    Raises:
        AccuracyError: if :math:`\|X\| \ge 1`, or ``epsilon`` is out of reach.

    The system wires are those of ``reference``, followed by any others of ``correction``. The
    wires of an encoded correction come first instead.

    >>> import numpy as np
    >>> import pennylane as qml
    >>> from pennylane_gibbs import CorrectionFactor
    >>> factor = CorrectionFactor(qml.Z(0), 0.2 * qml.X(0), epsilon=1e-4).block()
    >>> one_plus_x = np.array([[1, 0.2], [0.2, 1]])
    >>> np.allclose(factor.conj().T @ one_plus_x @ factor, np.eye(2), atol=3e-4)
    True
    """

    def __init__(
        self,
        reference: Any,
        correction: Any,
        *,
        inverse: bool = False,
        epsilon: float = 1e-3,
        work_wires: WiresLike | None = None,
    ) -> None:
        if not isinstance(inverse, bool | np.bool_):
            raise TypeError(f"inverse must be True or False, got {inverse!r}.")
        terms = {}
        if not isinstance(correction, BlockEncoding):
            terms = constant_sentence(correction, "correction")  # the last one queued
        sentence = constant_sentence(reference, "reference")
        encoded: EncodingRecipe | Terms
        if isinstance(correction, BlockEncoding):
            dequeue(correction, {})
            encoded = correction._recipe
            if not encoded.compiled.encoding.hermitian:
                raise ValueError(
                    f"correction must be Hermitian, and the block of this {correction.name} is not "
                    "known to be. Pass a PennyLane operator, or a correction of a Petz step."
                )
            system = correction.system_wires + wires_of(reference, sentence)
        else:
            system = wires_of(reference, sentence) + wires_of(correction, terms)
            encoded = numbered(terms, {wire: site for site, wire in enumerate(system)})
        arguments = (
            numbered(sentence, {wire: site for site, wire in enumerate(system)}),
            encoded,
            len(system),
            bool(inverse),
            positive_number(epsilon, "epsilon"),
        )
        self._place(EncodingRecipe(_factor, arguments), system, work_wires)


def _factor(
    reference: Terms, correction: EncodingRecipe | Terms, size: int, inverse: bool, epsilon: float
) -> Compiled:
    if isinstance(correction, EncodingRecipe):
        given = correction.compiled
    else:
        operator = Paulis.from_terms(correction, size)
        given = Compiled(PauliSum(operator).declared(norm=operator.norm), 0.0, "bound")
    return compile_factor(Paulis.from_terms(reference, size), given, inverse, epsilon)
