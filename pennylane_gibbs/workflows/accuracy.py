"""From the precision of a Pauli word to the accuracy of the preparation, and back.

A state that is off by ε moves the expectation of a word by at most 2ε. That is a bound, and it is
used wherever the whole state can be checked. In a larger system only the steps within a
correlation length of the word matter, and their errors add in quadrature. That is an estimate.
"""

from collections.abc import Hashable, Mapping, Sequence
from math import inf, tanh
from typing import Any

import numpy as np
from pennylane.pauli import PauliSentence, PauliWord
from pennylane.wires import Wires

from ..model.errors import AccuracyError
from ..model.graph import swept_components
from ..model.hamiltonian import read_sentence
from ..model.system import System
from ..planning.choice import is_small
from ..planning.strips import StripAtlas
from ..templates.gibbs_purification import GibbsPurification
from ..thermal.mpo import is_narrow

_ACCURACY_OPTIONS = ("epsilon", "site_epsilon", "radius")
_MEASURED_FROM = 16  # a correlation volume above which the couplings say too little
_COARSE = 1e-2
# A step on the word's own site can put nearly all of its error into the word. One that is merely
# correlated with it spreads its error over the many operators between them. Calibrated, with room.
_NEARBY_SHARE = 0.25


def prepare(
    hamiltonian: PauliSentence,
    beta: float,
    wires: Wires,
    purifier: Sequence[Hashable],
    words: Sequence[PauliWord],
    precision: float,
    share: float,
    options: Mapping[str, Any],
) -> tuple[GibbsPurification, np.ndarray]:
    """A preparation whose bias is within ``share`` of ``precision``, and that of each word."""
    sites, levels = options.get("sites"), options.get("levels")
    model, coefficients, _ = read_sentence(hamiltonian, wires, sites, levels)
    system = model.system(beta, np.array(coefficients))
    if is_small(system):
        name, gains = "epsilon", np.full(len(words), 2.0)
    else:
        site_of = {wires[qubit]: site for site, group in enumerate(model.sites) for qubit in group}
        supports = [sorted({site_of[wire] for wire in word}) for word in words]
        name, gains = "site_epsilon", 2 * np.sqrt(_steps_felt(system, supports))
    gain = gains.max(initial=2.0) / share

    by_hand = any(options.get(option) is not None for option in _ACCURACY_OPTIONS)
    options = options if by_hand else {**options, name: precision / gain}
    try:
        operation = GibbsPurification(hamiltonian, beta, wires, purifier, **options)
    except AccuracyError as error:
        if by_hand:
            raise
        raise AccuracyError(
            f"precision={precision:g} is out of reach. Here precision is {gain:.2g} times {name}, "
            f"and {error}"
        ) from None

    whole = np.full(len(words), 2 * operation.estimated_error)
    if name == "epsilon":
        return operation, whole.clip(max=2)
    # The planner may drop weak terms, within a tenth of its budget, and no step accounts for them.
    dropped = 0.1 * (options.get("site_epsilon") or options.get("epsilon") or 0)
    worst = max(dropped, *(step.error for step in operation.plan.steps))
    return operation, np.minimum(whole, gains * worst).clip(max=2)


def _steps_felt(system: System, supports: Sequence[Sequence[int]]) -> np.ndarray:
    """For each support, its own steps and a share of those within a correlation length of it."""
    volume, counts = correlation_volume(system), []
    for sites in supports:
        inside = set(sites)
        apart = sum(
            not any(other < site and other in inside for other in system.neighbours[site])
            for site in sites
        )
        # Even a lone site is touched by its own step and by the next.
        counts.append(max(len(sites), 2) + apart * (volume - 1) * _NEARBY_SHARE)
    return np.minimum(counts, len(system))


def correlation_volume(system: System) -> float:
    """An estimate of the largest sum of squared correlations between one site and all sites.

    On a tree of Ising bonds the formula is exact. It far overstates what a cold quantum chain
    does, so there the length is measured.
    """
    squares = [[tanh(coupling) ** 2 for coupling in row.values()] for row in system.neighbours]
    first = max(map(sum, squares))
    onward = max(sum(row) - min(row, default=0) for row in squares)
    volume = 1 + first / (1 - onward) if onward < 1 else inf
    if volume < _MEASURED_FROM:
        return volume
    parts = {part.key: part for part in map(system.patch, swept_components(system))}
    return min(volume, max(map(_measured_volume, parts.values())))


def _measured_volume(component: System) -> float:
    if is_small(component) or not is_narrow(component):
        return len(component)
    atlas = StripAtlas(component, _COARSE)
    return 1 + 2 * max(atlas.locate([site]).spread for site in range(len(component)))
