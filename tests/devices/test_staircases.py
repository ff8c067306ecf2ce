"""Sequentially generated states, whose steps act on the purifiers of earlier sites too."""

import numpy as np
import pennylane as qml
import pytest
from scipy.linalg import expm
from scipy.stats import ortho_group

from pennylane_gibbs.devices import routing
from tests.devices.circuits import run

X, Z = qml.X.compute_matrix(), qml.Z.compute_matrix()


def slow_step(rng, qubits):
    """A unitary near the one that passes the bond on untouched, so that correlations are long."""
    side = 2**qubits
    noise = rng.normal(size=(side, side)) + 1j * rng.normal(size=(side, side))
    shift = np.eye(side).reshape(side // 4, 4, side).transpose(1, 0, 2).reshape(side, side)
    return expm(0.1j * (noise + noise.conj().T) / side**0.5) @ shift


def by_transfer_matrices(steps, qubits):
    """⟨X_i⟩ and ⟨Z_i Z_i+1⟩ of the sites that leave the bond, and ⟨Z⟩ of the first and last."""
    bond = 2 ** (qubits - 2)

    def push(rho, step, letter):
        tensor = step[:, ::4].reshape(2, 2, bond, bond)
        return np.einsum("ts,spab,tpcb->ac", letter, tensor @ rho, tensor.conj(), optimize=True)

    rho, marked, far, values = np.diag(np.eye(bond)[0]), None, None, []
    for step in steps:
        values.append(np.trace(push(rho, step, X)))
        if marked is not None:
            values.append(np.trace(push(marked, step, Z)))
        marked, rho = push(rho, step, Z), push(rho, step, np.eye(2))
        last = None if far is None else np.trace(push(far, step, Z))
        far = marked if far is None else push(far, step, np.eye(2))
    return np.real([*values, last])


@pytest.mark.parametrize(("qubits", "sites"), [(6, 200), (8, 20), (10, 3)])
def test_energy_is_exact(qubits, sites, monkeypatch):
    monkeypatch.setattr(routing, "_PATIENCE", 0.0)  # as on a chain a thousand times as long
    monkeypatch.setattr(routing, "_CHEAP_PER_WORD", 0.0)
    rng = np.random.default_rng(qubits)
    steps = [slow_step(rng, qubits) for _ in range(sites if qubits < 10 else 1)]
    steps = [steps[i % len(steps)] for i in range(sites)]
    gates = [qml.QubitUnitary(u, range(2 * i, 2 * i + qubits)) for i, u in enumerate(steps)]
    words = [qml.X(0)]
    for i in range(1, sites):
        words += [qml.X(2 * i), qml.Z(2 * i - 2) @ qml.Z(2 * i)]
    words.append(qml.Z(0) @ qml.Z(2 * sites - 2))
    weights = rng.normal(size=len(words))
    device = qml.device("gibbs.lightcone", max_width=qubits - 1)
    (energy,) = run(device, gates, [qml.expval(qml.dot(weights, words))])
    assert energy == pytest.approx(weights @ by_transfer_matrices(steps, qubits), abs=1e-10)
    assert not device.truncation[0].errors.any()


def test_a_very_wide_step_needs_room_only_for_its_bond():
    first, second = (ortho_group.rvs(side, random_state=side) for side in (32, 64))
    whole = [qml.QubitUnitary(np.kron(first, second), range(i, i + 11)) for i in range(0, 10, 2)]
    parts = [
        qml.QubitUnitary(m, w)
        for op in whole
        for m, w in ((first, op.wires[:5]), (second, op.wires[5:]))
    ]
    means = [qml.expval(qml.Z(8) @ qml.X(18))]
    found = run(qml.device("gibbs.lightcone", max_width=9, tolerance=0), whole, means)
    np.testing.assert_allclose(found, run("default.qubit", parts, means), atol=1e-12)
