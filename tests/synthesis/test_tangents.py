from dataclasses import replace

import numpy as np
import pytest

from pennylane_gibbs.synthesis import Target, angle_tangents, compile_targets, refit
from tests.synthesis.steps import dense, ising, pennylane_matrix, petz, step, true_error

ISING = [("ZZ", (i, i + 1)) for i in range(3)] + [("X", (i,)) for i in range(4)]
BREAKING = [("Z", (1,)), ("Z", (2,))]
COMPLEX = [("Y", (2,)), ("XY", (1, 2))]
THREE_BODY = [("XYZ", (0, 1, 2))]
H = 1e-5


def trainable(hamiltonian, terms, tolerance, tangent_tolerance):
    def isometry(term, shift):
        return petz(hamiltonian + shift * dense([(1, *term)], 4), 1.0, [0, 1], [2])[0]

    tangents = np.array([(isometry(term, H) - isometry(term, -H)) / (2 * H) for term in terms])
    return Target(*petz(hamiltonian, 1.0, [0, 1], [2]), tolerance, tangents, tangent_tolerance)


@pytest.mark.parametrize(
    ("scale", "terms", "tangent_tolerance"),
    [
        (0, ISING + BREAKING + COMPLEX + THREE_BODY, 1e-6),
        (1, ISING, 1e-2),
        (1, BREAKING, 1e-2),
        (1, COMPLEX, 1e-2),
        (0.5, ISING + COMPLEX, 1e-5),
    ],
    ids=["all zero", "own terms", "symmetry breaking", "complex", "tighter than the fit"],
)
def test_every_fit_follows_the_tangents(scale, terms, tangent_tolerance):
    target = trainable(scale * ising(4), terms, 3e-3, tangent_tolerance)
    (front,) = compile_targets([target], effort=0.05)
    assert front[-1].error <= target.tolerance
    for fit in front:
        circuit = fit.circuit
        assert true_error(circuit, target) == pytest.approx(fit.error, abs=1e-12)
        dangles, dphase, residuals = angle_tangents(circuit, target)
        assert np.abs(dangles).max() < 50
        assert residuals.max() <= tangent_tolerance

    # By finite differences of PennyLane's matrices.
    for rates, rate, tangent, residual in zip(
        dangles, dphase, target.tangents, residuals, strict=True
    ):
        ends = [
            circuit.with_angles(circuit.angles + h * rates, circuit.phase + h * rate)
            for h in (H, -H)
        ]
        moved = (pennylane_matrix(ends[0]) - pennylane_matrix(ends[1]))[:, ::4] / (2 * H)
        assert np.linalg.norm((moved - tangent) @ target.weight) == pytest.approx(
            residual, abs=1e-7
        )


def test_a_near_equal_step_with_other_tangents_gets_its_own_rotations():
    targets = [trainable(ising(4), terms, 3e-3, 1e-2) for terms in (ISING[:2], COMPLEX)]
    for target, front in zip(targets, compile_targets(targets, effort=0.05), strict=True):
        assert all(angle_tangents(fit.circuit, target)[2].max() <= 1e-2 for fit in front)


def test_refit_trains_away_from_zero_with_the_same_gates():
    (front,) = compile_targets([trainable(0 * ising(4), ISING + COMPLEX, 1e-3, 1e-3)], effort=0.05)
    circuit = front[-1].circuit
    moved = step(dense([(0.01, *term) for term in ISING + COMPLEX], 4), 1.0, [0, 1], 2, 1e-3)
    fit = refit(circuit, moved)
    assert fit.circuit.gates == circuit.gates
    assert true_error(circuit, moved) > 5e-3
    assert true_error(fit.circuit, moved) == pytest.approx(fit.error, abs=1e-12)
    assert fit.error < 3e-4


def test_refit_recovers_disturbed_angles_and_phase():
    target = step(ising(4), 1.0, [0, 1], 2, 3e-3)
    circuit = compile_targets([target], effort=0.05)[0][-1].circuit
    own = replace(target, isometry=circuit.isometry(2), weight=None)
    noise = np.random.default_rng(0).normal(0, 0.02, len(circuit.angles))
    assert refit(circuit.with_angles(circuit.angles + noise, circuit.phase + 0.1), own).error < 1e-7


def test_no_tangents_give_empty_arrays():
    target = step(ising(3), 1.0, [], 0, 1e-3)
    circuit = compile_targets([target])[0][-1].circuit
    shapes = [array.shape for array in angle_tangents(circuit, target)]
    assert shapes == [(0, len(circuit.angles)), (0,), (0,)]
