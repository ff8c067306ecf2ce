"""A gradient in all 199 coefficients of a disordered chain, beside one evaluation of its energy."""

import time

import numpy as np
import pennylane as qml

from pennylane_gibbs import clear_cache
from tests.reference import purify

from .harness import table

SITES = 100
BETAS = 0.3, 1, 2, 4, 8
OPTIONS = {"method": "exact", "site_epsilon": 1e-3, "progress": False}


def _free_fermions(values: np.ndarray, beta: float) -> np.ndarray:
    """The mean of each ZZ and of each X."""
    couplings, fields = np.split(values, [SITES - 1])
    left, modes, right = np.linalg.svd(np.diag(fields) + np.diag(couplings, 1))
    means = left * np.tanh(beta * modes) @ right
    return np.concatenate([np.diag(means, 1), np.diag(means)])


def _timed(size: int, beta: float) -> tuple:
    terms = [*(qml.Z(i) @ qml.Z(i + 1) for i in range(size - 1)), *map(qml.X, range(size))]
    values = np.random.default_rng(0).uniform(0.5, 1.5, len(terms))
    observable = qml.Hamiltonian(-values, terms)

    @qml.qnode(qml.device("gibbs.lightcone"))
    def energy(values: np.ndarray) -> qml.measurements.ExpectationMP:
        purify(qml.Hamiltonian(-values, terms), beta, size, **OPTIONS)
        return qml.expval(observable)

    seconds = []
    for function, point in (energy, values), (qml.grad(energy), qml.numpy.array(values)):
        clear_cache()
        start = time.process_time()
        found = function(point)
        seconds.append(time.process_time() - start)
    return values, found, seconds


def _row(beta: float) -> tuple:
    _timed(3, 1.0)  # the first call of a process has imports to make
    values, found, (plain, slope) = _timed(SITES, beta)
    # The Hessian of ln Z is symmetric, so one difference along the observable gives every entry.
    behind, ahead = (_free_fermions(values * scale, beta) for scale in (1 - 1e-5, 1 + 1e-5))
    error = np.abs(found - (behind - ahead) / 2e-5).max()
    figures = f"{plain:.2f}", f"{slope:.2f}", f"{slope / plain:.1f}", f"{error:.0e}"
    return beta, *figures


def run() -> str:
    header = "Evaluation, CPU seconds", "Gradient", "Ratio", "Largest error"
    return table(("β", *header), map(_row, BETAS))
