"""The correction X = 𝕎†𝕎 − 1, where 𝕎 is the product of the maps W of ``contraction``.

This is the paper's Proposition 5, "Correction encoding".
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from .amplification import tightened
from .circuit import Part, conjugated
from .contraction import Contraction
from .encoding import Call, Encoding, Layout
from .gadgets import negate_zero, phase, split
from .linear_combination import LinearCombination
from .pauli_sum import identity
from .product import Product

# Up to α = √2 for the product, the correction has α = 1.
_PRODUCT_ALPHA = math.sqrt(2)
_RUN_ALPHAS = (1.2, 1.7, 2.6)


class ReflectedGram(Encoding):
    """2A†A/α² − 1, as U†(2Π − 1)U. The sites that A adds become ancillas.

    Only the reflection needs a control, and the block is exactly Hermitian.
    """

    def __init__(self, base: Encoding) -> None:
        self.base = base
        self.added = [site for site in base.sites if site not in base.inputs]
        self.inputs = self.outputs = base.inputs
        self.alpha = self.norm = 1.0
        self.error = 2 * base.error * (2 * base.norm + base.error) / base.alpha**2
        self.ancillas = len(self.added) + base.ancillas
        self.hermitian = True

    def circuit(self, layout: Layout) -> Part:
        added, ancillas = split(layout.ancillas, len(self.added))
        sites = {site: layout.sites[site] for site in self.inputs}
        sites.update(zip(self.added, added, strict=True))
        inner = layout._replace(sites=sites, ancillas=ancillas, control=None)
        return conjugated(
            Call(self.base, inner),
            negate_zero(self.base.output_zeros(inner), layout.control, layout.scratch),
            phase(np.pi, layout.control),
        )

    def _block(self, time: float) -> np.ndarray:
        block = self.base.block() / self.base.alpha
        return 2 * block.conj().T @ block - np.eye(block.shape[1])


def gram_correction(product: Encoding) -> Encoding:
    """𝕎†𝕎 − 1, with α = max(1, α_𝕎² − 1)."""
    half = product.alpha**2 / 2
    return LinearCombination((half, ReflectedGram(product)), (half - 1, identity()))


def corrections(
    maps: Sequence[Contraction], norms: Mapping[int, float], tolerance: float
) -> dict[int, Encoding]:
    """Xⱼ for 𝕎 = W₁⋯Wⱼ, for each j in ``norms``, which bounds it. The Xⱼ share their factors.

    The product's α is exponential in j unless its factors are amplified, which adds at most
    ``tolerance`` to the error. One polynomial can serve a run of several factors, which pays when
    each α is close to 1. The cheapest of a few lengths of run is kept, and a short product may
    need no amplification.
    """
    factors = {j + 1: w.encoding for j, w in enumerate(maps)}
    product = Product(*factors.values())
    if product.alpha > _PRODUCT_ALPHA * product.norm:
        # The middle run stands for all of them, since each polynomial takes a search to find.
        def overhead(edges: list[int]) -> float:
            middle = (len(edges) - 2) // 2
            run = maps[edges[middle] : edges[middle + 1]]
            plain = sum(w.encoding.size for w in run)
            return _amplified_run(run, len(edges) - 1, tolerance).size / plain

        edges = min((sorted({0, *_cuts(maps, a), *norms}) for a in _RUN_ALPHAS), key=overhead)
        # Without amplification here, what follows costs more in proportion to α_X.
        if overhead(edges) < 0.8 * (min(product.alpha, 1e9) ** 2 - 1):
            count = len(edges) - 1
            factors = {b: _amplified_run(maps[a:b], count, tolerance) for a, b in pairwise(edges)}
    products = {j: Product(*(f for end, f in factors.items() if end <= j)) for j in norms}
    return {j: gram_correction(products[j]).declared(norm=norm) for j, norm in norms.items()}


def _cuts(maps: Sequence[Contraction], limit: float) -> list[int]:
    """Where to cut the factors into runs whose α is about ``limit`` each."""
    logs = np.cumsum([math.log(max(w.encoding.alpha, 1.0)) for w in maps])
    count = max(round(logs[-1] / math.log(limit)), 1)
    targets = logs[-1] * np.arange(1, count) / count
    return (np.abs(logs[:, None] - targets).argmin(axis=0) + 1).tolist()


def _amplified_run(run: Sequence[Contraction], count: int, tolerance: float) -> Encoding:
    """One of ``count`` runs, with its share of the product's α and of the Gram operator's error."""
    product = Product(*(w.encoding for w in run))
    floor = math.prod(w.floor for w in run)
    return tightened(product, floor, _PRODUCT_ALPHA ** (1 / count), tolerance / 2.05 / count)
