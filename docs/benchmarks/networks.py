"""Sources of marginals on a lattice compared, and the network's estimates against true errors.

The run fails if a true error exceeds its estimate.
"""

import time
from functools import cache
from unittest import mock

import networkx as nx
import numpy as np

from pennylane_gibbs import AccuracyError
from pennylane_gibbs.model.graph import distances
from pennylane_gibbs.planning import networks
from pennylane_gibbs.thermal.clusters import cluster_series
from pennylane_gibbs.thermal.contraction import Patch
from pennylane_gibbs.thermal.cooling import cool
from pennylane_gibbs.thermal.dense import energy_levels
from pennylane_gibbs.thermal.lattice import LatticeState
from pennylane_gibbs.thermal.means import word_means
from pennylane_gibbs.thermal.partition_network import by_network
from pennylane_gibbs.thermal.simple_update import PAULIS
from tests.lattices import (
    QUANTUM_ENERGIES,
    classical_mean,
    classical_step_errors,
    dense_means,
    hoop,
    log_partition,
    onsager_bond,
    probed_error,
    summed_out,
)
from tests.reference import (
    grid,
    heisenberg,
    ising,
    lattice_model,
    network_steps,
    numbered,
    purify,
    random_model,
    system_of,
)

from .harness import table

# For each: the model on some edges, β, and the energy for each site of the infinite lattice.
BULK = {
    "Ising, field 4, β = 0.5": (lambda e: ising(e, field=4.0), 0.5, QUANTUM_ENERGIES["Ising"]),
    "Heisenberg, β = 1": (heisenberg, 1.0, QUANTUM_ENERGIES["Heisenberg"]),
    "Ising, no field, β = 0.6": (lambda e: ising(e, field=0), 0.6, -2 * onsager_bond(0.6)),
}
SIDE, RNG = 14, np.random.default_rng(0)
CENTRE = SIDE * (SIDE // 2) + SIDE // 2
TRIANGLES = [*grid(3, 4), *((s, s + 5) for s in (0, 1, 2, 4, 5, 6))]
BLOCK = numbered(nx.grid_graph((2, 2, 3)))
GLASS = ising(grid(12, 12), RNG.normal(size=264), 0)
TIPPED = lattice_model(grid(12, 12), {"ZZ": -1.0}, {"Z": -0.005})
# For each: the model, β, and the sites of its words.
SMALL, MIDDLE, STRIP = (
    [(5,), (5, 6), (1, 6), (0, 10)],
    [(77,), (77, 78), (53, 101)],
    [(10, 13), (9, 10)],
)
CHECKED = {
    "Ising, field 4, 3×4": (ising(grid(3, 4), field=4.0), 0.5, SMALL),
    "Ising, field 2, 3×4 torus": (ising(grid(3, 4, True), field=2.0), 0.4, SMALL),
    "Heisenberg, 3×4": (heisenberg(grid(3, 4)), 1.5, SMALL),
    "Heisenberg, 12 sites of triangles": (heisenberg(TRIANGLES), 0.7, SMALL),
    "Heisenberg, 2×2×3": (heisenberg(BLOCK), 1.0, SMALL),
    "random, complex, 11 sites": (
        random_model(RNG, [e for e in grid(3, 4) if 11 not in e]),
        0.6,
        SMALL,
    ),
    "Heisenberg, 7×3 strip": (heisenberg(grid(7, 3)), 0.8, STRIP),
    "Ising, field 3, 7×3 strip": (ising(grid(7, 3), field=3.0), 0.6, STRIP),
    "Ising, no field, 12×12": (ising(grid(12, 12), field=0), 0.44, MIDDLE),
    "Ising, weak field along Z, 12×12": (TIPPED, 0.6, MIDDLE),
    "spin glass, 12×12": (GLASS, 0.7, MIDDLE),
}
SQUARE, SKEW = grid(4, 4), [*grid(4, 4), *((s, s + 5) for s in range(11) if s % 4 < 3)]
STEPS = {
    "Ising, field 4": (ising(SQUARE, field=4.0), 0.5, 1.5e-2),
    "Ising, field 1": (ising(SQUARE), 0.4, 2e-3),
    "Ising, field 0.5": (ising(SQUARE, field=0.5), 1.0, 1e-2),
    "Ising, tilted field": (
        lattice_model(SQUARE, {"ZZ": -1.0}, {"X": -1.0, "Z": -0.05}),
        0.7,
        1e-2,
    ),
    "Ising, 2×2×4": (ising(numbered(nx.grid_graph((2, 2, 4)))), 0.3, 3e-3),
    "Ising, antiferromagnet on triangles": (ising(SKEW, -1.0), 0.4, 1e-2),
    "Ising, random bonds and fields": (
        ising(SQUARE, RNG.normal(size=24), RNG.uniform(0, 2, 16)),
        0.5,
        4e-3,
    ),
    "Heisenberg": (heisenberg(SQUARE), 1.0, 3e-2),
    "random": (random_model(RNG, SQUARE, real=True), 0.6, 2e-2),
}


def _classical(edges: list, coupling=1.0, field=0.0):
    return lattice_model(edges, {"ZZ": -np.asarray(coupling)}, {"Z": -np.asarray(field)})


PINNED = np.isin(np.arange(64), [27, 28, 35, 36])
# For each: the model, β, and the middle of its words.
FAR = {
    "field 1e-4, 30×3": (_classical(grid(30, 3), field=1e-4), 1.5, 46),
    "field on the far end, 40×3": (
        _classical(grid(40, 3), field=np.repeat([0] * 39 + [0.5], 3)),
        1.5,
        16,
    ),
    "opposite fields on the ends, 16×4": (
        _classical(grid(16, 4), field=np.repeat([2, *[0] * 14, -2], 4)),
        1.5,
        33,
    ),
    "a pinned centre against a weak field, 8×8": (
        _classical(grid(8, 8), field=np.where(PINNED, -0.5, 0.05)),
        0.9,
        27,
    ),
    "antiferromagnet in a field, 7×7": (_classical(grid(7, 7), -1.0, 0.5), 0.7, 24),
    "antiferromagnet, hoop of 31×3": (_classical(hoop(31, 3), -1.0), 1.5, 46),
    "weakly coupled chains, 30×3": (
        _classical(grid(30, 3), [1 if abs(a - b) == 3 else 0.01 for a, b in grid(30, 3)]),
        2.0,
        46,
    ),
    "±1 spin glass, 8×8": (_classical(grid(8, 8), RNG.choice([-1.0, 1.0], 112)), 0.8, 27),
}


def _energy(system) -> float:
    """Of βH."""
    levels = energy_levels(system)
    weights = np.exp(levels.min() - levels)
    return float(levels @ weights / weights.sum())


def _rectangles(system) -> float:
    """The linked-cluster expansion on rectangles whose sides sum to at most 7."""

    @cache
    def energy(rows: int, columns: int) -> float:
        if rows > columns:
            return energy(columns, rows)
        sites = [SIDE * r + c for r in range(rows) for c in range(columns)]
        return _energy(system.patch(sites)) if sites else 0.0

    second = {0: 1, 1: -2, 2: 1}
    return sum(
        a * b * energy(rows - i, columns - j)
        for rows in range(1, 7)
        for columns in range(1, 8 - rows)
        for i, a in second.items()
        for j, b in second.items()
    )


def _clusters(system) -> float:
    """The package's series, on clusters of up to 7 sites."""
    ball, known = system.patch(sorted(distances(system, [CENTRE], 6, lambda s: s < CENTRE))), {}

    def energy(sites: list[int]) -> float:
        patch = ball.patch(sites)
        if patch.key not in known:
            known[patch.key] = _energy(patch)
        return known[patch.key]

    return cluster_series(ball, len(ball) - 1, 6, lambda s: energy(s) - energy(s[:-1])).sum()


def _own_terms(system) -> tuple[list, np.ndarray]:
    own = [index for index in system.terms_at[CENTRE] if system.terms[index][0][0] == CENTRE]
    return [system.terms[index] for index in own], system.coefficients[own]


def _messages(system) -> float:
    """Belief propagation on the package's network, with no loops."""
    state, total = LatticeState(system, 2), 0.0
    for term, value in zip(*_own_terms(system), strict=True):
        sites, network = [site for site, _ in term], state.network
        inner = [network.bonds.index(tuple(sites))] if len(sites) > 1 else []
        patch = Patch({bond: len(network.weights[bond]) for bond in inner}, sites, 1, 0.0)
        total += value * state.words(sites, patch)[tuple("IXYZ".index(p) for _, p in term)]
    return total


def _network(system) -> float:
    terms, values = _own_terms(system)
    return word_means(system, terms, 3e-3)[0] @ values


SOURCES = {
    "connected clusters of 7 sites": _clusters,
    "rectangles of up to 12 sites": _rectangles,
    "network, belief propagation": _messages,
    "network, exact on a patch": _network,
}


def _source(name: str) -> tuple:
    cells = []
    for model, beta, truth in BULK.values():
        system, start = system_of(model(grid(SIDE, SIDE)), beta), time.process_time()
        error = abs(SOURCES[name](system) / beta - truth)
        cells.append(f"{error:.0e} ({time.process_time() - start:.0f} s)")
    return name, *cells


def _truth(hamiltonian, beta: float, words: list) -> tuple[np.ndarray, float]:
    """The means and ln Z: by diagonalisation, by a transfer matrix, or from a strip's operator."""
    system = system_of(hamiltonian, beta)
    if len(system) <= 12:
        return dense_means(hamiltonian, beta, words)
    if len(system) > 100:
        means = [
            classical_mean(hamiltonian, beta, [s for s, _ in word]) if word[0][1] == "Z" else 0.0
            for word in words
        ]
        return np.array(means), log_partition(hamiltonian, beta)[0]
    state, means = cool(system, 1e-5, 128), []
    for (first, letter), (second, _) in words:
        root, pauli = state.marginal([first, second]).root, PAULIS["IXYZ".index(letter)]
        means.append(np.trace(root @ root @ np.kron(pauli, pauli)).real)
    return np.array(means), state.log_partition


def _checked(name: str) -> tuple:
    hamiltonian, beta, supports = CHECKED[name]
    words = [tuple((site, letter) for site in sites) for sites in supports for letter in "XZ"]
    system, (truth, log_z) = system_of(hamiltonian, beta), _truth(hamiltonian, beta, words)
    means, errors = word_means(system, words, 3e-3)
    gaps = np.abs(means - truth) + 1e-12
    value, error = by_network(system, tolerance := 1e-3 * len(system))
    gap = abs(value - log_z) + 1e-12
    assert (gaps <= errors).all(), name
    assert gap <= error or error > tolerance, name
    shown = f"{gap / error:.2f}" if error <= tolerance else "refused"
    return name, beta, f"{gaps.max():.0e}", f"{(gaps / errors).max():.2f}", shown


def _steps(name: str) -> tuple:
    hamiltonian, beta, epsilon = STEPS[name]
    narrow = mock.patch.multiple(networks, _ROOM=5, _STRIP=0)
    with network_steps(), narrow:
        operation = purify(hamiltonian, beta, 16, site_epsilon=epsilon, method="exact")
    error, steps = probed_error(operation, hamiltonian, beta), operation.plan.steps
    ratios = operation.estimated_error / error, np.linalg.norm([s.error for s in steps]) / error
    assert min(ratios) >= 1, name
    return name, beta, epsilon, f"{error:.3f}", *(f"{ratio:.2f}" for ratio in ratios)


def _far(name: str) -> tuple:
    hamiltonian, beta, middle = FAR[name]
    options = {"site_epsilon": 2e-2, "method": "exact"}
    try:
        with network_steps(), mock.patch.object(networks, "_STRIP", 0):
            operation = purify(hamiltonian, beta, len(hamiltonian.wires), **options)
    except AccuracyError:
        steps = np.nan
    else:
        estimates = [step.error for step in operation.plan.steps]
        steps = (classical_step_errors(operation, hamiltonian, beta) / estimates).max()
    supports, truth = [[middle], [middle, middle + 1], [middle - 9, middle + 9]], []
    for sites in supports:
        weights = summed_out(
            sorted(hamiltonian.items(), key=lambda term: max(term[0])), beta, sites
        )
        truth.append(
            (weights * (-1) ** np.indices(weights.shape).sum(axis=0)).sum() / weights.sum()
        )
    words = [tuple((site, "Z") for site in sites) for sites in supports]
    means, errors = word_means(system_of(hamiltonian, beta), words, 6e-3)
    ratio = (np.abs(means - truth) / errors).max()
    assert not steps > 1, name
    assert not ratio > 1, name
    return name, beta, *("refused" if np.isnan(own) else f"{own:.2f}" for own in (steps, ratio))


def run() -> str:
    sources = table(("Source", *BULK), map(_source, SOURCES))
    header = "Model", "β", "Worst error of a word", "True / estimate", "The same for ln Z"
    checked = table(header, map(_checked, CHECKED))
    header = "Model", "β", "`site_epsilon`", "True error", "Estimate / true", "Steps alone / true"
    steps = table(header, map(_steps, STEPS))
    far = table(("Ising model", "β", "Steps", "Words"), map(_far, FAR))
    return "\n\n".join(
        (sources, "<!-- words -->", checked, "<!-- steps -->", steps, "<!-- far -->", far)
    )
