"""The map W = a^(−½) E (· ⊗ Bell pairs), whose Gram operator is a partial trace.

E is the product of imaginary-time evolutions for one deleted site, and the number a normalises W.
See the paper's Lemma 11, "Normalization estimates and isometry bounds".
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..model.errors import AccuracyError
from .circuit import Gate, Part, Series
from .defects import Spectrum
from .encoding import Call, Encoding, Layout
from .gadgets import rotation
from .linear_combination import LinearCombination
from .product import Product


class BellPairs(Encoding):
    """Adds each of ``sites`` maximally entangled with its partner."""

    def __init__(self, sites: Sequence[int], partners: Sequence[int]) -> None:
        self.pairs = list(zip(sites, partners, strict=True))
        self.inputs, self.outputs = (), (*sites, *partners)
        self.alpha, self.norm, self.error, self.ancillas = 1.0, 1.0, 0.0, 0

    def circuit(self, layout: Layout) -> Part:
        parts: list[Part] = []
        for a, b in ((layout.sites[site], layout.sites[partner]) for site, partner in self.pairs):
            if layout.control is None:
                parts += [Gate("Hadamard", (a,)), Gate("CNOT", (a, b))]
            else:
                turn = rotation("RY", a, lambda: np.pi / 2, layout.control)
                parts += [
                    Gate("CZ", (layout.control, a)),
                    turn,
                    Gate("Toffoli", (layout.control, a, b)),
                ]
        return Series(*parts)

    def _block(self, time: float) -> np.ndarray:
        size = 2 ** len(self.pairs)
        return np.eye(size).reshape(-1, 1) / np.sqrt(size)


class Contraction(NamedTuple):
    """An encoding of W, and a lower bound on its singular values."""

    encoding: Encoding
    floor: float


def contraction(
    evolution: Encoding, pairs: BellPairs, spectrum: Spectrum, normalization: float
) -> Contraction:
    """W for the given a. ``spectrum`` is that of W†W before dividing by a."""
    scaled = LinearCombination((normalization**-0.5, Product(evolution, pairs)))
    floor = math.sqrt(max(spectrum.low, 0) / normalization)
    return Contraction(scaled.declared(norm=math.sqrt(spectrum.high / normalization)), floor)


class Trial(Encoding):
    """E on halves of Bell pairs. Its ancillas are then all zero with the probability a/α².

    It numbers ``sites``, which cover those of E, from 0, and their partners after them.
    """

    def __init__(self, evolution: Encoding, sites: Sequence[int]) -> None:
        partners = [max(sites) + 1 + site for site in sites]
        self.product = Product(evolution, BellPairs(sites, partners))
        self.inputs, self.outputs = (), tuple(range(2 * len(sites)))
        self.alpha, self.norm, self.error = evolution.alpha, evolution.norm, evolution.error
        self.ancillas = evolution.ancillas

    def circuit(self, layout: Layout) -> Part:
        sites = {site: layout.sites[place] for place, site in enumerate(self.product.sites)}
        return Call(self.product, layout._replace(sites=sites))

    def _block(self, time: float) -> np.ndarray:
        return self.product.block()


def estimate_normalization(
    mean: float, alpha: float, accuracy: float, failure: float, rng: np.random.Generator
) -> tuple[float, int]:
    """The normalisation a from simulated trials, and their number.

    A :class:`Trial` succeeds with probability ``mean``/α². The estimate is within a relative
    ``accuracy``, except with probability ``failure``. The count is Chernoff's, which is smaller
    than Hoeffding's for rare successes.
    """
    chance = min(mean / alpha**2, 1.0)
    trials = math.ceil((2 + accuracy) * math.log(2 / failure) / (accuracy**2 * chance))
    if trials > 1e18:
        raise AccuracyError(
            f"Estimating a normalisation would take {trials:.1e} trials. Raise "
            'reference_tolerance, or use normalization="computed".'
        )
    estimate = alpha**2 * int(rng.binomial(trials, chance)) / trials
    if not abs(estimate / mean - 1) <= accuracy:
        raise AccuracyError(
            f"The normalisation estimated from {trials} trials is outside its range: it is off by "
            f"{abs(estimate / mean - 1):.1e}, and {accuracy:.1e} is allowed. Use another seed, or "
            "a smaller failure_probability."
        )
    return estimate, trials
