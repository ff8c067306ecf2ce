"""Estimated against true errors on 20 to 60 sites, by simulating the gates as a matrix product."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from pennylane.pauli import PauliSentence

from tests.reference import chain, grid, heisenberg, ising, purify, random_model, ring, true_error

from .harness import table
from .matrix_products import distance, purification, simulate, step_maps

CUTOFF, COARSE_CUTOFF = 5e-7, 1.5e-6
EDGES = {"chain": chain, "ring": ring, "ladder": lambda size: grid(size // 2, 2)}


class Case(NamedTuple):
    model: str
    shape: str
    size: int
    beta: float
    circuits: tuple[tuple[str, str, str, float], ...]
    """Method, schedule, the accuracy's name and its value."""

    def hamiltonian(self) -> PauliSentence:
        rng, edges = np.random.default_rng(self.size), EDGES[self.shape](self.size)
        couplings, fields = (rng.uniform(0.5, 1.5, count) for count in (len(edges), self.size))
        return {
            "Ising": ising(edges),
            "Weak-field Ising": ising(edges, field=0.2),
            "Heisenberg": heisenberg(edges),
            "Disordered Ising": ising(edges, couplings, fields),
            "Random complex": random_model(rng, edges),
        }[self.model]

    def order(self) -> list[int]:
        """The sites in a line. A ring is folded flat, so that all its bonds are short."""
        if self.shape != "ring":
            return list(range(self.size))
        return sorted(range(self.size), key=lambda site: min(site, self.size - 0.5 - site))


def _each(schedules: str, methods: str, **accuracy: float) -> tuple:
    pairs = [(m, s) for s in schedules.split() for m in methods.split()]
    return tuple((*pair, *item) for pair in pairs for item in accuracy.items())


ALL, BOTH = "sweep colored dissection", "exact fitted"
CASES = (
    Case("Ising", "chain", 60, 0.5, _each(ALL, BOTH, epsilon=5e-2)),
    Case("Ising", "chain", 60, 2.0, _each("sweep", BOTH, site_epsilon=1e-2)),
    Case("Heisenberg", "chain", 40, 1.0, _each("sweep", BOTH, epsilon=5e-2)),
    Case("Heisenberg", "chain", 30, 0.5, _each("colored dissection", "exact", site_epsilon=5e-3)),
    Case("Disordered Ising", "chain", 40, 1.0, _each("sweep", BOTH, epsilon=1e-2)),
    Case("Random complex", "chain", 30, 0.5, _each(ALL, BOTH, site_epsilon=1e-2)),
    Case("Ising", "ring", 30, 0.4, _each(ALL, BOTH, epsilon=5e-2)),
    Case("Random complex", "ring", 20, 0.4, _each("sweep", BOTH, epsilon=2e-2)),
    Case("Disordered Ising", "ladder", 24, 0.25, _each("sweep", BOTH, site_epsilon=5e-3)),
    Case("Ising", "ladder", 20, 0.2, _each(ALL, "exact", epsilon=5e-2)),
    Case("Random complex", "ladder", 20, 0.25, _each("sweep", BOTH, epsilon=5e-2)),
    Case("Weak-field Ising", "chain", 60, 1.0, _each(ALL, "exact", epsilon=5e-2)),
    Case("Weak-field Ising", "chain", 60, 2.0, _each("sweep", BOTH, epsilon=5e-2)),
    Case("Random complex", "chain", 20, 1.5, _each("sweep", BOTH, site_epsilon=3e-2)),
    Case("Ising", "ring", 20, 0.8, _each("sweep", "exact", site_epsilon=1e-2)),
    Case("Heisenberg", "ladder", 20, 0.5, _each("sweep", BOTH, site_epsilon=2e-2)),
)


def measure(case: Case) -> Iterator[tuple[object, float, float]]:
    """For each circuit: its operation, its true error, and how far that may be off.

    Both states are computed twice, the second time coarsely. The distances between the two versions
    are essentially the errors of the coarse ones, and so overstate those of the fine ones.
    """
    hamiltonian, order = case.hamiltonian(), case.order()
    line = [wire for site in order for wire in (site, case.size + site)]
    target = purification(hamiltonian, case.beta, order, 8, CUTOFF)
    drift = distance(target, purification(hamiltonian, case.beta, order, 7, COARSE_CUTOFF))
    for method, schedule, name, value in case.circuits:
        options = {"method": method, "schedule": schedule, name: value, "progress": False}
        operation = purify(hamiltonian, case.beta, case.size, **options)
        maps = step_maps(operation)
        state, coarse = (simulate(maps, line, cutoff) for cutoff in (CUTOFF, COARSE_CUTOFF))
        yield operation, distance(state, target), drift + distance(state, coarse)


def _check_the_simulation() -> None:
    """On a ring that dense algebra can hold, and that is longer than the window, they agree."""
    case = Case("Random complex", "ring", 10, 0.4, _each("colored", "exact", epsilon=5e-2))
    ((operation, error, doubt),) = measure(case)
    assert abs(error - true_error(operation, case.hamiltonian(), case.beta)) < doubt < error / 100


def run() -> str:
    _check_the_simulation()
    rows, ratios, doubts = [], [], []
    for case in CASES:
        label = f"{case.model} {case.shape}", case.size, case.beta
        for circuit, (operation, error, doubt) in zip(case.circuits, measure(case), strict=True):
            method, schedule, name, value = circuit
            estimate = operation.estimated_error
            assert doubt < error / 10, f"{label}, {circuit}: the simulation is too coarse"
            assert error + doubt <= estimate, f"{label}, {circuit}: {error} is above {estimate}"
            assert name != "epsilon" or estimate <= value, f"{label}, {circuit} is a miss"
            ratios.append(estimate / error)
            doubts.append(doubt / error)
            found = f"{error:.2e}", f"{doubt:.0e}", f"{estimate / error:.2f}"
            rows.append((label[0], method, schedule, f"`{name}={value:g}`", *label[1:], *found))
    header = "Model", "Method", "Schedule", "Accuracy", "Sites", "β", "True error", "±", "Ratio"
    summary = (
        f"Over {len(rows)} circuits the ratio is from {min(ratios):.2f} to {max(ratios):.1f}, with "
        f'a median of {np.median(ratios):.2f}. "±" is {np.median(doubts):.2%} of the true error '
        f"in the median, and {max(doubts):.1%} at most."
    )
    return f"{summary}\n\n{table(header, rows, left=4)}"
