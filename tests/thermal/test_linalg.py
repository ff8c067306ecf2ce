"""The truncated basis that cooling keeps, on matrices with known singular values."""

import numpy as np
import pytest

from pennylane_gibbs.thermal.linalg import column_space


def with_values(values, kind=float):
    rng, size = np.random.default_rng(0), len(values)
    draws = (rng.normal(size=(rows, size, 2)) @ [1, 1j] for rows in (size, 3 * size))
    left, right = (np.linalg.qr(draw if kind is complex else draw.real)[0] for draw in draws)
    return left * values @ right.T


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("rows", [40, 120])
@pytest.mark.parametrize("cutoff", [1e-3, 2e-7, 1e-9, 3e-11, 1e-13])
def test_it_loses_only_what_lies_below_the_cutoff(kind, rows, cutoff):
    values = np.logspace(0, -16, rows)
    matrix = with_values(values, kind)
    basis, lost = column_space(matrix, cutoff, rows)
    assert lost == 0
    assert abs(basis.shape[1] - np.count_nonzero(values > cutoff)) <= 1
    assert np.linalg.norm(matrix - basis @ (basis.conj().T @ matrix), 2) < 1.5 * cutoff


@pytest.mark.parametrize("cutoff", [1e-6, 1e-9, 1e-14])
@pytest.mark.parametrize("least", [-3, -30])
def test_it_reports_what_the_limit_cost(cutoff, least):
    matrix = with_values(np.logspace(0, least, 120))
    basis, lost = column_space(matrix, cutoff, 22)
    assert basis.shape[1] == 22
    missed = np.linalg.norm(matrix - basis @ (basis.T @ matrix)) / np.linalg.norm(matrix)
    assert lost == pytest.approx(missed, rel=0.15)


def test_a_matrix_that_one_gram_matrix_exhausts():
    assert column_space(np.eye(60, 3), 1e-9, 50)[0].shape == (60, 3)
