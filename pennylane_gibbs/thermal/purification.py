"""The canonical purification of a whole chain, with a measured error."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import ceil, hypot, inf, log, log2, sqrt

import numpy as np

from ..model.graph import bandwidth
from ..model.system import System
from .choice import is_chainlike, is_small
from .cooling import cool
from .dense import gibbs_state, rounding_error
from .mps import ChainState, by_qubit, from_root
from .repeats import Bulk, lengthened
from .states import Scan

MAX_BOND = 256
MAX_WORK = 3e8
"""Of one cooling run, in sites times squarings times the cube of the bond, which time follows."""
_LONG = 200  # sites; a longer chain may take longer in proportion
_DENSE = 2**8  # up to this dimension, diagonalising is quicker than cooling twice
_COARSER, _NARROWER = 4, 0.75  # the cutoff and the bond of the run that measures the error
# A run that cuts four times as coarsely mostly lies twice the error away or more. It may lose the
# same multiplets, though, so the error is never put below what the cooling itself estimates.
_SHARE_OF_GAP = 0.5
_LEAST_MARGIN = 8
_PIECE = 24
_QUICK, _SAFE = 96, 0.55  # a refusal names what this bond reaches, or this share of the largest
_CAUTION = 4  # the error that a full bond states, over its true one


def is_chain(system: System) -> bool:
    """Whether :func:`purify` takes this system, which is connected and in sweep order."""
    return is_small(system) or is_chainlike(system)


def affordable_bond(system: System) -> int:
    """The largest bond that keeps cooling within :data:`MAX_WORK`."""
    sites = min(sum(system.qubits), _LONG)
    return min(int(np.cbrt(MAX_WORK / sites / _squarings(system))), MAX_BOND)


def _squarings(system: System) -> float:
    """The bond fills at a strength of about 8, and all the squarings until then cost 0.3 of one."""
    return max(log2(max(system.strengths.max(), 1) / 8), 0.3)


def purify(
    system: System,
    tolerance: float,
    max_bond: int = MAX_BOND,
    scan: Scan | None = None,
    slack: float = 1.0,
) -> ChainState:
    """The purification, to ``tolerance`` in the whole state unless ``max_bond`` forbids that.

    Its error is measured against a second run, with a longer time step, coarser cuts and a smaller
    bond. A miss by no more than the factor ``slack`` is not worth a third.
    """
    scan = scan or Scan()
    if is_dense(system):
        state = from_root(scan.dense(system).root, system, tolerance / 100)
        return replace(state, error=state.error + 1e-12 + rounding_error(system))
    system = as_qubits(system)
    bulk, length = Bulk.of(system), sum(system.qubits)
    coarsest = 1e-4 if is_chainlike(system) else 1e-3  # a strip pays dearly for a fine cut
    cutoff, before = min(tolerance / sqrt(length) / 7, coarsest), inf
    narrower = int(_NARROWER * max_bond)
    margin, coarse, felt = _margin(system, bulk, tolerance, _COARSER * cutoff, narrower, scan)
    short, cells = bulk.shortened(system, margin)
    while True:
        operator = scan.mpo(short, cutoff, max_bond)
        state = by_qubit(operator.tensors, operator.schmidt, short.qubits)
        shares, gap = state.residues(coarse.tensors)
        gap = max(gap, float(np.linalg.norm(shares))) * sqrt(length / len(state))
        estimate = operator.error * sqrt(length)
        full = max(map(len, operator.schmidt)) >= max_bond or operator.error > 30 * cutoff
        if not full:
            error = max(_SHARE_OF_GAP * gap, estimate)
        elif before == inf:
            # The coarser run may be nearly as good. The estimate has every squaring double what
            # the bond lost, though, which a chain near its ground state does not do.
            error = max(gap, 3 * cutoff * sqrt(length), min(estimate / 2, 2 * gap))
        else:
            error = before
        if error <= (0.85 if cells else 1) * slack * tolerance or full or error > before / 1.5:
            break
        coarse, before, cutoff = state, error, cutoff / _COARSER
    if cells:
        state = _repeated(state, short, bulk, margin, cells)
    return replace(state, error=hypot(error, state.error, felt) + 1e-12)


def bond_needed(system: System, tolerance: float, bonds: Sequence[int]) -> int | None:
    """The first of ``bonds`` that meets the tolerance, as judged by a short piece."""
    errors = zip(bonds, _piece_errors(system, tolerance, bonds), strict=True)
    return next((bond for bond, (error, _) in errors if error <= tolerance), None)


def forecast(system: System, tolerance: float, max_bond: int) -> tuple[int | None, float]:
    """A bond that should meet the tolerance, if any may, and an error that is very likely reached.

    Large bonds are slow, so both are extrapolated from a short piece with small ones.
    """
    if is_dense(system):
        return max_bond, tolerance
    # A bond that is full through several squarings states the error of the narrower run.
    bonds, usable = (12, 24, 48), max_bond * (_NARROWER if _squarings(system) > 2 else 1)
    for bond, (error, ratio) in zip(bonds, _piece_errors(system, tolerance, bonds), strict=True):
        if error <= tolerance:
            return min(2 * bond, max_bond), tolerance
        # The values fall faster than a power law, which loses ``ratio`` with each doubling.
        doublings = log2(usable / bond)
        if error * ratio**doublings <= tolerance:
            needed = 1.5 * bond * 2 ** (log(tolerance / error) / log(ratio))
            return min(ceil(needed), max_bond), tolerance
        likely = error * ratio ** log2(min(_SAFE * max_bond, _QUICK) / bond)
        if bond == bonds[1] and error * ratio ** (1.6 * doublings) > 2 * tolerance:
            return None, likely
    return max_bond if error * ratio ** (1.3 * doublings) <= tolerance else None, likely


def _piece_errors(
    system: System, tolerance: float, bonds: Sequence[int]
) -> Iterator[tuple[float, float]]:
    """For each bond, the error of a whole like its strongest piece, and its ratio to the last."""
    if is_dense(system):
        values = _middle_values(system) * sqrt(len(system) - 1)
        yield from ((float(np.linalg.norm(values[bond:])), 1.0) for bond in bonds)
        return
    system = as_qubits(system)
    # A piece much shorter than β is in its ground state, which flatters a critical chain.
    felt = int(min(max(system.strengths.max(), _PIECE), len(system)))
    length = min(felt, 2 * _PIECE)
    sums = np.convolve(system.strengths, np.ones(length), "valid")
    strongest = np.flatnonzero(sums >= 0.999 * sums.max())
    start = int(strongest[len(strongest) // 2])
    piece = system.patch(range(start, start + length))
    scale = sqrt(sum(system.qubits))
    cutoff = float(np.clip(tolerance / scale / 6, 1e-10, 1e-3))
    last = None
    for bond in bonds:
        found, share, ratio = cool(piece, cutoff, bond), 1.0, 1.0
        if last is not None:
            # How far the state has moved tells how much the last estimate overstated.
            states = [by_qubit(own.tensors, own.schmidt, piece.qubits) for own in (found, last)]
            moved = states[0].residues(states[1].tensors)[1] / sqrt(length)
            share = min(_CAUTION * felt / length * moved / last.error, 1.0)
            ratio = min(found.error / last.error, 1.0)
        yield scale * max(share * found.error, 3 * cutoff), ratio
        last = found


def _middle_values(system: System) -> np.ndarray:
    """The Schmidt values across the middle, as the two qubits or so on either side have them."""
    middle, reach = len(system) // 2, 2 // max(system.qubits)
    piece = system.patch(range(max(middle - reach, 0), min(middle + reach, len(system))))
    if len(piece) < 2:
        return np.ones(1)
    return from_root(gibbs_state(piece).root, piece, 1e-12).schmidt[
        piece.width(range(min(reach, middle)))
    ]


def is_dense(system: System) -> bool:
    """Whether :func:`purify` diagonalises this system."""
    return is_small(system) and (
        system.dimension(range(len(system))) <= _DENSE or not is_chainlike(system)
    )


def _repeated(state: ChainState, short: System, bulk: Bulk, margin: int, cells: int) -> ChainState:
    first = bulk.start + margin
    period = short.width(range(first, first + bulk.period))
    return lengthened(state, short.width(range(first)), period, cells)


def _margin(
    system: System, bulk: Bulk, tolerance: float, cutoff: float, max_bond: int, scan: Scan
) -> tuple[int, ChainState, float]:
    """How far from either end the chain is uniform, as coarse runs tell.

    With that come the last of them, and the error from what its ends still feel of each other.
    """
    margin, earlier = max(_LEAST_MARGIN, 3 * bulk.period, 4 * bandwidth(system)), (0, inf)
    while True:
        short, cells = bulk.shortened(system, margin)
        operator = scan.mpo(short, cutoff, max_bond, bulk.middle(margin) if cells else None)
        state = by_qubit(operator.tensors, operator.schmidt, short.qubits)
        if not cells:
            return margin, state, 0.0
        felt = operator.memory * cells  # every missing cell may tip the same way
        error = hypot(_repeated(state, short, bulk, margin, cells).error, 2 * felt)
        # No margin makes the cell better than the bond allows.
        noise = (operator.error - 3 * cutoff) * sqrt(len(system)) / 3
        if error <= (aim := tolerance / 2) + noise * (error > earlier[1] / 1.5):
            return margin, state, felt
        fall = log(earlier[1] / error) / (margin - earlier[0])  # an end is forgotten exponentially
        more = margin if fall == inf else 1.1 * log(error / aim) / max(fall, 1e-9)
        more = more if scan.count == 1 else margin  # a scan goes on with the chains that it has
        earlier, margin = (margin, error), margin + ceil(np.clip(more, margin / 4, 4 * margin))


def as_qubits(system: System) -> System:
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
