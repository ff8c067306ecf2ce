"""The classical data of a Petz step, which do not depend on its accuracy.

The sites of the patch are deleted one by one, as in the paper's Definition 6, "Nested marginals".
Sites are numbered retained first, then new, then their purifiers, then the traced ones.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..model.errors import AccuracyError
from .contraction import BellPairs, Contraction, Trial, contraction, estimate_normalization
from .defects import Spectrum, contraction_spectrum, suits_dense_algebra
from .evolution import check_change, evolution
from .paulis import Paulis, Terms
from .references import deletion_order, next_reference

# Up to this many sites, a simulated trial succeeds with the probability of the real circuit.
_SIMULATED_SITES = 5


@dataclass(frozen=True)
class StepOptions:
    """The compiler's options, as the manual describes them, with sites as numbers."""

    commutators: str = "expanded"
    reference_tolerance: float = 1 / 128
    reference_window: int = 7
    references: tuple[Terms, ...] | None = None
    deletion_order: tuple[int, ...] | None = None
    normalization: str | tuple[float, ...] = "computed"
    failure_probability: float = 1e-3
    seed: int = 0


class DeletionChain:
    """Links j = 1…m, each of which deletes a block of sites; the new sites go last.

    Attributes:
        blocks: B₁…Bₘ.
        references: K₀, then L₁…Lₘ.
        normalizations: a₁…aₘ.
        trials: the number of trials that estimating them took.
    """

    def __init__(
        self, terms: Terms, retained: int, new: int, size: int, options: StepOptions
    ) -> None:
        self.options = options
        self.retained, self.new = range(retained), range(retained, retained + new)
        hamiltonian = Paulis.from_terms(terms, size).traceless()
        kept, given = range(retained + new), options.deletion_order
        self.traced = deletion_order(hamiltonian, kept) if given is None else list(given)
        self.sites = [*kept, *self.traced]
        self.blocks = [*([site] for site in self.traced), list(self.new)]
        self._pairs = [BellPairs([site], [size + site]) for site in self.traced]
        self._pairs.append(BellPairs(self.new, [site + new for site in self.new]))

        share = options.reference_tolerance / len(self.blocks)
        self.references = [hamiltonian[hamiltonian.within(self.sites)]]
        self._spectra: list[Spectrum] = []
        self._accuracy = 0.15 * share
        for j, block in enumerate(self.blocks):
            before = self.references[-1]
            if options.references is None:
                after = next_reference(before, block, options.reference_window, 0.6 * share)
            else:
                after = Paulis.from_terms(options.references[j], size).traceless()
            check_change((before - after) * 0.5)
            self.references.append(after)
            self._spectra.append(self._spectrum(before, after, block))

        self.normalizations, self.trials = [spectrum.mean for spectrum in self._spectra], 0
        self._trial_accuracy = 0.25 * share
        if options.normalization == "estimated":
            self._estimate()
        elif isinstance(options.normalization, tuple):
            if len(options.normalization) != len(self.blocks):
                raise ValueError(
                    f"normalization must list {len(self.blocks)} numbers, one for each deletion; "
                    f"got {len(options.normalization)}."
                )
            self.normalizations = list(options.normalization)
        last = len(self.blocks)
        self.correction_norms = {j: self._correction_norm(j) for j in (last - 1, last)}

    def map(self, link: int, tolerance: float) -> Contraction:
        """W for the link with index ``link``, counted from 0."""
        before, after = self.references[link : link + 2]
        scale = self.normalizations[link]
        factor = evolution(before, after, tolerance * math.sqrt(scale), self.options.commutators)
        return contraction(factor, self._pairs[link], self._spectra[link], scale)

    def trial(self, link: int) -> Trial:
        """The experiment that estimates the normalisation of that link."""
        before, after = self.references[link : link + 2]
        factor = evolution(before, after, self._trial_accuracy / 8, self.options.commutators)
        return Trial(factor, sorted({*factor.sites, *self.blocks[link]}))

    def growth(self) -> float:
        """A bound on the product of the norms of all the maps W."""
        pairs = zip(self._spectra, self.normalizations, strict=True)
        return math.prod(max(spectrum.high / a, 1.0) for spectrum, a in pairs) ** 0.5

    def _spectrum(self, before: Paulis, after: Paulis, block: list[int]) -> Spectrum:
        """If the series is too long, a rougher one serves, at the price of a larger bound on X."""
        while True:
            try:
                return contraction_spectrum(before, after, block, self._accuracy)
            except AccuracyError as error:
                self._accuracy *= 8
                if self._accuracy * len(self.blocks) > 0.6:
                    raise AccuracyError(
                        "The references cannot be shown to give ‖X‖ < 1: the commutator series "
                        "for one deletion does not converge in practice. Lower beta, use a "
                        'smaller patch, or use method="fitted".'
                    ) from error

    def _estimate(self) -> None:
        rng = np.random.default_rng(self.options.seed)
        failure = self.options.failure_probability / len(self.blocks)
        for link, spectrum in enumerate(self._spectra):
            trial, mean, accuracy = self.trial(link), spectrum.mean, self._trial_accuracy
            if len(trial.sites) <= 2 * _SIMULATED_SITES:
                mean = float(np.linalg.norm(trial.block()) ** 2)
            estimate, trials = estimate_normalization(mean, trial.alpha, accuracy, failure, rng)
            self.normalizations[link] = estimate
            self.trials += trials

    def _correction_norm(self, j: int) -> float:
        """‖Xⱼ‖ on a small patch, and else Π(1 + ‖Sᵢ‖) − 1, with Sᵢ = Wᵢ†Wᵢ − 1."""
        scales = self.normalizations[:j]
        if not j:
            return 0.0
        if suits_dense_algebra(self.references[0], self.references[j]):
            traced = [site for block in self.blocks[:j] for site in block]
            spectrum = contraction_spectrum(self.references[0], self.references[j], traced, 0.0)
            norm = spectrum.defect(math.prod(scales))
        else:
            pairs = zip(self._spectra[:j], scales, strict=True)
            norm = math.prod(1 + spectrum.defect(a) for spectrum, a in pairs) - 1
        if not norm < 1:
            raise AccuracyError(
                f"The references are too coarse: the correction must have ‖X‖ < 1, and after "
                f"{j} deletions it reaches {norm:.3g}. Give more accurate references or "
                "normalisations, raise reference_window, lower reference_tolerance, or lower beta."
            )
        return norm
