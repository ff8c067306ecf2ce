"""From the precision of a Pauli word to the accuracy of the preparation, and back.

A state that is off by ε moves the expectation of a word by at most 2ε. That is a bound, and it is
used wherever the whole state can be checked. In a larger system only the steps within a
correlation length of the word matter, and their errors add in quadrature. That is an estimate.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pennylane.pauli import PauliWord
from pennylane.wires import Wires

from ..model.accuracy import SiteEpsilon, WholeEpsilon, read_accuracy
from ..model.errors import AccuracyError, out_of_reach
from ..model.hamiltonian import Model
from ..planning.influence import steps_felt
from ..templates.gibbs_purification import GibbsPurification, purifications
from ..thermal.choice import is_small

_ACCURACY_OPTIONS = ("epsilon", "site_epsilon", "radius")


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
    options = options if by_hand else {**options, name: precision / gain}
    try:
        requests = [(beta, options) for beta in betas]
        operations = purifications(model, coefficients, requests, wires, purifier)
    except AccuracyError as error:
        if by_hand:
            raise
        problem = f"precision={precision:g} is out of reach for these {len(model.sites)} sites"
        if not error.changes:
            raise AccuracyError(
                f"{problem}, where it is {gain:.2g} times {name}. {error}"
            ) from None
        reachable = {"precision": gain * error.reachable.get(name, np.inf)}
        raise out_of_reach(problem, reachable, error.changes) from None

    # No step accounts for weak terms that the planner dropped.
    dropped = 2 * read_accuracy(*map(options.get, _ACCURACY_OPTIONS)).for_weak_terms
    found = []
    for operation in operations:
        bias = np.full(len(words), 2 * min(operation.estimated_error, 1.0))
        if not small:
            bias = bias.clip(max=gains * max(dropped, *(s.error for s in operation.plan.steps)))
        found.append(Prepared(operation, bias))
    return found
