"""Estimated against true errors, on seeded random models of up to 10 sites."""

from collections import defaultdict
from contextlib import nullcontext

import networkx as nx
import numpy as np

from pennylane_gibbs import AccuracyError
from tests.reference import (
    chain,
    grid,
    heisenberg,
    ising,
    large_system_routes,
    numbered,
    purify,
    random_model,
    ring,
    true_error,
)

from .harness import table

MODELS = 320


def _graph(rng: np.random.Generator, size: int) -> list:
    seed = int(rng.integers(2**31))
    return [
        chain(size),
        ring(size),
        grid(2, size // 2),
        grid(3, size // 3) if size > 5 else numbered(nx.complete_graph(size)),
        numbered(nx.random_labeled_tree(size, seed=seed)),
        numbered(nx.random_regular_graph(3, size - size % 2, seed=seed)),
    ][rng.integers(6)]


def _trial(seed: int) -> tuple[tuple[str, str], float | None]:
    """The route and method, and estimate over truth: None if refused, NaN if far below epsilon."""
    rng = np.random.default_rng(seed)
    method, large = ("fitted" if seed % 4 == 0 else "exact"), seed % 8 >= 4
    edges = _graph(rng, int(rng.integers(4, 8 if method == "fitted" else 11)))
    size = 1 + max(map(max, edges))
    hamiltonian = [
        random_model(rng, edges, three_body=int(rng.integers(3)), real=size > 8),
        ising(edges, rng.uniform(-1, 1, len(edges)), rng.uniform(-1, 1, size)),
        heisenberg(edges),
    ][rng.integers(3)]
    fitted = method == "fitted"
    beta = rng.choice([-1, 1, 1, 1]) * 10 ** rng.uniform(-1.5, 0 if fitted else 0.7)
    epsilon = 10 ** rng.uniform(-2.3 if fitted else -4, -1)
    schedule = ["sweep", "colored", "dissection", rng.permutation(size).tolist()][rng.integers(4)]
    group = "strips and clusters" if large else "diagonalised", method
    options = {"epsilon": epsilon, "schedule": schedule, "method": method, "progress": False}
    with large_system_routes() if large else nullcontext():
        try:
            operation = purify(hamiltonian, beta, size, **options)
        except AccuracyError:
            return group, None
    error = true_error(operation, hamiltonian, beta, decomposed=fitted)
    assert error <= operation.estimated_error <= epsilon, f"seed {seed} is a miss"
    return group, operation.estimated_error / error if error > epsilon / 20 else np.nan


def run() -> str:
    ratios = defaultdict(list)
    for seed in range(MODELS):
        group, ratio = _trial(seed)
        ratios[group].append(ratio)
    rows = []
    for group, found in sorted(ratios.items()):
        spread = np.nanquantile([ratio for ratio in found if ratio is not None], [0, 0.5, 0.9, 1])
        refused = f"{100 * found.count(None) / len(found):.0f}%"
        rows.append((*group, len(found), refused, *(f"{value:.3f}" for value in spread)))
    header = "Route", "Method", "Models", "Refused", "Least", "Median", "90%", "Most"
    return table(header, rows, left=2)
