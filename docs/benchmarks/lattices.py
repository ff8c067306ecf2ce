"""Two dimensions: values against references, and estimated errors against true ones.

The run fails if a true error exceeds its estimate.
"""

import time
from unittest import mock

import networkx as nx
import numpy as np
from pennylane.pauli import PauliSentence, PauliWord

import pennylane_gibbs as gibbs
from pennylane_gibbs.methods.petz import PetzMethod
from pennylane_gibbs.planning import component
from pennylane_gibbs.thermal.cell_series import by_cells, cell_means
from pennylane_gibbs.thermal.choice import Route
from tests.lattices import (
    QUANTUM_ENERGIES,
    classical_error,
    classical_mean,
    magnetisation,
    onsager_bond,
    plaquettes,
    probed_error,
    sampled_means,
    sector_means,
    star_bond,
    system_of,
)
from tests.reference import grid, heisenberg, ising, lattice_model, purify

from .harness import isolated, table, with_errors

SQUARE, CENTRE = ising(grid(24, 24), field=0), 24 * 12 + 11
BOND = PauliWord({CENTRE: "Z", CENTRE + 1: "Z"})
APART = PauliWord({CENTRE - 96: "Z", CENTRE + 96: "Z"})
PLAQUETTE = PauliWord(dict.fromkeys((5, 6, 9, 10), "X"))
STAR = heisenberg(list(nx.star_graph(13).edges))
ENERGY = -4 * PauliWord({104: "X"}) - 2 * PauliWord({104: "Z", 105: "Z"})
# For each: the model, β, the precision, and its observables with their true values.
VALUES = {
    "Ising, field 4, 14×14: −4X − 2ZZ": (
        ising(grid(14, 14), field=4.0),
        0.5,
        1e-2,
        [(ENERGY, QUANTUM_ENERGIES["Ising"])],
    ),
    "Heisenberg, 12×12: a bond": (
        heisenberg(grid(12, 12)),
        1.0,
        1e-2,
        [(PauliWord({77: "Z", 78: "Z"}), QUANTUM_ENERGIES["Heisenberg"] * 2 / 3)],
    ),
    "Ising, 24×24: a bond": (SQUARE, 0.35, 1e-2, [(BOND, onsager_bond(0.35))]),
    "Ising, 24×24: a bond; 8 rows apart": (
        SQUARE,
        0.6,
        1e-2,
        [(BOND, onsager_bond(0.6)), (APART, magnetisation(0.6) ** 2)],
    ),
    "Toric code, 4×4: a plaquette": (plaquettes(4, 4), 0.5, 1e-3, [(PLAQUETTE, np.tanh(0.5))]),
    "Heisenberg star, 14 sites: a bond": (
        STAR,
        1.0,
        1e-2,
        [(PauliWord({0: "Z", 1: "Z"}), star_bond(13, 1.0))],
    ),
}

SIDE = 12
EDGES, RNG = grid(SIDE, SIDE), np.random.default_rng(0)
DIAGONALS = [(s, s + SIDE + 1) for s in range(SIDE * (SIDE - 1)) if (s + 1) % SIDE]
WALL = np.repeat([1.0, *[0.0] * (SIDE - 2), -1.0], SIDE)
CLASSICAL = {
    "square": (ising(EDGES, field=0), (0.35, 0.44, 0.5, 0.7)),
    "square, 8×60": (ising(grid(60, 8), field=0), (0.6,)),
    "square, weak field": (lattice_model(EDGES, {"ZZ": -1.0}, {"Z": -0.005}), (0.5,)),
    "square, domain wall": (lattice_model(EDGES, {"ZZ": -1.0}, {"Z": WALL}), (0.8,)),
    "spin glass": (ising(EDGES, RNG.normal(size=len(EDGES)), 0), (1.5,)),
    "triangular": (ising(EDGES + DIAGONALS, field=0), (0.28, -0.5)),
}
SNAKES = {
    "Heisenberg, 3×5": (heisenberg(grid(3, 5)), 1.0),
    "Ising, 4×4, field 4": (ising(grid(4, 4), field=4.0), 0.5),
    "Ising, 4×4, field 1": (ising(grid(4, 4)), 2.0),
    "toric code, 4×4, field 0.5": (plaquettes(4, 4, 0.5), 2.0),
    "Heisenberg star, 14 sites": (STAR, 4.0),
}


