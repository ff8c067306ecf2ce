import numpy as np
import pennylane as qml
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pennylane.pauli import PauliSentence

from pennylane_gibbs import AccuracyError
from pennylane_gibbs.thermal.curvature import kubo_mori
from pennylane_gibbs.workflows import fit_gibbs_model, thermal_expval
from pennylane_gibbs.workflows.inputs import read_model
from tests.reference import chain, grid, ising, lattice_model, random_model, ring
from tests.workflows.exact import majorana_correlations, thermal_values

X, Z = qml.X, qml.Z


def xyz_problem(size, scale=1.0):
    rng = np.random.default_rng(0)
    bonds = {letters: rng.uniform(-scale, scale, size - 1) for letters in ("XX", "YY", "ZZ")}
    fields = {letter: rng.uniform(-scale, scale, size) for letter in "XYZ"}
    model = lattice_model(chain(size), bonds, fields)
    return list(model), thermal_values(model, 1.0, model, range(size)), np.array([*model.values()])


def test_an_xyz_chain_with_fields():
    terms, targets, truth = xyz_problem(8)
    fit = fit_gibbs_model(terms, targets)
    assert fit.converged and len(fit.history) < 15
    np.testing.assert_allclose(fit.coefficients, truth, atol=1e-2)


@settings(max_examples=8)
@given(st.integers(0, 2**32), st.sampled_from([-1.0, 0.1, 2.0]))
def test_random_models(seed, beta):
    model = random_model(np.random.default_rng(seed), ring(4), three_body=2)
    fit = fit_gibbs_model(list(model), thermal_values(model, beta, model, range(4)), beta=beta)
    assert fit.converged
    np.testing.assert_allclose(fit.coefficients, list(model.values()), atol=1e-2)


def test_a_disordered_chain_from_free_fermion_data():
    rng = np.random.default_rng(0)
    couplings, fields = rng.uniform(0.5, 1.5, 23), rng.uniform(0.5, 1.5, 24)
    matrix = majorana_correlations(couplings, fields, 1.0)
    fit = fit_gibbs_model(list(ising(chain(24))), [*matrix.diagonal(1), *matrix.diagonal()])
    assert fit.converged and len(fit.history) < 15
    np.testing.assert_allclose(fit.coefficients, -np.concatenate([couplings, fields]), atol=1e-2)


def test_terms_that_are_sums_with_a_constant():
    matrix = majorana_correlations(np.ones(15), np.full(16, 0.7), 0.5)
    bonds = lattice_model(chain(16), {"ZZ": 1.0}, {}).operation() + 2 * qml.I(0)
    fields = lattice_model(chain(16), {}, {"X": 1.0})
    fit = fit_gibbs_model([bonds, fields], [matrix.trace(1) + 2, matrix.trace()], beta=0.5)
    assert fit.converged
    np.testing.assert_allclose(fit.coefficients, [-1, -0.7], atol=1e-2)


def test_the_metric_is_the_derivative_of_the_expectation_values():
    model = random_model(np.random.default_rng(1), chain(3))
    words = sorted(model, key=lambda word: sorted(word.items()))
    nudged = [[model + PauliSentence({word: step}) for step in (-1e-5, 1e-5)] for word in words]
    values = np.array([[thermal_values(h, 1.0, words, range(3)) for h in pair] for pair in nudged])
    structure, coefficients, *_ = read_model(model, None, None, None)
    metric = kubo_mori(structure.system(1.0, coefficients), list(range(len(words))))
    np.testing.assert_allclose(metric, (values[:, 0] - values[:, 1]) / 2e-5, atol=1e-7)


@pytest.mark.parametrize("name", [None, "default.qubit"])
def test_under_shots_the_error_falls_with_their_number(name):
    terms, targets, truth = xyz_problem(3, scale=0.5)
    for shots in (400, 40_000):
        device = name and qml.device(name, seed=0)
        fit = fit_gibbs_model(terms, targets, shots=shots, device=device, seed=0)
        assert fit.converged
        np.testing.assert_allclose(fit.coefficients, truth, atol=2.5 / shots**0.5)


def test_the_values_come_from_the_device():
    device = qml.device("default.qubit")
    with qml.Tracker(device) as tracker:
        fit = fit_gibbs_model([Z(0) @ Z(1), X(0)], [0.4, 0.3], device=device)
    assert tracker.totals["simulations"] >= len(fit.history) > 2
    np.testing.assert_allclose(fit.history[-1].values, [0.4, 0.3], atol=1e-4)


