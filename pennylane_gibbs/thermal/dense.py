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
        rows, signs = _entries(term, system.levels)
        matrix[rows, columns] += amplitude * signs
    return matrix


def gibbs_state(system: System) -> Marginal:
    """The whole Gibbs state."""
    energies, vectors = np.linalg.eigh(exponent_matrix(system))
    root = spectral_root(np.exp((energies[0] - energies) / 2), vectors)
    return Marginal(range(len(system)), system.levels, root)


def rounding_error(system: System) -> float:
    """An estimate of how far rounding in the energies moves the purification."""
    return 1e-15 * float(np.abs(system.coefficients).sum())


@lru_cache(maxsize=1024)
def _entries(term: Term, levels: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The row and the value of the one entry in each column of a term."""
    letters = dict(term)
    rows, signs = np.zeros(1, int), np.ones(1)
    for site, count in enumerate(levels):
        local = factor(letters[site])[:count, :count] if site in letters else np.eye(count)
        rows = (rows[:, None] * count + np.abs(local).argmax(axis=0)).ravel()
        signs = (signs[:, None] * local.sum(axis=0)).ravel()
    return rows, signs
