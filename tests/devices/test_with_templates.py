"""The package's own circuits on the device, against free fermions."""

import numpy as np
import pennylane as qml
import pytest
from pennylane import numpy as pnp
from pennylane.pauli import PauliSentence, PauliWord

import pennylane_gibbs as gibbs

SITES = 120


def chain(sites):
    terms = {PauliWord({i: "Z", i + 1: "Z"}): -1.0 for i in range(sites - 1)}
    return PauliSentence(terms | {PauliWord({i: "X"}): -1.0 for i in range(sites)}).operation()


def modes(sites):
    return np.linalg.svd(np.eye(sites) + np.eye(sites, k=1), compute_uv=False)


@pytest.mark.parametrize(
    ("template", "others", "schedule"),
    [
        (gibbs.GibbsPurification, range(SITES, 2 * SITES), "sweep"),
        (gibbs.GibbsPurification, range(SITES, 2 * SITES), "dissection"),
        (gibbs.GibbsState, ["work"], "sweep"),
    ],
    ids=["sweep", "dissection", "reset"],
)
def test_energy(template, others, schedule):
    hamiltonian, options = chain(SITES), {"site_epsilon": 1e-3, "method": "exact"}

    @qml.qnode(qml.device("gibbs.lightcone"))
    def energy():
        template(hamiltonian, 0.4, range(SITES), others, schedule=schedule, **options)
        return qml.expval(hamiltonian)

    expected = -modes(SITES) @ np.tanh(0.4 * modes(SITES))
    assert energy() == pytest.approx(expected, abs=1e-3 * SITES)


def test_slope_of_the_energy_in_beta():
    sites = 40

    @qml.qnode(qml.device("gibbs.lightcone"))
    def energy(beta):
        purifiers = range(sites, 2 * sites)
        gibbs.GibbsPurification(chain(sites), beta, range(sites), purifiers, site_epsilon=1e-2)
        return qml.expval(chain(sites))

    expected = -np.sum((modes(sites) / np.cosh(0.5 * modes(sites))) ** 2)
    assert qml.grad(energy)(pnp.array(0.5)) == pytest.approx(expected, rel=0.05)
