"""Strips, small lattices and stars whose Petz steps are out of reach, as bond steps."""

from unittest import mock

import networkx as nx
import numpy as np
import pennylane as qml
import pytest

import pennylane_gibbs as gibbs
from pennylane_gibbs.methods.petz import PetzMethod
from pennylane_gibbs.model.graph import bandwidth, swept_components
from pennylane_gibbs.thermal.snakes import snake
from pennylane_gibbs.workflows.inputs import read_model
from tests.lattices import plaquettes, probed_error, star_bond
from tests.reference import (
    grid,
    heisenberg,
    ising,
    large_system_routes,
    purify,
    random_model,
    true_error,
)

STAR = list(nx.star_graph(8).edges)
MODELS = {
    "toric code in a field": (plaquettes(3, 3, field=0.4), 1.0),
    "square": (ising(grid(3, 3), field=3.0), 0.7),
    "star": (heisenberg(STAR), 2.0),
    "random star": (random_model(np.random.default_rng(0), STAR), -0.4),
}


@pytest.fixture
def no_petz_steps():
    refusal = gibbs.AccuracyError("Out of reach.", {"site_epsilon": 1.0}, ("lower beta",))
    with (
        mock.patch.object(PetzMethod, "compile", side_effect=refusal),
        mock.patch.object(PetzMethod, "compile_each", side_effect=refusal),
    ):
        yield
    gibbs.clear_cache()


@pytest.mark.parametrize("name", MODELS)
def test_against_diagonalisation(name, no_petz_steps):
    hamiltonian, beta = MODELS[name]
    with large_system_routes():
        operation = purify(hamiltonian, beta, 9, epsilon=0.03, method="exact")
    assert any(step.purifiers for step in operation.plan.steps)
    assert true_error(operation, hamiltonian, beta, False) <= operation.estimated_error <= 0.03


def test_a_star_at_two_temperatures(no_petz_steps):
    star = heisenberg(list(nx.star_graph(13).edges))
    result = gibbs.thermal_expval(star, [0.5, 2.0], qml.Z(0) @ qml.Z(7), precision=1e-2)
    assert (np.abs(result.values - [star_bond(13, 0.5), star_bond(13, 2.0)]) <= result.errors).all()
    assert result.errors.max() <= 1e-2


def test_the_toric_code_in_a_field():
    hamiltonian = plaquettes(4, 4, field=0.3)
    with pytest.warns(UserWarning, match="No short circuit"):
        operation = purify(hamiltonian, 1.0, 16)
    assert probed_error(operation, hamiltonian, 1.0, 1) <= operation.estimated_error <= 1e-2


@pytest.mark.parametrize(("shape", "width"), [((4, 12), 4), ((12, 4), 4), ((9, 9), None)])
def test_a_lattice_is_cut_across_its_width(shape, width):
    model, coefficients, *_ = read_model(ising(grid(*shape)), range(np.prod(shape)), None, None)
    system = model.system(1.0, coefficients)
    laid = snake(system, swept_components(system)[0])
    assert (laid and bandwidth(laid[1])) == width
