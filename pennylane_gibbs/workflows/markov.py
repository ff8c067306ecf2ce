"""How far a site's dependence on the sites before it reaches."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model.checks import whole_number
from ..model.graph import swept_components
from ..thermal.information import conditional_information, decay_length, in_the_bulk
from .inputs import plain_number, read_model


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
    model, coefficients, labels, _ = read_model(hamiltonian, wires, sites, levels)
    system = model.system(beta, coefficients)
    components = swept_components(system)
    if wire is None:
        order = max(components, key=len)
        site = in_the_bulk(system.patch(order))
    elif isinstance(wire, Hashable) and wire in labels.labels:
        owner = next(s for s, qubits in enumerate(model.sites) if labels.index(wire) in qubits)
        order = next(component for component in components if owner in component)
        site = order.index(owner)
    else:
        raise ValueError(f"wire must be one of the system's wires, got {wire!r}.")

    information, errors = conditional_information(system.patch(order), site, max_distance)
    return MarkovProfile(
        labels[model.sites[order[site]][0]],
        np.arange(len(information)),
        information,
        errors,
        decay_length(information, errors),
    )
