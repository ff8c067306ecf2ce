"""A contraction that skips settled moves, against the plain product."""

import numpy as np
import pytest

from pennylane_gibbs.thermal.settling import contracted


@pytest.mark.parametrize("seed", range(4))
def test_skipping_settled_moves_changes_the_product_only_by_rounding(seed):
    rng = np.random.default_rng(seed)
    cell = [rng.uniform(size=(5, 5)) * np.exp(1j * rng.normal()) + np.eye(5) for _ in range(2)]
    moves, done = [*cell * 1500, rng.normal(size=(3, 5))], []

    def advanced(block, matrix):
        done.append(matrix)
        return matrix @ block

    found = list(contracted(np.eye(5)[0], moves, advanced, id))
    plain, log = np.eye(5)[0], 0.0
    for matrix in moves:
        plain = matrix @ plain
        log += np.log(norm := np.linalg.norm(plain))
        plain = plain / norm
    ours = found[-1][0] * np.exp(np.log([gain for _, gain in found]).sum() - log)
    assert np.allclose(ours, plain, rtol=0, atol=1e-9)
    assert len(done) < 200
