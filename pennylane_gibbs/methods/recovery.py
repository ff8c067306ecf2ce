"""The isometry of one Petz step by itself, to an accuracy in operator norm."""

from dataclasses import dataclass

import numpy as np

from ..circuits.gates import Bend
from ..model.errors import AccuracyError
from ..thermal import STEP, central_differences, marginal_root, second_differences
from ..thermal.petz import isometry_tangents, petz_isometry
from .problem import Problem


@dataclass(frozen=True, eq=False)
class LoneStep:
    """What a method is to realise. Every input counts alike, so its weight is the identity."""

    retained: tuple[int, ...]
    new: tuple[int, ...]
    isometry: np.ndarray
    error: float
    """An estimate of what rounding and truncation did to it."""
    tangents: np.ndarray | None = None
    bend: Bend | None = None


def lone_step(problem: Problem, max_wires: int) -> LoneStep:
    """The step that ``problem.recovery`` names, if it has at most ``max_wires``."""
    system, epsilon = problem.system, problem.settings.accuracy.epsilon
    retained, new = map(len, problem.recovery_sites)
    if retained + 2 * new > max_wires:
        raise AccuracyError(
            f"A step of method={problem.settings.method!r} may have {max_wires} "
            f"wires, and this one has {retained + 2 * new}. Use fewer retained_wires or "
            'new_wires, or method="block_encoding".'
        )
    root, noise = marginal_root(system, range(retained + new), 1e-4 * epsilon)
    isometry, weight = petz_isometry(root, 2**retained)
    error = 2 * noise / max(np.linalg.svd(weight, compute_uv=False)[-1], noise)
    if error > 0.9 * epsilon:
        reachable = f"About epsilon={2 * error:.1g}" if error < 0.5 else "No epsilon below 1"
        raise AccuracyError(
            f"epsilon={epsilon:g} is out of reach: the retained wires have states so improbable "
            f"that rounding decides what the step does to them. {reachable} is reachable. Lower "
            "beta, or use GibbsPurification, whose accuracy weighs inputs by their probability."
        )
    if problem.velocity is None:
        return LoneStep(*problem.recovery_sites, isometry, error)
    if error > 5 * STEP * epsilon:
        raise AccuracyError(
            f"The derivatives are out of reach at epsilon={epsilon:g}: the retained wires have "
            "states so improbable that rounding decides them. The step itself is reachable. "
            "Lower beta, raise epsilon, or differentiate GibbsPurification."
        )

    def varied(coefficients: np.ndarray) -> list[np.ndarray]:
        other = system.with_coefficients(coefficients)
        root, _ = marginal_root(other, range(retained + new), 1e-4 * epsilon)
        return [petz_isometry(root, 2**retained)[0]]

    directions, weight, bend = problem.velocity.toarray(), np.eye(2**retained), None
    if problem.curved:
        (change,) = second_differences(varied, system.coefficients, directions[0])
        bend = Bend(weight, 0 * weight, change)
    (changes,) = central_differences(varied, system.coefficients, directions)
    tangents = isometry_tangents(isometry, weight, changes)
    return LoneStep(*problem.recovery_sites, isometry, error, tangents, bend)
