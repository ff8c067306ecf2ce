"""The deletion chain, and coarse effective Hamiltonians along it.

See the paper's Lemma 7, "Compressed references and quantum access".
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..model.errors import AccuracyError
from .paulis import Paulis


def deletion_order(hamiltonian: Paulis, kept: Sequence[int]) -> list[int]:
    """The traced sites, farthest from ``kept`` first, so that the patch shrinks from its rim.

    Sites with no path of terms to ``kept`` do not affect its marginal, and are left out.
    """
    import networkx as nx

    graph = nx.Graph()
    graph.add_nodes_from(kept)
    for word, _ in hamiltonian.terms():
        graph.add_edges_from((a, b) for a, _ in word for b, _ in word)
    layers = list(nx.bfs_layers(graph, list(kept)))
    return [site for layer in reversed(layers[1:]) for site in sorted(layer)]


def next_reference(reference: Paulis, block: Sequence[int], window: int, budget: float) -> Paulis:
    """An approximation to the traceless part of −log Tr_block e^(−reference).

    Each site is traced out by dense algebra on the ``window`` sites nearest to it in influence.
    What this adds to the reference is compressed to its largest terms, dropping a Σ|c| of at
    most ``budget``. Terms outside the window pass through untouched, so neighbouring references
    differ only near the block.
    """
    for site in block:
        sites = _window(reference, site, window)
        local = reference[reference.within(sites)]
        reference = reference[~reference.touching([site])]
        if len(sites) > 1:
            marginal = Paulis.from_matrix(_log_marginal(local, sites), sites[1:], local.lanes)
            shift = (marginal - local[~local.touching([site])]).traceless()
            shift = shift.with_coefficients(shift.coefficients.real)
            reference = reference + shift.pruned(budget / len(block))[0]
    return reference


def _window(reference: Paulis, site: int, size: int) -> list[int]:
    """``site`` and those with the strongest chain of terms to it, strongest first."""
    influence = {site: 1.0}
    window: list[int] = []
    while influence and len(window) < size:
        nearest = max(influence, key=influence.__getitem__)
        reach = influence.pop(nearest)
        window.append(nearest)
        for other, strength in reference[reference.touching([nearest])].strengths.items():
            if other not in window:
                influence[other] = influence.get(other, 0.0) + reach * min(strength, 1.0) / 2
    return window


def _log_marginal(hamiltonian: Paulis, sites: Sequence[int]) -> np.ndarray:
    """−log Tr e^(−H) over the first of ``sites``, up to a constant."""
    values, vectors = np.linalg.eigh(hamiltonian.matrix(sites))
    # The SVD of e^(−H/2) resolves twice the range of energies that eigh of the marginal would.
    root = (vectors * np.exp((values[0] - values) / 2)).reshape(2, len(values) // 2, -1)
    basis, roots, _ = np.linalg.svd(np.hstack(root), full_matrices=False)
    if roots[-1] < 1e-12 * roots[0]:
        raise AccuracyError(
            "The patch is too cold for an effective Hamiltonian: a marginal has eigenvalues "
            'below 1e-24 of its largest. Lower beta, or use method="fitted".'
        )
    return (basis * (-2 * np.log(roots))) @ basis.conj().T
