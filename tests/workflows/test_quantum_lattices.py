"""Quantum lattices past the reach of the cluster series."""

import numpy as np
import pennylane as qml
import pytest
from pennylane.pauli import PauliSentence

from pennylane_gibbs import AccuracyError, fit_gibbs_model, free_energy, thermal_expval
from pennylane_gibbs.model.graph import sweep_order
from pennylane_gibbs.planning.network_steps import NetworkSolver
from pennylane_gibbs.planning.watched import Watched
from pennylane_gibbs.thermal.lattice import LatticeState
from pennylane_gibbs.workflows import accuracy, comparison, loss
from pennylane_gibbs.workflows.expectations import ThermalExpectations
from tests.lattices import (
    QUANTUM_ENERGIES,
    classical_step_errors,
    cluster_means,
    dense_means,
    probed_error,
    system_of,
)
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


def test_cluster_monte_carlo_agrees_with_diagonalisation():
    truth, _ = dense_means(SQUARE, 0.5, [((4, "X"),), *BOND])
    means, noise = cluster_means(SQUARE, 0.5, [(4,), (3, 4)], sweeps=1000)
    assert (np.abs(means - truth) < 3 * noise).all()
    assert noise[1] < 0.03


def test_an_ordered_lattice_matches_monte_carlo():
    hamiltonian, pairs = ising(grid(6, 6), field=0.5), [(14, 15), (8, 26)]
    words = [qml.Z(a) @ qml.Z(b) for a, b in pairs]
    found = thermal_expval(hamiltonian, 1.0, [*words, qml.Z(14)], precision=2e-2)
    truth, noise = cluster_means(hamiltonian, 1.0, pairs, sweeps=1000)
    assert (np.abs(found.values[:2] - truth) <= found.errors[:2] + 3 * noise).all()
    assert abs(found.values[2]) < 1e-3


def test_a_site_behind_the_frontier_tells_no_more_than_its_neighbours():
    """At this edge, one that was given few others seemed to tell as much as the nearest ones."""
    system = system_of(ising(grid(10, 10), field=0.5), 1.0)
    state = LatticeState(system.patch(sweep_order(system, range(100))), 0)
    solver = NetworkSolver(state, 0.02, 7, amends=False)
    assert solver.least(solver.ranked(np.arange(100) < 44, [44])) < 0.02


def test_steps_far_from_the_words_are_coarser(monkeypatch):
    def measured(operation, *rest):
        steps.extend(operation.plan.steps)
        return measure_exactly(operation, *rest)

    steps, measure_exactly = [], comparison.measure_exactly
    monkeypatch.setattr(comparison, "measure_exactly", measured)
    monkeypatch.setattr(accuracy, "outruns_series", lambda *_: True)
    with network_steps():
        thermal_expval(ising(grid(5, 5), field=4.0), 0.5, qml.X(1), precision=1e-2)
    errors = {step.new[0]: step.error for step in steps}
    assert max(errors[site] for site in (0, 1, 2, 6)) <= 4e-2 < max(errors.values())


@pytest.mark.parametrize(("precision", "finest"), [(None, 1e-2), (1e-3, 1e-3)])
def test_a_fit_is_coarse_by_default_where_it_needs_a_network(precision, finest, monkeypatch):
    def measured(*_, precision, **options):
        asked.append(precision)
        return ThermalExpectations(targets, np.zeros(2), 0)

    asked, hamiltonian, targets = [], ising(grid(8, 8)), np.array([25.0, 40.0])
    terms = [PauliSentence({w: 1.0 for w in hamiltonian if len(w) == size}) for size in (2, 1)]
    monkeypatch.setattr(loss, "thermal_expval", measured)
    fit = fit_gibbs_model(terms, targets, initial=[-0.4, -0.9], precision=precision)
    assert fit.converged
    assert min(asked) == finest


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


def test_the_steps_beside_a_slit_allow_for_rare_domain_walls():
    edges = [(a, b) for a, b in grid(28, 3) if (a, b) != (11, 14)]
    hamiltonian = ising(edges, field=0)
    with network_steps():
        operation = purify(hamiltonian, 1.8, 84, site_epsilon=6e-3, method="exact")
    estimates = [step.error for step in operation.plan.steps]
    assert (classical_step_errors(operation, hamiltonian, 1.8) <= estimates).all()


def test_the_free_energy_of_an_ordered_lattice():
    """To second order, a site with z neighbours gains h²/2z. The two branches give ln 2."""
    found = free_energy(ising(grid(5, 5), field=0.2), 2.0, precision=1e-3)
    gains = 0.2**2 / 2 * (4 / 2 + 12 / 3 + 9 / 4)
    assert found == pytest.approx(-40 - gains - np.log(2) / 2, abs=25e-3)


def test_a_step_retains_watched_words_whole_while_it_has_room():
    prepared = np.arange(20) < 12
    watched = Watched([(1, 5), (2, 13), (3, 4), (2, 6, 7, 8, 9, 10), (12, 0)])
    assert watched.completed((2, 1), (12,), prepared) == (5, 0, 2, 1)
