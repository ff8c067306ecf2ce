"""The Gibbs state of a small system, by diagonalisation."""

from collections.abc import Iterator
from functools import lru_cache
from math import prod, sqrt
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from ..model.system import System, Term, factor
from .marginal import Marginal, spectral_root

_WORTH_SPLITTING = 128  # the dimension from which looking for blocks takes less than it saves


def exponent_matrix(system: System) -> np.ndarray:
    """βH as a matrix on the levels in use."""
    size = prod(system.levels)
    matrix = np.zeros((size, size), system.amplitudes.dtype)
    columns = np.arange(size)
    for term, amplitude in zip(system.terms, system.amplitudes, strict=True):
        rows, signs = term_entries(term, system.levels)
        matrix[rows, columns] += amplitude * signs
    return matrix


def gibbs_state(system: System) -> Marginal:
    """The whole Gibbs state."""
    return spectral_state(system, *eigensystem(system))


def spectral_state(system: System, energies: np.ndarray, vectors: np.ndarray) -> Marginal:
    """The whole Gibbs state, from the eigenvalues of βH and their vectors."""
    root = spectral_root(np.exp((energies.min() - energies) / 2), vectors)
    return Marginal(range(len(system)), system.levels, root)


def eigensystem(system: System) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues of βH, in no order, and their vectors."""
    sectors = _sectors(exponent_matrix(system))
    energies, vectors = np.zeros((len(sectors), len(sectors[0]))), np.zeros_like(sectors)
    for sector, values, basis in zip(sectors, energies, vectors, strict=True):
        for states, block in _blocks(sector):
            values[states], basis[block] = np.linalg.eigh(sector[block])
    if len(sectors) == 1:
        return energies[0], vectors[0]
    even, odd = vectors / sqrt(2)
    return energies.ravel(), np.block([[even, odd], [even[::-1], -odd[::-1]]])


def energy_levels(system: System) -> np.ndarray:
    """The eigenvalues of βH, in no order."""
    sectors = _sectors(exponent_matrix(system))
    blocks = (sector[block] for sector in sectors for _, block in _blocks(sector))
    return np.concatenate([np.linalg.eigvalsh(block).ravel() for block in blocks])


def _sectors(matrix: np.ndarray) -> list[np.ndarray]:
    """Its parts that are even and odd under flipping every spin, if that is a symmetry."""
    half, odd = divmod(len(matrix), 2)
    if odd or len(matrix) < _WORTH_SPLITTING or not np.array_equal(matrix, matrix[::-1, ::-1]):
        return [matrix]
    near, across = matrix[:half, :half], matrix[:half, : half - 1 : -1]
    return [near + across, near - across]


def _blocks(matrix: np.ndarray) -> Iterator[tuple[Any, Any]]:
    """Indices of the states that a conservation law keeps apart, and of their blocks.

    Those of one size are stacked.
    """
    count, labels = 1, np.zeros(0, int)
    if len(matrix) >= _WORTH_SPLITTING:
        count, labels = connected_components(scipy.sparse.csr_array(matrix != 0), directed=False)
    if count == 1:
        yield ..., ...
        return
    order = np.argsort(labels, kind="stable")
    sizes = np.bincount(labels)[labels[order]]
    for size in np.unique(sizes):
        states = order[sizes == size].reshape(-1, size)
        yield states, (states[:, :, None], states[:, None])


def log_sum(energies: np.ndarray) -> float:
    """ln Z, from the eigenvalues of βH."""
    lowest = energies.min()
    return float(np.log(np.exp(lowest - energies).sum()) - lowest)


def rounding_error(system: System) -> float:
    """An estimate of how far rounding in the energies moves the purification."""
    return 1e-15 * float(np.abs(system.coefficients).sum())


@lru_cache(maxsize=1024)
def term_entries(term: Term, levels: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The row and the value of the one entry in each column of a term."""
    letters = dict(term)
    rows, signs = np.zeros(1, int), np.ones(1)
    for site, count in enumerate(levels):
        local = factor(letters[site])[:count, :count] if site in letters else np.eye(count)
        rows = (rows[:, None] * count + np.abs(local).argmax(axis=0)).ravel()
        signs = (signs[:, None] * local.sum(axis=0)).ravel()
    return rows, signs
