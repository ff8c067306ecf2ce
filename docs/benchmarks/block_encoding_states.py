"""The cost of whole block-encoded states of −ΣZZ − ΣX, against their size and their radius."""

import time
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from pennylane.wires import Wires

from pennylane_gibbs.methods.block_encoding.decay import site_errors
from pennylane_gibbs.methods.block_encoding.outline import DEMANDS
from pennylane_gibbs.model.hamiltonian import read_sentence
from tests.reference import chain, grid, ising, purify, ring

from .block_encoding_costs import rounded
from .harness import RESULTS, table

EPSILON = 0.1
SIZES = (16, 200, 3000, 50_000, 1_000_000)
LATTICES = {"chain": (1, 0.1), "square lattice": (2, 0.02)}  # the dimension, and β
CHECKED_SIZE = 3000
ENCODED = {"method": "block_encoding", "progress": False}


class Point(NamedTuple):
    sites: int
    radius: int
    depth: int
    toffolis: int


def _radius(dimension: int, beta: float, site_error: float) -> int:
    """The radius that will be chosen, which the colouring has to know."""
    hamiltonian = ising(ring(64) if dimension == 1 else grid(8, 8, periodic=True))
    model, coefficients, _ = read_sentence(hamiltonian, Wires(range(64)))
    errors = enumerate(site_errors(model.system(beta, np.array(coefficients))))
    return next(radius for radius, each in errors if each.max() <= DEMANDS.aim * site_error)


def _point(dimension: int, beta: float, size: int, whole: bool = False) -> Point:
    """A lattice with helical boundaries, which the balls of each colour tile.

    Its steps repeat, and each is allowed the error ε/N. So a few periods of it, at that error a
    site, have the same steps and the same layers. With ``whole``, all of it is built instead.
    """
    if size == 16:  # less than a period
        edges = ring(16) if dimension == 1 else grid(4, 4, periodic=True)
        return _counted(size, edges, beta, EPSILON, "colored")
    radius = _radius(dimension, beta, EPSILON / size)
    colours = 2 * radius + 1 if dimension == 1 else 2 * radius * (radius + 1) + 1
    size = colours * round(size / colours)
    built = size if whole else min(size, colours * (4 * radius + 6))
    jumps = (1, colours + 2 * radius + 1)[:dimension]
    edges = [(site, (site + jump) % built) for site in range(built) for jump in jumps]
    order = sorted(range(built), key=lambda site: site % colours)
    point = _counted(built, edges, beta, EPSILON * built / size, order)
    assert point.radius == radius
    return point._replace(sites=size, toffolis=point.toffolis * size // built)


def _counted(size: int, edges: list, beta: float, epsilon: float, schedule: Any) -> Point:
    options = {"epsilon": epsilon, "schedule": schedule, "patches": "balls", **ENCODED}
    state = purify(ising(edges), beta, size, **options)
    return Point(size, state.plan.radius, state.depth(), state.gate_counts()["Toffoli"])


def _scaling() -> str:
    figure = Figure(figsize=(8.4, 3.8), layout="constrained")
    panels, rows = figure.subplots(1, 2), []
    for colour, (name, (dimension, beta)) in enumerate(LATTICES.items()):
        points = [_point(dimension, beta, size) for size in SIZES]
        sites, radii, depths, toffolis = np.array(points, float).T
        if dimension == 1:
            assert _point(1, beta, CHECKED_SIZE, whole=True) == points[SIZES.index(CHECKED_SIZE)]
        # At the first size the steps need few corrections or none, so it is not fitted.
        logs, cells = np.log(sites[1:] / EPSILON), []
        smooth = np.geomspace(sites[1], sites[-1])
        # The manual derives these exponents.
        curves = ((depths, 0, 7 * dimension + 8), (toffolis, 1, 6 * dimension + 8))
        for axes, (values, power, bound) in zip(panels, curves, strict=True):
            fitted = np.polyfit(np.log(logs), np.log(values / sites**power)[1:], 1)[0]
            growth = (np.log(smooth / EPSILON) / logs[0]) ** bound * (smooth / sites[1]) ** power
            axes.loglog(sites, values, f"C{colour}o-", label=f"{name}, ν = {fitted:.1f}")
            axes.loglog(smooth, values[1] * growth, f"C{colour}:", label=f"paper, ν = {bound}")
            cells += [rounded(values[-1]), f"{fitted:.1f}", bound]
        rows.append((name, beta, f"{radii[0]:.0f} to {radii[-1]:.0f}", *cells))
    titles = ("Two-qubit depth ~ log(N/ε)$^ν$", "Toffoli gates ~ N log(N/ε)$^ν$")
    figure.suptitle(f"−ΣZZ − ΣX at a whole-state error of {EPSILON}")
    for axes, title in zip(panels, titles, strict=True):
        axes.set(xlabel="sites N", title=title)
        axes.legend(fontsize="small")
    figure.savefig(RESULTS / "block_encoding_states.png", dpi=130)
    header = ("Depth at 10⁶", "Its ν", "Bound", "Toffoli at 10⁶", "Its ν", "Bound")
    return table(("Lattice", "β", "Radius", *header), rows)


def _by_radius() -> str:
    rows = []
    cases = [(80, 12, "sweep"), (80, 24, "sweep"), (64, 2, "colored"), (1024, 2, "colored")]
    for size, radius, schedule in cases:
        start = time.process_time()
        state = purify(ising(chain(size)), 0.1, size, radius=radius, schedule=schedule, **ENCODED)
        costs = len(state.wires), state.gate_counts()["Toffoli"], state.depth()
        seconds = f"{time.process_time() - start:.0f}"
        rows.append((f'`"{schedule}"`', size, radius, *map(rounded, costs), seconds))
    header = ("Chain at β = 0.1", "Sites", "`radius`", "Qubits", "Toffoli", "Depth", "CPU seconds")
    return table(header, rows)


def run() -> str:
    return f"{_scaling()}\n\nWith `radius` by hand, on an open chain:\n\n{_by_radius()}"
