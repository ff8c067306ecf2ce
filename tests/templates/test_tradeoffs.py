"""``max_depth`` and ``gate_error``, checked on the gates."""

import numpy as np
import pennylane as qml
import pytest
from pennylane import numpy as pnp

import pennylane_gibbs as gibbs
from tests.hardware import check_gates, final_state, ladder, line, measured_error, noisy_infidelity
from tests.reference import (
    chain,
    dense,
    depth_of,
    gibbs_density,
    ising,
    lattice_model,
    purify,
    true_error,
)


@pytest.fixture(autouse=True)
def short_searches(monkeypatch):
    monkeypatch.setattr("pennylane_gibbs.methods.fitted.race.chains_of", lambda problem: None)
    monkeypatch.setattr("pennylane_gibbs.synthesis.layers.cells._WORK", 1e6)
    monkeypatch.setattr("pennylane_gibbs.synthesis.layers.brickwork._WORK", 0)
    monkeypatch.setattr("pennylane_gibbs.synthesis.layers.mending._POLISH", 0)
    yield
    gibbs.clear_cache()


def test_a_front_halves_the_depth_of_a_sweep(tmp_path):
    hamiltonian, options = ising(chain(8)), {"coupling_map": line(8), "max_depth": 17}
    operation = purify(hamiltonian, 1, 8, epsilon=0.02, **options)
    check_gates(operation, line(8))
    assert operation.depth() <= 17 and operation.plan.schedule == "layered"
    assert true_error(operation, hamiltonian, 1) <= operation.estimated_error <= 0.02
    gibbs.save(operation, tmp_path / "state.json")
    loaded = gibbs.load(tmp_path / "state.json")
    assert qml.equal(loaded, operation) and loaded.plan == operation.plan

    mixed = qml.GibbsState(hamiltonian, 1, range(8), range(8, 16), epsilon=0.02, **options)
    check_gates(mixed, line(8))
    assert mixed.depth() == operation.depth()


@pytest.mark.parametrize(("beta", "size", "depth"), [(0.2, 60, 10), (1, 153, 20)])
def test_the_depth_of_a_warm_chain_is_far_below_its_length(beta, size, depth):
    hamiltonian = ising(chain(size))
    options = {"coupling_map": ladder(size), "max_depth": depth, "site_epsilon": 1e-2}
    operation = purify(hamiltonian, beta, size, **options)
    check_gates(operation, ladder(size))
    assert operation.depth() <= depth
    error = measured_error(operation, hamiltonian, beta)
    assert 0.9 * operation.estimated_error <= error <= operation.estimated_error <= 1e-2 * size**0.5
    assert max(step.error for step in operation.plan.steps) <= 1e-2


def test_a_refusal_names_a_depth_that_works():
    hamiltonian = lattice_model(chain(5), {"ZZ": -1, "XY": [0.3, 0.1, 0.2, 0.4]}, {"X": -1})
    with pytest.raises(gibbs.AccuracyError, match=r"max_depth=2 is out of reach") as refusal:
        purify(hamiltonian, 0.4, 5, epsilon=0.1, max_depth=2)
    least = refusal.value.reachable["max_depth"]
    assert f"least depth that was reached is {least}" in str(refusal.value)
    operation = purify(hamiltonian, 0.4, 5, epsilon=0.1, max_depth=least)
    assert depth_of(operation) == least
    assert true_error(operation, hamiltonian, 0.4) <= operation.estimated_error <= 0.1


@pytest.mark.parametrize("beta", [[0.1, 0.3], 0.3])
def test_exact_steps_take_a_parallel_schedule_and_count_their_work_wires(beta):
    hamiltonian, options = ising(chain(60), field=0), {"method": "exact", "radius": 1}
    sweep = purify(hamiltonian, beta, 60, **options).depth()
    assert purify(hamiltonian, beta, 60, max_depth=sweep, **options).plan.schedule == "sweep"
    operation = purify(hamiltonian, beta, 60, max_depth=sweep - 1, **options)
    assert depth_of(operation) < sweep and operation.plan.schedule == "dissection"
    with pytest.raises(gibbs.AccuracyError, match="give more work_wires"):
        qml.GibbsState(hamiltonian, beta, range(60), [60], max_depth=operation.depth(), **options)


def test_the_rotations_of_a_trainable_circuit_count():
    hamiltonian, beta = ising(chain(3)), pnp.array(0.0)
    depth = depth_of(purify(hamiltonian, beta, 3))
    assert depth_of(purify(hamiltonian, beta, 3, max_depth=depth)) == depth
    with pytest.raises(gibbs.AccuracyError, match="one plain number"):
        purify(hamiltonian, beta, 3, max_depth=1)


def test_gate_error_is_as_good_as_any_epsilon():
    hamiltonian = ising(chain(4), field=0.8)
    operation = purify(hamiltonian, 1.5, 4, gate_error=0.01)
    found = noisy_infidelity(operation, hamiltonian, 1.5, 0.01)
    rivals = (purify(hamiltonian, 1.5, 4, epsilon=e) for e in (0.3, 0.15, 0.07))
    assert found <= 1.1 * min(noisy_infidelity(op, hamiltonian, 1.5, 0.01) for op in rivals)
    assert operation.expected_infidelity == pytest.approx(found, rel=0.1)
    assert operation.estimated_error == pytest.approx(true_error(operation, hamiltonian, 1.5), 0.01)
    assert "with noise" in str(operation.plan)


def test_gate_error_with_the_other_options():
    hamiltonian, options = ising(chain(2)), {"coupling_map": chain(3), "max_depth": 40}
    rough, fine = (
        qml.GibbsState(hamiltonian, 1, range(2), [2], gate_error=p, **options) for p in (0.5, 1e-4)
    )
    assert rough.gate_counts().get("CNOT", 0) < fine.gate_counts()["CNOT"]
    check_gates(fine, chain(3))
    root = final_state(fine)[::2]
    expected = gibbs_density(dense(hamiltonian, range(2)), 1)
    np.testing.assert_allclose(root @ root.conj().T, expected, atol=fine.estimated_error + 1e-9)
    batch = purify(hamiltonian, [0.5, 1], 2, gate_error=1e-3, method="exact")
    assert batch.expected_infidelity < 1e-3 * batch.gate_counts()["CNOT"]
    assert purify(hamiltonian, 1, 2, method="exact").expected_infidelity is None


@pytest.mark.parametrize(
    ("beta", "options", "message"),
    [
        (1, {"max_depth": 0}, "max_depth must be at least 1"),
        (1, {"max_depth": 2.5}, "max_depth must be an integer"),
        (1, {"gate_error": 1}, "gate_error must be positive and below 1"),
        (1, {"gate_error": 0.1, "epsilon": 0.1}, "epsilon and gate_error conflict"),
        (1, {"gate_error": 0.1, "method": "block_encoding"}, "gate_error conflicts"),
        (1, {"max_depth": 9, "method": "block_encoding"}, "max_depth conflicts"),
        (pnp.array(1.0), {"gate_error": 0.1}, "gate_error .* cannot be trainable"),
        (pnp.array(1.0), {"max_depth": 999, "method": "exact"}, "max_depth cannot be kept"),
    ],
)
def test_what_is_refused(beta, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        purify(ising(chain(2)), beta, 2, **options)
