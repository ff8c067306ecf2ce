"""Start a quench from a thermal state.

An Ising chain is in equilibrium at one field, which then jumps. The circuit is the preparation
followed by Trotter steps. The exact curves come from free fermions.
"""

import numpy as np
import pennylane as qml
from _common import parse_arguments
from matplotlib.figure import Figure
from scipy.linalg import expm, tanhm

import pennylane_gibbs as gibbs

FIELD_BEFORE, FIELD_AFTER, STEP = 2.0, 0.5, 0.1


def exact(size, beta, times):
    """⟨X⟩ on the middle site. In Majorana modes, fields and bonds couple alternate neighbours."""

    def generator(field):
        couplings = np.diag(np.resize([field, 1.0], 2 * size - 1), 1)
        return couplings - couplings.T

    covariance = (-1j * tanhm(1j * beta * generator(FIELD_BEFORE))).real
    turns = [expm(2 * time * generator(FIELD_AFTER)) for time in times]
    middle = 2 * (size // 2)
    return np.array([turn[middle] @ covariance @ turn[middle + 1] for turn in turns])


def main(output, small):
    size, steps = (4, 10) if small else (8, 30)
    before = qml.spin.transverse_ising("chain", [size], coupling=1.0, h=FIELD_BEFORE)

    @qml.qnode(qml.device("default.qubit"))
    def magnetisation(beta, steps):
        gibbs.GibbsPurification(before, beta, range(size), range(size, 2 * size), method="exact")
        for step in range(steps + 1):
            qml.Snapshot(str(step), qml.expval(qml.X(size // 2)))
            for site in range(size):
                qml.RX(-FIELD_AFTER * STEP, site)
            for site in range(size - 1):
                qml.IsingZZ(-2 * STEP, [site, site + 1])
            for site in range(size):
                qml.RX(-FIELD_AFTER * STEP, site)
        return qml.expval(qml.X(size // 2))

    figure = Figure(figsize=(6, 3.8), layout="constrained")
    axes, gaps = figure.subplots(), []
    times, smooth = STEP * np.arange(steps + 1), np.linspace(0, STEP * steps, 200)
    for beta in (0.2, 0.5, 1.0):
        snapshots = qml.snapshots(magnetisation)(beta, steps)
        measured = np.array([snapshots[str(step)] for step in range(steps + 1)])
        axes.plot(smooth, exact(size, beta, smooth), color="grey")
        axes.plot(times, measured, "o", markersize=4, label=f"β = {beta}")
        gaps.append(np.abs(measured - exact(size, beta, times)).max())
    axes.set(xlabel="time after the quench", ylabel="⟨X⟩ on the middle site")
    axes.legend(title="circuits (lines are exact)")
    figure.savefig(output)

    print(f"Largest error, that of the Trotter steps included: {max(gaps):.1e}")
    return {"gaps": gaps, "coldest": measured}


if __name__ == "__main__":
    main(**vars(parse_arguments(__file__, __doc__)))
