"""The Gibbs state of a small system, by diagonalisation."""

from functools import lru_cache
from math import prod

import numpy as np

from ..model.system import System, Term, factor
from .marginal import Marginal, spectral_root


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
    return spectral_state(system, *np.linalg.eigh(exponent_matrix(system)))


def spectral_state(system: System, energies: np.ndarray, vectors: np.ndarray) -> Marginal:
    """The whole Gibbs state, from the rising eigenvalues of βH and their vectors."""
    root = spectral_root(np.exp((energies[0] - energies) / 2), vectors)
    return Marginal(range(len(system)), system.levels, root)


def energy_levels(system: System) -> np.ndarray:
    """The eigenvalues of βH, in no order."""
    matrix = exponent_matrix(system)
    classical = np.count_nonzero(matrix) == np.count_nonzero(matrix.diagonal())
    return matrix.diagonal().real.copy() if classical else np.linalg.eigvalsh(matrix)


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
