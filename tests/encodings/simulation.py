"""Gate-by-gate simulation on PennyLane's devices."""

from collections import Counter

import numpy as np
import pennylane as qml


def operation(gate):
    if gate.name == "Adjoint(S)":
        return qml.adjoint(qml.S(gate.wires))
    angles = [] if gate.angle is None else [gate.angle]
    return getattr(qml, gate.name)(*angles, wires=gate.wires)


def run(ops, wires, inputs, state, device="lightning.qubit"):
    """The final state as a tensor, from ``state`` on ``inputs`` and zero elsewhere."""
    start = [qml.StatePrep(state, wires=inputs)] if len(inputs) else []
    tape = qml.tape.QuantumScript([*start, *ops], [qml.state()])
    (final,) = qml.execute([tape], qml.device(device, wires=wires), diff_method=None)
    return np.asarray(final).reshape((2,) * len(wires))


def project(tensor, wires, outputs):
    """The amplitudes on ``outputs`` where every other wire is zero."""
    moved = np.moveaxis(tensor, [list(wires).index(w) for w in outputs], range(len(outputs)))
    return moved.reshape(2 ** len(outputs), -1)[:, 0]


def simulated_block(ops, wires, inputs, outputs, device="lightning.qubit"):
    states = np.eye(2 ** len(inputs))
    return np.array([project(run(ops, wires, inputs, s, device), wires, outputs) for s in states]).T


def random_state(qubits, seed=0):
    state = np.array([1, 1j]) @ np.random.default_rng(seed).normal(size=(2, 2**qubits))
    return state / np.linalg.norm(state) if qubits else np.ones(1)


def assert_realises_block(encoding, controlled=False):
    """Run the gates on a random state of the inputs, the clock and the control together.

    A linear map that is right on a random state is right, and one run is all that takes. Also
    checks the gate counts, the number of scratch wires, and that those end in zero.
    """
    layout, cost = encoding.layout(controlled), encoding.cost(controlled)
    gates = list(encoding.circuit(layout).gates())
    assert Counter(gate.name for gate in gates) == cost.counts
    wires = range(layout.scratch + cost.width)
    assert all(wire in wires for gate in gates for wire in gate.wires)
    assert not cost.width or any(wires[-1] in gate.wires for gate in gates)

    registers = [*([layout.control] if controlled else []), *layout.clock]
    inputs = registers + [layout.sites[site] for site in encoding.inputs]
    outputs = registers + [layout.sites[site] for site in encoding.outputs]
    state = random_state(len(inputs))
    final = run(map(operation, gates), wires, inputs, state)
    assert abs(np.linalg.norm(project(final, wires, range(layout.scratch))) - 1) < 1e-10

    cells = 2**encoding.clock_bits
    before = state.reshape(1 + controlled, cells, -1)
    after = project(final, wires, outputs).reshape(1 + controlled, cells, -1)
    for cell in range(cells):
        expected = encoding.block((cell + 0.5) / cells) @ before[-1, cell]
        assert np.abs(encoding.alpha * after[-1, cell] - expected).max() < 1e-9
    if controlled:
        untouched = project(final, wires, inputs).reshape(before.shape)[0]
        assert np.abs(untouched - before[0]).max() < 1e-10
