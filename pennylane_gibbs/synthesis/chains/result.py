"""The gates of a chain, and their measured error."""

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...circuits.circuit import Circuit
from ...thermal.settling import contracted
from ..lowering import raised
from ..network import Network
from .environments import rightward, trace_norm
from .goal import Goal
from .staircase import Networks, Staircase

#: Errors come from overlaps, whose rounding hides any below this, for each step.
FINEST = 3e-7
# The most that an angle turns on the word of its rates alone.
_REACH = 0.3


@dataclass(frozen=True, slots=True)
class ChainStep:
    """A circuit on ``qubits``, of which all but the first ``num_inputs`` start in 0.

    Qubit ``2 j`` is the ``j``-th qubit of the sites, and ``2 j + 1`` is its purifier. ``error`` is
    the step's share of the whole, in quadrature: what the qubits that it leaves final add to it.
    """

    circuit: Circuit
    qubits: range
    num_inputs: int
    error: float
    rates: np.ndarray | None = None
    """The derivatives of the circuit's phase and angles, shape (directions, 1 + angles)."""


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

    def moved(self, shift: np.ndarray) -> Networks:
        """The networks once the angles have followed their rates, as far as those hold."""
        assert self.networks is not None
        turns = [shift @ step.rates[:, 1:] for step in self.steps if step.rates is not None]
        if not (largest := max((np.abs(turn).max() for turn in turns), default=0)):
            return self.networks
        steps = [
            raised(
                step.circuit.with_angles(step.circuit.angles + turn * min(_REACH / largest, 1), 0)
            )
            for step, turn in zip(self.steps, turns, strict=True)
        ]
        return replace(self.networks, steps=steps)


def measured(
    networks: Networks,
    circuits: Mapping[Network, Circuit],
    tensors: Sequence[np.ndarray],
    staircase: Staircase,
    goal: Goal,
) -> ChainFit:
    """The circuits of the networks against a target's right-orthonormal (left, pair, right).

    The last circuit takes the global phase.
    """
    inputs = dict(zip(networks.steps, staircase.inputs, strict=True))
    matrices = {n: np.real_if_close(circuits[n].isometry(count)) for n, count in inputs.items()}

    def advanced(left: np.ndarray, move: tuple[Network, np.ndarray]) -> np.ndarray:
        network, link = move
        return rightward(left, matrices[network].reshape(len(link), -1, len(left)), link)

    moves = zip(networks.steps, staircase.links(tensors), strict=True)
    blocks = contracted(np.ones((1, 1)), moves, advanced, lambda move: (move[0], id(move[1])))
    steps, log, angle, best = [], 0.0, 0.0, 1.0
    norms: dict[int, tuple[np.ndarray, float]] = {}
    for network, qubits, (left, gain) in zip(networks.steps, staircase.qubits, blocks, strict=True):
        if id(left) not in norms:
            norms[id(left)] = left, trace_norm(left)
        log, angle = log + math.log(abs(gain)), math.remainder(angle + cmath.phase(gain), math.tau)
        before, best = best, norms[id(left)][1]
        share = math.sqrt(max(2 * math.log(before / best / abs(gain)), 0))
        steps.append(ChainStep(circuits[network], qubits, inputs[network], share))
    last = steps[-1].circuit
    phase = math.remainder(last.phase - angle - cmath.phase(left.item()), math.tau)
    steps[-1] = replace(steps[-1], circuit=last.with_angles(last.angles, phase))
    error = math.sqrt(max(-2 * math.expm1(log), 0) + len(steps) * FINEST**2 / 10)
    strain = max(error**2 / goal.total, max(step.error for step in steps) ** 2 / goal.each)
    return ChainFit(steps, error, math.sqrt(strain), networks)