def _stencil(side: int, offsets: tuple[int, ...], field: float) -> PauliSentence:
    """−ΠZ on these corners of every square, and −field·X on each site."""
    corners = (row * side + column for row, column in np.ndindex(side - 1, side - 1))
    terms = {PauliWord({corner + offset: "Z" for offset in offsets}): -1.0 for corner in corners}
    return PauliSentence(terms | {PauliWord({site: "X"}): -field for site in range(side**2)})


# For each: the model on a lattice of any side, and pairs of β and the precision.
MANY_BODY = {
    "toric code, field 0.3": (lambda n: plaquettes(n, n, 0.3), [(0.5, 1e-3), (1.0, 1e-2)]),
    "toric code, field 0.1": (lambda n: plaquettes(n, n, 0.1), [(2.0, 3e-2)]),
    "ZZZZ on squares, field 0.5": (lambda n: _stencil(n, (0, 1, n, n + 1), 0.5), [(0.7, 1e-2)]),
    "ZZZ on triangles, field 0.5": (lambda n: _stencil(n, (0, 1, n), 0.5), [(1.0, 1e-2)]),
}


def _values(name: str) -> tuple:
    hamiltonian, beta, precision, pairs = VALUES[name]
    start = time.process_time()
    words, truth = [word.operation() for word, _ in pairs], [value for _, value in pairs]
    found = gibbs.thermal_expval(hamiltonian, beta, words, precision=precision, progress=False)
    assert (np.abs(found.values - truth) <= found.errors).all(), name
    sizes = [sum(map(abs, word.pauli_rep.values())) for word in words]
    assert (found.errors <= precision * np.array(sizes)).all(), name
    shown = with_errors(found.values, found.errors)
    references = "; ".join(f"{value:.4f}" for value in truth)
    return name, beta, precision, shown, references, f"{time.process_time() - start:.0f}"


def _strip() -> tuple:
    start, options = time.process_time(), {"method": "exact", "progress": False}
    plan = purify(heisenberg(grid(3, 20)), 1.0, 60, site_epsilon=1e-2, **options).plan
    worst, seconds = max(step.error for step in plan.steps), time.process_time() - start
    name = "Heisenberg, 3×20: a plan"
    return name, 1.0, "`site_epsilon=0.01`", f"worst step {worst:.1e}", "", f"{seconds:.0f}"


def _calibration(name: str, beta: float) -> tuple:
    hamiltonian = CLASSICAL[name][0]
    size, options = len(hamiltonian.wires), {"method": "exact", "progress": False}
    operation = purify(hamiltonian, beta, size, site_epsilon=1e-2, **options)
    error, estimate = classical_error(operation, hamiltonian, beta), operation.estimated_error
    middle = size // 2 + 3
    supports = [(middle,), (middle, middle + 1), (middle - 48, middle + 48), (0, size - 1)]
    words = [PauliWord(dict.fromkeys(wires, "Z")).operation() for wires in supports]
    found = gibbs.thermal_expval(hamiltonian, beta, words, precision=2e-2, progress=False)
    gaps = np.abs(found.values - [classical_mean(hamiltonian, beta, wires) for wires in supports])
    assert error <= estimate, (name, beta)
    assert (gaps <= found.errors).all(), (name, beta)
    retained = max(len(step.retained) for step in operation.plan.steps)
    ratios = f"{estimate / error:.2f}", f"{(found.errors / (gaps + 1e-9)).min():.1f}"
    return name, beta, retained, f"{error:.3f}", *ratios


def _snake(name: str) -> tuple:
    """Petz steps, which might reach some of these, are ruled out."""
    hamiltonian, beta = SNAKES[name]
    with mock.patch.object(PetzMethod, "compile", side_effect=gibbs.AccuracyError("")):
        size = len(hamiltonian.wires)
        operation = purify(hamiltonian, beta, size, site_epsilon=1e-2, method="exact")
    error, estimate = probed_error(operation, hamiltonian, beta), operation.estimated_error
    assert error <= estimate, name
    return name, beta, f"{error:.4f}", f"{estimate / error:.2f}"


