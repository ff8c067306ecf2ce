"""T(L, X) and its inverse, by QSVT, the Neumann series and quadrature.

T = e^(−L/2) [e^(−L/2) (1 + X) e^(−L/2)]^(−½), for a reference L and its correction X. This is the
paper's Theorem 4, "Circuit for the correction factor".
"""

from __future__ import annotations

import numpy as np

from ..model.errors import AccuracyError
from .amplification import amplified
from .circuit import Gate, Part, Series, conjugated
from .compiled import Compiled, ErrorKind, cheapest
from .defects import exponential
from .encoding import Encoding, Layout, embedded
from .gadgets import index_bits, prepare, prepare_unary, split
from .pauli_sum import PauliSum, identity
from .paulis import Paulis
from .polynomial_family import PolynomialFamily
from .product import chain, chain_ancillas
from .quadrature import (
    MAX_REFERENCE_ALPHA,
    Envelope,
    Quadrature,
    chebyshev_table,
    fermi,
    plan_quadrature,
    sech,
)

#: Up to this many sites the error is measured against the definition of T.
MEASURED_SITES = 6


class NeumannIntegral(Encoding):
    """1 + (1/π) Σₗ wₗ · leftₗ X Σᵣ (−PₗX)ʳ rightₗ, over the nodes l of ``rule``.

    The paper's term without X integrates to exactly 1, and is taken out of the quadrature. So
    α is 1 + O(α_X·‖L‖), and the errors of the rule and of the polynomials are multiplied by ‖X‖.
    The number of calls to X is held in unary, and all nodes share those calls and the ones to L.
    The polynomials add at most ``tolerance`` to the error.
    """

    def __init__(
        self,
        reference: Paulis,
        correction: Encoding,
        rule: Quadrature,
        inverse: bool,
        tolerance: float,
    ) -> None:
        self.correction, self.rule, self.inverse = correction, rule, inverse
        self.inputs = self.outputs = tuple(sorted({*reference.support, *correction.sites}))
        nodes, order, count = rule.nodes, rule.order, len(rule.nodes)
        # Negative labels keep the register of nodes apart from every real site.
        self.selector = range(-index_bits(count), 0)
        envelope = Envelope(reference.norm, correction.norm, inverse)
        norm = correction.norm + correction.error

        # Each node may lose an equal share, split between its three kinds of polynomial.
        sizes = rule.step * envelope.series(nodes, order, norm=norm)
        relative = np.minimum(tolerance / count / sizes / (3.5 if order > 1 else 2.3), 0.2)
        outer, middle = envelope.factors(nodes)
        largest_sech = sech(np.maximum(np.abs(nodes) - reference.norm / 2, 0))
        largest_edge = outer / largest_sech
        base, alpha = PauliSum(reference), reference.one_norm
        edge = (lambda z: fermi(-z)) if inverse else fermi
        bumps, bump_scales, bump_errors = chebyshev_table(
            sech, nodes, alpha, relative * largest_sech
        )
        edges, edge_scales, edge_errors = chebyshev_table(
            edge, nodes, alpha, relative * largest_edge
        )
        allowed = relative * max((1 - norm) / norm, 1 / order)
        middles, middle_scales, middle_errors = chebyshev_table(
            fermi, nodes, alpha, allowed, common_scale=True
        )
        tables = (bumps, middles, edges) if inverse else (edges, middles, bumps)
        self.left, self.middle, self.right = (
            PolynomialFamily(base, t, self.selector) for t in tables
        )

        powers = np.arange(order)
        realised = (largest_sech + bump_errors) * (largest_edge + edge_errors) * norm
        realised *= (((middle + middle_errors) * norm)[:, None] ** powers).sum(axis=1) / np.pi
        self.error = rule.error + rule.step * float(
            (realised - envelope.series(nodes, order)).sum()
        )
        self.norm = (1 + correction.norm) ** 0.5 if inverse else (1 - correction.norm) ** -0.5

        self.node_weights = rule.step / np.pi * bump_scales * edge_scales
        self.middle_scale = float(middle_scales[0])
        first = self.node_weights.sum() * correction.alpha
        self.weights = [1.0, *(first * (self.middle_scale * correction.alpha) ** powers).tolist()]
        self.alpha = sum(self.weights)
        needs = [factor.ancillas for factor, _ in self._factors()]
        self.ancillas = len(self.selector) + order + chain_ancillas(needs)

    def _factors(self) -> list[tuple[Encoding, int]]:
        """The factors in the order in which they act, each with its wire of the degree."""
        factors: list[tuple[Encoding, int]] = [(self.right, 0), (self.correction, 0)]
        for r in range(1, self.rule.order):
            factors += [(self.middle, r), (self.correction, r)]
        return [*factors, (self.left, 0)]

    def circuit(self, layout: Layout) -> Part:
        node, degree, shared = split(layout.ancillas, len(self.selector), self.rule.order)
        sites = {**layout.sites, **dict(zip(self.selector, node, strict=True))}
        calls = [(f, layout._replace(sites=sites, control=degree[r])) for f, r in self._factors()]
        signs = [Gate("PauliZ", (wire,)) for wire in degree[self.inverse :]]
        preparation = Series(
            prepare(self.node_weights, node), prepare_unary(self.weights, degree, layout.control)
        )
        return conjugated(preparation, chain(calls, shared), *signs)

    def _block(self, time: float) -> np.ndarray:
        correction = embedded(self.correction.block(), self.correction.sites, self.inputs)

        def at(family: PolynomialFamily, node: int) -> np.ndarray:
            return embedded(family.block_at(node), family.base.sites, self.inputs)

        block = np.eye(len(correction))
        for node, weight in enumerate(self.node_weights):
            term = series = correction @ at(self.right, node)
            if self.rule.order > 1:
                step = -self.middle_scale * correction @ at(self.middle, node)
                for _ in range(1, self.rule.order):
                    term = step @ term
                    series = series + term
            block = block + (weight if self.inverse else -weight) * at(self.left, node) @ series
        return block


