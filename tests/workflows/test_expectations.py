import networkx as nx
import numpy as np
import pennylane as qml
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pennylane.pauli import PauliSentence, PauliWord

from pennylane_gibbs import AccuracyError
from pennylane_gibbs.workflows import thermal_expval
from tests.reference import (
    chain,
    gibbs_density,
    grid,
    ising,
    ising_energy,
    lattice_model,
    random_model,
    ring,
)
from tests.workflows.exact import (
    classical_energies,
    majorana_correlations,
    onsager_bond,
    spin_one_chain,
    thermal_values,
)


def assert_covered(result, truth, limit):
    assert np.all(np.abs(result.values - truth) <= result.errors)
    assert np.all(result.errors <= limit)


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.floats(-3, 3), st.sampled_from([1e-1, 1e-2, 1e-4]))
def test_errors_bound_the_bias_on_small_systems(seed, beta, precision):
    rng = np.random.default_rng(seed)
    hamiltonian = random_model(rng, [chain(6), ring(5), grid(2, 3)][seed % 3], three_body=2)
    words = [*hamiltonian, PauliWord({0: "X", 2: "Y", 4: "Z"})]
    result = thermal_expval(hamiltonian, beta, words, precision=precision)
    assert_covered(result, thermal_values(hamiltonian, beta, words, range(6)), precision)


@pytest.mark.parametrize(
    ("beta", "field", "precision", "options"),
    [
        (0.2, 1.0, 1e-1, {}),
        (1.0, 1.0, 1e-3, {}),
        (2.0, 1.0, 3e-2, {}),
        (3.0, 0.2, 1e-2, {}),
        (0.4, 2.0, 3e-2, {"schedule": "dissection"}),
    ],
)
def test_fields_and_distant_correlators_match_free_fermions(beta, field, precision, options):
    size, rng = 36, np.random.default_rng(0)
    couplings, fields = rng.uniform(0.5, 1.5, size - 1), field * rng.uniform(0.5, 1.5, size)
    matrix = majorana_correlations(couplings, fields, beta)
    pairs = [(i, i + gap) for gap in (1, 2, 5, 12, 30) for i in range(0, size - gap, 3)]
    words = [PauliWord({i: "X"}) for i in range(size)]
    words += [PauliWord({i: "Z", j: "Z"}) for i, j in pairs]
    truth = [*matrix.diagonal(), *(np.linalg.det(matrix[i:j, i + 1 : j + 1]) for i, j in pairs)]
    hamiltonian = ising(chain(size), couplings, fields)
    result = thermal_expval(hamiltonian, beta, words, precision=precision, **options)
    assert_covered(result, truth, precision)


@settings(max_examples=6)
@given(st.integers(0, 2**32), st.floats(0.1, 1.5))
def test_frustrated_classical_chains_match_enumeration(seed, beta):
    size, rng = 14, np.random.default_rng(seed)
    edges = chain(size) + [(i, i + 2) for i in range(size - 2)]
    bonds, fields = rng.uniform(-0.7, 0.7, len(edges)), rng.uniform(-0.5, 0.5, size)
    hamiltonian = lattice_model(edges, {"ZZ": bonds}, {"Z": fields})
    chances = np.exp(-beta * classical_energies(hamiltonian, size))
    truth = [chances @ classical_energies({word: 1}, size) / chances.sum() for word in hamiltonian]
    assert_covered(thermal_expval(hamiltonian, beta, list(hamiltonian), precision=0.1), truth, 0.1)


def test_energy_of_a_thousand_sites():
    hamiltonian = ising(chain(1000))
    result = thermal_expval(hamiltonian, 1.0, hamiltonian)
    truth = ising_energy(np.ones(999), np.ones(1000), 1.0)
    assert_covered(result, truth, 1e-3 * len(hamiltonian))
    assert abs(result.values - truth) < 4e-5 * 1000


def test_square_lattice_matches_onsager():
    hamiltonian = lattice_model(grid(8, 8), {"ZZ": -1.0}, {})
    result = thermal_expval(hamiltonian, 0.15, qml.Z(35) @ qml.Z(36), precision=2e-2)
    assert_covered(result, onsager_bond(0.15), 2e-2)


def test_every_spelling_and_label():
    hamiltonian = qml.X("b") @ qml.X(3) + 0.4 * qml.Y("b") @ qml.Z(0) - qml.Z(3) + 7 * qml.I(0)
    matrix = np.arange(16.0).reshape(4, 4)
    observables = [
        hamiltonian,
        qml.Hermitian(matrix + matrix.T, [3, "b"]),
        qml.Projector([1, 0], [0, 3]),
        qml.Hamiltonian([0.5, 2.0], [qml.Z(3), qml.Z(1)]),
        qml.H(3),
        3 * qml.I(0),
        PauliWord({3: "Z"}),
        PauliSentence(),
    ]
    truth = thermal_values(hamiltonian, 0.7, observables, ["b", 3, 0, 1])
    for device in (None, "default.qubit"):
        result = thermal_expval(hamiltonian, 0.7, observables, device=device, precision=1e-6)
        np.testing.assert_allclose(result.values, truth, atol=1e-6)


def test_shapes():
    lone = thermal_expval(qml.Z(0), 1.0, qml.Z(0))
    assert np.shape(lone.values) == np.shape(lone.errors) == ()
    assert lone.values == pytest.approx(-np.tanh(1))
    assert thermal_expval(qml.Z(0), 1.0, [qml.Z(0)]).values.shape == (1,)
    assert thermal_expval(qml.Z(0), 1.0, []).errors.shape == (0,)
    assert thermal_expval(qml.Z(0), 1.0, 2 * qml.I(0), shots=5).values == 2


