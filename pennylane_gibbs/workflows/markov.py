"""How far a site's dependence on the sites before it reaches."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np
from scipy.special import entr

from ..model.checks import whole_number
from ..model.errors import AccuracyError
from ..model.graph import bandwidth, distances, sweep_order, swept_components
from ..model.system import System
from ..planning.balls import MIN_ORDER, affordable
from ..planning.choice import is_small
from ..planning.windows import MAX_WINDOW, State
from ..thermal.cooling import cool
from ..thermal.dense import gibbs_state
from ..thermal.mpo import is_narrow
from ..thermal.partition import cluster_series, series_tail, unheld_terms
from .inputs import plain_number, read_system

_STRIP_SITES = 41
_MAX_ORDER = 5
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class MarkovProfile:
    """The result of :func:`markov_profile`."""

    wire: Hashable
    """The first wire of the site A."""
    distances: np.ndarray
    """The radii r, from zero."""
    information: np.ndarray
    """I(A : C | B) in nats, for each radius."""
    errors: np.ndarray
    """An estimate of the error of each entry. An entry below its error is noise."""
    markov_length: float
    """ξ in a fit of e^(−r/ξ) to the entries that are not noise.

    It is zero if the information vanishes from radius 1 on, and NaN if too little is resolved.
    """


def markov_profile(
    hamiltonian: Any,
    beta: Any,
    *,
    wire: Hashable | None = None,
    max_distance: int = 6,
    wires: Any = None,
    sites: Any = None,
    levels: Any = None,
) -> MarkovProfile:
    """The conditional mutual information I(A : C | B) against distance, and the Markov length.

    A is one site. Of the sites that a sweep prepares before it, B holds those within a distance r
    and C the others. A step that retains only B has an error of the order of √I, so the Markov
    length sets the radius that an accuracy needs, and the cost is exponential in that radius.

    Args:
        hamiltonian: a Hermitian PennyLane operator, ``PauliSentence`` or ``FermiSentence``
        beta: the inverse temperature
        wire: a wire of A; by default, a site in the bulk of the largest connected part
        max_distance: the largest r. The profile ends sooner if B outgrows what can be solved.
        wires: the system; by default, the Hamiltonian's wires
        sites: groups of wires that each form one site
        levels: the number of basis states in use, for all sites or for each

    >>> import pennylane as qml
    >>> from pennylane_gibbs import markov_profile
    >>> H = qml.spin.transverse_ising("chain", [8], coupling=1.0, h=1.0)
    >>> [round(markov_profile(H, beta).markov_length, 1) for beta in (1.0, 4.0)]
    [0.3, 1.1]
    """
    beta = plain_number(beta, "beta")
    max_distance = whole_number(max_distance, "max_distance", minimum=1)
    system, model, labels, _ = read_system(hamiltonian, beta, wires, sites, levels)
    components = swept_components(system)
    if wire is None:
        order = max(components, key=len)
        site = _in_the_bulk(system.patch(order))
    elif isinstance(wire, Hashable) and wire in labels.labels:
        owner = next(s for s, qubits in enumerate(model.sites) if labels.index(wire) in qubits)
        order = next(component for component in components if owner in component)
        site = order.index(owner)
    else:
        raise ValueError(f"wire must be one of the system's wires, got {wire!r}.")

    information, errors = _information(system.patch(order), site, max_distance)
    information, errors = information.clip(0), errors + _ROUNDING
    return MarkovProfile(
        labels[model.sites[order[site]][0]],
        np.arange(len(information)),
        information,
        errors,
        _decay_length(information, errors),
    )


def _in_the_bulk(system: System) -> int:
    """A site with many others round it, and many before it."""
    size = len(system)
    if is_small(system):
        return size - 1
    spread = range(size // 2, min(size, size // 2 + 64))
    return max(spread, key=lambda site: (len(distances(system, [site], 3)), min(site, 10)))


def _information(system: System, site: int, max_distance: int) -> tuple[np.ndarray, np.ndarray]:
    """The entries and their errors, for a connected system in sweep order."""
    earlier = {s: d for s, d in distances(system, [site]).items() if s < site}
    if is_small(system):
        exact = _on_window(gibbs_state(system), site, earlier, max_distance + 1)
        return exact, np.zeros(len(exact))
    sites = sweep_order(system, list(distances(system, [site]))[:_STRIP_SITES])
    strip = system.patch(sites)
    if not is_narrow(strip) or bandwidth(strip) > 3:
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
    beyond = 0.0 if whole else fine[-1] * min(fine[-1] / max(fine[-2:][0], _ROUNDING), 1.0)
    return fine, np.abs(fine - coarse) + abs(beyond) + 10 * states[1].error ** 2


def _on_window(state: State, site: int, earlier: dict[int, int], count: int) -> np.ndarray:
    """S(A|B) − S(A|BC) for up to ``count`` radii, ending at the first that leaves C empty."""
    window = state.marginal([site, *earlier])
    radii = range(min(count, 1 + max(earlier.values(), default=1)))
    shields = [[other for other in earlier if earlier[other] <= radius] for radius in radii]
    entropies = np.array([_conditional_entropy(window, site, shield) for shield in shields])
    return entropies - _conditional_entropy(window, site, list(earlier))


def _by_series(
    system: System, site: int, earlier: dict[int, int], max_distance: int
) -> tuple[np.ndarray, np.ndarray]:
    """By a linked-cluster expansion, which resolves only the first few radii."""
    orders = [
        order for order in range(MIN_ORDER, _MAX_ORDER + 1) if affordable(system, order, [site])
    ]
    if not orders:
        raise AccuracyError(
            f"The site has {len(system.neighbours[site])} neighbours, and is too densely coupled "
            "to solve. Couple fewer sites, or choose another wire."
        )
    order = orders[-1]
    ball = list(distances(system, [site], order))
    patch, count = system.patch(ball), min(max_distance + 1, (order + 1) // 2)

    def information(cluster: list[int]) -> np.ndarray:
        before = {i: earlier[ball[s]] for i, s in enumerate(cluster) if ball[s] in earlier}
        found = _on_window(gibbs_state(patch.patch(cluster)), 0, before, count)
        return np.pad(found, (0, count - len(found)))

    terms = cluster_series(patch, 0, order, information)
    assert terms is not None, "an affordable order has few enough clusters"
    unheld = np.sum(unheld_terms(patch, 0, order) ** 2)
    return terms.sum(axis=0), np.array([series_tail(column) for column in terms.T]) + unheld


def _conditional_entropy(state: State, site: int, given: Sequence[int]) -> float:
    def entropy(sites: Sequence[int]) -> float:
        return float(entr(np.linalg.eigvalsh(state.marginal(sites).root) ** 2).sum())

    return entropy([site, *given]) - (entropy(given) if given else 0.0)


def _decay_length(information: np.ndarray, errors: np.ndarray) -> float:
    resolved = int(np.logical_and.accumulate(information > 3 * errors).sum())
    if resolved < 2:
        vanishes = len(errors) > 1 and np.all(information[1:] + errors[1:] < 1e-7)
        return 0.0 if vanishes else float("nan")
    # Radius 0 is the plain mutual information, which is off the exponential.
    radii = np.arange(1 if resolved > 2 else 0, resolved)
    slope = np.polyfit(radii, np.log(information[radii]), 1)[0]
    return float(-1 / slope) if slope < -1e-9 else inf
