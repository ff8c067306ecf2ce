"""Local observables of a 400-wire circuit, on gibbs.lightcone and on default.tensor."""

import time
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.pauli import PauliSentence, PauliWord

import pennylane_gibbs as gibbs

SITES = 200
STRIDE = 10  # default.tensor pays for each observable, so measuring only some is in its favour

# Its matrix product states take longer to apply these gates than these settings take in all.
TENSOR_SETTINGS: dict[str, dict[str, Any]] = {
    "no simplification": {"contract": False, "local_simplify": ""},
    "rank simplification": {"local_simplify": "R"},
}


def _tape(sites: int, stride: int) -> qml.tape.QuantumScript:
    """The Ising chain at β = 1, one matrix a step: the fewest tensors for default.tensor."""
    terms = {PauliWord({i: "Z", i + 1: "Z"}): -1.0 for i in range(sites - 1)}
    terms |= {PauliWord({i: "X"}): -1.0 for i in range(sites)}
    template = gibbs.GibbsPurification(
        PauliSentence(terms).operation(),
        1.0,
        range(sites),
        range(sites, 2 * sites),
        site_epsilon=1e-2,
    )
    steps = [qml.QubitUnitary(step.matrix(), step.wires) for step in template.decomposition()]
    chosen = range(0, sites - 1, stride)
    observables = [obs for i in chosen for obs in (qml.X(i), qml.Z(i) @ qml.Z(i + 1))]
    return qml.tape.QuantumScript(steps, [qml.expval(obs) for obs in observables])


def _measure(name: str, tape: qml.tape.QuantumScript, **options: Any) -> tuple[np.ndarray, float]:
    """The results and their CPU time, leaving out imports, compilation and making the device."""
    qml.execute([_tape(6, 2)], qml.device(name, **options))
    device = qml.device(name, **options)
    start = time.process_time()
    (results,) = qml.execute([tape], device)
    return np.array(results), time.process_time() - start


def run() -> str:
    """A Markdown table. Raises if the devices disagree."""
    tape = _tape(SITES, STRIDE)
    count = len(tape.measurements)
    ours, our_time = _measure("gibbs.lightcone", tape)
    rows = [("`gibbs.lightcone`", count, our_time, "", "")]
    for label, settings in TENSOR_SETTINGS.items():
        theirs, seconds = _measure(
            "default.tensor", tape, method="tn", contraction_optimizer="greedy", **settings
        )
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-9)
        ratio, difference = f"{seconds / our_time:.0f}×", f"{np.abs(ours - theirs).max():.0e}"
        rows.append((f"`default.tensor`, {label}", count, seconds, ratio, difference))
    everything = _tape(SITES, 1)
    seconds = _measure("gibbs.lightcone", everything)[1]
    rows.append(("`gibbs.lightcone`, every site", len(everything.measurements), seconds, "", ""))

    header = "| Device | Observables | CPU seconds | Relative time | Largest difference |"
    lines = ["| {} | {} | {:.3g} | {} | {} |".format(*row) for row in rows]
    return "\n".join([header, "|---|--:|--:|--:|--:|", *lines])
