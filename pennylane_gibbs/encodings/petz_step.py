"""One Petz isometry from its deletion chain.

This is the paper's Algorithm 2, "Detailed compilation of one Petz isometry".
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from ..model.errors import AccuracyError
from .amplification import amplified, tightened
from .compiled import Compiled, cheapest
from .correction import corrections
from .correction_factor import NeumannIntegral, correction_factor
from .defects import exponential, suits_dense_algebra
from .deletion_chain import DeletionChain
from .encoding import Encoding
from .exact_amplification import ERROR_GAIN, ExactAmplification
from .pauli_sum import PauliSum, identity
from .product import Product
from .quadrature import Envelope, plan_quadrature

#: Up to this many sites, and down to this accuracy, the error is measured against the exact
#: isometry. Composing the blocks takes a step for each cell of a clock, about ε^(−½) of them.
MEASURED_SITES, MEASURED_EPSILON = 6, 1e-6
#: The phases of each polynomial are good to about 1e-12, and a step has many polynomials.
MIN_EPSILON = 1e-9
# Each is just above what a polynomial of low odd degree reaches from α = 1.
_CORRECTION_ALPHAS = (1.0, 0.345, 0.21, 0.118, 0.072, 0.04)


def compile_step(chain: DeletionChain, epsilon: float) -> Compiled:
    """The step within ``epsilon``, leakage included."""
    _check_epsilon(epsilon)
    small = len(chain.sites) <= MEASURED_SITES and epsilon >= MEASURED_EPSILON
    if not small or not suits_dense_algebra(chain.references[0], chain.references[-1]):
        return cheapest(partial(petz_step, chain), epsilon, "estimate")
    exact = _exact_isometry(chain)
    return cheapest(partial(petz_step, chain), epsilon, lambda step: step.distance(exact))


def compile_correction(chain: DeletionChain, j: int, epsilon: float) -> Compiled:
    """Xⱼ within ``epsilon``, for j = m − 1 or m."""
    _check_epsilon(epsilon)
    if not j:
        return Compiled(PauliSum(chain.references[0][:0]), 0.0, "bound")

    def build(tolerance: float) -> Encoding:
        share = tolerance / chain.growth() ** 2
        maps = [chain.map(link, 0.3 * share / j) for link in range(j)]
        return corrections(maps, {j: chain.correction_norms[j]}, 0.35 * share)[j]

    return cheapest(build, epsilon, "estimate")


def petz_step(chain: DeletionChain, tolerance: float) -> ExactAmplification:
    """V = T_Yz⁻¹ · W · T_Y, amplified into an isometry.

    Y is the retained sites and z the new one; T are their correction factors, and W is the map of
    the last deletion (the paper's Proposition 6, "Petz-factor and isometry identities").
    A factor T whose X is too small to matter is left out, and so are the maps that only it needs.
    """
    m, norms = len(chain.blocks), chain.correction_norms
    budget = min(tolerance, 0.25) / ERROR_GAIN * (1 - max(norms.values()))
    factor_budget, ends = 0.3 * budget, {m - 1: True, m: False}
    needed, left_out, sensitivity = [], {}, 0.0
    for j, inverse in ends.items():
        spread = chain.references[j].norm
        rule = plan_quadrature(spread, norms[j], inverse, 0.85 * factor_budget)
        if not rule.order:
            left_out[j] = rule.error
        else:
            needed.append(j)
            # An error in X reaches T through every term of the series.
            sensitivity += (
                Envelope(spread, norms[j], inverse).remainder(0) / norms[j] / (1 - norms[j])
            )
    unspent = budget - len(needed) * factor_budget - sum(left_out.values())

    # An error in one map enters the Gram operator twice, and the last map is also a factor of V.
    links = max(needed, default=0)
    share = (
        (0.5 if needed else 0.98) * unspent / (2 * links * sensitivity + 1) / chain.growth() ** 2
    )
    maps = {link: chain.map(link, share) for link in {*range(links), m - 1}}
    slack = 0.45 * unspent / max(sensitivity, 1.0) / chain.growth() ** 2
    used = [maps[link] for link in range(links)]
    encoded = corrections(used, {j: norms[j] for j in needed}, slack) if needed else {}

    # The corrections are nearly all of the cost, so a small α for W is well worth its own.
    middle, floor = maps[m - 1]
    if needed:
        middle = tightened(middle, floor, 1.02, 0.04 * unspent)

    def factor(j: int, alpha: float) -> Encoding:
        if j not in encoded:
            return identity().declared(extra_error=left_out[j])
        alpha = max(alpha, 1.5 * (norms[j] + encoded[j].error))
        correction = amplified(encoded[j], alpha, 0.2 * slack)
        return correction_factor(chain.references[j], correction, ends[j], factor_budget)

    # Amplifying X costs calls to the maps, and saves rounds at the end. Go on while that pays.
    best = None
    for alpha in (math.inf, *_CORRECTION_ALPHAS):
        factors = (factor(m - 1, alpha), middle, factor(m, alpha))
        step = ExactAmplification(Product(*factors, identity(chain.retained)))
        if best is None or step.size < best.size:
            best = step
        if not needed or step.calls <= 3 or step.size > 2 * best.size:
            break
    assert best is not None
    return best


def neumann_orders(step: Encoding) -> tuple[int, int]:
    """The calls to X in T_Y and in T_Yz⁻¹ of a finished step; 0 for a factor that is left out."""
    assert isinstance(step, ExactAmplification) and isinstance(step.base, Product)
    outer, _, inner, _ = (
        factor.rule.order if isinstance(factor, NeumannIntegral) else 0
        for factor in step.base.factors
    )
    return inner, outer


def _check_epsilon(epsilon: float) -> None:
    if epsilon < MIN_EPSILON:
        raise AccuracyError(
            f"epsilon={epsilon:.1e} is out of reach for a block-encoded step in double "
            f"precision. Ask for {MIN_EPSILON:.0e} or more."
        )


def _exact_isometry(chain: DeletionChain) -> np.ndarray:
    """The polar factor of ρ_Yz^½, as a map from Y to (Y, z, purifier). Only the error uses it."""
    y, z = 2 ** len(chain.retained), 2 ** len(chain.new)
    half = exponential(chain.references[0].matrix(chain.sites), -0.5)
    basis, roots, _ = np.linalg.svd(half.reshape(y * z, -1), full_matrices=False)
    root = ((basis * roots) @ basis.conj().T).reshape(y * z, y, z)
    left, _, right = np.linalg.svd(root.transpose(0, 2, 1).reshape(-1, y), full_matrices=False)
    return left @ right
