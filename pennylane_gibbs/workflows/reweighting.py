"""The bias of words in the circuit of a classical Hamiltonian, measured on its own samples.

A sample of the circuit, weighted by its Boltzmann factor over its probability, is a sample of the
true state. The bias of a word is then its covariance with that weight, and as the weights are all
near 1, few samples resolve it.
"""

from collections.abc import Sequence
from math import inf

import numpy as np
from pennylane.operation import Operator
from pennylane.pauli import PauliWord
from pennylane.tape import QuantumScript

from ..devices.draws import SIGMAS, draws_of, sample, vanishes
from ..devices.simulation import DeviceOptions, Simulation
from ..model.recording import unrecorded
from ..model.system import System

_BATCH = 2**13
_MOST_BITS = 3e9
_NOISE = 0.25  # of the bias that is allowed


@unrecorded()
def measured_bias(
    operation: Operator, system: System, labels: Sequence, words: Sequence[PauliWord], aim: float
) -> np.ndarray | None:
    """For each word, the size of its bias and of the noise in that; None for quantum gates.

    Site i of the diagonal ``system`` is on the wire ``labels[i]``.
    """
    simulation = Simulation(QuantumScript(operation.decomposition()), DeviceOptions(0, 10, 1))
    lines = [simulation.lines[label] for label in labels]
    if (draws := draws_of(simulation.graph, lines)) is None or len(draws) > len(lines):
        return None
    terms = [[lines[site] for site, _ in term] for term in system.terms]
    # Other words vanish in the state, and in the circuit too if each purifier copies its site.
    flips = ({simulation.lines[w] for w, letter in word.items() if letter != "Z"} for word in words)
    if not all(vanishes(simulation.graph, flipped) for flipped in flips if flipped):
        return None
    diagonal = [i for i, word in enumerate(words) if set(word.values()) == {"Z"}]
    supports = [[simulation.lines[wire] for wire in words[i]] for i in diagonal]
    rng, sums, count, shift = np.random.default_rng(1), np.zeros((1 + len(supports), 3)), 0, None
    found = np.zeros(len(words))
    while True:
        logs = np.zeros(_BATCH)
        bits = sample(draws, _BATCH, rng, logs)
        for term, value in zip(terms, system.coefficients, strict=True):
            logs += value * _signs(bits, term)
        shift = np.median(logs) if shift is None else shift
        excess = np.expm1((shift - logs).clip(max=50))
        powers = np.array([np.ones(_BATCH), excess, excess**2])
        sums += [powers @ _signs(bits, support) for support in [[], *supports]]
        count += _BATCH
        (_, first, second), (means, mixed, squared) = sums[0] / count, sums[1:].T / count
        variances = ((1 + means**2) * second - 2 * means * squared).clip(0)
        noise = SIGMAS * np.sqrt(variances / count) / (1 + first)
        found[diagonal] = np.abs(mixed - means * first) / (1 + first) + noise
        if noise.max(initial=0) <= _NOISE * aim or count * len(draws) > _MOST_BITS:
            return found if second < 1 else np.full(len(words), inf)


def _signs(bits: dict[int, np.ndarray], lines: Sequence[int]) -> np.ndarray:
    parity = np.zeros(_BATCH, np.uint8)
    for line in lines:
        parity ^= bits[line]
    return 1.0 - 2.0 * parity
