"""Writes `a850923.pickle`. Run it with that release of the package, and with no later one.

The file maps a name to the pickle of an object, and to plain values that the object then gave.
"""

import pickle
import sys
from pathlib import Path

import pennylane as qml

import pennylane_gibbs as gibbs
from pennylane_gibbs.devices import LightconeDevice
from tests.released.facts import facts

H = qml.dot(
    [-1, -1, -0.7, -0.7, 0.4],
    [qml.Z(0) @ qml.Z(1), qml.Z(1) @ qml.Z(2), qml.X(0), qml.X(1), qml.Y(2)],
)
PAIR = 0.9 * qml.Z("a") @ qml.Z("b") + 0.5 * qml.X("a")
SITES, PURIFIERS = [0, 1, 2], [3, 4, 5]


def objects():
    def state(beta=0.6, **options):
        return gibbs.GibbsPurification(H, beta, SITES, PURIFIERS, **options)

    def step(**options):
        return gibbs.PetzRecovery(PAIR, 0.1, ["a"], ["b"], ["p"], **options)

    exact, trainable = state(method="exact"), qml.numpy.array(0.6)
    fit = gibbs.fit_gibbs_model([qml.Z(0) @ qml.Z(1), qml.X(0)], [0.5, -0.2])
    encoded = gibbs.GibbsPurification(PAIR, 0.1, ["a", "b"], [0, 1], method="block_encoding")
    return {
        "fitted": state(),
        "exact": exact,
        "site_epsilon": state(site_epsilon=1e-3, method="exact", schedule=[2, 0, 1], seed=3),
        "radius": state(radius=1, buffer=1, method="exact", schedule="colored", progress=False),
        "levels": gibbs.GibbsPurification(
            qml.Z(0) + qml.Z(1), 0.5, [0, 1], [2, 3], sites=[[0, 1]], levels=3, method="exact"
        ),
        "trainable": state(trainable, method="exact"),
        "encoded state": encoded,
        "mixed": gibbs.GibbsState(H, 0.6, SITES, ["w"], method="exact"),
        "step": step(),
        "exact step": step(method="exact"),
        "encoded step": step(method="block_encoding"),
        "lcu": gibbs.ImaginaryTimeLCU(PAIR, qml.X("b"), 0.3),
        "factor": gibbs.CorrectionFactor(qml.Z(0), 0.2 * qml.X(0)),
        "part of an encoded state": encoded.decomposition()[-1],
        "steps": qml.tape.QuantumScript(
            state().decomposition()
            + exact.decomposition()
            + state(trainable, method="exact").decomposition()
        ),
        "plan": exact.plan,
        "plan step": exact.plan.steps[-1],
        "expectations": gibbs.thermal_expval(H, 0.6, [qml.X(0), H]),
        "fit": fit,
        "fit step": fit.history[-1],
        "profile": gibbs.markov_profile(H, 0.6),
        "device": LightconeDevice(wires=3, seed=1, tolerance=1e-5),
        "error": gibbs.AccuracyError("out of reach"),
    }


if __name__ == "__main__":
    stored = {name: (pickle.dumps(item), facts(item)) for name, item in objects().items()}
    Path(sys.argv[1]).write_bytes(pickle.dumps(stored))
