"""An operator evolved in imaginary time, as a block encoding."""

from __future__ import annotations

from typing import Any

from pennylane.wires import WiresLike

from ..encodings.compiled import Compiled
from ..encodings.imaginary_time import METHODS, imaginary_time
from ..encodings.paulis import Paulis, Terms, numbered
from ..methods.block_encoding.recipe import EncodingRecipe
from ..model.checks import one_of, positive_number, real_number
from ..model.tracing import constant
from .encoded_operation import BlockEncoding, constant_sentence, wires_of


class ImaginaryTimeLCU(BlockEncoding):
    r"""A block encoding of :math:`e^{-tL/2}\, U\, e^{tL/2}`, built from Pauli terms.

    The series :math:`\sum_n (-t/2)^n \mathrm{ad}_L^n(U) / n!` involves only the terms of
    :math:`L` that are connected to :math:`U`, so for a local :math:`U` neither the normalisation
    nor the cost grows with the size of :math:`L` (the paper's Lemma 9, "LCU for imaginary-time
    evolution"). Here :math:`\mathrm{ad}_L(U) = LU - UL`.

    Args:
        generator: the Hermitian operator :math:`L`.
        operator: any operator :math:`U`; it need not be Hermitian or unitary.
        time: the real number :math:`t`, of either sign.
        epsilon: the error allowed in :meth:`block`, in operator norm.
        method: ``"expanded"`` sums the commutators classically and encodes the sum, which gives
            the smallest :math:`\alpha` and the fewest wires. ``"coherent"`` selects them in
            superposition, at a cost that is polynomial in the order. It converges while the
            terms of :math:`tL` that anticommute with any one term weigh less than 1.
        work_wires: wires that start in zero; the first ones that are needed are used.
            ``None`` makes fresh labels.

    Raises:
        AccuracyError: if the series does not converge, or ``epsilon`` is out of reach.

    The system wires are those of ``generator``, followed by any others of ``operator``.

    >>> import pennylane as qml
    >>> from pennylane_gibbs import ImaginaryTimeLCU
    >>> op = ImaginaryTimeLCU(qml.Z(0), qml.X(0), time=0.5, epsilon=1e-6)
    >>> op.block().real.round(4)
    array([[0.    , 0.6065],
           [1.6487, 0.    ]])
    >>> round(op.alpha, 4), len(op.work_wires)
    (1.6487, 1)
    """

    def __init__(
        self,
        generator: Any,
        operator: Any,
        time: float = 1.0,
        *,
        epsilon: float = 1e-3,
        method: str = "expanded",
        work_wires: WiresLike | None = None,
    ) -> None:
        right = constant_sentence(operator, "operator", hermitian=False)  # the last one queued
        left = constant_sentence(generator, "generator")
        system = wires_of(generator, left) + wires_of(operator, right)
        sites = {wire: site for site, wire in enumerate(system)}
        arguments = (
            numbered(left, sites, real_number(constant(time, "time"), "time")),
            numbered(right, sites),
            len(system),
            one_of(method, "method", METHODS),
            positive_number(epsilon, "epsilon"),
        )
        self._place(EncodingRecipe(_evolved, arguments), system, work_wires)


def _evolved(generator: Terms, operator: Terms, size: int, method: str, epsilon: float) -> Compiled:
    parts = (Paulis.from_terms(generator, size), Paulis.from_terms(operator, size))
    return imaginary_time(*parts, method, epsilon)
