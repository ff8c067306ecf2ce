"""A Petz step by the paper's compiler, for ``method="block_encoding"``."""

from __future__ import annotations

from numbers import Integral

import numpy as np
from pennylane.pauli import PauliSentence, PauliWord
from pennylane.wires import Wires, WiresLike

from ..encodings.deletion_chain import DeletionChain
from ..encodings.petz_step import neumann_orders
from ..methods.block_encoding.recipe import EncodingRecipe, correction_of, deletion_chain, trial_of
from ..model import checks
from ..model.recording import unrecorded
from .encoded_operation import BlockEncoding, EncodedOperation


class EncodedStep(EncodedOperation):
    """The circuit of one step, on the retained, new, purifier and work wires, in that order."""

    def __init__(
        self, recipe: EncodingRecipe, system_wires: Wires, work_wires: WiresLike | None
    ) -> None:
        self._place(recipe, system_wires, work_wires)

    def isometry(self) -> np.ndarray:
        """The map that the circuit realises, with the work wires projected on zero.

        Rows are (retained, new, purifier), and columns are retained.
        """
        return self._recipe.compiled.encoding.block().astype(complex)

    @property
    def _chain(self) -> DeletionChain:
        return deletion_chain(self._recipe.arguments[0])

    @property
    def references(self) -> tuple[PauliSentence, PauliSentence]:
        """L_Y and L_Yz."""
        sentences = [
            PauliSentence(
                {
                    PauliWord({self.wires[site]: letter for site, letter in word}): value.real
                    for word, value in reference.terms()
                }
            )
            for reference in self._chain.references[-2:]
        ]
        return sentences[1], sentences[0]

    @property
    def correction_norms(self) -> tuple[float, float]:
        """‖X_Y‖ and ‖X_Yz‖: exact on a patch of up to eight sites, and upper estimates past it."""
        chain = self._chain
        return chain.correction_norms[len(chain.blocks)], chain.correction_norms[len(chain.traced)]

    @property
    def neumann_orders(self) -> tuple[int, int]:
        """The calls to X in T_Y and in T_Yz⁻¹; 0 where X is too small to matter."""
        return neumann_orders(self._recipe.compiled.encoding)

    def corrections(self, epsilon: float) -> tuple[EncodedCorrection, EncodedCorrection]:
        """Block encodings of X_Y and X_Yz within ``epsilon``, for ``CorrectionFactor``."""
        chain, patch = self._chain, self._recipe.arguments[0]
        epsilon = checks.positive_number(epsilon, "epsilon")

        def encoded(j: int, size: int) -> EncodedCorrection:
            return EncodedCorrection(
                EncodingRecipe(correction_of, (patch, j, epsilon)), self.wires[:size]
            )

        m = len(chain.blocks)
        with unrecorded():
            return encoded(m, chain.retained.stop), encoded(m - 1, chain.new.stop)

    @property
    def normalizations(self) -> tuple[float, ...]:
        """a₁…aₘ, in the order of deletion."""
        return tuple(self._chain.normalizations)

    @property
    def trials(self) -> int:
        """The number of trials behind :attr:`normalizations`; 0 if they were computed."""
        return self._chain.trials

    def trial(self, index: int) -> EncodedTrial:
        """The experiment that estimates ``normalizations[index]``, on the wires 0, 1, 2…"""
        count = len(self._chain.blocks)
        if not isinstance(index, Integral) or not -count <= index < count:
            raise ValueError(
                f"index must be that of one of the {count} normalizations, got {index!r}."
            )
        return EncodedTrial(
            EncodingRecipe(trial_of, (self._recipe.arguments[0], int(index % count)))
        )


class EncodedTrial(EncodedOperation):
    """From |0…0⟩, it leaves :attr:`work_wires` all in 0 with the probability a/α²."""

    def __init__(self, recipe: EncodingRecipe) -> None:
        encoding = recipe.compiled.encoding
        self._set(recipe, range(len(encoding.sites) + encoding.work_wires))

    @property
    def alpha(self) -> float:
        """α, that of the encoding of the evolution E."""
        return float(self._recipe.compiled.encoding.alpha)


class EncodedCorrection(BlockEncoding):
    """A correction X, for which the marginal is proportional to e^(−L/2) (1 + X) e^(−L/2)."""

    def __init__(self, recipe: EncodingRecipe, system_wires: Wires) -> None:
        self._place(recipe, system_wires, None)
