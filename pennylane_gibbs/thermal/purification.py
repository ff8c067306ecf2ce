"""The canonical purification of a whole chain, with a measured error."""

from dataclasses import replace
from math import inf, sqrt

import numpy as np

from ..model.system import System
from .choice import is_chainlike, is_small
from .cooling import cool
from .dense import gibbs_state, rounding_error
from .mps import ChainState, by_qubit, from_root
from .repeats import Bulk, lengthened

MAX_BOND = 256
_DENSE = 2**8  # up to this dimension, diagonalising is quicker than cooling twice
_COARSER = 6
# A run that cuts six times as coarsely errs at least three times as much, where that was checked.
_SHARE_OF_GAP = 0.5
_LEAST_MARGIN = 8


def is_chain(system: System) -> bool:
    """Whether :func:`purify` takes this system, which is connected and in sweep order."""
    return is_small(system) or is_chainlike(system)


def purify(system: System, tolerance: float, max_bond: int = MAX_BOND) -> ChainState:
    """The purification, to ``tolerance`` in the whole state unless ``max_bond`` forbids that.

    Its error is measured against a second run, with a longer time step and coarser cuts.
    """
    if system.dimension(range(len(system))) <= _DENSE or not is_chainlike(system):
        state = by_qubit(*from_root(gibbs_state(system).root, system.levels), system.qubits)
        return replace(state, error=1e-12 + rounding_error(system))
    system = _as_qubits(system)
    bulk, length = Bulk.of(system), sum(system.qubits)
    cutoff = min(tolerance / sqrt(length) / 10, 1e-4)
    margin = _margin(system, bulk, tolerance, cutoff, max_bond)
    short, cells = bulk.shortened(system, margin)
    coarse, before = _cooled(short, _COARSER * cutoff, 3 * max_bond // 4), inf
    while True:
        state = _cooled(short, cutoff, max_bond)
        error = _SHARE_OF_GAP * state.residues(coarse.tensors)[1] * sqrt(length / len(state))
        full = max(map(len, state.schmidt)) >= max_bond
        if error <= 0.85 * tolerance or full or error > before / 2:
            break
        coarse, before, cutoff = state, error, cutoff / _COARSER
    if cells:
        state = _repeated(state, short, bulk, margin, cells)
    return replace(state, error=min(float(np.hypot(error, state.error)) + 1e-12, 2.0))


def _cooled(system: System, cutoff: float, max_bond: int) -> ChainState:
    operator = cool(system, cutoff, max_bond)
    return by_qubit(operator.tensors, operator.schmidt, system.qubits)


def _repeated(state: ChainState, short: System, bulk: Bulk, margin: int, cells: int) -> ChainState:
    first = bulk.start + margin
    period = short.width(range(first, first + bulk.period))
    return lengthened(state, short.width(range(first)), period, cells)


def _margin(system: System, bulk: Bulk, tolerance: float, cutoff: float, max_bond: int) -> int:
    """How far from either end the chain is uniform. Quick, coarse runs tell."""
    span = max((term[-1][0] - term[0][0] for term in system.backbone.terms), default=0)
    margin = max(_LEAST_MARGIN, 3 * bulk.period, 4 * span)
    while True:
        short, cells = bulk.shortened(system, margin)
        if not cells:
            return margin
        state = _cooled(short, _COARSER * cutoff, max_bond // 2)
        error = _repeated(state, short, bulk, margin, cells).error
        if error <= tolerance / 2:
            return margin
        margin = int(margin * (2 if error > 30 * tolerance else 1.4))


def _as_qubits(system: System) -> System:
    """Each qubit as a site, which is far quicker to cool, unless its site has unused levels."""
    whole = [dim < 2**count for dim, count in zip(system.levels, system.qubits, strict=True)]
    if all(kept or count == 1 for kept, count in zip(whole, system.qubits, strict=True)):
        return system
    levels: list[int] = []
    qubits: list[int] = []
    firsts = []
    for kept, dim, count in zip(whole, system.levels, system.qubits, strict=True):
        firsts.append(len(levels))
        levels += [dim] if kept else [2] * count
        qubits += [count] if kept else [1] * count
    terms = tuple(
        tuple(
            (firsts[site] + offset, part)
            for site, letters in term
            for offset, part in enumerate([letters] if whole[site] else letters)
            if part.strip("I")
        )
        for term in system.terms
    )
    return System(tuple(levels), tuple(qubits), terms, system.coefficients, system.tail)
