"""The correction X = 𝕎†𝕎 − 1, from the flat product of the maps W (``cr:prop:residual``)."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .amplification import amplified
from .circuit import Part, conjugated
from .contraction import Contraction
from .encoding import Call, Encoding, Layout
from .gadgets import negate_zero, phase, split
from .linear_combination import LinearCombination
from .pauli_sum import identity
from .product import Product

# Up to α = √2 for the product, the correction has α = 1.
_PRODUCT_ALPHA = math.sqrt(2)
_GROUP_ALPHAS = (2.0, 3.5)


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


def correction(maps: Sequence[Contraction], norm: float, tolerance: float) -> Encoding:
    """X for 𝕎 = W₁⋯Wⱼ, given a bound ``norm`` on it. Amplification adds ``tolerance`` at most.

    The product's α is exponential in j unless its factors are amplified. They are amplified in
    runs, since one polynomial for several factors is cheaper than one for each. The cheapest of
    a few lengths of run is kept, and a short product may need none.
    """
    products: list[Encoding] = [Product(*(w.encoding for w in maps))]
    if products[0].alpha > _PRODUCT_ALPHA * products[0].norm:
        groupings = {_runs([w.encoding.alpha for w in maps], limit) for limit in _GROUP_ALPHAS}
        products += [
            _amplified_product(maps, edges, tolerance / 2.5) for edges in sorted(groupings)
        ]
    # What follows costs in proportion to α, once that is large.
    best = min(
        products,
        key=lambda product: product.size * max(product.alpha, _PRODUCT_ALPHA) * product.alpha,
    )
    return gram_correction(best).declared(norm=norm)


def _runs(alphas: Sequence[float], limit: float) -> tuple[int, ...]:
    """Where to cut the factors into runs whose α is about ``limit`` each."""
    logs = np.cumsum(np.log(np.maximum(alphas, 1.0)))
    count = max(round(logs[-1] / math.log(limit)), 1)
    cuts = np.abs(logs[:, None] - logs[-1] * np.arange(1, count) / count).argmin(axis=0) + 1
    return tuple(sorted({0, *cuts.tolist(), len(alphas)}))


def _amplified_product(
    maps: Sequence[Contraction], edges: Sequence[int], tolerance: float
) -> Encoding:
    count = len(edges) - 1
    factors = []
    for run in (maps[edges[i] : edges[i + 1]] for i in range(count)):
        product = Product(*(w.encoding for w in run))
        alpha = (product.norm + product.error) * _PRODUCT_ALPHA ** (1 / count)
        factors.append(
            amplified(product, alpha, tolerance / count, math.prod(w.floor for w in run))
        )
    return Product(*factors)
