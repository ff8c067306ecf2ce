"""The square Ising lattice through its transition: energy and order against temperature.

The points come from circuits on `gibbs.lightcone`, at the centre of an open lattice. The curves
are Onsager's and Yang's, for the infinite one, so near the transition the edges show.
"""

import networkx as nx
import numpy as np
import pennylane as qml
from _common import parse_arguments
from matplotlib.figure import Figure
from pennylane.pauli import PauliSentence, PauliWord
from scipy.special import ellipk

import pennylane_gibbs as gibbs


def square_ising(side):
    """−ΣZZ, with the sites numbered in rows."""
    edges = nx.grid_2d_graph(side, side).edges
    return PauliSentence({PauliWord({side * r + c: "Z" for r, c in edge}): -1.0 for edge in edges})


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

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    smooth = np.linspace(1.0, 4.2, 400)
    names = "energy per site", f"⟨ZZ⟩, {2 * apart} rows apart"
    for axes, curve, values, errors, name in zip(
        figure.subplots(1, 2), exact(smooth), result.values.T, result.errors.T, names, strict=True
    ):
        axes.plot(smooth, curve, color="grey", label="infinite lattice and distance")
        axes.errorbar(temperatures, values, errors, fmt="o", ms=4, label=f"{side}×{side} circuits")
        axes.set(xlabel="temperature", ylabel=name)
        axes.legend()
    figure.savefig(output)

    gaps = np.abs(result.values - np.transpose(exact(temperatures)))
    away = np.abs(temperatures - 2.27) > 0.7
    print(f"Largest gap in the energy, away from the transition: {gaps[away, 0].max():.1e}")
    return {
        "temperatures": temperatures,
        "values": result.values,
        "gaps": gaps,
        "errors": result.errors,
    }


if __name__ == "__main__":
    main(**vars(parse_arguments(__file__, __doc__)))
