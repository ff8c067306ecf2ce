"""The block-encoded Petz step against the exact isometry."""

from types import SimpleNamespace

import numpy as np
import pennylane as qml
import pennylane.estimator as qre
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import logm

from pennylane_gibbs import AccuracyError, GibbsPurification, PetzRecovery
from pennylane_gibbs.encodings import petz_step, phases
from pennylane_gibbs.encodings.contraction import estimate_normalization
from pennylane_gibbs.encodings.defects import contraction_spectrum
from tests.encodings import dense
from tests.encodings.dense import sentence
from tests.encodings.simulation import project, random_state, run
from tests.reference import encoded_step

ISING = dense.ising(4, 0.25)


def step(terms, retained, new, epsilon=1e-3, **options):
    purifier = [f"p{wire}" for wire in new]
    return encoded_step(sentence(terms), retained, new, purifier, epsilon=epsilon, **options)


def true_error(op, terms, retained, new):
    """‖Ṽ − V ⊗ |0⟩‖. The circuit is unitary, so its block fixes what leaks out of it."""
    overlap = dense.petz_isometry(dense.matrix(terms), retained, new).conj().T @ op.isometry()
    squares = np.linalg.eigvalsh(2 * np.eye(len(overlap)) - overlap - overlap.conj().T)
    return np.sqrt(max(squares.max(), 0))


@pytest.mark.parametrize(
    ("options", "corrected"),
    [
        ({}, False),
        ({"epsilon": 1e-6}, True),
        ({"reference_window": 1}, True),
        ({"reference_window": 1, "commutators": "coherent"}, True),
        ({"reference_window": 1, "normalization": "estimated", "seed": 3}, True),
    ],
)
def test_four_site_ising_patch(options, corrected):
    op = step(ISING, [1], [2], **options)
    assert true_error(op, ISING, [1], [2]) == pytest.approx(op.error, abs=2e-8)
    assert op.error <= options.get("epsilon", 1e-3)
    assert op.error_kind == "measured"
    assert all(op.neumann_orders) == any(op.neumann_orders) == corrected


def test_the_corrections_repair_poor_references():
    zero = 0 * qml.I(1)
    op = step(ISING, [1], [2], references=[zero] * 3, deletion_order=[3, 0])
    assert min(op.correction_norms) > 0.2
    assert min(op.neumann_orders) > 3
    assert true_error(op, ISING, [1], [2]) <= 1e-3


def test_exact_references_need_no_corrections():
    def exact(kept):
        matrix = -logm(dense.marginal(dense.matrix(ISING), kept))
        return qml.Hermitian((matrix + matrix.conj().T) / 2, kept)

    references = [exact([1, 2, 3]), exact([1, 2]), exact([1])]
    op = step(ISING, [1], [2], 1e-5, references=references, deletion_order=[0, 3])
    assert max(op.correction_norms) < 1e-12
    assert op.neumann_orders == (0, 0)
    assert true_error(op, ISING, [1], [2]) <= 1e-5


def test_a_whole_step_gate_by_gate():
    terms = {"ZZ": 0.1, "XI": 0.3, "IY": 0.1}
    op = step(terms, [0], [1], 1e-2)
    assert len(op.wires) <= 20
    state = random_state(1)
    final = run([op], op.wires, [0], state)
    inside = project(final, op.wires, op.system_wires)
    assert np.linalg.norm(inside - op.isometry() @ state) < 1e-9
    exact = dense.petz_isometry(dense.matrix(terms), [0], [1]) @ state
    assert np.sqrt(2 - 2 * np.vdot(exact, inside).real) <= op.error <= 1e-2


@settings(max_examples=12)
@given(
    st.integers(0, 2**32), st.sampled_from([1e-1, 1e-2, 1e-4]), st.integers(0, 2), st.integers(1, 2)
)
def test_random_patches(seed, epsilon, retained, new):
    rng = np.random.default_rng(seed)
    terms = dense.random_terms(rng, 4, 7, rng.uniform(0.1, 1.5))
    sites = rng.permutation(4).tolist()
    retained, new = sites[:retained], sites[retained : retained + new]
    op = step(terms, retained, new, epsilon, reference_window=int(rng.integers(2, 5)))
    assert true_error(op, terms, retained, new) == pytest.approx(op.error, abs=1e-7)
    assert op.error <= epsilon