def _many_body(name: str, beta: float, precision: float) -> tuple:
    """Monte Carlo is averaged over the terms of the bulk that are like the one measured."""
    hamiltonian, start = MANY_BODY[name][0](SIDE), time.process_time()
    inner = [word for word in hamiltonian if {*divmod(min(word), SIDE)} <= {*range(3, 8)}]
    kinds = [[word for word in inner if "Z" in word.values()], [w for w in inner if len(w) == 1]]
    words = [kind[len(kind) // 2].operation() for kind in kinds]
    found = gibbs.thermal_expval(hamiltonian, beta, words, precision=precision, progress=False)
    seconds = time.process_time() - start
    sampled = dict(zip(hamiltonian, np.transpose(sampled_means(hamiltonian, beta)), strict=True))
    truth, noise = np.transpose([np.mean([sampled[w] for w in kind], axis=0) for kind in kinds])
    noise /= np.sqrt([len(kind) / 2 for kind in kinds])  # neighbours are correlated
    assert (np.abs(found.values - truth) <= found.errors + 3 * noise).all(), name
    assert found.errors.max() <= precision, name
    shown = with_errors(found.values, found.errors), with_errors(truth, noise)
    return name, beta, precision, *shown, f"{seconds:.0f}"


def _cells(name: str, beta: float, _: float) -> tuple:
    """The series' own errors on 4×4 sites, where nothing else is let in."""
    hamiltonian = MANY_BODY[name][0](4)
    (truth, log_z), system = sector_means(hamiltonian, beta), system_of(hamiltonian, beta)
    means, errors = cell_means(system, system.terms, 3e-3)
    value, error = by_cells(system, 1e-3 * len(system))
    with mock.patch.object(component, "routes", return_value=[Route.CELLS]):
        operation = purify(hamiltonian, beta, len(system), site_epsilon=0.1, method="exact")
    ratios = (
        (np.abs(means - truth) / errors).max(),
        abs(value - log_z) / error,
        probed_error(operation, hamiltonian, beta) / operation.estimated_error,
    )
    assert max(ratios) <= 1, name
    return name, beta, *(f"{ratio:.2f}" for ratio in ratios)


def _growth(side: int) -> tuple:
    hamiltonian, times = ising(grid(side, side), field=0), [time.process_time()]
    purify(hamiltonian, 0.6, side**2, site_epsilon=1e-2, method="exact", progress=False)
    times.append(time.process_time())
    gibbs.free_energy(hamiltonian, 0.6)
    times.append(time.process_time())
    return f"{side}×{side}", *(f"{1e3 * taken / side**2:.1f}" for taken in np.diff(times))


def run() -> str:
    runs = [*(isolated(_values, name) for name in VALUES), isolated(_strip)]
    header = "Work", "β", "`precision`", "Found", "Reference", "CPU s", "MiB"
    values = table(header, [(*own.value, f"{own.mebibytes:.0f}") for own in runs])
    header = "Lattice", "β", "Most retained", "True error", "Estimate / true", "`.errors` / true"
    rows = [_calibration(name, beta) for name, (_, betas) in CLASSICAL.items() for beta in betas]
    snakes = table(("Model", "β", "True error", "Estimate / true"), map(_snake, SNAKES))
    cases = [(name, *pair) for name, (_, pairs) in MANY_BODY.items() for pair in pairs]
    names = "12×12 sites", "β", "`precision`", "A Z term; a field", "Monte Carlo", "CPU s"
    many_body = table(names, [_many_body(*case) for case in cases])
    names = "4×4 sites", "β", "Worst term", "ln Z", "Whole state"
    cells = table(names, [_cells(*case) for case in cases if "ZZZ" not in case[0]])
    growth = table(("Sites", "Plan", "`free_energy`"), map(_growth, (20, 40, 60)))
    parts = (
        values,
        "<!-- growth -->",
        growth,
        "<!-- many-body -->",
        many_body,
        "<!-- classical -->",
        table(header, rows),
        "<!-- snakes -->",
        snakes,
        "<!-- cells -->",
        cells,
    )
    return "\n\n".join(parts)
