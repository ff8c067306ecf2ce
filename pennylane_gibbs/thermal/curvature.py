"""A sparse approximation to the Hessian of ln Z, which is the Kubo–Mori covariance.

The covariance reaches as far as correlations do, but its inverse only as far as the Markov length.
So each word is regressed on the earlier words of a small patch, which gives a sparse Cholesky
factor of the inverse (Vecchia's approximation). It only steers a fit, and never enters its result.
"""

from collections.abc import Callable

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

from ..model.graph import distances, swept_components
from ..model.system import System
from .dense import eigensystem, term_entries

_PATCH_DIMENSION = 2**6
_WHOLE_DIMENSION = 2**8
_RIDGE = 1e-9  # keeps a frozen or redundant direction solvable


class Curvature:
    """For the terms of ``system``, at any coefficients. ``weights`` maps parameters to them."""

    def __init__(self, system: System, weights: scipy.sparse.csr_array, penalty: float) -> None:
        self._system, self._weights = system, weights
        sizes = weights.power(2).sum(axis=1)
        self._diagonal = scipy.sparse.diags_array(penalty + _RIDGE * np.where(sizes, sizes, 1))
        sweep = [site for sites in swept_components(system) for site in sites]
        time = np.argsort(sweep)
        last = np.array([max(time[site] for site, _ in term) for term in system.terms])
        self._patches = []
        """Each holds its sites, its terms in the order of regression, and how many are its own."""
        if len(system) <= 8 and system.dimension(sweep) <= _WHOLE_DIMENSION:
            self._patches.append((sweep, np.argsort(last, kind="stable"), len(last)))
            return
        for site in sweep:
            sites = _patch_round(system, site, time)
            inside = np.array([index for _, index in system.terms_within(sites)], int)
            earlier, own = inside[last[inside] < time[site]], inside[last[inside] == time[site]]
            if len(own):
                self._patches.append((sites, np.concatenate([earlier, own]), len(own)))

    def inverse(self, coefficients: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """A function that applies the inverse Hessian in the parameters, at these βH."""
        system = self._system.with_coefficients(coefficients)
        count = len(coefficients)
        factor = scipy.sparse.lil_array(scipy.sparse.eye_array(count))  # for words too long to fit
        for sites, terms, own in self._patches:
            place = {index: i for i, (_, index) in enumerate(system.terms_within(sites))}
            covariance = kubo_mori(system.patch(sites), [place[index] for index in terms])
            lower = np.linalg.cholesky(covariance + _RIDGE * np.eye(len(terms)))
            rows = scipy.linalg.solve_triangular(lower, np.eye(len(terms)), lower=True)[-own:]
            factor[np.ix_(terms[-own:], terms)] = rows
        # The Hessian W (FᵀF)⁻¹ Wᵀ is dense, but this system that hides it is sparse.
        blocks = [[factor.T @ factor, -self._weights.T], [self._weights, self._diagonal]]
        solver = scipy.sparse.linalg.splu(scipy.sparse.block_array(blocks, format="csc"))
        return lambda vector: solver.solve(np.concatenate([np.zeros(count), vector]))[count:]


def kubo_mori(system: System, terms: list[int]) -> np.ndarray:
    """The second derivatives of ln Z in the coefficients of ``terms``."""
    energies, vectors = eigensystem(system)
    chances = np.exp(energies.min() - energies)
    chances /= chances.sum()
    gaps = np.abs(energies[:, None] - energies).clip(1e-12)
    kernel = np.maximum.outer(chances, chances) * -np.expm1(-gaps) / gaps
    rows, phases = [], np.real_if_close(system.phases)
    for index in terms:
        places, signs = term_entries(system.terms[index], system.levels)
        word = vectors[places].conj().T @ (phases[index] * signs[:, None] * vectors)
        word -= (word.diagonal() @ chances) * np.eye(len(word))
        rows.append((word * np.sqrt(kernel)).ravel())
    flat = np.array(rows)
    return (flat.conj() @ flat.T).real


def _patch_round(system: System, site: int, time: np.ndarray) -> list[int]:
    """As many sites as fit: the nearest, with the earlier ones counted as twice as near."""
    nearby = distances(system, [site], 4)
    sites = [site]
    for other in sorted(nearby, key=lambda s: nearby[s] * (1 if time[s] <= time[site] else 2.5))[
        1:
    ]:
        if system.dimension([*sites, other]) <= _PATCH_DIMENSION:
            sites.append(other)
    return sorted(sites, key=time.__getitem__)
