"""Lattices whose terms have three or four sites and do not commute."""

from unittest import mock

import numpy as np
import pennylane as qml
import pytest
from pennylane.pauli import PauliSentence, PauliWord

import pennylane_gibbs as gibbs
from pennylane_gibbs.thermal.cell_series import by_cells, cell_means
from pennylane_gibbs.thermal.choice import Route
from pennylane_gibbs.thermal.tapering import Tapered, in_standard_order
from tests.lattices import (
    dense_means,
    plaquettes,
    probed_error,
    sampled_means,
    sector_means,
    system_of,
)
from tests.reference import grid, ising, purify

RNG = np.random.default_rng(5)


def triangles(rows, columns):
    corners = (r * columns + c for r, c in np.ndindex(rows - 1, columns - 1))
    return [(s + first, s + 1, s + columns) for s in corners for first in (0, columns + 1)]


def random_word(wires):
    return PauliWord({int(wire): "XYZ"[RNG.integers(3)] for wire in wires})


def fields(size, letter, value):
    return PauliSentence({PauliWord({site: letter}): value for site in range(size)})


BAXTER_WU = PauliSentence({PauliWord(dict.fromkeys(own, "Z")): -1.0 for own in triangles(3, 3)})
SMALL = {
    "two fields": (plaquettes(3, 3, 0.4) + fields(9, "Z", 0.3), 0.8),
    "Baxter–Wu": (BAXTER_WU + fields(9, "X", -0.8), 0.3),
    "bonds inside plaquettes": (ising(grid(3, 3)) + plaquettes(3, 3), 0.2),
    "random": (
        PauliSentence({random_word(own): RNG.normal() for own in triangles(3, 3)})
        + fields(9, "Y", 0.5),
        0.3,
    ),
}


def test_tapering_against_diagonalisation():
    for count in range(1, 13):
        words = [random_word(RNG.choice(5, RNG.integers(1, 4), False)) for _ in range(count + 1)]
        terms = {word: RNG.normal() for word in (random_word(range(5)), *words[1:])}
        hamiltonian, words = PauliSentence(terms), [tuple(sorted(w.items())) for w in words]
        tapered = Tapered(*in_standard_order(system_of(hamiltonian, 1.0), words))
        means, log_z = dense_means(hamiltonian, 1.0, words)
        assert tapered.means() == pytest.approx(means, abs=1e-12)
        assert tapered.log_partition() == pytest.approx(log_z)


@pytest.mark.parametrize("name", SMALL)
def test_the_errors_of_the_series_cover_the_truth(name):
    hamiltonian, beta = SMALL[name]
    system = system_of(hamiltonian, beta)
    words = [*system.terms[::5], ((0, "X"), (8, "X")), ((1, "Z"), (3, "Z"))]
    (means, errors), (value, error) = cell_means(system, words, 1e-2), by_cells(system, 1e-2)
    truth, log_z = dense_means(hamiltonian, beta, words)
    assert (np.abs(means - truth) <= errors).all()
    assert errors.max() <= 1e-2
    assert abs(value - log_z) <= error <= 1e-2


