"""The conditional mutual information between a site and those before it."""

from collections.abc import Sequence

import numpy as np
from scipy.special import entr

from ..model.errors import AccuracyError
from ..model.graph import bandwidth, distances, sweep_order
from ..model.system import System
from .choice import Route, is_small, routes
from .clusters import cluster_series, highest_order, unheld_terms
from .cooling import cool
from .dense import gibbs_state
from .marginal import MAX_WINDOW
from .remainders import geometric_rest, rest_of_sum
from .states import State

_STRIP_SITES = 41
_ROUNDING = 1e-13


def conditional_information(
    system: System, site: int, max_distance: int
) -> tuple[np.ndarray, np.ndarray]:
    """I(A : C | B) for each radius of B, and its errors, in a connected system in sweep order."""
    information, errors = _information(system, site, max_distance)
    return information.clip(0), errors + _ROUNDING


def _information(system: System, site: int, max_distance: int) -> tuple[np.ndarray, np.ndarray]:
    earlier = {s: d for s, d in distances(system, [site]).items() if s < site}
    if is_small(system):
        exact = _on_window(gibbs_state(system), site, earlier, max_distance + 1)
        return exact, np.zeros(len(exact))
    sites = sweep_order(system, list(distances(system, [site]))[:_STRIP_SITES])
    strip = system.patch(sites)
    if routes(strip, widest=3)[:1] != [Route.MPO]:
        return _by_series(system, site, earlier, max_distance)
    window = [site]
    for other in earlier:
        if other not in sites or system.dimension([*window, other]) > MAX_WINDOW:
            break
        window.append(other)
    local = {sites.index(other): earlier[other] for other in window[1:]}
    # Unless the window holds every earlier site, C must keep a shell or two of its own.
    whole = len(local) == len(earlier)
    count = max_distance + 1 if whole else min(max_distance + 1, max(*local.values(), 2) - 1)
    cutoff = 1e-7 if bandwidth(strip) == 1 else 2e-5  # a wider strip would run out of bond
    states = [cool(strip, 10 * cutoff), cool(strip, cutoff)]
    coarse, fine = (_on_window(state, sites.index(site), local, count) for state in states)
    beyond = (
        0.0 if whole else geometric_rest(fine[-1], fine[-1] / max(fine[-2:][0], _ROUNDING), 0, 0.5)
    )
    return fine, np.abs(fine - coarse) + abs(beyond) + 10 * states[1].error ** 2


def _on_window(state: State, site: int, earlier: dict[int, int], count: int) -> np.ndarray:
    """S(A|B) − S(A|BC) for up to ``count`` radii, ending at the first that leaves C empty."""
    window = state.marginal([site, *earlier])
    radii = range(min(count, 1 + max(earlier.values(), default=1)))
    shields = [[other for other in earlier if earlier[other] <= radius] for radius in radii]
    entropies = np.array([conditional_entropy(window, site, shield) for shield in shields])
    return entropies - conditional_entropy(window, site, list(earlier))


def _by_series(
    system: System, site: int, earlier: dict[int, int], max_distance: int
) -> tuple[np.ndarray, np.ndarray]:
    """By a linked-cluster expansion, which resolves only the first few radii."""
    if (order := highest_order(system, [site])) is None:
        raise AccuracyError(
            f"The site has {len(system.neighbours[site])} neighbours, and is too densely coupled "
            "to solve. Couple fewer sites, or choose another wire."
        )
    ball = list(distances(system, [site], order))
    patch, count = system.patch(ball), min(max_distance + 1, (order + 1) // 2)

    def information(cluster: list[int]) -> np.ndarray:
        before = {i: earlier[ball[s]] for i, s in enumerate(cluster) if ball[s] in earlier}
        found = _on_window(gibbs_state(patch.patch(cluster)), 0, before, count)
        return np.pad(found, (0, count - len(found)))

    terms = cluster_series(patch, 0, order, information)
    assert terms is not None, "an affordable order has few enough clusters"
    unheld = np.sum(unheld_terms(patch, 0, order) ** 2)
    return terms.sum(axis=0), np.array([rest_of_sum(column) for column in terms.T]) + unheld


def conditional_entropy(state: State, site: int, given: Sequence[int]) -> float:
    """S(site | given), in nats."""

    def entropy(sites: Sequence[int]) -> float:
        return float(entr(np.linalg.eigvalsh(state.marginal(sites).root) ** 2).sum())

    return entropy([site, *given]) - (entropy(given) if given else 0.0)


def decay_length(information: np.ndarray, errors: np.ndarray) -> float:
    """ξ in a fit of e^(−r/ξ) to the entries that are not noise."""
    resolved = int(np.logical_and.accumulate(information > 3 * errors).sum())
    if resolved < 2:
        vanishes = len(errors) > 1 and np.all(information[1:] + errors[1:] < 1e-7)
        return 0.0 if vanishes else float("nan")
    # Radius 0 is the plain mutual information, which is off the exponential.
    radii = np.arange(1 if resolved > 2 else 0, resolved)
    slope = np.polyfit(radii, np.log(information[radii]), 1)[0]
    return float(-1 / slope) if slope < -1e-9 else np.inf


def in_the_bulk(system: System) -> int:
    """A site with many others round it, and many before it."""
    size = len(system)
    if is_small(system):
        return size - 1
    spread = range(size // 2, min(size, size // 2 + 64))
    return max(spread, key=lambda site: (len(distances(system, [site], 3)), min(site, 10)))
