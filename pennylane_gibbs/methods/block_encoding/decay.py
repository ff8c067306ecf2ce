"""How the error of a step falls with its radius: measured at small radii, and extrapolated.

A site feels what lies past its ball along walks that leave the ball. Their sum, with tanh(βJ) for
each bond, bounds correlations in the classical Ising model. What a walk is really worth in this
model is measured on lines of a few sites, as an amplitude and a growth for each bond.
"""

from collections.abc import Iterator, Sequence
from heapq import nlargest
from itertools import count
from math import sqrt

import numpy as np

from ...model.graph import distances
from ...model.system import System
from ...thermal.dense import gibbs_state
from ...thermal.information import conditional_entropy
from ...thermal.marginal import Marginal
from ...thermal.petz import as_map, petz_isometry

_LINE_QUBITS = 7
_MARGIN = 2.0
# Entropies and states are good to about 1e-14.
_LEAST_INFORMATION, _LEAST_WALK = 1e-11, 1e-10
_CLASSICAL = 0.5, 1.0  # the amplitude and the growth of a warm Ising chain
_ENOUGH_RADII = 3
_DIRECTIONS = 8  # lines from a site, along its strongest bonds


def site_errors(system: System) -> Iterator[np.ndarray]:
    """For the radii 0, 1, 2…, an estimate of the error of each site's step, in any schedule."""
    amplitude, growth = _worth(system)
    for walks in _walks(system, growth):
        yield np.minimum(_MARGIN * amplitude * walks, 2.0)


def _walks(system: System, growth: float = 1.0) -> Iterator[np.ndarray]:
    """From each site, the sum of the walks of 1, 2, 3… bonds that never turn straight back."""
    bonds = [(site, other) for site, row in enumerate(system.neighbours) for other in row]
    tails, heads = np.array(bonds, int).reshape(-1, 2).T
    couplings = np.array([value for row in system.neighbours for value in row.values()])
    # The qubits of a site may be locked together, and their couplings then add coherently.
    qubits = np.array(system.qubits)
    strengths = np.tanh(couplings * np.sqrt(qubits[tails] * qubits[heads]))
    back = np.empty(len(bonds), int)
    back[np.lexsort((heads, tails))] = np.lexsort((tails, heads))
    along = strengths
    while True:
        sums = np.bincount(tails, along, len(system))
        yield sums
        along = (growth * strengths * (sums[heads] - along[back])).clip(0, 1e6)


def _worth(system: System) -> tuple[float, float]:
    """The largest amplitude and growth on any line. Equal lines are measured once."""
    lines: dict[tuple, tuple[System, bool]] = {}
    for site, row in enumerate(system.neighbours):
        for other in nlargest(_DIRECTIONS, row, key=row.__getitem__):
            sites, ended = _line(system, site, other)
            line = system.patch(sites)
            lines[line.key, ended] = line, ended
    # A line does not show what a turn or a branch does, so it cannot vouch for a lattice.
    found = [_CLASSICAL if max(map(len, system.neighbours)) > 2 else (0.0, 0.0)]
    for line, ended in lines.values():
        ratios = _measured_over_walks(line) if len(line) > 1 else []
        if len(ratios) < _ENOUGH_RADII and not (ended and len(ratios) == len(line) - 1):
            found.append(_CLASSICAL)
        if ratios:
            first = max(ratios[0], 1e-3)
            rates = [(ratio / first) ** (1 / r) for r, ratio in enumerate(ratios) if r]
            if len(ratios) >= _ENOUGH_RADII and ratios[-3] > 1e-3:
                rates.append(sqrt(ratios[-1] / ratios[-3]))  # a slow tail shows only at the end
            found.append((first, max(rates, default=0.0)))
    amplitudes, growths = zip(*found, strict=True)
    return max(amplitudes), max(growths)


def _line(system: System, site: int, towards: int) -> tuple[list[int], bool]:
    """The sites of the strongest bonds straight on from ``site``, and whether those ran out."""
    sites, behind = [site], set[int]()
    while True:
        shared = [i for i in system.terms_at[site] if towards in dict(system.terms[i])]
        strongest = system.terms[max(shared, key=lambda i: abs(system.coefficients[i]))]
        longer = [*dict.fromkeys([*sites, towards, *dict(strongest)])]
        if system.width(longer) > _LINE_QUBITS:
            return sites, False
        behind.update(system.neighbours[site], [site])
        sites, site = longer, towards
        ahead = {other: c for other, c in system.neighbours[site].items() if other not in behind}
        if not ahead:
            return sites, True
        towards = max(ahead, key=ahead.__getitem__)


def _measured_over_walks(line: System) -> list[float]:
    """For each radius, the error of adding site 0 of the line, over the sum of its walks.

    The error is about √(I/2), for the conditional mutual information I between the site and the
    prepared ones past its ball. Terms that do not commute can move a Petz step further than I
    shows, so the step's own error is measured too.
    """
    state, distance, ratios = gibbs_state(line), distances(line, [0]), list[float]()
    for radius, walks in zip(count(), _walks(line)):
        ball = [site for site in distance if distance[site] <= radius]
        outside = [site for site in distance if distance[site] > radius]
        if not outside or walks[0] < _LEAST_WALK:
            break
        errors, patch = [], gibbs_state(line.patch(ball))
        # A gap, a full shield, and every other site, which lets the most through a strong field.
        places = tuple(range(1, len(ball)))
        for inside in {(), places, places[::2], places[1::2]}:
            retained = [ball[place] for place in inside]
            information = conditional_entropy(state, 0, retained)
            information -= conditional_entropy(state, 0, [*retained, *outside])
            errors.append(sqrt(information / 2) if information > _LEAST_INFORMATION else 0.0)
            errors.append(_step_error(state, patch.marginal([*inside, 0]), retained, outside))
        ratios.append(max(errors) / walks[0])
    return ratios


def _step_error(
    state: Marginal, local: Marginal, retained: Sequence[int], outside: Sequence[int]
) -> float:
    """How far the isometry of ``local`` misses, when it adds site 0 to the true state."""
    before = state.marginal([*outside, *retained], precise=True).root
    after = state.marginal([*outside, *retained, 0], precise=True).root
    inputs = len(local.root) // local.dims[-1]
    isometry = petz_isometry(local.root, inputs)[0]
    found = isometry @ before.reshape(-1, inputs, len(before))
    return float(np.linalg.norm(found.reshape(-1, len(before)) - as_map(after, len(before))))
