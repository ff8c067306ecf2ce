"""gibbs.lightcone beside default.tensor on a 400-wire circuit, and alone on larger jobs."""

import time
from collections.abc import Iterator, Sequence
from itertools import pairwise, product
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.exceptions import DeviceError
from pennylane.pauli import PauliSentence, PauliWord
from scipy.stats import unitary_group

import pennylane_gibbs as gibbs

from .harness import table

SITES = 200
STRIDE = 10  # default.tensor pays for each observable, so measuring only some is in its favour

# Its matrix product states take longer to apply these gates than these settings take in all.
TENSOR_SETTINGS: dict[str, dict[str, Any]] = {
    "no simplification": {"contract": False, "local_simplify": ""},
    "rank simplification": {"local_simplify": "R"},
}


def _ising(sites: Sequence[int]) -> Any:
    terms = {PauliWord({i: "Z", j: "Z"}): -1.0 for i, j in pairwise(sites)}
    return PauliSentence(terms | {PauliWord({i: "X"}): -1.0 for i in sites}).operation()


def _template(hamiltonian: Any, beta: float = 1.0, **options: Any) -> Any:
    sites = len(hamiltonian.wires)
    purifiers = range(sites, 2 * sites)
    return gibbs.GibbsPurification(hamiltonian, beta, range(sites), purifiers, **options)


def _tape(sites: int, stride: int) -> qml.tape.QuantumScript:
    """The Ising chain at β = 1, one matrix a step: the fewest tensors for default.tensor."""
    template = _template(_ising(range(sites)), site_epsilon=1e-2)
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


def _comparison() -> str:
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

    header = ("Device", "Observables", "CPU seconds", "Relative time", "Largest difference")
    return table(header, [(*row[:2], f"{row[2]:.3g}", *row[3:]) for row in rows])


def _jobs() -> Iterator[tuple[str, list[Any], Any, int | None]]:
    """The name, the operations, the measurement and the shots of each job."""
    chain, long_chain = _ising(range(1000)), _ising(range(10_000))
    exact = {"method": "exact", "site_epsilon": 1e-3}
    state, energy = [_template(chain, **exact)], qml.expval(chain)
    yield "Energy of 1000 sites", state, energy, None
    yield "Energy of 10,000 sites", [_template(long_chain, **exact)], qml.expval(long_chain), None
    yield "Variance of the energy of 1000 sites", state, qml.var(chain), None
    yield "1000 samples of 1000 sites", state, qml.sample(wires=range(1000)), 1000

    steps = _template(chain, site_epsilon=1e-2).decomposition()
    gates = [gate for step in steps for gate in (step.decomposition() if step.wires else [step])]
    name = f"Energy of 1000 sites from {len(gates):,} fitted gates, `site_epsilon=1e-2`"
    yield name, gates, energy, None

    shallow = _template(chain, 0.5, method="exact", epsilon=5e-2, schedule="dissection")
    name = 'Energy of 1000 sites, `"dissection"` at β = 0.5 and `epsilon=5e-2`'
    yield name, [shallow], energy, None

    rng = np.random.default_rng(0)
    for sites, qubits in ((200, 6), (1000, 6), (200, 8)):
        starts = range(0, 2 * sites - qubits + 1, 2)
        matrices = unitary_group.rvs(2**qubits, size=10, random_state=rng)
        steps = [qml.QubitUnitary(matrices[i // 2 % 10], range(i, i + qubits)) for i in starts]
        name = f"Energy of {sites} sites from a staircase of random {qubits}-qubit steps"
        yield name, steps, qml.expval(_ising(range(0, 2 * sites, 2))), None

    bonds = [(16 * r + c, 16 * r + c + 1) for r, c in product(range(16), range(15))]
    bonds += [(i, i + 16) for i in range(240)]
    lattice = PauliSentence({PauliWord({i: "Z", j: "Z"}): -1.0 for i, j in bonds}).operation()
    name = "Central bond of the 16×16 lattice −ΣZZ at β = 0.2, `site_epsilon=1e-2`"
    state = [_template(lattice, 0.2, method="exact", site_epsilon=1e-2)]
    yield name, state, qml.expval(qml.Z(135) @ qml.Z(136)), None

    pairs = [rng.choice(60, 2, replace=False).tolist() for _ in range(3000)]
    gates = [qml.QubitUnitary(unitary_group.rvs(4, random_state=rng), pair) for pair in pairs]
    yield "3000 random gates on 60 wires", gates, qml.expval(qml.Z(0)), None


def _speed() -> str:
    rows = []
    for name, operations, measurement, shots in _jobs():
        device = qml.device("gibbs.lightcone", seed=0)
        tape = qml.tape.QuantumScript(operations, [measurement], shots)
        start = time.process_time()
        try:
            qml.execute([tape], device)
            outcome = "truncated" if device.truncation[0].errors.any() else "exact"
        except DeviceError:
            outcome = "refused"
        rows.append((name, outcome, f"{time.process_time() - start:.2g}"))
    return table(("Job", "Simulation", "CPU seconds"), rows, left=2)


def run() -> str:
    """Two Markdown tables, which two pages include."""
    return f"{_comparison()}\n\n<!-- jobs -->\n\n{_speed()}"