def test_fermions_follow_the_order_of_wires():
    hop = qml.FermiC(0) * qml.FermiA(2) + 0.5 * qml.FermiC(1) * qml.FermiA(2)
    number = qml.FermiC(1) * qml.FermiA(1)
    hamiltonian = hop + hop.adjoint() + 0.3 * number
    operators = [qml.jordan_wigner(part, ps=True) for part in (hamiltonian, number)]
    truth = thermal_values(operators[0], 1.0, operators, range(3))
    for wires in (None, ["c", "a", "b"]):
        assert_covered(
            thermal_expval(hamiltonian, 1, [hamiltonian, number], wires=wires), truth, 0.01
        )


def test_unused_levels_stay_empty():
    hamiltonian, matrix, options = spin_one_chain(3)
    result = thermal_expval(hamiltonian, 0.8, hamiltonian, **options)
    assert_covered(result, np.sum(gibbs_density(matrix, 0.8) * matrix), 0.02)


@pytest.mark.parametrize("name", ["default.qubit", "default.mixed", "lightning.qubit"])
def test_purifiers_come_from_the_device(name):
    hamiltonian = ising([(0, 1)]).map_wires({0: "x", 1: 0})
    device = qml.device(name, wires=["p", 0, 5, "x"])
    truth = thermal_values(hamiltonian, 1.0, [hamiltonian], ["x", 0])
    assert_covered(thermal_expval(hamiltonian, 1.0, [hamiltonian], device=device), truth, 3e-3)


@pytest.mark.parametrize("options", [{"radius": 1}, {"epsilon": 0.5}, {"site_epsilon": 0.2}])
def test_an_accuracy_option_overrides_precision_and_shows_in_the_errors(options):
    hamiltonian = ising(chain(20))
    result = thermal_expval(hamiltonian, 1.0, hamiltonian, precision=1e-9, **options)
    assert 1e-3 < abs(result.values - ising_energy(np.ones(19), np.ones(20), 1.0)) <= result.errors


def test_fitted_gates():
    hamiltonian = ising(chain(3))
    words = list(hamiltonian)
    result = thermal_expval(hamiltonian, 0.5, words, precision=2e-2, method="fitted")
    assert_covered(result, thermal_values(hamiltonian, 0.5, words, range(3)), 2e-2)


def test_truncation_by_the_device_is_in_the_errors():
    hamiltonian = ising(grid(3, 3))
    words = list(hamiltonian)
    device = qml.device("gibbs.lightcone", max_width=3, tolerance=0.05)
    result = thermal_expval(hamiltonian, 0.3, words, device=device, precision=0.1)
    assert device.truncation[0].errors.any()
    assert np.all(result.errors > device.truncation[0].errors)
    assert_covered(result, thermal_values(hamiltonian, 0.3, words, range(9)), 0.15)


def test_nothing_is_queued():
    hamiltonian, observable = ising(chain(2)), PauliWord({0: "X"})
    with qml.queuing.AnnotatedQueue() as queue:
        thermal_expval(hamiltonian, 1.0, observable, device="default.qubit", shots=3)
    assert not queue.queue


def test_a_refusal_names_precision():
    hamiltonian = ising(list(nx.complete_graph(16).edges))
    with pytest.raises(AccuracyError, match=r"precision=0\.001 is out of reach"):
        thermal_expval(hamiltonian, 1.0, qml.Z(0))


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"beta": np.nan}, ValueError, "beta must be finite"),
        ({"beta": [[1.0, 2.0]]}, ValueError, "one-dimensional batch"),
        ({"observables": [qml.X(0), 1j * qml.X(0)]}, ValueError, r"observables\[1\] must be Herm"),
        ({"observables": "XX"}, TypeError, "observables must be a PennyLane operator"),
        ({"observables": np.eye(2)}, TypeError, "qml.Hermitian"),
        ({"precision": 0}, ValueError, "precision must be positive"),
        ({"confidence": 1}, ValueError, "confidence must be positive and below 1"),
        ({"shots": 0}, ValueError, "shots must be at least 1"),
        ({"shots": 2, "estimator": "amplitude"}, ValueError, "at least 10"),
        ({"estimator": "amplitude", "wires": range(30)}, ValueError, 'estimator="direct"'),
        ({"estimator": "shadow"}, ValueError, "estimator must be one of"),
        ({"wires": [0]}, ValueError, "wire 1, which is not in wires"),
        ({"device": 3}, TypeError, "device must be"),
        ({"device": qml.device("default.qubit", wires=3)}, ValueError, "device needs 4 wires"),
        ({"device": qml.device("default.qubit", wires=[0, 2, 3, 4])}, ValueError, "the wire 1"),
        ({"radiu": 2}, TypeError, "Unknown option 'radiu'"),
    ],
)
def test_bad_input(change, error, message):
    arguments = {"hamiltonian": ising(chain(2)), "beta": 1.0, "observables": qml.X(0)}
    with pytest.raises(error, match=message):
        thermal_expval(**arguments | change)


def test_a_cold_system_whose_last_step_is_wider_than_the_device_takes_whole():
    hamiltonian = ising(chain(10))
    result = thermal_expval(hamiltonian, 8.0, hamiltonian)
    assert_covered(result, ising_energy(np.ones(9), np.ones(10), 8.0), 1e-3 * len(hamiltonian))
