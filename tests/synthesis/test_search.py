"""One target at a time: accuracy against PennyLane's matrices, and the length of the circuits."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pennylane_gibbs.model.errors import AccuracyError
from pennylane_gibbs.synthesis import Dilation, Target, compile_targets, search
from tests.synthesis.steps import (
    dense,
    heisenberg,
    ising,
    petz,
    random_chain,
    random_isometry,
    step,
    true_error,
)


def shortest(target, effort=0.02):
    """The first circuit that meets the tolerance, once the whole front has been checked."""
    (front,) = compile_targets([target], effort=effort, progress=False)
    for fit in front:
        assert fit.error == pytest.approx(true_error(fit.circuit, target), abs=1e-12)
        assert fit.error <= 3 * target.tolerance
    for cheap, dear in itertools.pairwise(front):
        assert cheap.circuit.cnots < dear.circuit.cnots
        assert cheap.error > dear.error
    return next(fit.circuit for fit in front if fit.error <= target.tolerance)


@pytest.mark.parametrize(
    ("model", "inputs", "most"),
    [(ising, 2, 9), (heisenberg, 2, 13), (ising, 3, 12), (heisenberg, 3, 32)],
)
def test_chain_steps_are_short_and_real(model, inputs, most):
    circuit = shortest(step(model(7), 1.0, range(4 - inputs, 4), 4, 3e-3), effort=0.25)
    assert circuit.cnots <= most
    assert not {"RX", "RZ", "S"} & set(circuit.gate_counts())
    assert len(circuit.gates) <= 3 * circuit.cnots + inputs + 2


@settings(max_examples=15)
@given(
    st.integers(0, 999), st.integers(0, 2), st.floats(0.1, 3), st.floats(-5, -1.3), st.booleans()
)
def test_random_steps_meet_their_tolerance(seed, inputs, beta, exponent, weighted):
    isometry, weight = petz(random_chain(4, seed), beta, range(inputs), [inputs])
    circuit = shortest(Target(isometry, weight if weighted else None, 10**exponent), effort=0.003)
    assert circuit.cnots <= Dilation(isometry).gate_counts()["CNOT"]


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("shape", [(1, 0), (1, 1), (2, 2), (3, 0), (3, 1), (3, 2), (4, 2)])
def test_any_isometry_reaches_ten_digits(shape, real):
    shortest(Target(random_isometry(*shape, seed=5, real=real), None, 1e-10), effort=0.003)


def test_product_steps_cost_at_most_one_cnot():
    fields = dense([(0.7, "Y", (2,)), (0.4, "Z", (2,)), (1.0, "XX", (0, 1))], 3)
    assert shortest(step(ising(4), 0.0, [0, 1], 2, 1e-10)).cnots == 1
    assert shortest(step(fields, 1.0, [0, 1], 2, 1e-10)).cnots == 1
    assert shortest(step(fields, 1000.0, [0, 1], 2, 1e-10)).cnots == 0


def test_a_weak_entangler_is_kept_only_if_it_matters():
    assert shortest(step(ising(4), 1e-4, [0, 1], 2, 1e-3)).cnots == 1
    assert shortest(step(ising(4), 1e-4, [0, 1], 2, 1e-6)).cnots > 1


def test_a_rank_deficient_weight():
    target = step(heisenberg(4), 1000.0, [0, 1, 2], 3, 1e-6)
    assert np.linalg.matrix_rank(target.weight, tol=1e-10) == 2
    shortest(target)


@pytest.mark.parametrize(("retained", "new"), [([], [0, 1]), ([0], [1, 2])])
def test_several_new_qubits(retained, new):
    assert shortest(Target(*petz(ising(5), 1.0, retained, new), 3e-3)).cnots <= 30


def test_a_step_that_closes_a_gap():
    assert shortest(step(ising(8), 0.5, [2, 3, 5, 6], 4, 5e-4), effort=0.1).cnots <= 55


def test_a_wide_step_is_fitted_on_a_sketch_and_measured_in_full():
    assert shortest(step(ising(7), 0.5, range(5), 5, 1e-3)).cnots <= 20


@pytest.mark.parametrize("inputs", [3, 6])
def test_classical_steps_pay_two_cnots_for_each_parity(inputs):
    couplings = 0.3 * 0.4 ** np.arange(inputs)
    star = dense([(-j, "ZZ", (i, inputs)) for i, j in enumerate(couplings)], inputs + 1)
    isometry, weight = petz(star, 1.0, range(inputs), [inputs])
    assert shortest(Target(isometry, weight, 2e-3)).cnots <= 2 * inputs + 2
    assert shortest(Target(isometry, None, 1e-10)).cnots <= 2**inputs


def test_a_search_that_gives_up_falls_back_to_construction(monkeypatch):
    monkeypatch.setattr(search, "_GROWTH_WORK", 0)
    isometry = random_isometry(4, 2, seed=7)
    assert shortest(Target(isometry, None, 1e-10)).cnots == Dilation(isometry).circuit().cnots


def test_a_tolerance_below_rounding_is_refused():
    with pytest.raises(AccuracyError, match=r"tolerance=1\.0e-18"):
        compile_targets([Target(random_isometry(3, 1, seed=0), None, 1e-18)], effort=0)
