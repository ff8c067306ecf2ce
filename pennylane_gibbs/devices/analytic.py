"""Measurements without shots."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane import measurements as mps
from pennylane.measurements import MeasurementProcess

from ..model.recording import unrecorded
from .observables import eigenbasis, read_observable
from .simulation import Simulation


def measure(
    simulation: Simulation, measurements: Sequence[MeasurementProcess]
) -> tuple[list[Any], np.ndarray]:
    """The result and the truncation error of each measurement."""
    results: list[Any] = [None] * len(measurements)
    errors = np.zeros(len(measurements))
    means = {}
    for i, mp in enumerate(measurements):
        if isinstance(mp, mps.ExpectationMP) and mp.obs is not None:
            means[i] = read_observable(mp.obs, simulation.lines)
        else:
            results[i], errors[i] = _measure_one(simulation, mp)
    values, errors[list(means)] = simulation.expectations(list(means.values()))
    for i, value in zip(means, values, strict=True):
        results[i] = value
    return results, errors


def _measure_one(simulation: Simulation, mp: MeasurementProcess) -> tuple[Any, float]:
    if isinstance(mp, mps.VarianceMP) and mp.obs is not None:
        return simulation.variance(read_observable(mp.obs, simulation.lines))
    lines = [simulation.lines[wire] for wire in mp.wires]
    if type(mp) is mps.StateMP:
        return simulation.state(lines), 0.0
    if isinstance(mp, mps.ProbabilityMP | mps.ExpectationMP | mps.VarianceMP):
        rotated = simulation.followed_by(eigenbasis(mp))
        probabilities, error = rotated.marginal(lines, coherent=False)
        if isinstance(mp, mps.ProbabilityMP):
            return probabilities, error
        # The measurement has eigenvalues in place of an observable.
        values = np.asarray(mp.eigvals(), float)
        if isinstance(mp, mps.VarianceMP):
            values = (values - probabilities @ values) ** 2
        return probabilities @ values, error * np.abs(values).sum()
    matrix, error = simulation.marginal(lines, coherent=True)
    if isinstance(mp, mps.DensityMatrixMP):
        return matrix.astype(complex), error
    with unrecorded():
        numbered = mp.map_wires({wire: i for i, wire in enumerate(mp.wires)})
    return numbered.process_density_matrix(matrix, qml.wires.Wires(range(len(lines)))), error
