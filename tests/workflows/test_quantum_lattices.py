"""Quantum lattices past the reach of the cluster series."""

import numpy as np
import pennylane as qml
import pytest

from pennylane_gibbs import AccuracyError, free_energy, thermal_expval
from pennylane_gibbs.planning.watched import Watched
from pennylane_gibbs.workflows import accuracy, comparison
from tests.lattices import QUANTUM_ENERGIES, dense_means, probed_error
from tests.reference import grid, heisenberg, ising, large_system_routes, network_steps, purify

SQUARE, BOND = ising(grid(3, 3), field=3.0), [((3, "Z"), (4, "Z"))]


@pytest.fixture
def compared(monkeypatch):
    """Nine sites take the route of a large lattice."""
    monkeypatch.setattr(accuracy, "outruns_series", lambda *_: True)
    with large_system_routes():
        yield


def test_the_centre_of_a_lattice_matches_quantum_monte_carlo():
    words = [qml.X(36), qml.Z(35) @ qml.Z(36)]
    found = thermal_expval(ising(grid(8, 8), field=4.0), 0.5, words, precision=2e-2)
    assert found.errors.max() <= 2e-2
    assert abs(found.values @ [-4, -2] - QUANTUM_ENERGIES["Ising"]) <= found.errors @ [4, 2]


@pytest.mark.parametrize("options", [{}, {"shots": 10**6, "seed": 0}], ids=["exact", "shots"])
def test_the_bar_covers_the_truth_at_each_temperature(options, compared):
    betas, observable = [0.5, 0.0], 2 * qml.Z(3) @ qml.Z(4) + qml.I(0)
    found = thermal_expval(SQUARE, betas, observable, precision=3e-2, **options)
    truth = [2 * dense_means(SQUARE, beta, BOND)[0][0] + 1 for beta in betas]
    assert (np.abs(found.values - truth) <= found.errors + 1e-12).all()
    assert found.errors.max() <= 2 * 3e-2
    assert bool(found.queries) == bool(options)


def test_the_values_are_the_circuits_and_not_the_networks(monkeypatch, compared):
    def off(*arguments):
        means, errors = word_means(*arguments)
        return means + 0.015, errors

    word_means, ((truth,), _) = comparison.word_means, dense_means(SQUARE, 0.5, BOND)
    honest = thermal_expval(SQUARE, 0.5, qml.Z(3) @ qml.Z(4), precision=5e-2)
    monkeypatch.setattr(comparison, "word_means", off)
    misled = thermal_expval(SQUARE, 0.5, qml.Z(3) @ qml.Z(4), precision=5e-2)
    assert misled.values == honest.values != truth
    assert misled.errors != honest.errors


def test_a_frozen_lattice_is_refused():
    with pytest.raises(AccuracyError, match=r"precision=0.01 is out of reach.*lower beta"):
        thermal_expval(heisenberg(grid(8, 8)), 3.0, qml.Z(35) @ qml.Z(36), precision=1e-2)


@pytest.mark.parametrize(("field", "beta"), [(4.0, 0.5), (0.5, 1.0)])
def test_the_steps_are_as_accurate_as_they_say(field, beta):
    hamiltonian = ising(grid(3, 4), field=field)
    with network_steps():
        operation = purify(hamiltonian, beta, 12, site_epsilon=3e-2, method="exact")
    errors = [step.error for step in operation.plan.steps]
    assert max(errors) <= 3e-2
    error = probed_error(operation, hamiltonian, beta)
    assert error <= np.linalg.norm(errors) <= operation.estimated_error <= 4 * error


def test_the_free_energy_of_an_ordered_lattice():
    """To second order, a site with z neighbours gains h²/2z. The two branches give ln 2."""
    found = free_energy(ising(grid(5, 5), field=0.2), 2.0, precision=1e-3)
    gains = 0.2**2 / 2 * (4 / 2 + 12 / 3 + 9 / 4)
    assert found == pytest.approx(-40 - gains - np.log(2) / 2, abs=25e-3)


def test_a_step_retains_watched_words_whole_while_it_has_room():
    prepared = np.arange(20) < 12
    watched = Watched([(1, 5), (2, 13), (3, 4), (2, 6, 7, 8, 9, 10), (12, 0)])
    assert watched.completed((2, 1), (12,), prepared) == (5, 0, 2, 1)