@pytest.mark.parametrize("ending", ["max_iterations", "callback", "interrupted"])
def test_a_fit_that_ends_early_can_go_on(ending):
    terms, targets, truth = xyz_problem(3)
    seen = []

    def callback(step):
        seen.append(step)
        if len(seen) == 3 and ending == "interrupted":
            raise KeyboardInterrupt
        return len(seen) == 3 and ending == "callback"

    limit = 2 if ending == "max_iterations" else 50
    first = fit_gibbs_model(terms, targets, callback=callback, max_iterations=limit)
    assert not first.converged and ending in first.reason
    assert list(first.history) == seen and len(seen) == 3
    second = fit_gibbs_model(terms, targets, initial=first.coefficients)
    assert second.converged
    assert second.history[0].residual == pytest.approx(first.history[-1].residual, abs=1e-2)
    np.testing.assert_allclose(second.coefficients, truth, atol=1e-2)


@pytest.mark.parametrize(
    ("terms", "targets", "options"),
    [
        ([Z(0)], [1.2], {}),
        ([Z(0), X(0)], [0.71, 0.71], {}),
        ([Z(0), X(0)], [0.9, 0.9], {"shots": 1000, "seed": 0}),
        ([Z(0), Z(0)], [0.3, 0.31], {}),
        ([Z(0) @ Z(1), Z(1) @ Z(2), Z(0) @ Z(2)], [-0.5] * 3, {}),
        (list(ising(chain(20))), [0.9] * 39, {}),
    ],
)
def test_data_that_no_state_has(terms, targets, options):
    fit = fit_gibbs_model(terms, targets, **options)
    assert not fit.converged and "No state has" in fit.reason
    assert np.isfinite(fit.coefficients).all()


def test_a_pure_state_is_too_cold():
    fit = fit_gibbs_model([Z(0)], [1.0])
    assert not fit.converged and "too cold" in fit.reason


def test_a_path_that_cannot_be_prepared_is_too_cold():
    model = ising(grid(6, 6, periodic=True), field=3.0)
    fit = fit_gibbs_model(list(model), [0.3] * len(model), initial=list(model.values()))
    assert not fit.converged and "too cold" in fit.reason
    np.testing.assert_array_equal(fit.coefficients, list(model.values()))


def test_the_default_precision_gives_way_as_far_as_it_must(monkeypatch):
    def coarse_only(*arguments, precision, **options):
        if precision < 1e-2:
            raise AccuracyError("out of reach")
        return thermal_expval(*arguments, precision=precision, **options)

    terms, truth = [qml.Z(0) @ qml.Z(1), qml.X(0) + qml.X(1)], [-0.6, 0.4]
    data = thermal_expval(qml.dot(truth, terms), 1.0, terms).values
    monkeypatch.setattr("pennylane_gibbs.workflows.loss.thermal_expval", coarse_only)
    fit = fit_gibbs_model(terms, data)
    assert fit.converged
    assert fit.coefficients == pytest.approx(truth, abs=0.02)
    assert not fit_gibbs_model(terms, data, precision=1e-3).converged


def test_regularisation_balances_the_gap():
    fit = fit_gibbs_model([Z(0), X(0)], [0.9, 0.9], beta=2.0, regularization=0.1)
    values = thermal_values(qml.dot(fit.coefficients, [Z(0), X(0)]), 2.0, [Z(0), X(0)], [0])
    assert fit.converged
    np.testing.assert_allclose(values - 0.9, 0.1 * 2.0 * fit.coefficients, atol=2e-4)


def test_progress(capsys):
    fit_gibbs_model([Z(0)], [0.3])
    assert not capsys.readouterr().err
    fit_gibbs_model([Z(0)], [0.3], progress=True)
    assert "residual" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"targets": [0.1]}, ValueError, "terms and targets must have the same length"),
        ({"targets": [0.1, np.nan]}, ValueError, r"targets\[1\] must be finite"),
        ({"targets": np.zeros((2, 2))}, ValueError, r"targets\[0\] must be a single number"),
        ({"initial": [0.0] * 3}, ValueError, "terms and initial must have the same length"),
        ({"terms": [], "targets": []}, ValueError, "at least one operator"),
        ({"beta": 0}, ValueError, "beta must not be zero"),
        ({"regularization": -1}, ValueError, "regularization must be zero or more"),
        ({"callback": 3}, TypeError, "callback must be a function"),
        ({"steps": 3}, TypeError, "Unknown option 'steps'"),
    ],
)
def test_bad_input(change, error, message):
    with pytest.raises(error, match=message):
        fit_gibbs_model(**{"terms": [Z(0), X(0)], "targets": [0.1, 0.2]} | change)
