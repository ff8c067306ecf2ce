"""Energy and specific heat of a 1000-site Ising chain against temperature.

The points come from circuits on `gibbs.lightcone`. The curves are exact, from free fermions.
"""

import numpy as np
from _common import parse_arguments
from matplotlib.figure import Figure
from pennylane.pauli import PauliSentence, PauliWord

import pennylane_gibbs as gibbs


def ising_chain(size):
    """−ΣZZ − ΣX. A PauliSentence is far quicker to build than a sum of operators."""
    bonds = {PauliWord({i: "Z", i + 1: "Z"}): -1.0 for i in range(size - 1)}
    return PauliSentence(bonds | {PauliWord({i: "X"}): -1.0 for i in range(size)})


def exact(size, temperatures):
    """The energy and the specific heat for each site."""
    modes = 2 * np.cos(np.pi * np.arange(1, size + 1) / (2 * size + 1))
    ratio = modes / temperatures[:, None]
    return -np.mean(modes * np.tanh(ratio), axis=1), np.mean((ratio / np.cosh(ratio)) ** 2, axis=1)


def main(output, small):
    size = 60 if small else 1000
    hamiltonian = ising_chain(size)
    temperatures = np.geomspace(1.0, 3.0, 6) if small else np.geomspace(0.6, 5.0, 16)
    results = [gibbs.thermal_expval(hamiltonian, 1 / t, hamiltonian) for t in temperatures]
    energy = np.array([result.values for result in results]) / size
    errors = np.array([result.errors for result in results]) / size

    # The specific heat is dE/dT, taken between neighbouring temperatures.
    between = (temperatures[1:] + temperatures[:-1]) / 2
    heat = np.diff(energy) / np.diff(temperatures)
    heat_errors = (errors[1:] + errors[:-1]) / np.diff(temperatures)

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    smooth = np.linspace(0.2, temperatures[-1], 200)
    points = (temperatures, energy, errors), (between, heat, heat_errors)
    names = "energy per site", "specific heat per site"
    for axes, curve, measured, name in zip(
        figure.subplots(1, 2), exact(size, smooth), points, names, strict=True
    ):
        axes.plot(smooth, curve, color="grey", label="exact")
        axes.errorbar(*measured, fmt="o", markersize=4, label=f"circuits on {2 * size} wires")
        axes.set(xlabel="temperature", ylabel=name)
        axes.legend()
    figure.savefig(output)

    energy_gap = np.abs(energy - exact(size, temperatures)[0])
    heat_gap = np.abs(heat - exact(size, between)[1])
    print(f"Largest error per site: energy {energy_gap.max():.1e}, heat {heat_gap.max():.1e}")
    return {"energy_gap": energy_gap, "errors": errors, "heat_gap": heat_gap}


if __name__ == "__main__":
    main(**vars(parse_arguments(__file__, __doc__)))
