"""From the tensors of a purification to gates, and the measured error of those gates."""

import cmath
import math
import random
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...circuits.circuit import Circuit
from ..lowering import lower
from ..network import Network
from ..target import Target
from ..workers import one_blas_thread
from .environments import normalised, rightward, trace_norm
from .goal import Goal
from .purification import Purification
from .staircase import Networks, Staircase

#: Errors come from overlaps, whose rounding hides any below this, for each step.
FINEST = 3e-7
# A memory of so many qubits is used if its bonds lose at most this share of a step's error.
_MEMORIES = {2: 0.1, 4: 0.55, 5: 0.55}
# Where none is enough, a fit with four qubits aims at this many times their loss.
_CONSOLATION = 3.0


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
    """Steps, the distance of their state from the target, and whether it meets the tolerances."""

    steps: Sequence[ChainStep]
    error: float
    met: bool
    networks: Networks

    @property
    def cnots(self) -> int:
        """The number of CNOTs."""
        return sum(map(len, self.networks.steps))


def fit_chain(
    tensors: Sequence[np.ndarray],
    tolerance: float,
    *,
    step_tolerance: float = math.inf,
    seed: int = 0,
    effort: float = 1.0,
    edges: Collection[tuple[int, int]] | None = None,
    most: float = math.inf,
    start: ChainFit | None = None,
    tick: Callable[[], object] | None = None,
) -> ChainFit:
    """Fit a staircase to a state. The result depends only on the arguments.

    Args:
        tensors: with the axes (left, site, purifier, right), in any gauge and of any norm.
        tolerance: for the distance of the whole state, global phase included.
        step_tolerance: for each step's share of that.
        effort: scales the work spent on shortening; at 0 the first circuits found are kept.
        edges: the pairs of qubits that a CNOT may join; by default all.
        most: the search gives up if it grows to this many CNOTs.
        start: the fit of a similar state, with the same ``edges``.
        tick: called now and then, for a progress bar.

    Returns:
        The shortest steps found within the tolerances, or else those at which the search gave up.
    """
    if not (tolerance > 0 and step_tolerance > 0):
        raise ValueError(f"tolerances must be positive, got {tolerance} and {step_tolerance}")

    # numba is slow to import, and nothing else needs it
    from .evaluator import Evaluator
    from .search import ChainSearch

    with one_blas_thread():
        target, rng = Purification(tensors), random.Random(seed)
        evaluator, goal = Evaluator(target.real, tick), Goal(tolerance**2, step_tolerance**2)
        memories = [m for m, share in _MEMORIES.items() if _loss(target, m, goal) <= share]
        aim, known = (
            goal.scaled(0.99),
            start.networks if start and start.networks.real == target.real else None,
        )
        if not memories:
            aim, effort = goal.scaled((_CONSOLATION * _loss(target, 4, goal)) ** 2), 0.0
        for memory in [2, 4] if 2 in memories else memories[:1] or [4]:
            staircase = Staircase(len(target), memory, edges)
            known = known if known and known.memory == memory else None
            for share in (1.0, 0.1, 0.0):
                search = ChainSearch(target, staircase, aim, share * effort, most, evaluator, rng)
                known, reached = search.run(known)
                fit = _lowered(known, target, staircase, evaluator.isometry)
                worst = max(step.error for step in fit.steps)
                strain = max(fit.error / tolerance, worst / step_tolerance) ** 2
                if strain <= 1:
                    return replace(fit, met=True)
                if not (reached and memories):
                    break
                # The search saw a truncated target, which flattered it.
                aim = aim.scaled(0.97 / strain)
        return fit


def _loss(target: Purification, memory: int, goal: Goal) -> float:
    """The error that so small a memory forces, as a share of what is allowed."""
    losses = target.losses(1 << memory) + FINEST**2
    return math.sqrt(max(losses.sum() / goal.total, losses.max() / goal.each))


def _lowered(
    networks: Networks,
    target: Purification,
    staircase: Staircase,
    isometry: Callable[[Network, int], np.ndarray],
) -> ChainFit:
    """The gates of the networks, measured against the whole of the target."""
    made: dict[Network, tuple[Circuit, np.ndarray]] = {}
    steps, left, log, fidelity = [], np.ones((1, 1)), 0.0, 0.0
    links = staircase.links(target.tensors)
    for network, qubits, link in zip(networks.steps, staircase.qubits, links, strict=True):
        size = len(left)
        inputs = size.bit_length() - 1
        if network not in made:
            own = Target(isometry(network, size), np.eye(size) / math.sqrt(size), 1e-10)
            circuit = lower(network, own).circuit
            made[network] = circuit, np.real_if_close(circuit.isometry(inputs))
        circuit, matrix = made[network]
        left, norm = normalised(rightward(left, matrix.reshape(len(link), -1, size), link))
        log += math.log(norm)
        before, fidelity = fidelity, log + math.log(trace_norm(left))
        steps.append(ChainStep(circuit, qubits, inputs, math.sqrt(max(2 * (before - fidelity), 0))))
    last = steps[-1].circuit
    phase = math.remainder(last.phase - cmath.phase(left.item()), 2 * math.pi)
    steps[-1] = replace(steps[-1], circuit=last.with_angles(last.angles, phase))
    error = math.sqrt(max(-2 * math.expm1(log), 0) + len(steps) * FINEST**2 / 10)
    return ChainFit(steps, error, False, networks)
