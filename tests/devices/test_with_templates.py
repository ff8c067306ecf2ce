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


@pytest.mark.parametrize(
    ("template", "others"), [(gibbs.GibbsPurification, range(12, 24)), (gibbs.GibbsState, ["work"])]
)
def test_a_batch_of_temperatures(template, others):
    sites, betas, device = 12, np.array([0.5, 0.2, 0.35]), qml.device("gibbs.lightcone")

    @qml.qnode(device)
    def energies(beta):
        template(chain(sites), beta, range(sites), others, site_epsilon=1e-3, method="exact")
        return qml.expval(chain(sites))

    phases = np.outer(betas, modes(sites))
    np.testing.assert_allclose(energies(betas), -np.tanh(phases) @ modes(sites), atol=1e-3 * sites)
    assert len(device.truncation) == len(betas)


def test_slopes_of_a_batch_on_lattice_labels():
    labels, betas = [(0, 0), (0, 1), (1, 1)], np.array([0.5, 0.2])
    hamiltonian = chain(3).map_wires(dict(enumerate(labels)))

    @qml.qnode(qml.device("gibbs.lightcone"))
    def energies(beta):
        purifiers = [(*label, "p") for label in labels]
        gibbs.GibbsPurification(hamiltonian, beta, labels, purifiers, epsilon=1e-3, method="exact")
        return qml.expval(hamiltonian)

    expected = -(np.cosh(np.outer(betas, modes(3))) ** -2) @ modes(3) ** 2
    np.testing.assert_allclose(
        qml.jacobian(energies)(pnp.array(betas)), np.diag(expected), rtol=0.03
    )


def test_truncation_follows_the_order_of_a_batch():
    def errors(beta):
        device = qml.device("gibbs.lightcone", max_width=1, tolerance=1e-2)
        state = gibbs.GibbsPurification(
            chain(8), beta, range(8), range(8, 16), radius=2, method="exact"
        )
        qml.execute([qml.tape.QuantumScript([state], [qml.expval(qml.Z(6) @ qml.Z(7))])], device)
        return [entry.errors[0] for entry in device.truncation]

    betas = np.array([0.6, 0.1, 0.3])
    expected = [errors(beta)[0] for beta in betas]
    assert len(set(expected)) == 3
    np.testing.assert_allclose(errors(betas), expected, rtol=1e-6)
