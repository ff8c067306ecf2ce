"""Lattices whose terms commute, at temperatures that no series reaches."""

from contextlib import contextmanager
from unittest import mock

import networkx as nx
import numpy as np
import pennylane as qml
import pytest
from pennylane.pauli import PauliSentence, PauliWord

import pennylane_gibbs as gibbs
from pennylane_gibbs.planning import component, conditionals
from pennylane_gibbs.thermal import frontier
from tests.lattices import classical_error, classical_mean, log_partition, plaquettes
from tests.reference import (
    dense,
    grid,
    ising,
    large_system_routes,
    lattice_model,
    numbered,
    purify,
    true_error,
)

RNG = np.random.default_rng(3)
TORUS, SQUARE = grid(3, 3, periodic=True), grid(3, 3)
CLUSTER_STATE = PauliSentence(
    {
        PauliWord({site: "X", **dict.fromkeys(others, "Z")}): RNG.normal()
        for site, others in nx.to_dict_of_lists(nx.Graph(grid(2, 4))).items()
    }
)
SMALL = {
    "ordered": (ising(SQUARE, field=0), 0.8),
    "frustrated": (lattice_model(TORUS, {"ZZ": RNG.normal(size=18)}, {"Z": 0.3}), -2.0),
    "along Y": (lattice_model(SQUARE, {"YY": RNG.normal(size=12)}, {"Y": 0.3}), 0.7),
    "toric code": (plaquettes(3, 3), 1.5),
    "cluster state": (CLUSTER_STATE, 1.0),
}


@contextmanager
def frontiers(tabulated=True):
    """No series is tried first, and unless ``tabulated`` the weights are a boundary MPS."""
    limits = {} if tabulated else {"MAX_RECOMPUTED": 0}
    gibbs.clear_cache()
    with (
        mock.patch.multiple(frontier, MAX_TABULATED=0, **limits),
        mock.patch.object(component, "affordable", lambda *_: False),
    ):
        yield
    gibbs.clear_cache()


@pytest.mark.parametrize("tabulated", [True, False])
@pytest.mark.parametrize("name", SMALL)
def test_the_gates_against_diagonalisation(name, tabulated):
    hamiltonian, beta = SMALL[name]
    size = len(hamiltonian.wires)
    with large_system_routes(), frontiers(tabulated):
        operation = purify(hamiltonian, beta, size, epsilon=0.03, method="exact")
        energy = gibbs.free_energy(hamiltonian, beta, precision=1e-9)
    error = true_error(
        operation, hamiltonian, beta, decomposed=tabulated and name != "cluster state"
    )
    assert error <= operation.estimated_error <= min(0.03, 2 * error + 1e-5)
    levels = np.linalg.eigvalsh(beta * dense(hamiltonian, range(size)))
    assert energy == pytest.approx(-np.log(np.exp(-levels).sum()) / beta, abs=1e-9 * size)


@pytest.mark.parametrize("beta", [0.44, 0.7])
def test_the_estimate_holds_when_the_frontier_is_wider_than_a_window(beta):
    hamiltonian = ising(grid(10, 10), field=0)
    with frontiers(tabulated=False), mock.patch.object(conditionals, "WINDOW", 8):
        operation = purify(hamiltonian, beta, 100, site_epsilon=0.02, method="exact")
    error = classical_error(operation, hamiltonian, beta)
    assert error <= operation.estimated_error <= 2.5 * error


def test_far_fields_that_pull_apart_are_not_lost():
    """Each sweep alone would drop the phase that the other end pins, and the stronger one wins."""
    fields = np.repeat([-3.0, 0, 0, 0, 0, 0, 0, 3.2], 8)
    hamiltonian = lattice_model(grid(8, 8), {"ZZ": -1.0}, {"Z": fields})
    for beta in (1.0, 3.0, 12.0):
        with frontiers(tabulated=False):
            try:
                found = gibbs.free_energy(hamiltonian, beta, precision=1e-6)
            except gibbs.AccuracyError:
                assert beta > 1
                continue
        assert found == pytest.approx(-log_partition(hamiltonian, beta)[0] / beta, abs=64e-6)


def test_a_branch_that_both_ends_are_against_is_not_lost():
    """Both sweeps of a boundary state drop it, and so they agree on the wrong one."""
    fields = np.repeat([0.1] * 5 + [-0.1] * 20 + [0.1] * 5, 6)
    hamiltonian = lattice_model(grid(30, 6), {"ZZ": -1.0}, {"Z": fields})
    for beta, tabulated in (4.0, False), (20.0, True):
        with frontiers(tabulated):
            found = gibbs.free_energy(hamiltonian, beta)
        assert found == pytest.approx(-log_partition(hamiltonian, beta)[0] / beta, abs=1e-6)


def test_a_staggered_state_in_a_uniform_field_is_not_taken_for_a_lost_branch():
    hamiltonian = lattice_model(grid(10, 10), {"ZZ": 1.0}, {"Z": 1.5})
    with frontiers(tabulated=False):
        found = gibbs.free_energy(hamiltonian, 1.0, precision=1e-6)
    assert found == pytest.approx(-log_partition(hamiltonian, 1.0)[0], abs=1e-4)


