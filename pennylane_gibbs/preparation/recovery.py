"""Compiling one Petz step by itself, to an accuracy in operator norm."""

from functools import lru_cache

import numpy as np

from ..model.errors import AccuracyError
from ..synthesis import Target, compile_targets
from ..thermal import STEP, central_differences, marginal_root
from ..thermal.petz import isometry_tangents, petz_isometry
from .compiled import Compiled, CompiledStep
from .fitting import angle_rates
from .gates import FittedGates, StepGates, exact_gates
from .problem import Problem
from .state import DEMANDS


@lru_cache(maxsize=64)
def compile_recovery(problem: Problem, retained: int, new: int) -> Compiled:
    """The step whose retained and new qubits are the first ones of the patch, in that order."""
    options, system = problem.options, problem.system
    epsilon, max_wires = options.accuracy.epsilon, DEMANDS[options.method].max_wires
    if retained + 2 * new > max_wires:
        raise AccuracyError(
            f"A step of method={options.method!r} may have {max_wires} "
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

    tangents, moving = None, None
    if problem.velocity is not None:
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

        (changes,) = central_differences(varied, system.coefficients, problem.velocity.toarray())
        # Every input counts alike here, so the weight is the identity.
        tangents = isometry_tangents(isometry, np.eye(2**retained), changes)
        moving = np.arange(len(changes))

    gates: StepGates = exact_gates(isometry, tangents)
    if options.method == "fitted":
        target = Target(isometry, None, max(0.999 * epsilon - error, 1e-10), tangents, epsilon / 2)
        (front,) = compile_targets(
            [target], seed=options.seed, executor=options.executor, progress=options.progress
        )
        fit = next(fit for fit in front if fit.error <= target.tolerance)
        rates = None if tangents is None else angle_rates(fit.circuit, target)
        gates, error = FittedGates(fit.circuit, retained, rates), error + fit.error
    sites = tuple(range(retained + new))
    return Compiled(
        [CompiledStep(sites[retained:], sites[:retained], gates, error, moving)], 0.0, error
    )
