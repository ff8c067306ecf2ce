"""The accuracy asked for, on systems that dense diagonalisation can check."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.reference import (
    chain,
    grid,
    heisenberg,
    ising,
    large_system_routes,
    numbered,
    petz_steps,
    purify,
    random_model,
    ring,
    true_error,
)

SCHEDULES = ["sweep", "colored", "dissection"]
GRAPHS = {
    "chain": chain(6),
    "ring": ring(5),
    "ladder": grid(2, 3),
    "star": numbered(nx.star_graph(4)),
    "complete": numbered(nx.complete_graph(4)),
    "two pieces": [(0, 3), (3, 1), (2, 4)],
}


def size_of(edges):
    return 1 + max(map(max, edges))


@pytest.mark.parametrize("epsilon", [1e-1, 1e-2, 1e-3, 1e-4])
@pytest.mark.parametrize("name", GRAPHS)
def test_exact_gates(name, epsilon):
    hamiltonian = random_model(np.random.default_rng(3), GRAPHS[name], three_body=1)
    operation = purify(hamiltonian, 0.6, size_of(GRAPHS[name]), epsilon=epsilon, method="exact")
    assert true_error(operation, hamiltonian, 0.6) <= operation.estimated_error <= epsilon


@pytest.mark.parametrize("epsilon", [1e-1, 1e-2, 1e-3, 1e-4])
@pytest.mark.parametrize("edges", [chain(5), ring(4), [(0, 1), (0, 2), (0, 3)]])
def test_fitted_gates(edges, epsilon):
    hamiltonian = ising(edges)
    operation = purify(hamiltonian, 0.5, size_of(edges), epsilon=epsilon)
    assert true_error(operation, hamiltonian, 0.5) <= operation.estimated_error <= epsilon


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.floats(-1, 1), st.sampled_from([1e-1, 2e-2]))
def test_fitted_gates_of_random_models(seed, beta, epsilon):
    hamiltonian = random_model(np.random.default_rng(seed), chain(4), three_body=1)
    operation = purify(hamiltonian, beta, 4, epsilon=epsilon)
    assert true_error(operation, hamiltonian, beta) <= operation.estimated_error <= epsilon


@pytest.mark.parametrize(("model", "cnots"), [(ising, 365 / 4), (heisenberg, 1900 / 6)])
def test_the_two_chains_are_short_and_tightly_estimated(model, cnots):
    hamiltonian = model(chain(8))
    operation = purify(hamiltonian, 1.0, 8)
    error = true_error(operation, hamiltonian, 1.0)
    assert error <= operation.estimated_error <= min(3 * error, 1e-2)
    assert operation.gate_counts()["CNOT"] <= cnots


@pytest.mark.parametrize("schedule", [*SCHEDULES, [3, 8, 0, 5, 1, 9, 4, 7, 2, 6]])
def test_schedules_on_ten_sites(schedule):
    hamiltonian = ising(chain(10))
    operation = purify(hamiltonian, 0.8, 10, schedule=schedule, method="exact")
    assert true_error(operation, hamiltonian, 0.8, False) <= operation.estimated_error <= 1e-2


def test_error_falls_with_radius_and_with_buffer():
    hamiltonian = ising(chain(8))

    def error(**options):
        operation = purify(hamiltonian, 1.0, 8, method="exact", **options)
        assert max(len(step.retained) for step in operation.plan.steps) == options["radius"]
        found = true_error(operation, hamiltonian, 1.0, False)
        assert found <= operation.estimated_error
        return found

    assert all(np.diff(np.log10([error(radius=radius, buffer=1) for radius in range(1, 5)])) < -1)
    assert error(radius=2, buffer=0) > error(radius=2, buffer=2)


def test_site_epsilon_holds_for_each_step():
    hamiltonian = ising(chain(7))
    operation = purify(hamiltonian, 1.0, 7, site_epsilon=8e-3)
    errors = [step.error for step in operation.plan.steps]
    assert max(errors) <= 8e-3
    assert true_error(operation, hamiltonian, 1.0) <= min(operation.estimated_error, sum(errors))


def test_sweep_follows_the_graph_and_not_the_labels():
    labels = [4, 0, 6, 2, 5, 1, 3]
    hamiltonian = ising(chain(7)).map_wires(dict(enumerate(labels)))
    steps = purify(hamiltonian, 1.0, 7, method="exact").plan.steps
    order = [wire for step in steps for wire in step.new]
    assert order in (labels, labels[::-1])


@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize("options", [{"epsilon": 3e-2}, {"site_epsilon": 5e-3}, {"radius": 1}])
@pytest.mark.parametrize(
    ("edges", "beta"), [(chain(8), 1.5), (ring(8), 0.7), (grid(2, 4), 0.5), (grid(3, 3), 0.2)]
)
def test_estimates_from_windows_and_clusters(edges, beta, options, schedule):
    hamiltonian = random_model(np.random.default_rng(len(edges)), edges, real=len(edges) > 10)
    with large_system_routes(), petz_steps():
        operation = purify(
            hamiltonian, beta, size_of(edges), method="exact", schedule=schedule, **options
        )
    error = true_error(operation, hamiltonian, beta, False)
    assert error <= operation.estimated_error <= min(4 * error, options.get("epsilon", 2))
