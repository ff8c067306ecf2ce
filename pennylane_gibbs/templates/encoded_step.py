"""A Petz step by the paper's compiler, for ``method="block_encoding"``."""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from pennylane.pauli import PauliSentence, PauliWord
from pennylane.queuing import QueuingManager
from pennylane.wires import Wires, WiresLike

from ..encodings.compiled import Compiled
from ..encodings.deletion_chain import DeletionChain, StepOptions
from ..encodings.imaginary_time import METHODS
from ..encodings.paulis import Terms
from ..encodings.petz_step import compile_correction, compile_step, neumann_orders
from ..model import checks
from .encoded_operation import (
    BlockEncoding,
    EncodedOperation,
    Recipe,
    constant_sentence,
    numbered,
    wires_of,
)

COMPILER_OPTIONS = tuple(field.name for field in dataclasses.fields(StepOptions))
_MAX_WINDOW = 10

_chain = lru_cache(maxsize=64)(DeletionChain)


def encoded_step(
    hamiltonian: PauliSentence,
    retained_wires: WiresLike,
    new_wires: WiresLike,
    purifier_wires: WiresLike,
    *,
    epsilon: float,
    work_wires: WiresLike | None = None,
    **compiler_options: Any,
) -> EncodedStep:
    """The Petz isometry of a patch, as a circuit of block encodings.

    This is the paper's Algorithm 2, "Detailed compilation of one Petz isometry".

    Args:
        hamiltonian: the patch's Hamiltonian times β. Its wires outside ``retained_wires`` and
            ``new_wires`` are traced out, and are not wires of the circuit.
        retained_wires: the sites Y that the step reads.
        new_wires: the sites that it adds, which start in zero.
        purifier_wires: their partners, which start in zero.
        epsilon: the error allowed in operator norm, global phase and leakage included.
        work_wires: wires that start in zero, and end there to within ``epsilon``.

    Keyword Args:
        commutators: ``"expanded"`` or ``"coherent"``, as in ``ImaginaryTimeLCU``.
        reference_tolerance: the ‖X‖ that the references are compressed for; 1/128 by default.
            Well below ``epsilon``, the corrections are not needed and are left out.
        reference_window: the number of sites in each dense calculation of a reference.
        references: L₁…Lₘ in place of the computed ones, one for each traced wire and a last one
            for the new wires. Lⱼ approximates −log of the marginal after j deletions.
        deletion_order: the traced wires, in the order in which they are deleted.
        normalization: ``"computed"``, or ``"estimated"`` from simulated trials.
        failure_probability: the chance that any estimate leaves its range, which raises an error.
        seed: for the trials.

    Raises:
        AccuracyError: where the paper falls back to the identity, with the condition that failed.
    """
    retained = checks.wire_list(retained_wires, "retained_wires", allow_empty=True)
    new = checks.wire_list(new_wires, "new_wires")
    purifier = checks.wire_list(purifier_wires, "purifier_wires")
    checks.disjoint_wires(retained_wires=retained, new_wires=new, purifier_wires=purifier)
    checks.paired_wires(new_wires=new, purifier_wires=purifier)
    sentence = constant_sentence(hamiltonian, "hamiltonian")
    sentence.pop(PauliWord({}), None)

    sites = {wire: site for site, wire in enumerate(retained + new)}
    traced = [wire for wire in wires_of(None, sentence) if wire not in sites]
    first = len(sites) + len(new)
    sites.update({wire: first + k for k, wire in enumerate(traced)})
    options = _options(compiler_options, sites, traced, retained, new)
    patch = (numbered(sentence, sites), len(retained), len(new), first + len(traced), options)
    recipe = Recipe(_step, (patch, checks.positive_number(epsilon, "epsilon")))
    return EncodedStep(recipe, retained + new + purifier, work_wires)


