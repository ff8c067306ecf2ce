"""Error bars under shots, and amplitude estimation."""

from itertools import combinations

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pennylane.pauli import PauliWord

from pennylane_gibbs.workflows import thermal_expval
from pennylane_gibbs.workflows.amplitude import Likelihood
from pennylane_gibbs.workflows.words import commuting_groups
from tests.reference import chain, heisenberg, ising, lattice_model
from tests.workflows.exact import thermal_values

WORDS = st.dictionaries(st.integers(0, 5), st.sampled_from("XYZ"), min_size=1).map(PauliWord)


@settings(max_examples=30)
@given(st.lists(WORDS, max_size=20))
def test_groups_commute_wire_by_wire(words):
    groups = commuting_groups(words)
    assert sorted(index for group in groups for index in group) == list(range(len(words)))
    for first, second in (pair for group in groups for pair in combinations(group, 2)):
        assert qml.pauli.is_qwc(
            *(
                qml.pauli.pauli_to_binary(words[index], 6, {w: w for w in range(6)})
                for index in (first, second)
            )
        )


def test_a_heisenberg_chain_takes_three_circuits():
    hamiltonian, device = heisenberg(chain(4)), qml.device("default.qubit", seed=0)
    with qml.Tracker(device) as tracker:
        result = thermal_expval(hamiltonian, 1.0, list(hamiltonian), device=device, shots=50)
    assert tracker.totals["simulations"] == 3
    assert result.queries == tracker.totals["shots"] == 150


@pytest.mark.parametrize("name", ["gibbs.lightcone", "default.qubit"])
@pytest.mark.parametrize("confidence", [0.68, 0.95])
def test_error_bars_cover_as_often_as_they_claim(name, confidence):
    # The words of the magnetisation are strongly correlated when they share their shots.
    hamiltonian = ising(chain(3), field=0.5)
    observables = [hamiltonian, lattice_model(chain(3), {}, {"Z": 1.0}), PauliWord({1: "X"})]
    truth = thermal_values(hamiltonian, 1.5, observables, range(3))
    options = {"device": qml.device(name, seed=1), "shots": 1000, "confidence": confidence}
    repeats = 250
    results = [thermal_expval(hamiltonian, 1.5, observables, **options) for _ in range(repeats)]
    covered = np.mean([np.abs(r.values - truth) <= r.errors for r in results], axis=0)
    assert np.all(
        np.abs(covered - confidence) < 3 * np.sqrt(confidence * (1 - confidence) / repeats)
    )


@pytest.mark.parametrize("name", ["gibbs.lightcone", "default.qubit"])
def test_shots_that_all_agree_still_have_an_error(name):
    result = thermal_expval(qml.Z(0), 3.0, qml.Z(0), device=qml.device(name, seed=0), shots=20)
    assert result.values == -1
    assert 1 - np.tanh(3) < result.errors < 0.5


def test_the_seed_fixes_the_shots():
    values = [thermal_expval(qml.Z(0), 0.3, qml.Z(0), shots=9999, seed=s).values for s in (1, 1, 2)]
    assert values[0] == values[1] != values[2]


def test_the_likelihood_covers_at_every_angle():
    rng, covered = np.random.default_rng(0), []
    for angle in np.linspace(0, np.pi, 400):
        likelihood = Likelihood(100)
        for factor in (1, 3, 5, 9, 17, 33):
            likelihood.add(factor, rng.binomial(100, np.cos(factor * angle / 2) ** 2) / 50 - 1)
        value, error = likelihood.estimate(1.96)
        covered.append(abs(value - np.cos(angle)) <= error)
        assert likelihood.consistent
    assert 0.93 < np.mean(covered) < 0.99


def test_the_amplitude_error_falls_as_one_over_the_queries():
    hamiltonian, rows = ising(chain(2)), []
    words = list(hamiltonian)[:2]
    betas = np.linspace(0.2, 1.2, 6)
    truth = [thermal_values(hamiltonian, beta, words, range(2)) for beta in betas]
    for precision in (1e-1, 2e-2, 3e-3):
        options = {"estimator": "amplitude", "precision": precision}
        results = [
            thermal_expval(hamiltonian, b, words, seed=i, **options) for i, b in enumerate(betas)
        ]
        gaps = np.abs(np.array([result.values for result in results]) - truth)
        errors = np.array([result.errors for result in results])
        assert errors.max() <= precision
        assert np.mean(gaps <= errors) > 0.8
        rows.append((np.mean([result.queries for result in results]), np.sqrt(np.mean(gaps**2))))
    assert np.polyfit(*np.log(rows).T, 1)[0] == pytest.approx(-1, abs=0.2)


def test_amplitude_queries_count_the_preparations_and_inverses_that_ran():
    counts = {"GibbsPurification": 0, "Adjoint(GibbsPurification)": 0}

    @qml.transform
    def count(tape):
        for name in counts:
            counts[name] += tape.shots.total_shots * sum(op.name == name for op in tape.operations)
        return [tape], lambda results: results[0]

    class Counting(qml.devices.DefaultQubit):
        def preprocess_transforms(self, execution_config=None):
            return qml.CompilePipeline(count) + super().preprocess_transforms(execution_config)

    result = thermal_expval(
        qml.X(0), 0.4, qml.X(0), estimator="amplitude", precision=0.02, device=Counting(seed=0)
    )
    assert counts["Adjoint(GibbsPurification)"] > 0
    assert result.queries == sum(counts.values())


def test_amplitude_estimation_warns_of_a_noisy_device():
    device = qml.noise.insert(qml.device("default.mixed", wires=2, seed=0), qml.BitFlip, 0.01)
    with pytest.warns(UserWarning, match="too noisy"):
        result = thermal_expval(
            qml.X(0), 0.4, qml.X(0), estimator="amplitude", device=device, shots=1000
        )
    assert result.errors >= 2
