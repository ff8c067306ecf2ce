"""From the precision of a Pauli word to the accuracy of the preparation, and back.

A state that is off by ε moves the expectation of a word by at most 2ε. That is a bound, and it is
used wherever the whole state can be checked. In a larger system only the steps within a
correlation length of the word matter, and their errors add in quadrature. That is an estimate.
On a cold chain or lattice it would ask for far too much, and there the bias is measured.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf, sqrt

import numpy as np

from ..model.accuracy import SiteEpsilon, WholeEpsilon, read_accuracy
from ..model.errors import AccuracyError
from ..model.graph import swept_components
from ..model.system import System
from ..planning.balls import outruns_series
from ..planning.influence import may_order, steps_felt
from ..templates.gibbs_purification import GibbsPurification
from ..thermal.choice import Route, is_chainlike, is_small, routes
from ..thermal.commuting import is_diagonal
from ..thermal.means import MAX_WORD, has_means
from ..thermal.purification import affordable_bond, forecast
from ..thermal.snakes import snake
from .comparison import by_comparing
from .job import ACCURACY_OPTIONS, Job, Prepared
from .reweighting import measured_bias

_FIRST_GAIN = 1.5  # precision over site_epsilon. It serves a bond, and far pairs may need more.
_LEAST_GAIN = 0.6  # a bond may bear steps as coarse as this, where no finer ones are in reach
_BOND_GAIN = 4.0  # about what the estimate asks for a bond
_COOL, _QUICK_BOND = 1.5, 24
_ATTEMPTS = 5
_UNSAMPLED = 0.25  # of a step's error, for outcomes that the circuit makes too rarely to sample

Way = Callable[[Job, float], Prepared]


def states_for(job: Job, betas: Sequence[float]) -> list[Prepared]:
    """A state for each of ``betas``."""
    ways = {beta: _ways(job, beta) for beta in sorted(betas, key=abs, reverse=True)}
    # The coldest come first, so that what a refusal names serves all.
    found = {beta: _first_of(own, job, beta) for beta, own in ways.items() if own}
    if rest := [beta for beta in betas if beta not in found]:
        found.update(zip(rest, _by_estimating(job, rest), strict=True))
    return [found[beta] for beta in betas]


def needs_network(system: System, precision: float) -> bool:
    """Whether words reach ``precision`` only by a comparison with a tensor network."""
    return _lattice_ways(system.select(system.coefficients != 0), precision) == [by_comparing]


def _ways(job: Job, beta: float) -> list[Way]:
    """For a cold chain or a quantum lattice, the ways to try in turn. Others have none."""
    system = job.system(beta)
    system = system.select(system.coefficients != 0)
    longest = max(map(len, job.supports), default=0)
    if job.by_hand or not longest:
        return []
    if _is_cold_chain(system, job.precision):
        return [by_comparing, _one_by_estimating]
    return [] if longest > MAX_WORD else _lattice_ways(system, job.precision)


def _lattice_ways(system: System, precision: float) -> list[Way]:
    if not has_means(system):
        return []
    lattice = system.patch(max(swept_components(system), key=len))
    if Route.CELLS in (suited := routes(lattice)):
        ways: list[Way] = [_by_cells, _one_by_estimating]
        return ways[::-1] if Route.FRONTIER in suited else ways
    if Route.NETWORK not in suited or Route.FRONTIER in suited:
        return []
    if not outruns_series(lattice, precision / _BOND_GAIN):
        return [_one_by_estimating, by_comparing]
    ways = [by_comparing, _one_by_estimating]
    return ways if snake(lattice, range(len(lattice))) else ways[:1]


def _one_by_estimating(job: Job, beta: float) -> Prepared:
    return _by_estimating(job, [beta])[0]


def _by_cells(job: Job, beta: float) -> Prepared:
    """:func:`~.by_comparing`, which here is quick enough to try what a refusal would name."""
    asked = job
    for _ in range(_ATTEMPTS):
        try:
            state = by_comparing(job, beta)
        except AccuracyError as error:
            changes = error.changes
            if "precision" not in error.reachable:
                break
            job = replace(job, precision=error.reachable["precision"])
        else:
            if job is asked:
                return state
            raise asked.refusal(job.precision, changes)
    raise asked.refusal(inf, changes)


def _is_cold_chain(system: System, precision: float) -> bool:
    """Whether it is one chain of qubits, in reach, that needs a large bond."""
    if is_small(system) or max(system.qubits) > 1 or system.strengths.max() < _COOL:
        return False
    sites, *others = swept_components(system)
    if others or not is_chainlike(chain := system.patch(sites)):
        return False
    bond = forecast(chain, precision * sqrt(len(chain)), affordable_bond(chain))[0]
    return bond is not None and bond > _QUICK_BOND


def _first_of(ways: Sequence[Way], job: Job, beta: float) -> Prepared:
    refusals = []
    for way in ways:
        try:
            return way(job, beta)
        except AccuracyError as error:
            refusals.append(error)
    raise min(refusals, key=lambda error: error.reachable.get("precision", inf)) from None


def _by_estimating(job: Job, betas: Sequence[float]) -> list[Prepared]:
    ends = {min(*betas, 0), max(*betas, 0)} & {*betas}  # correlations reach furthest there
    coldest, sizes = [*map(job.system, ends)], abs(job.table.weights)
    if small := is_small(coldest[0]):
        name, gains = WholeEpsilon.name, np.full(len(job.supports), 2.0)
    else:
        felt = np.max([steps_felt(system, job.supports) for system in coldest], axis=0)
        name, gains = SiteEpsilon.name, 2 * np.sqrt(felt)
    gain = gains.max(initial=2.0) / job.share

    def compiled(gain: float) -> list[GibbsPurification]:
        try:
            return job.compiled(betas, {name: job.precision / gain})
        except AccuracyError as error:
            if job.by_hand:
                raise
            if not error.changes:
                where = f"where it is {gain:.2g} times {name}"
                raise AccuracyError(f"{job.problem}, {where}. {error}") from None
            raise job.refusal(gain * error.reachable.get(name, inf), error.changes) from None

    orders = not small and is_diagonal(coldest[0]) and any(map(may_order, coldest))
    if orders and (measured := _by_sampling(job, betas, compiled)):
        return measured
    options = job.options if job.by_hand else {name: job.precision / gain}
    # No step accounts for weak terms that the planner dropped.
    dropped = 2 * read_accuracy(*map(options.get, ACCURACY_OPTIONS)).for_weak_terms
    found = []
    for operation in compiled(gain):
        bias = np.full(len(gains), 2 * min(operation.estimated_error, 1.0))
        if not small:
            bias = bias.clip(max=gains * max(dropped, *(s.error for s in operation.plan.steps)))
        found.append(Prepared(operation, sizes @ bias))
    return found


def _by_sampling(
    job: Job, betas: Sequence[float], compiled: Callable[[float], list[GibbsPurification]]
) -> list[Prepared] | None:
    """Ever finer classical states, until each bias is measured to be small enough."""
    aim, gain = inf if job.by_hand else job.share * job.precision, _FIRST_GAIN
    labels, words = [job.wires[group[0]] for group in job.model.sites], job.table.words
    try:
        compiled(gain)
    except AccuracyError as error:
        gain *= job.precision / error.reachable.get("precision", inf)
        if gain < _LEAST_GAIN:
            raise
    for _ in range(_ATTEMPTS):
        found, worst = [], 0.0
        for operation, beta in zip(compiled(gain), betas, strict=True):
            system = job.system(beta)
            bias = measured_bias(operation, system, labels, words, min(aim, job.precision))
            if bias is None:
                return None
            unseen = _UNSAMPLED * max(step.error for step in operation.plan.steps)
            bias = (bias + unseen).clip(max=2 * operation.estimated_error)
            found.append(Prepared(operation, abs(job.table.weights) @ bias))
            worst = bias.max(initial=worst)
        if worst <= aim:
            return found
        gain *= min(1.2 * worst / aim, 10)
    return None