class EncodedStep(EncodedOperation):
    """The circuit of one step, on the retained, new, purifier and work wires, in that order."""

    def __init__(self, recipe: Recipe, system_wires: Wires, work_wires: WiresLike | None) -> None:
        self._place(recipe, system_wires, work_wires)

    def isometry(self) -> np.ndarray:
        """The map that the circuit realises, with the work wires projected on zero.

        Rows are (retained, new, purifier), and columns are retained.
        """
        return self._recipe.compiled.encoding.block().astype(complex)

    @property
    def _chain(self) -> DeletionChain:
        return _chain(*self._recipe.arguments[0])  # type: ignore[misc]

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
            return EncodedCorrection(Recipe(_correction, (patch, j, epsilon)), self.wires[:size])

        m = len(chain.blocks)
        with QueuingManager.stop_recording():
            return encoded(m, chain.retained.stop), encoded(m - 1, chain.new.stop)

    @property
    def normalizations(self) -> tuple[float, ...]:
        """a₁…aₘ, in the order of deletion."""
        return tuple(self._chain.normalizations)

    @property
    def trials(self) -> int:
        """The number of trials behind :attr:`normalizations`; 0 if they were computed."""
        return self._chain.trials


class EncodedCorrection(BlockEncoding):
    """A correction X, for which the marginal is proportional to e^(−L/2) (1 + X) e^(−L/2)."""

    def __init__(self, recipe: Recipe, system_wires: Wires) -> None:
        self._place(recipe, system_wires, None)


def _step(patch: tuple[Any, ...], epsilon: float) -> Compiled:
    return compile_step(_chain(*patch), epsilon)


def _correction(patch: tuple[Any, ...], j: int, epsilon: float) -> Compiled:
    return compile_correction(_chain(*patch), j, epsilon)


def _options(
    given: Mapping[str, Any],
    sites: Mapping[Hashable, int],
    traced: Sequence[Hashable],
    retained: Wires,
    new: Wires,
) -> StepOptions:
    for name in given.keys() - COMPILER_OPTIONS:
        raise TypeError(
            f"Unknown option {name!r}. The compiler takes {', '.join(COMPILER_OPTIONS)}."
        )
    value = dataclasses.asdict(StepOptions()) | {k: v for k, v in given.items() if v is not None}
    window = checks.whole_number(value["reference_window"], "reference_window", 1)
    if window > _MAX_WINDOW:
        raise ValueError(f"reference_window must be at most {_MAX_WINDOW}, got {window}.")

    order = value["deletion_order"]
    if order is None and value["references"] is not None:
        if len(traced) > 1:
            raise ValueError(
                f"references needs deletion_order, which says in what order the traced wires "
                f"{list(traced)} are deleted."
            )
        order = traced
    if order is not None:
        order = checks.wire_list(order, "deletion_order", allow_empty=True)
        if set(order) != set(traced):
            raise ValueError(
                f"deletion_order must list the traced wires {list(traced)}, got {list(order)}."
            )
    references = value["references"]
    if references is not None:
        regions = [retained + new + order[j + 1 :] for j in range(len(order))] + [retained]
        references = _references(references, regions, sites)
    normalization = checks.one_of(
        value["normalization"], "normalization", ("computed", "estimated")
    )
    seed = checks.whole_number(value["seed"], "seed")
    return StepOptions(
        commutators=checks.one_of(value["commutators"], "commutators", METHODS),
        reference_tolerance=checks.positive_number(
            value["reference_tolerance"], "reference_tolerance", 1
        ),
        reference_window=window,
        references=references,
        deletion_order=None if order is None else tuple(sites[wire] for wire in order),
        normalization=normalization,
        failure_probability=checks.positive_number(
            value["failure_probability"], "failure_probability", 1
        ),
        seed=seed if normalization == "estimated" else 0,
    )


def _references(
    operators: Any, regions: Sequence[Wires], sites: Mapping[Hashable, int]
) -> tuple[Terms, ...]:
    if not isinstance(operators, list | tuple) or len(operators) != len(regions):
        raise ValueError(
            f"references must be a list of {len(regions)} operators: one for each traced wire, "
            "and a last one for the retained wires alone."
        )
    references = []
    for j, (operator, region) in enumerate(zip(operators, regions, strict=True)):
        sentence = constant_sentence(operator, f"references[{j}]")
        if outside := [wire for wire in wires_of(None, sentence) if wire not in region]:
            raise ValueError(
                f"references[{j}] may act only on the wires {list(region)}, which remain after "
                f"{j + 1} deletions, but it acts on {outside}."
            )
        references.append(numbered(sentence, sites))
    return tuple(references)
