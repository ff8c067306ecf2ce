"""Expectation values by maximum-likelihood amplitude estimation.

A Pauli word P is a reflection, and the preparation with its inverse gives the reflection about the
state. After m rounds of both, the expectation cos φ of P has become cos((2m + 1)φ).
"""

from collections.abc import Iterator

import numpy as np
import pennylane as qml
from pennylane.devices import Device
from pennylane.operation import Operator
from pennylane.tape import QuantumScript
from scipy.special import chdtrc, xlogy

from ..model.errors import warn
from .direct import Measured
from .execution import run
from .words import WordTable, factors, observable

DEFAULT_SHOTS = 100
MIN_SHOTS = 10
MAX_SIMULATED_WIRES = 20

_RULED_OUT = 50.0  # a deviance above the best one's, at which an angle is given up for good


class Likelihood:
    """What the runs so far say about the angle φ, on a grid that follows it."""

    def __init__(self, shots: int) -> None:
        self._shots = shots
        self._runs: list[tuple[int, float]] = []
        self._spacing = np.pi
        self._angles, self._deviance = np.array([np.pi / 2]), np.zeros(1)

    def add(self, factor: int, mean: float) -> None:
        """Take in the mean over the shots of a run that measures cos(factor·φ)."""
        self._runs.append((factor, (1 + mean) / 2))
        angles = self._angles[self._deviance <= self._deviance.min() + _RULED_OUT]
        while self._spacing * factor * self._shots**0.5 > 0.05:
            self._spacing /= 2
            angles = np.concatenate([angles - self._spacing / 2, angles + self._spacing / 2])
        factors, seen = np.array(self._runs).T[:, :, None]
        expected = (np.cos(factors * angles / 2) ** 2).clip(1e-300, 1 - 1e-16)
        surprise = xlogy(seen, seen / expected) + xlogy(1 - seen, (1 - seen) / (1 - expected))
        self._angles, self._deviance = angles, 2 * self._shots * surprise.sum(axis=0)

    def estimate(self, sigmas: float) -> tuple[float, float]:
        """The likeliest cos φ, and the distance to the furthest value that is not rejected."""
        best = np.cos(self._angles[self._deviance.argmin()])
        allowed = self._angles[self._deviance <= self._deviance.min() + sigmas**2]
        edges = np.concatenate([allowed - self._spacing, allowed + self._spacing])
        return float(best), float(np.abs(np.cos(edges) - best).max())

    @property
    def consistent(self) -> bool:
        """Whether one angle explains every run."""
        return bool(chdtrc(len(self._runs), self._deviance.min()) > 1e-8)


def measure_by_amplitude(
    preparation: Operator,
    table: WordTable,
    device: Device,
    shots: int,
    sigmas: float,
    precision: float,
) -> Measured:
    """Each word to ``precision`` at ``sigmas`` standard deviations, with ``shots`` a circuit."""
    reflection = [qml.adjoint(preparation), *_flip_zero(list(preparation.wires)), preparation]
    means, errors = np.zeros((2, len(table.words)))
    queries = 0
    for index, word in enumerate(table.words):
        likelihood = Likelihood(shots)
        for rounds in _doubling():
            operations = [preparation, *[*factors(word), *reflection] * rounds]
            tape = QuantumScript(operations, [qml.expval(observable(word))], shots=shots)
            likelihood.add(2 * rounds + 1, float(np.clip(run(device, [tape])[0][0], -1, 1)))
            queries += shots * (2 * rounds + 1)
            means[index], errors[index] = likelihood.estimate(sigmas)
            if not likelihood.consistent:
                warn(
                    f"No amplitude explains the runs for {word}, so its error is unknown. The "
                    f'device is too noisy for {rounds} rounds: use estimator="direct".',
                )
                errors[index] = 2.0
                break
            if errors[index] <= precision:
                break
    return Measured(table.weights @ means, np.sqrt(table.weights.power(2) @ errors**2), queries)


def _doubling() -> Iterator[int]:
    rounds = 0
    while True:
        yield rounds
        rounds = max(1, 2 * rounds)


def _flip_zero(wires: list) -> list[Operator]:
    """Reverse the sign of |0…0⟩. Simulators apply this gate without building its matrix."""
    turn = [qml.X(wires[-1:]), qml.H(wires[-1:])]
    flip = qml.MultiControlledX(wires, control_values=[0] * (len(wires) - 1))
    return [*turn, flip, *turn[::-1]]
