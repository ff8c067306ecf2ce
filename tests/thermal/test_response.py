"""The derivatives of marginals in every coefficient, against differences of dense states."""

import numpy as np
import pytest

from pennylane_gibbs.thermal.dense import gibbs_state
from pennylane_gibbs.thermal.response import responses
from tests.reference import chain, heisenberg, ising, random_model, ring
from tests.thermal.test_purification import swept


@pytest.mark.parametrize(
    ("hamiltonian", "beta", "grouping"),
    [
        (random_model(np.random.default_rng(1), chain(6), 2), 1.5, {"sites": [(0, 1)]}),
        (ising(ring(5)), 0.6, {}),
        (heisenberg(chain(6)), 0.0, {}),
    ],
)
def test_against_finite_differences(hamiltonian, beta, grouping):
    system = swept(hamiltonian, 1.0, len(hamiltonian.wires), **grouping)[0]
    system = system.with_coefficients(beta * system.coefficients)
    windows = [(0,), (4, 1, 2), (3, 4)]

    def densities(term, step):
        moved = system.coefficients + step * np.eye(len(system.terms))[term]
        state = gibbs_state(system.with_coefficients(moved))
        return [np.linalg.matrix_power(state.marginal(window).root, 2) for window in windows]

    found = [dict(zip(*own, strict=True)) for own in responses(system, windows, 1e-7)]
    for term in range(len(system.terms)):
        for own, ahead, behind in zip(
            found, densities(term, 1e-4), densities(term, -1e-4), strict=True
        ):
            assert np.abs(own.get(term, 0) - (ahead - behind) / 2e-4).max() < 2e-5
