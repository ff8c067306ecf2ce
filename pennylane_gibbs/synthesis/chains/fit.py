"""From the tensors of a purification to gates."""

import math
import random
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from ...circuits.circuit import Circuit
from ...thermal.settling import once_each
from ..lowering import lower
from ..network import Network
from ..target import Target
from ..workers import one_blas_thread
from .gaps import Gap
from .goal import Goal
from .purification import Purification
from .result import FINEST, ChainFit, measured
from .staircase import Networks, Staircase

# A memory of so many qubits is used if its bonds lose at most this share of a step's error.
_MEMORIES = {2: 0.1, 4: 0.55, 5: 0.55}
# Short circuits are found at this many times the loss of four qubits, down to this error a step.
_EASY, _EASY_ERROR = 3.0, 1e-3
# Where the caller has other gates, a longer chain is fitted only if it can be shortened.
_LONGEST_RIVAL = 5000


def fit_chain(
    tensors: Sequence[np.ndarray],
    tolerance: float,
    *,
    step_tolerance: float = math.inf,
    seed: int = 0,
    effort: float = 1.0,
    edges: Collection[tuple[int, int]] | None = None,
    most: float = math.inf,
    widest: float = math.inf,
    start: ChainFit | None = None,
    tick: Callable[[], object] | None = None,
) -> ChainFit:
    """Fit a staircase to a state. The result depends only on the arguments.

    Args:
        tensors: with the axes (left, site, purifier, right), in any gauge and of any norm.
            If they are right-orthonormal and the same arrays recur, the length costs little.
        tolerance: for the distance of the whole state, global phase included.
        step_tolerance: for each step's share of that.
        effort: scales the work spent on shortening; at 0 the first circuits found are kept.
        edges: the pairs of qubits that a CNOT may join; by default all.
        most: the search gives up if it grows to this many CNOTs.
        widest: the most qubits that a step may read, which is at least 2.
        start: the fit of a similar state, with the same ``edges``.
        tick: called now and then, for a progress bar.

    Returns:
        The shortest steps found within the tolerances, or else those at which the search gave up.
        There are none, at once, if the state's bonds are too large for any memory.
    """
    if not (tolerance > 0 and step_tolerance > 0):
        raise ValueError(f"tolerances must be positive, got {tolerance} and {step_tolerance}")

    # numba is slow to import, and nothing else needs it
    from .evaluator import Evaluator
    from .search import ChainSearch

    def fitted(gap: Gap) -> ChainFit | None:
        """None if the short chain is fitted, but not by a cell that can fill the gap."""
        target, scale = Purification(gap.closed(tensors)), 1 - gap.count / len(tensors)
        whole = once_each(_by_pair, tensors) if gap.count else target.tensors
        goal = Goal(tolerance**2, step_tolerance**2)
        short = replace(goal, total=scale * goal.total)
        shares = {memory: share for memory, share in _MEMORIES.items() if memory <= widest}
        # The widest memory allowed is worth straining.
        shares[max(shares)] = max(_MEMORIES.values())
        memories = [m for m, share in shares.items() if _loss(target, m, short) <= share]
        if not memories:
            return ChainFit([], math.inf, math.inf)
        evaluator = Evaluator(target.real, tick)
        known = start and start.networks
        for memory in memories[: 2 if 2 in memories else 1]:
            staircase, aim = Staircase(len(target), memory, edges), short.scaled(0.99)
            known = known if known and (known.memory, known.real) == (memory, target.real) else None
            for share in 1.0, 0.1, 0.0:
                limits = aim, share * effort, scale * most
                search = ChainSearch(target, staircase, *limits, evaluator, rng, ends=scale)
                known, reached = search.run(known)
                circuits = _lowered(known, staircase, evaluator.isometry)
                if networks := gap.filled(known):
                    stairs = Staircase(len(whole), memory, edges)
                    fit = measured(networks, circuits, whole, stairs, goal)
                elif (fit := measured(known, circuits, target.tensors, staircase, short)).met:
                    return None
                if fit.met or fit.cnots >= most:
                    return fit
                if not reached:
                    if known.cell:  # the ends of a cell that fails are never fitted
                        usual = float(np.median([step.error for step in fit.steps]))
                        each = min(step_tolerance, tolerance / math.sqrt(len(fit.steps)))
                        fit = replace(fit, shortfall=min(max(usual / each, 1.1), fit.shortfall))
                    break
                # The search saw a truncated target, which flattered it.
                aim = aim.scaled(0.97 / fit.shortfall**2)
        return fit

    gap, rng = Gap.of(tensors) if edges is None and tensors else Gap(), random.Random(seed)
    with one_blas_thread():
        # A cell that cannot be tiled is mostly bad luck, as when it has broken a symmetry.
        fit = (fitted(gap) or fitted(gap)) if gap.count else None
        if fit is None and (most == math.inf or len(tensors) <= _LONGEST_RIVAL):
            fit = fitted(Gap())
    return fit or ChainFit([], math.inf, math.inf)


def easy_error(schmidt: Sequence[np.ndarray]) -> float:
    """An estimate of an error for each step that takes few gates, from the Schmidt values."""
    return max(_EASY * max(float(np.linalg.norm(values[16:])) for values in schmidt), _EASY_ERROR)


def _lowered(
    networks: Networks, staircase: Staircase, isometry: Callable[[Network, int], np.ndarray]
) -> dict[Network, Circuit]:
    circuits = {}
    for network, inputs in dict(zip(networks.steps, staircase.inputs, strict=True)).items():
        weight = np.eye(2**inputs) / 2 ** (inputs / 2)
        own = Target(isometry(network, 2**inputs), weight, 1e-10)
        circuits[network] = lower(network, own).circuit
    return circuits


def _loss(target: Purification, memory: int, goal: Goal) -> float:
    """The error that so small a memory forces, as a share of what is allowed."""
    losses = target.losses(1 << memory) + FINEST**2
    return math.sqrt(max(losses.sum() / goal.total, losses.max() / goal.each))


def _by_pair(tensor: np.ndarray) -> np.ndarray:
    return tensor.reshape(len(tensor), 4, -1)