@pytest.mark.parametrize("epsilon", [1e-2, 1e-4])
@pytest.mark.parametrize(
    "terms",
    [dense.ising(6, 0.5), dense.chain(5, {"XX": 0.2, "YY": 0.1, "ZZ": 0.2, "XZY": 0.1, "Y": 0.1})],
    ids=["ising", "complex"],
)
def test_the_estimate_used_on_large_patches_covers_the_error(terms, epsilon, monkeypatch):
    monkeypatch.setattr(petz_step, "MEASURED_SITES", 0)
    monkeypatch.setattr("pennylane_gibbs.encodings.defects.DENSE_SITES", 0)
    op = step(terms, [1, 2], [3], epsilon, reference_window=3)
    assert op.error_kind == "estimate"
    assert all(op.neumann_orders)
    assert true_error(op, terms, [1, 2], [3]) <= op.error <= epsilon


def test_a_patch_past_dense_algebra():
    terms = dense.ising(9, 0.25) | {dense.placed("XY", 3, 9): 0.05}
    op = step(terms, [3, 4], [5])
    assert op.error_kind == "estimate"
    assert all(op.neumann_orders)
    assert true_error(op, terms, [3, 4], [5]) <= op.error <= 1e-3


def test_the_pauli_series_brackets_the_dense_spectrum(monkeypatch):
    before = dense.paulis(dense.chain(5, {"XX": 0.3, "ZZ": 0.4, "Y": 0.2}))
    after = before[~before.touching([2])]
    exact = contraction_spectrum(before, after, [2], 0.0)
    monkeypatch.setattr("pennylane_gibbs.encodings.defects.DENSE_SITES", 0)
    series = contraction_spectrum(before, after, [2], 1e-4)
    assert series.mean == pytest.approx(exact.mean, abs=1e-4)
    assert series.low <= exact.low < exact.high <= series.high
    assert series.defect(series.mean) == pytest.approx(exact.defect(exact.mean), abs=5e-4)


@pytest.mark.parametrize(
    ("terms", "retained", "new"),
    [
        ({"III": 3.0}, [0], [1]),
        ({"ZZI": 0.0}, [], [1, 0]),
        ({"ZII": 0.5, "IIX": 1.0}, [0], [1]),
        ({"IZI": -0.5}, [2, 0], [1]),
        (dense.ising(3, 1e-6), [0], [1]),
        (dense.ising(3, -0.5), [], [1]),
        (dense.ising(3, 1.5), [0, 1], [2]),
    ],
)
def test_special_cases(terms, retained, new):
    assert true_error(step(terms, retained, new), terms, retained, new) <= 1e-3


def test_estimated_normalisations_are_seeded_and_close():
    computed = step(ISING, [1], [2])
    first, again, other = (
        step(ISING, [1], [2], normalization="estimated", seed=s) for s in (1, 1, 2)
    )
    assert first.normalizations == again.normalizations != other.normalizations
    assert first.normalizations == pytest.approx(computed.normalizations, rel=1 / 128 / 3)
    careful = step(ISING, [1], [2], normalization="estimated", failure_probability=1e-9)
    assert 0 == computed.trials < first.trials < careful.trials


def test_trials_with_shots_give_the_normalisations():
    terms, shots = {"ZZ": 0.5, "IX": 0.6}, 400_000
    options = {"reference_window": 1, "reference_tolerance": 0.9}
    op = step(terms, [0], [1], **options)
    trial = op.trial(0)
    tape = qml.tape.QuantumScript([trial], [qml.sample(wires=trial.work_wires)], shots=shots)
    (samples,) = qml.execute([tape], qml.device("lightning.qubit", wires=trial.wires, seed=1))
    measured = trial.alpha**2 * np.mean(~samples.any(axis=1))
    # With no reference left, a is the normalised trace of e^(−H).
    exact = np.cosh(np.hypot(0.5, 0.6))
    assert op.normalizations == pytest.approx([exact])
    assert measured == pytest.approx(exact, rel=0.02)

    again = step(terms, [0], [1], normalization=[measured], **options)
    assert again.normalizations == (measured,)
    assert true_error(again, terms, [0], [1]) <= 1e-3
    with pytest.raises(ValueError, match="one of the 1 normalizations"):
        op.trial(1)


def test_each_deletion_has_its_trial():
    op = step(ISING, [1], [2])
    for index, normalization in enumerate(op.normalizations):
        state = op.trial(index).hyperparameters["recipe"].compiled.encoding.block()
        assert np.linalg.norm(state) ** 2 == pytest.approx(normalization, rel=2e-4)


def test_an_estimate_outside_its_range_is_an_error():
    unlucky = SimpleNamespace(binomial=lambda trials, chance: 0.98 * chance * trials)
    with pytest.raises(AccuracyError, match=r"outside its range.*another seed"):
        estimate_normalization(1.0, 2.0, 0.01, 0.1, unlucky)


