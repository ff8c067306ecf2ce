"""The gates of a chain, and their measured error."""

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...circuits.circuit import Circuit
from ..network import Network
from .environments import normalised, rightward, trace_norm
from .goal import Goal
from .purification import Purification
from .staircase import Networks, Staircase

#: Errors come from overlaps, whose rounding hides any below this, for each step.
FINEST = 3e-7


@dataclass(frozen=True)
class ChainStep:
    """A circuit on ``qubits``, of which all but the first ``num_inputs`` start in 0.

    Qubit ``2 j`` is the ``j``-th qubit of the sites, and ``2 j + 1`` is its purifier. ``error`` is
    the step's share of the whole, in quadrature: what the qubits that it leaves final add to it.
    """

    circuit: Circuit
    qubits: range
    num_inputs: int
    error: float


@dataclass(frozen=True)
class ChainFit:
    """Steps, and the distance of their state from the target.

    ``shortfall`` is the least multiple of the tolerances that the steps meet.
    """

    steps: Sequence[ChainStep]
    error: float
    shortfall: float
    networks: Networks | None = None

    @property
    def met(self) -> bool:
        """Whether the tolerances are met."""
        return self.shortfall <= 1

    @property
    def cnots(self) -> int:
        """The number of CNOTs."""
        return sum(map(len, self.networks.steps)) if self.networks else 0


def measured(
    networks: Networks,
    circuits: Mapping[Network, Circuit],
    target: Purification,
    staircase: Staircase,
    goal: Goal,
) -> ChainFit:
    """The circuits of the networks against all of the target. The last takes the global phase."""
    matrices: dict[Network, np.ndarray] = {}
    steps, left, log, fidelity = [], np.ones((1, 1)), 0.0, 0.0
    places = staircase.qubits, staircase.inputs, staircase.links(target.tensors)
    for network, qubits, inputs, link in zip(networks.steps, *places, strict=True):
        if network not in matrices:
            matrices[network] = np.real_if_close(circuits[network].isometry(inputs))
        tensor = matrices[network].reshape(len(link), -1, len(left))
        left, norm = normalised(rightward(left, tensor, link))
        log += math.log(norm)
        before, fidelity = fidelity, log + math.log(trace_norm(left))
        share = math.sqrt(max(2 * (before - fidelity), 0))
        steps.append(ChainStep(circuits[network], qubits, inputs, share))
    last = steps[-1].circuit
    phase = math.remainder(last.phase - cmath.phase(left.item()), 2 * math.pi)
    steps[-1] = replace(steps[-1], circuit=last.with_angles(last.angles, phase))
    error = math.sqrt(max(-2 * math.expm1(log), 0) + len(steps) * FINEST**2 / 10)
    strain = max(error**2 / goal.total, max(step.error for step in steps) ** 2 / goal.each)
    return ChainFit(steps, error, math.sqrt(strain), networks)