def test_fields_that_are_negligible_one_by_one_still_tip_an_ordered_phase():
    along_x, along_z = (lattice_model(grid(8, 8), {2 * p: -1.0}, {p: -8e-4}) for p in "XZ")
    operation = purify(along_x, 1.0, 64, site_epsilon=1e-2, method="exact")
    tape = qml.tape.QuantumScript([operation], [qml.expval(qml.X(0))])
    (found,) = qml.execute([tape], qml.device("gibbs.lightcone"))
    assert found == pytest.approx(classical_mean(along_z, 1.0, [0]), abs=1e-3)


def test_an_ordered_phase_is_the_symmetric_mixture_and_errors_cover_the_truth():
    hamiltonian, betas = ising(grid(9, 9), field=0), [0.2, 0.45, 0.7]
    supports = [(40,), (40, 41), (4, 76), (8, 72)]
    words = [PauliWord(dict.fromkeys(wires, "Z")).operation() for wires in supports]
    result = gibbs.thermal_expval(hamiltonian, betas, [*words, qml.X(40)], precision=1e-2)
    truth = [[*(classical_mean(hamiltonian, b, wires) for wires in supports), 0] for b in betas]
    assert (np.abs(result.values - truth) <= result.errors).all()
    assert result.errors.max() <= 1e-2
    assert np.abs(result.values[:, 0]).max() < 1e-9 < 0.8 < result.values[2, 2]


def test_a_weak_field_on_the_whole_lattice_tips_an_ordered_phase():
    hamiltonian = lattice_model(grid(9, 9), {"ZZ": -1.0}, {"Z": -0.01})
    result = gibbs.thermal_expval(hamiltonian, 0.7, qml.Z(0), precision=5e-3)
    assert abs(result.values - classical_mean(hamiltonian, 0.7, [0])) <= result.errors <= 5e-3


def test_every_plaquette_of_the_toric_code():
    hamiltonian = plaquettes(4, 4)
    words = [word.operation() for word in hamiltonian]
    result = gibbs.thermal_expval(hamiltonian, 0.5, words, precision=1e-3)
    assert np.abs(result.values - np.tanh(0.5)).max() <= result.errors.min() < 1e-5
    expected = -(16 * np.log(2) + 9 * np.log(np.cosh(3.0))) / 3
    assert gibbs.free_energy(hamiltonian, 3.0) == pytest.approx(expected, abs=1e-9)


def test_fitted_gates_a_batch_and_a_file(tmp_path):
    hamiltonian = ising(grid(5, 5), field=0)
    fitted = purify(hamiltonian, 0.7, 25, site_epsilon=0.03)
    batch = purify(hamiltonian, np.array([0.1, 0.7]), 25, site_epsilon=2e-3, method="exact")
    gibbs.save(batch, tmp_path / "batch.json")

    def correlation(operation):
        tape = qml.tape.QuantumScript([operation], [qml.expval(qml.Z(6) @ qml.Z(18))])
        return qml.execute([tape], qml.device("gibbs.lightcone"))[0]

    truth = np.array([classical_mean(hamiltonian, beta, (6, 18)) for beta in (0.1, 0.7)])
    assert correlation(fitted) == pytest.approx(truth[1], abs=0.03)
    assert correlation(batch) == pytest.approx(truth, abs=4e-3)
    assert correlation(gibbs.load(tmp_path / "batch.json")) == pytest.approx(correlation(batch))


def test_the_derivative_in_beta_of_an_ordered_lattice():
    hamiltonian = ising(grid(3, 4), field=0)

    @qml.qnode(qml.device("gibbs.lightcone"))
    def bond(beta):
        purify(hamiltonian, beta, 12, site_epsilon=2e-3, method="exact")
        return qml.expval(qml.Z(5) @ qml.Z(6))

    with frontiers():
        slope = qml.grad(bond)(qml.numpy.array(0.7))
    ahead, behind = (classical_mean(hamiltonian, 0.7 + step, (5, 6)) for step in (1e-4, -1e-4))
    assert slope == pytest.approx((ahead - behind) / 2e-4, abs=0.01)


def test_a_frontier_that_no_boundary_state_holds_is_refused():
    cube = ising(numbered(nx.grid_graph((7, 7, 7))), field=0)
    with frontiers(), pytest.raises(gibbs.AccuracyError, match="lower beta"):
        purify(cube, 0.3, 343, site_epsilon=1e-2, method="exact")


def test_a_negligible_transverse_field_leaves_a_strip_classical():
    plain, weak = (
        purify(ising(grid(4, 8), field=field), 0.6, 32, method="exact", site_epsilon=1e-2)
        for field in (0.0, 1e-6)
    )
    assert weak.gate_counts() == plain.gate_counts()
    assert weak.estimated_error == pytest.approx(plain.estimated_error + 32 * 0.6e-6 / 2, abs=1e-7)