def test_estimates_keep_to_their_failure_budget():
    rng, failures = np.random.default_rng(0), 0
    for _ in range(1000):
        try:
            estimate_normalization(1.0, 5.0, 0.01, 0.2, rng)
        except AccuracyError:
            failures += 1
    assert 0 < failures < 200


def test_forty_sites_are_counted_without_expanding_anything(monkeypatch):
    monkeypatch.setattr(phases, "_library_phases", None)
    op = step(dense.ising(40, 0.25), [18, 19], [20])
    assert op.error <= 1e-3
    counts, resources = op.gate_counts(), qre.estimate(op)
    assert resources.gate_counts["Toffoli"] == counts["Toffoli"] > 1e6
    assert resources.gate_counts["T"] > counts["RY"]
    assert resources.total_wires == len(op.wires) < 300
    with pytest.raises(ValueError, match=f"{sum(counts.values()):,} gates"):
        op.decomposition()
    with pytest.raises(ValueError, match="dense matrix"):
        op.isometry()


def test_fine_references_leave_only_the_last_map():
    op = step(dense.ising(30, 0.25), [14], [15], reference_tolerance=1e-4)
    assert op.neumann_orders == (0, 0)
    assert sum(op.gate_counts().values()) < 10_000
    # At this temperature, sites more than three away change the isometry by less than 1e-6.
    assert true_error(op, dense.ising(8, 0.25), [3], [4]) <= op.error <= 1e-3


def test_through_petz_recovery():
    options = {"epsilon": 1e-3, "method": "block_encoding", "reference_window": 1}
    op = PetzRecovery(sentence(dense.ising(4, 1.0)), 0.25, [1], [2], ["p"], **options)
    assert true_error(op, ISING, [1], [2]) <= 1e-3
    (inner,) = op.decomposition()
    assert all(inner.neumann_orders)
    assert inner.references[1].wires.toset() == {1, 2}
    assert op.gate_counts() == inner.gate_counts()
    assert qre.estimate(op).gate_counts["Toffoli"] == op.gate_counts()["Toffoli"]


def test_through_gibbs_purification_gate_by_gate():
    terms = {"ZZ": 0.08, "XI": 0.1, "IY": -0.05}
    op = GibbsPurification(
        sentence(terms), 1.0, [0, 1], [2, 3], epsilon=2e-2, method="block_encoding"
    )
    assert len(op.wires) <= 20
    prepared = project(run([op], op.wires, [], None), op.wires, range(4))
    exact = dense.power(dense.marginal(dense.matrix(terms), [0, 1]), 0.5).ravel()
    assert np.sqrt(2 - 2 * np.vdot(exact, prepared).real) <= op.estimated_error <= 2e-2


def test_equal_steps_compile_once():
    first = step(ISING, [1], [2])
    relabelled = encoded_step(sentence(ISING, "wxyz"), ["x"], ["y"], [0], epsilon=1e-3)
    assert first.hyperparameters["recipe"].compiled is relabelled.hyperparameters["recipe"].compiled


@pytest.mark.parametrize(
    ("beta", "options", "error", "message"),
    [
        (1.5, {"reference_window": 1}, AccuracyError, "‖X‖ < 1.*reference_window"),
        (1000, {}, AccuracyError, "Lower beta"),
        (1, {"commutators": "coherent"}, AccuracyError, "does not converge"),
        (0.25, {"epsilon": 1e-12}, AccuracyError, "Ask for 1e-09"),
        (0.25, {"work_wires": range(10, 13)}, ValueError, r"needs \d+ work wires"),
        (0.25, {"normalization": [1.0]}, ValueError, "must list 3 numbers"),
        (0.25, {"normalization": [1, 1, 0]}, ValueError, "Each normalization"),
        (0.25, {"normalization": [1, 1, 0.1]}, AccuracyError, "‖X‖ < 1.*normalisations"),
        (0.25, {"window": 3}, TypeError, "Unknown option 'window'"),
        (0.25, {"references": [qml.X(1)] * 3}, ValueError, "needs deletion_order"),
        (0.25, {"deletion_order": [0]}, ValueError, "must list the traced wires"),
        (0.25, {"references": [qml.X(1)], "deletion_order": [0, 3]}, ValueError, "list of 3"),
        (
            0.25,
            {"references": [qml.X(2)] * 3, "deletion_order": [0, 3]},
            ValueError,
            r"references\[2\]",
        ),
    ],
)
def test_bad_input(beta, options, error, message):
    with pytest.raises(error, match=message):
        step(dense.ising(4, beta), [1], [2], **options)
