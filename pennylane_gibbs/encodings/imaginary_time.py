"""e^(−L/2) U e^(L/2) by either method, for a Hermitian L and any operator U.

This is the paper's Lemma 9, "LCU for imaginary-time evolution".
"""

from __future__ import annotations

import numpy as np

from .coherent_commutators import CoherentCommutators
from .commutator_graph import CommutatorGraph
from .commutator_series import expand
from .compiled import Compiled, cheapest
from .defects import DENSE_SITES
from .encoding import Encoding, embedded
from .pauli_sum import PauliSum
from .paulis import Paulis, total

METHODS = ("expanded", "coherent")


def imaginary_time(generator: Paulis, operator: Paulis, method: str, epsilon: float) -> Compiled:
    """The encoding for a generator that is already multiplied by the time."""
    generator = generator.traceless()
    if not len(operator):
        return Compiled(PauliSum(operator), 0.0, "bound")
    if method == "coherent":
        # The order comes from the bound alone, so that α is the same on every length of chain.
        graph = CommutatorGraph(generator, operator)
        coherent = CoherentCommutators(graph, graph.order_for(epsilon))
        return Compiled(coherent, coherent.error, "bound")

    orders, error = expand(generator, operator, epsilon / 8)
    evolved = total(orders)

    def build(tolerance: float) -> Encoding:
        kept, dropped = evolved.pruned(max(0.999 * tolerance - error, 0.0))
        return PauliSum(kept).declared(extra_error=error + dropped)

    sites = sorted({*generator.support, *operator.support})
    if len(sites) <= DENSE_SITES:
        values, vectors = np.linalg.eigh(generator.matrix(sites))
        # Dense algebra multiplies its own rounding by the largest factor, so it may be no judge.
        if np.ptp(values) / 2 < np.log(epsilon / operator.one_norm * 1e13):
            factors = np.exp((values - values[:, None]) / 2)
            rotated = vectors.conj().T @ operator.matrix(sites) @ vectors
            target = vectors @ (factors * rotated) @ vectors.conj().T

            def measure(encoding: Encoding) -> float:
                block = embedded(encoding.block(), encoding.sites, sites)
                return float(np.linalg.norm(block - target, 2))

            return cheapest(build, epsilon, measure)
    return cheapest(build, epsilon, "estimate")
