"""The means of Pauli words on a lattice, with estimates of their errors.

Each is corrected by what the network lacks on a sample round it. Three changes tell its error:
that correction, a smaller patch, and the network of the level before.
"""

from collections.abc import Sequence
from functools import cache, partial
from math import inf

import numpy as np

from ..model.graph import distances, swept_components
from ..model.system import System, Term
from .cell_series import cell_means
from .cells import suits_cells
from .chain_means import chain_means
from .choice import is_chainlike, is_small
from .contraction import COARSER, MARGIN, Patch, decay, linked, patch_radius
from .dense import gibbs_state
from .lattice import AIMS, LatticeState, sample_round
from .marginal import Marginal
from .network import suits_network
from .simple_update import PAULIS

MAX_WORD = 6
"""The most sites of a word."""
_LOOKS = 6  # words
_ALIKE = 0.1  # of a level's aim: measured, for cutting bonds alike, which a sample hardly does


def has_means(system: System) -> bool:
    """Whether :func:`word_means` serves the system."""
    return not is_small(system) and (suits_network(system) or suits_cells(system))


def word_means(system: System, words: Sequence[Term], aim: float) -> tuple[np.ndarray, np.ndarray]:
    """Each word's mean and its error, which should be within ``aim``.

    If a first look shows that to be hopeless, the means are NaN, and the errors are a forecast.
    """
    system = system.select(system.coefficients != 0)
    means, errors = np.ones(len(words)), np.zeros(len(words))
    for sites in swept_components(system):
        place, part = {site: i for i, site in enumerate(sites)}, system.patch(sites)
        factors = [tuple((place[s], p) for s, p in word if s in place) for word in words]
        if not (owners := [index for index, factor in enumerate(factors) if factor]):
            continue
        own, unsure = _connected(part, [factors[index] for index in owners], aim)
        means[owners] *= own
        errors[owners] += unsure
    return means, errors


def _connected(system: System, words: Sequence[Term], aim: float) -> tuple[np.ndarray, np.ndarray]:
    if is_small(system):
        state = gibbs_state(system)
        exact = [_words_of(state.marginal([s for s, _ in word]))[_letters(word)] for word in words]
        return np.array(exact), np.zeros(len(words))
    if is_chainlike(system):
        return chain_means(system, words, aim)
    if not suits_network(system):
        return cell_means(system, words, aim)
    first = next((level for level in range(1, len(AIMS)) if AIMS[level] <= aim), len(AIMS) - 1)
    supports = [tuple(site for site, _ in word) for word in words]
    near = _felt(system, {*supports}, first)
    if len(near) < len(system) and LatticeState(system.patch(near), 1).network.ordered:
        # What lies outside may tip or twist it.
        near = list(range(len(system))) if LatticeState(system, 1).network.tipped else near
    whole, system, place = system, system.patch(near), {site: i for i, site in enumerate(near)}
    supports = [tuple(place[site] for site in support) for support in supports]
    means, errors = np.full(len(words), np.nan), np.full(len(words), inf)
    samples, effort = _Samples(), min(max(20 / len({*supports}), 0.1), 2)
    # The level before the first is only a look at a few words, which shows if there is any hope.
    start, before = max(first - 1, 1), inf
    fine = LatticeState(system, start - 1, for_words=True)
    for level in range(start, len(AIMS)):
        coarse, fine = fine, LatticeState(system, level, for_words=True)
        fine.threshold = min(fine.threshold, AIMS[first] / 10)
        if len(system) < len(whole) and fine.network.tipped:
            return means, errors
        stride = len(words) // _LOOKS + 1 if level < first else 1
        wanted = np.flatnonzero((errors > aim) | (level == first))[::stride]
        checked = cache(
            partial(_checked, coarse.coarser_than(fine), fine, samples=samples, effort=effort)
        )
        found = np.array([checked(supports[i])[_letters(words[i])] for i in wanted])
        own = np.nan_to_num(found[:, 1] + found[:, 2], nan=inf, posinf=inf)
        # The next level is slow, gains a factor of three at best, and has no larger a patch.
        hopeless = own.max() > 12 * aim or found[:, 2].max() > 3 * aim
        if level < first and hopeless:
            return means, np.full(len(words), own.max())
        # The value of the look stands only where this level could not afford as good a patch.
        better = np.where(level == first, found[:, 2], own) < errors[wanted]
        means[wanted[better]], errors[wanted[better]] = found[better, 0], own[better]
        if level < first:
            continue
        if hopeless or not max(aim, 1.5 * found[:, 2].max()) < errors.max() < 0.8 * before:
            break
        before = errors.max()
    return means, errors


def _letters(word: Term) -> tuple[int, ...]:
    return tuple("IXYZ".index(letter) for _, letter in word)


def _words_of(state: Marginal) -> np.ndarray:
    """What :meth:`LatticeState.words` gives."""
    means = (state.root @ state.root).reshape(2 * state.dims)
    for left in range(len(state.dims), 0, -1):
        means = np.tensordot(means, PAULIS, ((0, left), (2, 1)))
    return means.real


def _felt(system: System, supports: set[tuple[int, ...]], level: int) -> list[int]:
    """The sites that any patch of these supports could hold, and two shells more."""
    sample, places = sample_round(system)
    radius = patch_radius(decay(LatticeState(sample, 1).network, places[:1]), AIMS[level] / 100)
    core = {site for support in supports for site in linked(system, support)}
    return sorted(distances(system, core, radius + 1))


class _Samples:
    """Diagonalises samples and cools them, and equal ones once."""

    def __init__(self) -> None:
        self._exact: dict[tuple, np.ndarray] = {}
        self._states: dict[tuple, LatticeState] = {}

    def lack(self, state: LatticeState, sites: Sequence[int], threshold: float) -> np.ndarray:
        """What the words on ``sites`` lack in a sample that is treated as ``state`` is."""
        if len(core := linked(state.system, sites)) > MAX_WORD:
            return np.zeros((4,) * len(sites))
        sample, places = sample_round(state.system, core)
        own = [places[core.index(site)] for site in sites]
        if (key := (sample.key, *own)) not in self._exact:
            self._exact[key] = _words_of(gibbs_state(sample).marginal(own))
        small = self._states.setdefault((sample.key, state.cooling), state.like(sample))
        return self._exact[key] - small.words(own, small.patch(own, threshold))


def _checked(
    coarse: LatticeState, fine: LatticeState, sites: Sequence[int], samples: _Samples, effort: float
) -> np.ndarray:
    """The words on ``sites``, their errors from the level, and those from the patch."""

    def corrected(state: LatticeState, patch: Patch) -> tuple[np.ndarray, np.ndarray]:
        lack = samples.lack(state, sites, patch.threshold)
        return state.words(sites, patch) + lack, lack

    patch = fine.patch(sites, effort=effort)
    means, lack = corrected(fine, patch)
    nearer = corrected(fine, fine.patch(sites, COARSER * patch.threshold, effort))[0]
    rougher = corrected(coarse, coarse.patch(sites, patch.threshold, effort))[0]
    of_level = 2 * np.abs(means - rougher) + np.abs(lack) + _ALIKE * AIMS[fine.level]
    return np.stack(
        [means, of_level, MARGIN * np.abs(means - nearer) + patch.threshold / 2], axis=-1
    )
