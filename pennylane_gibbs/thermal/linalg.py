"""Small pieces of linear algebra that the other modules share."""

from collections.abc import Callable, Sequence
from math import prod

import numpy as np
import scipy.linalg

_GRAM_RESOLVES = 1e-7  # singular values, relative to the largest
_WORTH_PIVOTING = 48  # rows


def svd(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The thin singular value decomposition, by a slower driver if the fast one fails."""
    try:
        return np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        return scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")


def left_singular(
    matrix: np.ndarray, cutoff: float = 0.0, limit: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """The left singular vectors and the values. Fast for a wide matrix.

    Values below ``cutoff`` times the largest, or past a ``limit`` of them, may be lumped into one.
    """
    if cutoff <= _GRAM_RESOLVES:
        if matrix.shape[1] > 2 * len(matrix):
            matrix = np.asarray(np.linalg.qr(matrix.T, mode="r")).T
        return svd(matrix)[:2]
    gram = matrix @ matrix.conj().T
    if len(gram) < _WORTH_PIVOTING:
        squares, basis = np.linalg.eigh(gram)
        return basis[:, ::-1], np.sqrt(squares[::-1].clip(0))
    # A pivoted Cholesky factor holds all that matters in a third of the columns.
    floor = (cutoff / 5) ** 2 * gram.diagonal().real.max()
    factor, pivots, rank, _ = scipy.linalg.get_lapack_funcs("pstrf", [gram])(gram, floor, True)
    factor = np.tril(factor[:, :rank])[np.argsort(pivots)]
    factor, rest = np.hsplit(factor, [2 * limit or rank])
    squares, turn = np.linalg.eigh(factor.conj().T @ factor)
    values = np.sqrt(squares[::-1].clip(floor))
    return factor @ (turn[:, ::-1] / values), np.append(values, np.linalg.norm(rest))


def reorder(matrix: np.ndarray, dims: Sequence[int], order: Sequence[int]) -> np.ndarray:
    """An operator on sites of dimensions ``dims``, with site ``order[i]`` moved to place ``i``."""
    axes = [*order, *(len(dims) + site for site in order)]
    return matrix.reshape(*dims, *dims).transpose(axes).reshape(matrix.shape)


def with_identity(matrix: np.ndarray, dimension: int) -> np.ndarray:
    """``matrix`` ⊗ 1, over any leading axes."""
    *batch, rows, columns = matrix.shape
    padded = matrix[..., :, None, :, None] * np.eye(dimension)[:, None, :]
    return padded.reshape(*batch, rows * dimension, columns * dimension)


def extend(matrix: np.ndarray, places: Sequence[int], dims: Sequence[int]) -> np.ndarray:
    """An operator on the sites ``places``, as one on all the sites of ``dims``."""
    order = [*places, *(site for site in range(len(dims)) if site not in places)]
    padded = with_identity(matrix, prod(dims) // len(matrix))
    return reorder(padded, [dims[site] for site in order], np.argsort(order).tolist())


def lbfgs_direction(
    gradient: np.ndarray,
    pairs: Sequence[tuple[np.ndarray, np.ndarray]],
    inverse: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """The two-loop recursion over pairs (step, change of the gradient)."""
    shares = []
    for step, change in reversed(pairs):
        shares.append(step @ gradient / (step @ change))
        gradient = gradient - shares[-1] * change
    direction = inverse(gradient)
    for (step, change), share in zip(pairs, reversed(shares), strict=True):
        direction = direction + (share - change @ direction / (step @ change)) * step
    return direction
