"""The second derivative in β of searched bond steps.

Angles that go on at their rates bend the state too. What the purification bends beyond that is
followed as a first derivative is, by accelerations of the angles.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import sqrt

import numpy as np

from ...circuits.circuit import Circuit
from ...circuits.gates import Bend
from ...synthesis.chains import ChainFit
from ...synthesis.chains.rates import Linearised
from ...synthesis.chains.staircase import Staircase
from ...thermal.mps import ChainState
from ..bonds import Chain
from ..exact.tangents import Frame
from ..problem import Problem
from .motion import Motion

MAX_BENT_QUBITS = 16
"""Only backpropagation takes a second derivative, and it holds no larger system."""
# The steps of the differences, in units: for the purification, whose noise they magnify, and for
# the gates, which have none.
_WIDE, _NARROW = 0.1, 1e-3
_TARGET_SHARE = 2e-3
_WAYS = 1, 0, -1
_SECOND = np.array([1.0, -2.0, 1.0])


def bends_of(fit: ChainFit, chain: Chain, problem: Problem) -> list[Bend]:
    """That of each step, if β is the first trainable parameter."""
    assert fit.networks is not None
    place, growth = Motion(chain, problem).place, np.array(problem.values[1:])[chain.terms]
    if 0 not in place.parameters:
        return []
    unit = place.units[0]
    count, networks = sum(chain.system.qubits), fit.networks
    staircase, each = Staircase(count, networks.memory, None), chain.tolerance / sqrt(count)
    rates = [step.rates[0] for step in fit.steps if step.rates is not None]

    def circuits(turns: Sequence[np.ndarray]) -> list[Circuit]:
        pairs = zip((step.circuit for step in fit.steps), turns, strict=True)
        return [c.with_angles(c.angles + turn[1:], c.phase + turn[0]) for c, turn in pairs]

    def linearised(turns: Sequence[np.ndarray]) -> Linearised:
        return Linearised(circuits(turns), staircase, networks.real)

    along = [linearised([way * _WIDE * own for own in rates]) for way in _WAYS]
    frame, gaps, shift = Frame(along[1].tensors(), each / 1000), [], _WIDE * unit * growth
    for way, own in zip(_WAYS, along, strict=True):
        system = chain.system.with_coefficients(chain.system.coefficients + way * shift)
        target = replace(chain, system=system).target(share=_TARGET_SHARE)
        gaps.append([c.tensor for c in frame.follow(target, ChainState(own.tensors(), []))])
    one = np.zeros(1, int)
    moves = [(one, np.tensordot(_SECOND, own, 1) / _WIDE**2) for own in zip(*gaps, strict=True)]
    pushes = [np.r_[0, own[0]] for own in along[1].rates(along[1].wanted(moves), 1, each)]

    def turned(way: float) -> list[np.ndarray]:
        pairs = zip(rates, pushes, strict=True)
        return [way * _NARROW * rate + (way * _NARROW) ** 2 / 2 * push for rate, push in pairs]

    ends = [linearised(turned(way)) for way in _WAYS]
    # The purification keeps its phase, so the first step takes back what all of them add.
    phases = [_phase(along[1].tensors(), end.tensors()) for end in ends]
    bends = []
    for index in range(len(staircase)):
        weights = _SECOND * np.exp(-1j * np.array(phases)) if index == 0 else _SECOND
        change = np.tensordot(weights, [end.isometry(index) for end in ends], 1)
        identity = np.eye(change.shape[1])
        bends.append(Bend(identity, 0 * identity, change / (_NARROW * unit) ** 2))
    return bends


def _phase(bras: Sequence[np.ndarray], kets: Sequence[np.ndarray]) -> float:
    """That of the overlap of two states."""
    block = np.ones((1, 1))
    for bra, ket in zip(bras, kets, strict=True):
        block = np.tensordot(bra.conj(), np.tensordot(block, ket, 1), ((0, 1, 2), (0, 1, 2)))
    return float(np.angle(block.item()))
