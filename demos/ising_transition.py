"""The square Ising lattice through its transition: energy and order against temperature.

The points come from circuits on `gibbs.lightcone`, at the centre of an open lattice. The curves
are Onsager's and Yang's, for the infinite one, so near the transition the edges show. In a
transverse field of 4 the lattice never orders, and the reference is quantum Monte Carlo.
"""

import networkx as nx
import numpy as np
import pennylane as qml
from _common import parse_arguments
from matplotlib.figure import Figure
from pennylane.pauli import PauliSentence, PauliWord
from scipy.special import ellipk

import pennylane_gibbs as gibbs

FIELD = 4.0
# The energy for each site at each temperature, from the finite-temperature sample of TeNeS.
MONTE_CARLO = {5.0: -2.86047, 2.0: -3.97549}


def square_ising(side):
    """−ΣZZ, with the sites numbered in rows."""
    edges = nx.grid_2d_graph(side, side).edges
    return PauliSentence({PauliWord({side * r + c: "Z" for r, c in edge}): -1.0 for edge in edges})


def in_a_field(side, temperatures):
    """The energy for each site at the centre, with −FIELD·ΣX added."""
    fields = PauliSentence({PauliWord({site: "X"}): -FIELD for site in range(side**2)})
    centre = side * (side // 2) + side // 2
    energy = -2 * qml.Z(centre - 1) @ qml.Z(centre) - FIELD * qml.X(centre)
    hamiltonian = square_ising(side) + fields
    return gibbs.thermal_expval(hamiltonian, 1 / temperatures, energy, precision=2e-2)


def exact(temperatures):
    """The energy for each site, and the spontaneous magnetisation squared."""
    doubled = 2 / temperatures
    modulus = 2 * np.tanh(doubled) / np.cosh(doubled)
    elliptic = 2 / np.pi * (2 * np.tanh(doubled) ** 2 - 1) * ellipk(modulus**2)
    return -(1 + elliptic) / np.tanh(doubled), (1 - np.sinh(doubled) ** -4).clip(0) ** 0.25


def main(output, small):
    side = 10 if small else 14
    temperatures = np.array([1.2, 1.5, 4.0]) if small else np.linspace(1.2, 4.0, 12)
    centre, apart = side * (side // 2) + side // 2, side // 4
    energy = -2 * qml.Z(centre - 1) @ qml.Z(centre)
    order = qml.Z(centre - apart * side) @ qml.Z(centre + apart * side)
    result = gibbs.thermal_expval(
        square_ising(side), 1 / temperatures, [energy, order], precision=2e-2
    )

    warm = np.array([5.0] if small else [2.0, 2.5, 3.2, 4.0, 5.0])
    quantum = in_a_field(8 if small else 10, warm)

    figure = Figure(figsize=(13, 3.6), layout="constrained")
    *classical, last = figure.subplots(1, 3)
    smooth = np.linspace(1.0, 4.2, 400)
    names = "energy per site", f"⟨ZZ⟩, {2 * apart} rows apart"
    for axes, curve, values, errors, name in zip(
        classical, exact(smooth), result.values.T, result.errors.T, names, strict=True
    ):
        axes.plot(smooth, curve, color="grey", label="infinite lattice and distance")
        axes.errorbar(temperatures, values, errors, fmt="o", ms=4, label=f"{side}×{side} circuits")
        axes.set(xlabel="temperature", ylabel=name)
        axes.legend()
    last.errorbar(warm, quantum.values, quantum.errors, fmt="o-", ms=4, label="circuits")
    last.plot(
        MONTE_CARLO.keys(), MONTE_CARLO.values(), "x", color="grey", ms=9, label="Monte Carlo"
    )
    last.set(xlabel="temperature", ylabel=f"energy per site, in a field of {FIELD:g}")
    last.legend()
    figure.savefig(output)

    gaps = np.abs(result.values - np.transpose(exact(temperatures)))
    away = np.abs(temperatures - 2.27) > 0.7
    print(f"Largest gap in the energy, away from the transition: {gaps[away, 0].max():.1e}")
    return {
        "temperatures": temperatures,
        "values": result.values,
        "gaps": gaps,
        "errors": result.errors,
        "field": quantum,
    }


if __name__ == "__main__":
    main(**vars(parse_arguments(__file__, __doc__)))
