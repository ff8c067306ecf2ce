"""Petz steps or bond steps, whichever take fewer CNOTs, without always planning both."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile
from math import inf, sqrt

import numpy as np

from ...circuits.preparation import Preparation
from ...model.errors import AccuracyError
from ...model.graph import bandwidth
from ...model.system import System
from ...planning.demands import Demands
from ...planning.planner import survey
from ...thermal.choice import Route, is_small, routes
from ...thermal.cooling import MAX_BOND
from ...thermal.dense import gibbs_state
from ...thermal.linalg import with_identity
from ...thermal.mpo import ThermalMPO
from ...thermal.petz import as_operator, petz_isometry
from ...thermal.purification import bond_needed
from ...thermal.response import MANY
from ...thermal.states import Scan, State
from ..bonds import Chain, Chains, best_refusal, bond_scan, fits_work_wires
from ..problem import Problem
from .bonds import exact_scan
from .flights import target_of
from .staircase import staircase_cnots, step_cnots

_IMPATIENT = Demands(0.98, 0.98, max_wires=11, patient=False)
_SAMPLES = 16
_TIE = 1.03
_TRIFLE = 10  # CNOTs, which are not worth a circuit unlike the trainable one
_MOST_RETAINED = 7  # by a planned step on a chain


def cheaper(
    problems: Sequence[Problem], petz: Callable[[], list[Preparation]], run: Scan | None = None
) -> list[Preparation]:
    """For temperatures that must share their steps. ``petz`` plans the paper's."""
    first = problems[0]
    if not (scan := bond_scan(problems)):
        try:
            return petz()
        except AccuracyError as error:
            return as_snakes(problems, error)
    scan = scan if run is None else [chains.in_scan(run) for chains in scan]
    bonds: list[Preparation] | AccuracyError | None = None
    # Only Petz steps leave unused levels exactly empty, so those keep to them while they reach.
    free = not first.model.has_unused_levels
    # Petz steps have derivatives at zero couplings, so training keeps to them while they are quick.
    slow = len(first.trainable) >= MANY and _is_long_and_cool(_coldest(scan).problem.system)
    if free and (slow if first.trainable else bonds_go_first(scan[0])):
        bonds = _bonds(scan)
        if isinstance(bonds, list) and (slow or _beats_any_petz(bonds[0], scan)):
            return bonds
    if free and _would_diagonalise(scan) and isinstance(bonds := bonds or _bonds(scan), list):
        return bonds
    try:
        planned = petz()
    except AccuracyError as error:
        bonds = bonds or _bonds(scan)
        if isinstance(bonds, list):
            return bonds
        raise (error if bonds is None else best_refusal(error, bonds)) from None
    if free and bonds is None and not first.trainable and _may_be_narrower(scan, planned[0]):
        bonds = _bonds(scan)
    if isinstance(bonds, list) and sum(bonds[0].cnots) < sum(planned[0].cnots) - _TRIFLE:
        return bonds
    return planned


def with_work_wires(refusal: AccuracyError, problems: Sequence[Problem]) -> AccuracyError:
    """The refusal, and how many work wires would lift it, if more would."""
    settings = replace(problems[0].settings, purifiers=inf)
    if settings == problems[0].settings:
        return refusal
    scan = bond_scan([replace(problem, settings=settings) for problem in problems])
    if not scan or not isinstance(bonds := _bonds(scan), list):
        return refusal
    needed = bonds[0].purifiers(problems[0].model)
    if needed <= problems[0].settings.purifiers:
        return refusal
    advice = f"pass {needed} work_wires"
    message = f"{refusal} Or {advice}, for steps that also act on earlier purifiers: they reach it."
    return AccuracyError(message, refusal.reachable, (*refusal.changes, advice))


def cooled_together(problems: Sequence[Problem]) -> Scan | None:
    """The one run, from hot to cold, that has made the targets of these, if all will be wanted."""
    run, found = Scan(len(problems)), [Chains.of(problem) for problem in problems]
    if not all(chains and bonds_go_first(chains) for chains in found):
        return None
    for chains in filter(None, found):
        for chain in chains.in_scan(run).parts:
            with suppress(AccuracyError):  # Petz steps may yet reach it
                target_of(chain, chains)
    return run


def as_snakes(problems: Sequence[Problem], refusal: AccuracyError) -> list[Preparation]:
    """Bond steps through a strip or a small graph, whose Petz steps met ``refusal``."""
    scan = [] if problems[0].trainable else bond_scan(problems, snakes=True)
    if isinstance(bonds := _bonds(scan) if scan else None, list):
        return bonds
    raise (best_refusal(refusal, bonds) if bonds else refusal) from None


