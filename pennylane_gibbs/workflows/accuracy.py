"""From the precision of a Pauli word to the accuracy of the preparation, and back.

A state that is off by ε moves the expectation of a word by at most 2ε. That is a bound, and it is
used wherever the whole state can be checked. In a larger system only the steps within a
correlation length of the word matter, and their errors add in quadrature. That is an estimate.
In a cold classical lattice that length may be any, and there the bias is measured.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np
from pennylane.pauli import PauliWord
from pennylane.wires import Wires

from ..model.accuracy import SiteEpsilon, WholeEpsilon, read_accuracy
from ..model.errors import AccuracyError, out_of_reach
from ..model.hamiltonian import Model
from ..model.system import System
from ..planning.influence import may_order, steps_felt
from ..templates.gibbs_purification import GibbsPurification, purifications
from ..thermal.choice import is_small
from ..thermal.commuting import is_diagonal
from .reweighting import measured_bias

_ACCURACY_OPTIONS = ("epsilon", "site_epsilon", "radius")
_FIRST_GAIN = 1.5  # precision over site_epsilon. It serves a bond, and far pairs may need more.
_LEAST_GAIN = 0.6  # a bond may bear steps as coarse as this, where no finer ones are in reach
_ATTEMPTS = 5
_UNSAMPLED = 0.25  # of a step's error, for outcomes that the circuit makes too rarely to sample


@dataclass(frozen=True, eq=False)
class Prepared:
    """A state at one temperature."""

    operation: GibbsPurification
    bias: np.ndarray
    """The error of each word in it."""


def prepare(
    model: Model,
    coefficients: Sequence[float],
    betas: Sequence[float],
    wires: Wires,
    purifier: Sequence[Hashable],
    words: Sequence[PauliWord],
    precision: float,
    share: float,
    options: Mapping[str, Any],
) -> list[Prepared]:
    """For each of ``betas``, a state whose bias is within ``share`` of ``precision``."""
    ends = {min(*betas, 0), max(*betas, 0)} & {*betas}  # correlations reach furthest there
    coldest = [model.system(beta, np.array(coefficients)) for beta in ends]
    if small := is_small(coldest[0]):
        name, gains = WholeEpsilon.name, np.full(len(words), 2.0)
    else:
        site_of = {wires[qubit]: site for site, group in enumerate(model.sites) for qubit in group}
        supports = [sorted({site_of[wire] for wire in word}) for word in words]
        felt = np.max([steps_felt(system, supports) for system in coldest], axis=0)
        name, gains = SiteEpsilon.name, 2 * np.sqrt(felt)
    gain = gains.max(initial=2.0) / share

    by_hand = any(options.get(option) is not None for option in _ACCURACY_OPTIONS)

    def compiled(gain: float) -> list[GibbsPurification]:
        own = options if by_hand else {**options, name: precision / gain}
        try:
            return purifications(model, coefficients, [(b, own) for b in betas], wires, purifier)
        except AccuracyError as error:
            if by_hand:
                raise
            raise _refusal(error, precision, len(model.sites), name, gain) from None

    if not small and is_diagonal(coldest[0]) and any(map(may_order, coldest)):
        systems = [model.system(beta, np.array(coefficients)) for beta in betas]
        labels = [wires[group[0]] for group in model.sites]
        aim = inf if by_hand else share * precision
        if measured := _by_measuring(compiled, systems, labels, words, precision, aim):
            return measured
    operations = compiled(gain)
    options = options if by_hand else {**options, name: precision / gain}

    # No step accounts for weak terms that the planner dropped.
    dropped = 2 * read_accuracy(*map(options.get, _ACCURACY_OPTIONS)).for_weak_terms
    found = []
    for operation in operations:
        bias = np.full(len(words), 2 * min(operation.estimated_error, 1.0))
        if not small:
            bias = bias.clip(max=gains * max(dropped, *(s.error for s in operation.plan.steps)))
        found.append(Prepared(operation, bias))
    return found


def _by_measuring(
    compiled: Callable[[float], list[GibbsPurification]],
    systems: Sequence[System],
    labels: Sequence[Hashable],
    words: Sequence[PauliWord],
    precision: float,
    aim: float,
) -> list[Prepared] | None:
    """Ever finer classical states, until each bias is measured to be within ``aim``."""
    gain = _FIRST_GAIN
    try:
        compiled(gain)
    except AccuracyError as error:
        gain *= precision / error.reachable.get("precision", inf)
        if gain < _LEAST_GAIN:
            raise
    for _ in range(_ATTEMPTS):
        found = []
        for operation, system in zip(compiled(gain), systems, strict=True):
            bias = measured_bias(operation, system, labels, words, min(aim, precision))
            if bias is None:
                return None
            unseen = _UNSAMPLED * max(step.error for step in operation.plan.steps)
            found.append(
                Prepared(operation, (bias + unseen).clip(max=2 * operation.estimated_error))
            )
        if (worst := max(state.bias.max(initial=0) for state in found)) <= aim:
            return found
        gain *= min(1.2 * worst / aim, 10)
    return None


def _refusal(
    error: AccuracyError, precision: float, sites: int, name: str, gain: float
) -> AccuracyError:
    problem = f"precision={precision:g} is out of reach for these {sites} sites"
    if not error.changes:
        return AccuracyError(f"{problem}, where it is {gain:.2g} times {name}. {error}")
    reachable = {"precision": gain * error.reachable.get(name, np.inf)}
    return out_of_reach(problem, reachable, error.changes)
