"""A density matrix on a few sites, held as its square root."""

from collections.abc import Sequence
from math import prod

import numpy as np

from .linalg import left_singular, reorder

MAX_WINDOW = 2**10
"""The largest dimension of a marginal that is taken from a system that is itself larger."""


class Marginal:
    """ρ^½ on ``sites``, which is also the canonical purification of ρ, as a matrix."""

    def __init__(self, sites: Sequence[int], dims: Sequence[int], root: np.ndarray) -> None:
        self.sites = tuple(sites)
        self.dims = tuple(dims)
        self.root = root

    @classmethod
    def from_density(
        cls, sites: Sequence[int], dims: Sequence[int], density: np.ndarray
    ) -> "Marginal":
        """From ρ at any scale. Where ρ is nearly singular, the root has only eight digits."""
        values, vectors = np.linalg.eigh(density)
        return cls(sites, dims, spectral_root(np.sqrt(values.clip(0)), vectors))

    def root_on(self, sites: Sequence[int]) -> np.ndarray:
        """The root, with the same sites in the order given."""
        if tuple(sites) == self.sites:
            return self.root
        return reorder(self.root, self.dims, [self.sites.index(site) for site in sites])

    def marginal(self, sites: Sequence[int], *, precise: bool = False) -> "Marginal":
        """The marginal on ``sites``. ``precise`` resolves the smallest eigenvalues too."""
        places = [self.sites.index(site) for site in sites]
        dims = [self.dims[place] for place in places]
        if len(places) == len(self.sites):
            return Marginal(sites, dims, self.root_on(sites))
        rest = [place for place in range(len(self.sites) + 1) if place not in places]
        factor = self.root.reshape(*self.dims, -1).transpose(places + rest).reshape(prod(dims), -1)
        if not precise:
            values, vectors = np.linalg.eigh(factor @ factor.conj().T)
            if values[0] > 1e-14:
                return Marginal(sites, dims, spectral_root(np.sqrt(values), vectors))
        # Squaring would lose half the digits of the small singular values.
        vectors, values = left_singular(factor)
        return Marginal(sites, dims, spectral_root(values, vectors))


def spectral_root(values: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The Hermitian matrix with this spectrum, scaled to unit Frobenius norm."""
    return (vectors * (values / np.linalg.norm(values))) @ vectors.conj().T