def bonds_go_first(chains: Chains) -> bool:
    """Whether bond steps are quick to find, and may spare the planning of Petz steps.

    These are chains of qubits, in which Petz steps would retain the last sites. Short ones keep to
    Petz steps while two retained sites will do, as bond steps then save next to nothing.
    """
    distinct = {chain.system: chain for chain in chains.parts}
    if not all(map(_is_line, distinct)):
        return False
    if not is_small(chains.problem.system):
        return True
    system = max(distinct, key=len)
    if (middle := len(system) // 2) < 4:
        return False
    piece = gibbs_state(system.patch(range(middle - 2, middle + 2)))
    return petz_error(piece, 3, 2) > distinct[system].tolerance / sqrt(len(system))


def _is_line(system: System) -> bool:
    """Whether each qubit is coupled to the next. With further terms, warm Petz steps are quick."""
    if system.tail is not None or max(system.qubits) > 1:
        return False
    linked = (site + 1 in system.neighbours[site] for site in range(len(system) - 1))
    return bandwidth(system) <= 1 or (_is_long_and_cool(system) and all(linked))


def _is_long_and_cool(system: System) -> bool:
    return not is_small(system) and system.strengths.max() > 1


def _coldest(scan: Sequence[Chains]) -> Chains:
    return max(scan, key=lambda chains: chains.problem.coldness)


def _bonds(scan: Sequence[Chains]) -> list[Preparation] | AccuracyError | None:
    try:
        found = exact_scan(scan)
    except AccuracyError as error:
        return error if scan[0].problem.settings.purifiers == inf else None
    return found if fits_work_wires(found[0], scan[0].problem) else None


def _would_diagonalise(scan: Sequence[Chains]) -> bool:
    """Whether Petz steps would take minutes to plan, and retain nearly everything."""
    coldest = _coldest(scan)
    systems = {chain.system for chain in coldest.parts}
    if all(is_small(system) or Route.DENSE not in routes(system) for system in systems):
        return False
    try:
        survey(coldest.problem.system, coldest.problem.settings, _IMPATIENT)
    except AccuracyError:
        return True
    return False


def _may_be_narrower(scan: Sequence[Chains], planned: Preparation) -> bool:
    """Whether a bond might do whose steps cost less than the Petz steps."""
    lengths = Counter(sum(chain.system.qubits) for chain in scan[0].parts)

    def wins(memory: int) -> bool:
        least = sum(count * staircase_cnots(length, memory) for length, count in lengths.items())
        return least < sum(planned.cnots) - _TRIFLE

    bond = 2 ** max(takewhile(wins, range(1, 8)), default=0)
    distinct = {chain.system: chain for chains in scan for chain in chains.parts}.values()
    return bond > 1 and all(
        bond > 32 or bond_needed(chain.system, 4 * chain.tolerance, [bond]) for chain in distinct
    )


def _beats_any_petz(bonds: Preparation, scan: Sequence[Chains]) -> bool:
    coldest = _coldest(scan)
    targets = (target_of(chain, coldest) for chain in coldest.parts)
    if any(max(map(len, state.schmidt)) >= MAX_BOND for state in targets):
        return True  # their strips would run out of bond, and take minutes
    enough = max(step.gates.isometry.shape[1] for step in bonds.steps).bit_length()
    floors = {
        system: _petz_floor(chain, coldest, min(enough, _MOST_RETAINED))
        for system, chain in {chain.system: chain for chain in coldest.parts}.items()
    }
    return sum(bonds.cnots) <= _TIE * sum(floors[chain.system] for chain in coldest.parts)


def _petz_floor(chain: Chain, chains: Chains, most: int) -> float:
    """About the fewest CNOTs of Petz steps, judged at a few places and on one more site alone."""
    state, count = target_of(chain, chains), len(chain.system)
    if count <= most + 1:
        return sum(step_cnots(2 + min(site, 1), min(site, 1)) for site in range(count))
    operator, allowed = (
        ThermalMPO(state.tensors, state.schmidt, 0, 0),
        chain.tolerance / sqrt(count),
    )
    places = np.unique(np.linspace(most, count - 1, _SAMPLES).astype(int)).tolist()
    known: dict[int, int] = {}
    for site in places:
        if (key := id(state.tensors[site])) not in known:
            misses = (size for size in range(most) if petz_error(operator, site, size) <= allowed)
            known[key] = next(misses, most)
    sizes = [known[id(state.tensors[site])] for site in places]
    # A sample of a disordered chain says little about its rare, costly places.
    costs = np.sort([step_cnots(size + 2, size) for size in sizes])
    usual = costs[: -2 if count > 2 * _SAMPLES else None].mean()
    return float(usual * (count - np.mean(sizes)))


def petz_error(state: State, site: int, retained: int) -> float:
    """That of the step that reads the ``retained`` sites before ``site``, judged on one more."""
    whole = state.marginal(range(site - retained - 1, site + 1))
    before, near = whole.marginal(whole.sites[:-1]), whole.marginal(whole.sites[1:])
    factor = as_operator(petz_isometry(near.root, 2**retained)[0])
    prepared = np.kron(np.eye(2), factor) @ with_identity(before.root, 2)
    return sqrt(max(2 - 2 * abs(np.vdot(prepared, whole.root)), 0))
