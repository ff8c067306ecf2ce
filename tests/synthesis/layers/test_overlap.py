"""The contraction of a circuit in layers, against its state vector."""

import numpy as np
import pytest

from pennylane_gibbs.synthesis.chains.purification import Purification
from pennylane_gibbs.synthesis.layers.bricks import Bricks, edges_of, random_spinors
from pennylane_gibbs.synthesis.layers.overlap import Links, Overlap
from pennylane_gibbs.synthesis.layers.survey import LaidChain

BONDS = 1, 4, 11, 9, 3, 1


def state_of(bricks):
    state = np.ones(())
    for spinor in bricks.states:
        state = np.multiply.outer(state, spinor)
    for pair, (u, v) in zip(bricks.pairs, bricks.axes, strict=True):
        both = np.outer(u, v)
        part = np.multiply.outer(both, np.tensordot(both.conj(), state, ((0, 1), pair)))
        state = state - 2 * np.moveaxis(part, (0, 1), pair)
    return state.ravel()


@pytest.mark.parametrize("dtype", [np.dtype(float), np.dtype(complex)])
def test_cost_slopes_and_shares(dtype, monkeypatch):
    monkeypatch.setattr("pennylane_gibbs.synthesis.layers.survey._STRETCH", 2)
    rng = np.random.default_rng(1)

    def drawn(*shape):
        return rng.normal(size=(*shape[:-1], shape[-1] * dtype.itemsize // 8)).view(dtype)

    tensors = Purification([drawn(BONDS[j], 2, 2, BONDS[j + 1]) for j in range(5)]).tensors
    edges = [edge for edge in edges_of([(0, 2), (1, 3), (1, 2), (0, 3)], 5) if edge[1] < 10]
    bricks = Bricks(rng.choice(edges, 22), np.arange(22.0), random_spinors(rng, 54, dtype))
    target = np.ones((1, 1))
    for tensor in tensors:
        target = np.tensordot(target, tensor, 1).reshape(-1, tensor.shape[2])

    def cost(own):
        return -2 * np.log(abs(np.vdot(target, state_of(own))))

    found, slopes = Overlap(bricks, Links(tensors)).at(bricks)
    turn = 1e-6 * drawn(54)
    change = (cost(bricks.turned(turn)) - cost(bricks.turned(-turn))) / 2
    assert (found, np.vdot(slopes, turn).real) == pytest.approx((cost(bricks), change), rel=1e-6)

    # Uhlmann's fidelity of the first pairs
    halves = ((target.reshape(4**j, -1), state_of(bricks).reshape(4**j, -1)) for j in range(6))
    fidelities = [np.linalg.norm(ours.conj().T @ theirs, "nuc") for ours, theirs in halves]
    shares = LaidChain(bricks, tensors).shares
    np.testing.assert_allclose(shares, -2 * np.diff(np.log(fidelities)), atol=1e-5)
