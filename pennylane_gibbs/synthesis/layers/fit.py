"""From the tensors of a purification to shallow gates, and the measured error of those gates."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ...circuits.circuit import GENERATORS, Instruction, one_qubit_matrix
from ...model.hardware import Pair
from ..chains.fit import FINEST
from ..chains.gaps import Gap
from ..chains.goal import Goal
from ..chains.purification import Purification
from ..lowering import instructions
from ..network import CNOT_AXES, Network
from ..workers import one_blas_thread
from .bricks import Bricks, across, random_spinors
from .job import Job

# Shorter chains have no middle to fit the cell of a front to.
_SHORTEST = 5
_SIDES = (0, 2), (1, 3), (1, 2), (0, 3)


@dataclass(frozen=True)
class LayerFit:
    """Gates from 0, where qubit 2j is the j-th qubit of the sites and 2j + 1 is its purifier."""

    gates: Sequence[Instruction]
    phase: float
    error: float
    shares: np.ndarray
    """Each pair's share of the error, in quadrature."""
    met: bool


def fit_layers(
    tensors: Sequence[np.ndarray],
    tolerance: float,
    *,
    repeating: bool = False,
    step_tolerance: float = math.inf,
    seed: int = 0,
    edges: Collection[Pair] | None = None,
    tick: Callable[[], object] = lambda: None,
) -> LayerFit:
    """The shallowest front found for a state, or if ``repeating`` the shallowest brickwork.

    The other arguments are those of :func:`~.fit_chain`. Gates join each qubit to its purifier, and
    neighbouring pairs in the ways that ``edges`` allows most often. Where it lacks one of those
    edges, or a brickwork needs others, the caller must route.
    """
    # numba is slow to import, and nothing else needs it
    from .brickwork import brickwork
    from .fronts import Fronts
    from .mending import Mender
    from .survey import LaidChain

    with one_blas_thread():
        target, rng = Purification(tensors), np.random.default_rng(seed)
        count, goal = len(target), Goal(tolerance**2, step_tolerance**2).scaled(0.98)
        job = Job(target, goal, _bonds(count, edges), rng, tick)

        @cache
        def gap_for(period: int) -> tuple[Gap, Job]:
            gap = Gap.of(tensors, period)
            own = Goal(goal.total * (1 - gap.count / count), goal.each)
            short = Purification(gap.closed(tensors)) if gap.count else target
            return gap, replace(job, target=short, goal=own)

        if repeating:
            bricks = brickwork(job, gap_for)
        elif count < _SHORTEST:
            spinors = random_spinors(rng, 4 * count, target.tensors[0].dtype)
            start = Bricks(np.arange(2 * count).reshape(-1, 2), np.zeros(count), spinors)
            bricks = Mender(job).mended(start)[0]
        elif (bricks := Fronts(job).search()) is not None:
            bricks = Mender(job).mended(bricks)[0]
        if bricks is None:
            return LayerFit([], 0.0, math.inf, np.zeros(count), met=False)
        gates = _lowered(bricks)
        survey = LaidChain(_raised(gates, 2 * count, target.real), target.tensors)
    error = math.sqrt(max(-2 * math.expm1(-survey.cost / 2), 0) + count * FINEST**2)
    shares = np.sqrt(survey.shares)
    met = error <= tolerance and shares.max() <= step_tolerance
    return LayerFit(gates, -survey.phase, error, shares, bool(met))


def _bonds(count: int, edges: Collection[Pair] | None) -> list[Pair]:
    """The edges between pairs 0 and 1 that the chain repeats. A front needs their mirror images."""
    if edges is None:
        return list(_SIDES)
    known = {*edges, *((b, a) for a, b in edges)}
    uses = [sum((a + 2 * j, b + 2 * j) in known for j in range(count - 1)) for a, b in _SIDES]
    bonds = [bond for bond, used in zip(_SIDES, uses, strict=True) if used == max(uses)]
    if len(bonds) == len(_SIDES):
        return bonds if max(uses) else [_SIDES[2]]
    return [bond for bond in bonds if bond in _SIDES[:2]] or bonds


def _lowered(bricks: Bricks) -> list[Instruction]:
    frames = np.stack([bricks.states, across(bricks.states)], axis=2).astype(complex)
    gates = instructions(Network(bricks.pairs, bricks.axes.astype(complex), frames), 0)
    return [gate for gate in gates if gate[0] not in GENERATORS or abs(gate[2]) > 1e-13]


def _raised(gates: Sequence[Instruction], num_qubits: int, real: bool) -> Bricks:
    """The same state as reflections, with its phase, so that the gates themselves are measured."""
    later = np.tile(np.eye(2, dtype=complex), (num_qubits, 1, 1))
    pairs, axes = [], []
    for name, qubits, angle in reversed(gates):
        if name == "CNOT":
            order = np.argsort(qubits)
            pairs.append(np.array(qubits)[order])
            axes.append(np.einsum("qab,qb->qa", later[list(qubits)], CNOT_AXES)[order])
        else:
            later[qubits] = later[qubits] @ one_qubit_matrix(name, angle)
    bricks = Bricks.of(pairs, -np.arange(len(pairs)), axes, later[:, :, 0])
    return Bricks(bricks.pairs, bricks.times, bricks.spinors.real.copy()) if real else bricks
