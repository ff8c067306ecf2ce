"""The true errors of the workflows on seeded models, over the errors that they state or promise."""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from pennylane.pauli import PauliSentence, PauliWord
from scipy.special import logsumexp

from pennylane_gibbs import AccuracyError, free_energy, thermal_expval
from tests.reference import chain, grid, ising, lattice_model
from tests.workflows.exact import chain_free_energy, classical_energies, majorana_correlations

from .harness import table

SEEDS = 20
Case = tuple[PauliSentence, float, list[PauliWord], list[float], float]
"""A Hamiltonian, β, some words, their values, and the free energy."""


def _fermions(rng: np.random.Generator) -> Case:
    size, beta = int(rng.integers(12, 41)), float(np.geomspace(0.1, 3, 30)[rng.integers(30)])
    couplings, fields = rng.uniform(0.5, 1.5, (2, size)) ** rng.integers(2)
    couplings, fields = couplings[1:], fields * rng.choice([0.3, 1, 2])
    matrix = majorana_correlations(couplings, fields, beta)
    runs = [(i, i + gap) for gap in (1, 2, 5, 11) for i in range(0, size - gap, 3)]
    words = [PauliWord({i: "Z", j: "Z"}) for i, j in runs]
    words += [PauliWord(dict.fromkeys(range(i, j), "X")) for i, j in runs]
    values = [np.linalg.det(matrix[i:j, i + 1 : j + 1]) for i, j in runs]
    values += [np.linalg.det(matrix[i:j, i:j]) for i, j in runs]
    energy = chain_free_energy(couplings, fields, beta)
    return ising(chain(size), couplings, fields), beta, words, values, energy


def _enumerated(rng: np.random.Generator, edges: list, bonds: np.ndarray, beta: float) -> Case:
    size = 1 + max(map(max, edges))
    fields = rng.uniform(-0.5, 0.5, size) * rng.integers(2)
    hamiltonian = lattice_model(edges, {"ZZ": bonds}, {"Z": fields})
    exponents = -beta * classical_energies(hamiltonian, size)
    chances = np.exp(exponents - logsumexp(exponents))
    supports = [(i,) for i in range(size)] + [(i, j) for i, j in combinations(range(size), 2)][::2]
    words = [PauliWord(dict.fromkeys(sites, "Z")) for sites in supports]
    values = [chances @ classical_energies({word: 1}, size) for word in words]
    return hamiltonian, beta, words, values, -logsumexp(exponents) / beta


def _frustrated(rng: np.random.Generator) -> Case:
    edges = chain(16) + [(i, i + 2) for i in range(14)]
    return _enumerated(rng, edges, rng.uniform(-0.7, 0.7, len(edges)), rng.uniform(0.1, 2))


def _power_law(rng: np.random.Generator) -> Case:
    edges, power = list(combinations(range(16), 2)), rng.choice([2, 3, 6])
    places = np.arange(16) + rng.normal(0, 0.04, 16) * rng.integers(2)
    bonds = rng.choice([-1, 1]) / np.array([places[j] - places[i] for i, j in edges]) ** power
    return _enumerated(rng, edges, bonds, rng.uniform(0.1, 1.5))


def _lattice(rng: np.random.Generator) -> Case:
    return _enumerated(rng, grid(4, 4), rng.uniform(-1, 1, 24), rng.uniform(0.05, 0.25))


FAMILIES = {
    "Ising chains of 12 to 40 sites, β to 3": _fermions,
    "frustrated classical chains, β to 2": _frustrated,
    "classical 1/r², 1/r³ and 1/r⁶ chains, β to 1.5": _power_law,
    "classical 4×4 spin glasses, β to 0.25": _lattice,
}


def row(family: Callable[[np.random.Generator], Case]) -> tuple[str, ...]:
    worst, energies, refused = [], [], 0
    for seed in range(SEEDS):
        rng = np.random.default_rng(seed)
        hamiltonian, beta, words, values, energy = family(rng)
        precision = rng.choice([1e-1, 3e-2, 1e-2])
        try:
            found = thermal_expval(hamiltonian, beta, words, precision=precision, progress=False)
            error = abs(free_energy(hamiltonian, beta, precision=precision / 30) - energy)
        except AccuracyError:
            refused += 1
            continue
        worst.append(np.max(np.abs(found.values - values) / found.errors))
        energies.append(error / len(hamiltonian.wires) / (precision / 30))
    assert max(*worst, *energies) <= 1, (worst, energies)
    figures = np.median(worst), max(worst), max(energies)
    return f"{len(worst)}", f"{refused}", *(f"{figure:.2f}" for figure in figures)


def run() -> str:
    header = "Models", "Solved", "Refused", "Worst word, median", "At most", "Free energy, at most"
    return table(header, [(name, *row(family)) for name, family in FAMILIES.items()])