def test_products_that_no_cluster_holds_count_as_errors():
    """The plaquettes of a torus multiply to 1, and those of a row to its four corners."""
    squares = [
        [(r + a) % 6 * 6 + (c + b) % 6 for a, b in np.ndindex(2, 2)] for r, c in np.ndindex(6, 6)
    ]
    torus = PauliSentence({PauliWord(dict.fromkeys(own, "Z")): -1.0 for own in squares})
    even = [word for i, word in enumerate(torus) if (i // 6 + i % 6) % 2 == 0]
    error = by_cells(system_of(PauliSentence(dict.fromkeys(even, -1.0)), 1.0), 2e-3)[1]
    assert error >= np.log(1 + np.tanh(1.0) ** 18) > 2e-3
    row = PauliSentence(
        {PauliWord(dict.fromkeys((s, s + 1, s + 9, s + 10), "Z")): -1.0 for s in range(8)}
    )
    (mean,), (error,) = cell_means(
        system_of(row, 1.0), [tuple((s, "Z") for s in (0, 8, 9, 17))], 1e-3
    )
    assert abs(mean - np.tanh(1.0) ** 8) <= error


def test_the_toric_code_in_a_field_against_its_sectors():
    hamiltonian = plaquettes(4, 4, 0.3)
    truth, log_z = sector_means(hamiltonian, 0.8)
    words = [word.operation() for word in hamiltonian]
    result = gibbs.thermal_expval(hamiltonian, 0.8, words[3:16:2], precision=1e-2)
    assert (np.abs(result.values - truth[3:16:2]) <= result.errors).all()
    assert result.errors.max() <= 1e-2
    assert gibbs.free_energy(hamiltonian, 0.8) == pytest.approx(-log_z / 0.8, abs=16e-4)
    sampled, noise = sampled_means(hamiltonian, 0.8, chains=100, sweeps=60, slices=8)
    assert (np.abs(sampled - truth) <= 5 * noise).all()


def test_a_lattice_too_wide_for_bond_steps_against_monte_carlo():
    hamiltonian, chosen = plaquettes(8, 8, 0.3), [24, 25, 49 + 27]
    truth, noise = sampled_means(hamiltonian, 0.7, chains=200, sweeps=80, slices=8)
    words = [[*hamiltonian][index].operation() for index in chosen]
    result = gibbs.thermal_expval(hamiltonian, 0.7, words, precision=1e-2)
    assert (np.abs(result.values - truth[chosen]) <= result.errors + 4 * noise[chosen]).all()
    assert result.errors.max() <= 1e-2


@pytest.mark.parametrize(
    ("hamiltonian", "beta"),
    [
        (plaquettes(4, 4, 0.3) + fields(16, "Z", 0.2), 0.6),
        (ising(grid(4, 4)) + plaquettes(4, 4), 0.1),
    ],
)
def test_the_estimated_error_of_the_steps_covers_the_truth(hamiltonian, beta):
    with mock.patch("pennylane_gibbs.planning.component.routes", return_value=[Route.CELLS]):
        operation = purify(hamiltonian, beta, 16, site_epsilon=0.03, method="exact")
    error = probed_error(operation, hamiltonian, beta, count=1)
    assert max(len(step.retained) for step in operation.plan.steps) >= 3
    assert error <= operation.estimated_error <= 4 * error


def test_the_derivative_in_beta():
    hamiltonian = plaquettes(4, 4, 0.3)

    @qml.qnode(qml.device("gibbs.lightcone"))
    def plaquette(beta):
        purify(hamiltonian, beta, 16, site_epsilon=2e-2, method="exact")
        return qml.expval([*hamiltonian][1].operation())

    ahead, behind = (sector_means(hamiltonian, beta)[0][1] for beta in (0.51, 0.49))
    slope = qml.grad(plaquette)(qml.numpy.array(0.5))
    assert slope == pytest.approx((ahead - behind) / 0.02, abs=5e-3)


def test_a_refusal_of_means_names_a_precision_that_works():
    hamiltonian = plaquettes(6, 6, 0.3) + fields(36, "Z", 0.3)
    word = [*hamiltonian][12].operation()
    with pytest.raises(gibbs.AccuracyError) as caught:
        gibbs.thermal_expval(hamiltonian, 0.9, word)
    named = caught.value.reachable["precision"]
    assert gibbs.thermal_expval(hamiltonian, 0.9, word, precision=named).errors <= named < 0.03


def test_a_refusal_of_steps_names_an_accuracy_that_works():
    hamiltonian = plaquettes(7, 7, 0.7)
    with pytest.raises(gibbs.AccuracyError) as caught:
        purify(hamiltonian, 1.0, 49, site_epsilon=1e-3, method="exact")
    named = caught.value.reachable["site_epsilon"]
    plan = purify(hamiltonian, 1.0, 49, site_epsilon=named, method="exact").plan
    assert max(step.error for step in plan.steps) <= named
