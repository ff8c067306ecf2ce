"""Thermal expectation values, from circuits."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import Device
from scipy.special import ndtri

from ..devices import LightconeDevice
from ..model.checks import one_of, positive_number, whole_number
from ..model.hamiltonian import read_sentence
from ..model.recording import unrecorded
from . import amplitude
from .accuracy import states_for
from .direct import Measured, measure_by_shots, measure_exactly
from .execution import default_method, purifier_wires, read_device
from .inputs import (
    given_wires,
    is_operator,
    plain_numbers,
    plain_sentence,
    plain_sentences,
    system_wires,
)
from .job import Job, Prepared
from .words import WordTable

# The share of `precision` that the preparation may take. Truncation or estimation has the rest.
_BIAS_SHARE = {"direct": 0.8, "amplitude": 0.2}


@dataclass(frozen=True, eq=False)
class ThermalExpectations:
    """The result of :func:`thermal_expval`."""

    values: Any
    """An array with one value for each observable, or a number for a lone observable.

    A batch of temperatures adds a first axis.
    """
    errors: Any
    """For each value, the sum of its bias, its truncation error and its sampling error."""
    queries: int
    """How often the preparation or its inverse ran, over all shots. Zero without shots."""


def thermal_expval(
    hamiltonian: Any,
    beta: Any,
    observables: Any,
    *,
    precision: float = 1e-3,
    device: Any = None,
    shots: int | None = None,
    estimator: str = "direct",
    confidence: float = 0.95,
    wires: Any = None,
    **options: Any,
) -> ThermalExpectations:
    r"""Prepare a Gibbs state on a device, and measure :math:`\mathrm{Tr}(O e^{-\beta H}) / Z`.

    Args:
        hamiltonian: a Hermitian PennyLane operator, ``PauliSentence`` or ``FermiSentence``
        beta: the inverse temperature; or a list or a one-dimensional array of them, which share
            their work and give the results a first axis
        observables: one operator in any of those forms, or a list of them
        precision: the error allowed for each Pauli word, apart from the noise of ``shots``
        device: a device or its name; by default ``gibbs.lightcone``, or ``default.qubit`` for
            amplitude estimation
        shots: the shots for each circuit; by default the device's own, or else none
        estimator: ``"direct"``, or ``"amplitude"``, which runs the preparation and its inverse
            until the sampling error too is within ``precision``
        confidence: the chance that a sampling error lies within its error bar
        wires: the system; by default, every wire that an operator names
        **options: for :class:`~.GibbsPurification`. ``epsilon``, ``site_epsilon`` or ``radius``
            overrides what ``precision`` would choose, ``method`` is ``"exact"`` on simulators,
            and ``seed`` also seeds the default device.

    Raises:
        AccuracyError: if ``precision`` is out of reach

    >>> import pennylane as qml
    >>> import pennylane_gibbs as gibbs
    >>> H = qml.spin.transverse_ising("chain", [40], coupling=1.0, h=1.0)
    >>> result = gibbs.thermal_expval(H, 1.0, [qml.X(20), qml.Z(20) @ qml.Z(23)])
    >>> print(result.values.round(2), result.errors.max() < 1e-3)
    [0.56 0.24] True
    >>> print(gibbs.thermal_expval(H, [0.5, 1.0], qml.X(20)).values.round(2))
    [0.41 0.56]
    """
    betas = plain_numbers(beta, "beta")
    precision = positive_number(precision, "precision")
    sigmas = float(ndtri((1 + positive_number(confidence, "confidence", below=1)) / 2))
    share = _BIAS_SHARE[one_of(estimator, "estimator", list(_BIAS_SHARE))]
    given = given_wires(wires)
    sentences = plain_sentences(observables, "observables", given)
    sentence = plain_sentence(hamiltonian, "hamiltonian", given)
    wires = system_wires(given, hamiltonian, [sentence, *sentences], options.get("sites"))
    model, values, _ = read_sentence(sentence, wires, options.get("sites"), options.get("levels"))
    table = WordTable.of(sentences)

    if by_default := device is None:
        device = default_device(estimator, precision, options.get("seed"))
    device = read_device(device)
    shots = _read_shots(shots, device, estimator)
    if estimator == "amplitude":
        _check_width(device, 2 * len(wires))
    purifier = purifier_wires(device, wires, options.get("work_wires"))
    options = {"method": default_method(device), **options}
    simulated = by_default and shots is None
    job = Job(model, values, wires, purifier, table, precision, share, options, simulated)
    states = states_for(job, betas.ravel().tolist())

    def measure(state: Prepared) -> Measured:
        preparation = state.operation
        if simulated and state.values is not None:
            return Measured(state.values, np.zeros(len(sentences)), 0)
        if not table.words:
            return Measured(np.zeros(len(sentences)), np.zeros(len(sentences)), 0)
        with unrecorded():
            if shots is None:
                return measure_exactly(preparation, table, device)
            if estimator == "direct":
                return measure_by_shots(preparation, table, device, shots, sigmas)
            return amplitude.measure_by_amplitude(
                preparation, table, device, shots, sigmas, (1 - share) * precision
            )

    runs = [measure(state) for state in states]
    means = np.array([run.values for run in runs]) + table.offsets
    errors = np.array([run.errors for run in runs]) + [state.bias for state in states]
    shape = betas.shape if is_operator(observables) else (*betas.shape, len(sentences))
    queries = sum(run.queries for run in runs)
    return ThermalExpectations(means.reshape(shape)[()], errors.reshape(shape)[()], queries)


def default_device(estimator: str, precision: float, seed: Any) -> Device:
    """The simulator that suits the estimator."""
    seed = "global" if seed is None else whole_number(seed, "seed")
    if estimator == "amplitude":
        # The reflection about the state touches every wire, so no light cone is narrow.
        return qml.device("default.qubit", seed=seed)
    return LightconeDevice(seed=seed, tolerance=(1 - _BIAS_SHARE[estimator]) * precision)


def _read_shots(shots: Any, device: Device, estimator: str) -> int | None:
    shots = device.shots.total_shots if shots is None else shots
    if estimator == "amplitude":
        shots = amplitude.DEFAULT_SHOTS if shots is None else shots
        return whole_number(shots, 'shots, for estimator="amplitude",', amplitude.MIN_SHOTS)
    return None if shots is None else whole_number(shots, "shots", minimum=1)


def _check_width(device: Device, width: int) -> None:
    if (
        device.name in ("default.qubit", "gibbs.lightcone")
        and width > amplitude.MAX_SIMULATED_WIRES
    ):
        raise ValueError(
            f'estimator="amplitude" reflects about the state of all {width} wires, purifiers '
            f"included, and {device.name} can follow that on {amplitude.MAX_SIMULATED_WIRES} at "
            'most. Use estimator="direct", or pass another device.'
        )
