"""``depth()`` is that of the expanded gates."""

import pennylane as qml
import pytest
from pennylane import numpy as pnp

import pennylane_gibbs as gibbs
from tests.reference import chain, depth_of, ising

H = ising(chain(5))
EXACT = {"method": "exact", "radius": 1}


@pytest.mark.parametrize(
    "make",
    [
        lambda: gibbs.GibbsPurification(H, 0.4, range(5), range(5, 10), epsilon=0.05),
        lambda: gibbs.GibbsPurification(H, 1, range(5), range(5, 10), schedule="colored", **EXACT),
        lambda: gibbs.GibbsPurification(H, pnp.array([0.0, 1]), range(5), range(5, 10), **EXACT),
        lambda: gibbs.GibbsState(H, 1, range(5), [5], schedule="colored", **EXACT),
        lambda: gibbs.GibbsState(H, 1, range(5), [5, 6], schedule="colored", **EXACT),
        lambda: gibbs.PetzRecovery(H, pnp.array(0.5), [0, 1], [2], ["p"], method="exact"),
        lambda: gibbs.GibbsPurification(qml.Z(0), 1, [0], [1]),
    ],
)
def test_depth_is_that_of_the_gates(make):
    operation = make()
    assert operation.depth() == depth_of(operation) > 0
