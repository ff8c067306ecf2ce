"""ln Z of a small system, and its linked-cluster expansion in a large one."""

from collections.abc import Callable

import numpy as np

from ..model.system import System
from .clusters import members, multiplicities
from .dense import exponent_matrix
from .expansion import adjacency


def dense_log_partition(system: System) -> float:
    """ln Tr e^(−βH), by diagonalisation."""
    matrix = exponent_matrix(system)
    classical = np.count_nonzero(matrix) == np.count_nonzero(matrix.diagonal())
    energies = matrix.diagonal().real if classical else np.linalg.eigvalsh(matrix)
    lowest = energies.min()
    return float(np.log(np.exp(lowest - energies).sum()) - lowest)


def cluster_series(
    system: System, root: int, order: int, value: Callable[[list[int]], float | np.ndarray]
) -> np.ndarray | None:
    """Terms 0 to ``order`` of the expansion of ``value``, or None if the clusters are too many.

    ``value`` takes the sites of a cluster, and must not depend on any that are cut off from
    ``root``. Term n comes from the clusters of ``root`` and n more sites.
    """
    terms = multiplicities(adjacency(system), 1 << root, order)
    if terms is None:
        return None
    values = {cluster: value(list(members(cluster))) for cluster in set().union(*terms)}
    zero = 0 * values[1 << root]
    return np.array([sum((n * values[c] for c, n in term.items()), zero) for term in terms])


def series_tail(terms: np.ndarray) -> float:
    """An estimate of the sum of the terms that follow, of which the odd or even may vanish."""
    sizes = np.abs(terms)
    recent, earlier = sizes[-2:].sum(), sizes[-4:-2].sum()
    ratio = float(np.clip(recent / max(earlier, 1e-300), 0.05, 0.9))
    return float(1.5 * recent * ratio / (1 - ratio))


def unheld_terms(system: System, root: int, order: int) -> np.ndarray:
    """The sizes of the terms at ``root`` that have too many sites for any cluster of this order."""
    wide = [index for index in system.terms_at[root] if len(system.terms[index]) > order + 1]
    return np.abs(system.coefficients[wide])
