"""A gradient in all 199 coefficients of a disordered chain, beside one evaluation of its energy."""

import time
from collections.abc import Callable
from itertools import product, starmap

import numpy as np
import pennylane as qml

from pennylane_gibbs import clear_cache
from tests.reference import purify

from .harness import table

SITES, STEP = 100, 0.01
BETAS = 0.3, 1, 2, 4, 8
ACCURACIES = {"fitted": 1e-2, "exact": 1e-3}


def _free_fermions(values: np.ndarray, beta: float) -> np.ndarray:
    """The mean of each ZZ and of each X."""
    couplings, fields = np.split(values, [SITES - 1])
    left, modes, right = np.linalg.svd(np.diag(fields) + np.diag(couplings, 1))
    means = left * np.tanh(beta * modes) @ right
    return np.concatenate([np.diag(means, 1), np.diag(means)])


def _timed(size: int, method: str, beta: float) -> tuple:
    """An evaluation, a gradient, and the gradient after a step of training."""
    terms = [*(qml.Z(i) @ qml.Z(i + 1) for i in range(size - 1)), *map(qml.X, range(size))]
    rng, options = np.random.default_rng(0), {"method": method, "site_epsilon": ACCURACIES[method]}
    values = rng.uniform(0.5, 1.5, len(terms))
    observable, seconds, cnots = qml.Hamiltonian(-values, terms), [], []

    @qml.qnode(qml.device("gibbs.lightcone"))
    def energy(values: np.ndarray) -> qml.measurements.ExpectationMP:
        operation = purify(qml.Hamiltonian(-values, terms), beta, size, progress=False, **options)
        cnots.append(sum(step.cnots for step in operation.plan.steps) / size)
        return qml.expval(observable)

    def timed(function: Callable, point: np.ndarray) -> np.ndarray:
        start = time.process_time()
        found = function(point)
        seconds.append(time.process_time() - start)
        return found

    clear_cache()
    timed(energy, values)
    clear_cache()
    found = timed(qml.grad(energy), qml.numpy.array(values))
    timed(qml.grad(energy), qml.numpy.array(values + rng.normal(0, STEP, len(terms))))
    return values, found, seconds, cnots


def _row(method: str, beta: float) -> tuple:
    _timed(3, method, 1.0)  # the first call of a process has imports to make
    values, found, (plain, slope, later), cnots = _timed(SITES, method, beta)
    # The Hessian of ln Z is symmetric, so one difference along the observable gives every entry.
    behind, ahead = (_free_fermions(values * scale, beta) for scale in (1 - 1e-5, 1 + 1e-5))
    error = np.abs(found - (behind - ahead) / 2e-5).max()
    times = f"{plain:.2f}", f"{slope:.2f}", f"{slope / plain:.1f}", f"{later:.2f}"
    counts = f"{cnots[0]:.1f}, {cnots[1]:.1f}" if method == "fitted" else ""
    return f"`{method}`, {ACCURACIES[method]:g}", beta, *times, f"{error:.0e}", counts


def run() -> str:
    times = "Evaluation, CPU seconds", "Gradient", "Ratio", "Next gradient"
    header = "Method, `site_epsilon`", "β", *times, "Largest error", "CNOTs a site: plain, trained"
    return table(header, starmap(_row, product(ACCURACIES, BETAS)))
