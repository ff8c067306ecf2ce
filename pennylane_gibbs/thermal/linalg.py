"""Small pieces of linear algebra that the other modules share."""

from collections.abc import Callable, Sequence
from math import prod

import numpy as np
import scipy.linalg

ROUNDING = 1e-15
_GRAM_RESOLVES, _TWICE_RESOLVES = 1e-7, 2e-11  # singular values, relative to the largest
_MANY_ROWS = 48


def svd(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The thin singular value decomposition, by a slower driver if the fast one fails."""
    try:
        return np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        return scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")


def left_singular(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The left singular vectors and the values, to full precision. Fast for a wide matrix."""
    if matrix.shape[1] > 2 * len(matrix):
        matrix = np.asarray(np.linalg.qr(matrix.T, mode="r")).T
    return svd(matrix)[:2]


def column_space(matrix: np.ndarray, cutoff: float, limit: int) -> tuple[np.ndarray, float]:
    """The left singular vectors down to ``cutoff`` of the largest value, but at most ``limit``.

    With them comes the share of the norm that the limit cost, if it did.
    """
    if cutoff > _GRAM_RESOLVES:
        basis, values = _by_gram(matrix, cutoff, 2 * limit)
    elif cutoff > _TWICE_RESOLVES and len(matrix) >= _MANY_ROWS:
        # What the first Gram matrix cannot resolve, that of the remainder can.
        basis, values = _by_gram(matrix, 1e-5, 2 * limit)
        basis = np.linalg.qr(basis[:, values[:-1] > 1e-5 * values[0]])[0]
        rest = matrix - basis @ (basis.conj().T @ matrix)
        more, small = _by_gram(rest, max(cutoff * 1e5, _GRAM_RESOLVES), 2 * limit)
        values = np.concatenate([values[: basis.shape[1]], small])
        basis = np.linalg.qr(np.hstack([basis, more[:, small[:-1] > cutoff * values[0]]]))[0]
    else:
        basis, values = left_singular(matrix)
    rank, lost = rank_of(values, cutoff, limit)
    return basis[:, :rank], lost


def rank_of(values: np.ndarray, cutoff: float, limit: int) -> tuple[int, float]:
    """How many falling values to keep, and the share of the norm that ``limit`` cost, if it did."""
    rank = int(np.count_nonzero(values > max(cutoff, ROUNDING) * values[0]))
    if rank <= limit:
        return rank, 0.0
    return limit, float(np.linalg.norm(values[limit:]) / np.linalg.norm(values))


def _by_gram(matrix: np.ndarray, cutoff: float, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Leading left singular vectors, their values, and last the norm of any past the ``most``."""
    gram = matrix @ matrix.conj().T
    if len(gram) < _MANY_ROWS:
        squares, basis = np.linalg.eigh(gram)
        return basis[:, ::-1], np.sqrt([*squares[::-1].clip(0), 0])
    # A pivoted Cholesky factor holds all that matters in about a third of the columns.
    floor = (cutoff / 5) ** 2 * gram.diagonal().real.max()
    factor, pivots, rank, _ = scipy.linalg.get_lapack_funcs("pstrf", [gram])(gram, floor, True)
    factor, rest = np.hsplit(np.tril(factor[:, :rank])[np.argsort(pivots)], [most])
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