def correction_factor(
    reference: Paulis, correction: Encoding, inverse: bool, tolerance: float
) -> Encoding:
    """T(L, X) or its inverse. The error is ``tolerance``, plus what the error of X causes."""
    if correction.norm + correction.error >= 1:
        raise AccuracyError(
            f"The correction must have ‖X‖ < 1, but its norm is bounded only by "
            f"{correction.norm + correction.error:.4g}. Scale it down, or move more of it into "
            "the reference."
        )
    reference = reference.traceless()
    if reference.one_norm > MAX_REFERENCE_ALPHA:
        raise AccuracyError(
            f"The coefficients of the reference sum to {reference.one_norm:.4g} in size, and the "
            f"polynomials are limited to {MAX_REFERENCE_ALPHA:g}. Lower beta, or use fewer sites."
        )
    rule = plan_quadrature(reference.norm, correction.norm, inverse, 0.85 * tolerance)
    if not rule.order:
        return identity().declared(extra_error=rule.error)
    return NeumannIntegral(reference, correction, rule, inverse, tolerance - rule.error)


def compile_factor(
    reference: Paulis, correction: Compiled, inverse: bool, epsilon: float
) -> Compiled:
    """T(L, X) or its inverse within ``epsilon``, the error of X included."""
    reference, given = reference.traceless(), correction.encoding
    calls = correction_factor(reference, given, inverse, epsilon)

    def build(tolerance: float) -> Encoding:
        # α_T grows as α_X to the power of the Neumann order, so an α_X above 1 is brought down.
        if given.alpha > 1 and isinstance(calls, NeumannIntegral) and calls.rule.order > 2:
            room = 1 - given.norm - given.error
            smaller = amplified(
                given, 1 - room / 2, 0.01 * tolerance * room**2 / (1 + reference.norm)
            )
            return correction_factor(reference, smaller, inverse, 0.95 * tolerance)
        return correction_factor(reference, given, inverse, 0.999 * tolerance)

    sites = sorted({*reference.support, *given.sites})
    # Past this spread of energies, dense algebra loses the small singular values to rounding.
    if given.error or len(sites) > MEASURED_SITES or reference.norm > np.log(epsilon * 1e12):
        kind: ErrorKind = "estimate" if correction.error_kind == "estimate" else "bound"
        return cheapest(build, epsilon, kind)

    # With S = (1 + X)^½, T = S⁻¹ times the polar factor of S·e^(−L/2).
    values, vectors = np.linalg.eigh(embedded(given.block(), given.sites, sites))
    root = (vectors * np.sqrt(1 + values)) @ vectors.conj().T
    left, _, right = np.linalg.svd(root @ exponential(reference.matrix(sites), -0.5))
    target = (left @ right).conj().T @ root if inverse else np.linalg.solve(root, left @ right)

    def measure(encoding: Encoding) -> float:
        return float(np.linalg.norm(embedded(encoding.block(), encoding.sites, sites) - target, 2))

    return cheapest(build, epsilon, measure)
