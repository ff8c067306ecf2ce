import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pennylane_gibbs import synthesis
from pennylane_gibbs.circuits.circuit import Circuit
from pennylane_gibbs.synthesis import Target
from tests.synthesis.steps import pennylane_matrix

NAMES = ["CNOT", "CNOT", "RX", "RY", "RZ", "Hadamard", "S", "PauliX", "PauliY", "PauliZ"]


def random_circuit(num_qubits, length, seed):
    rng = np.random.default_rng(seed)
    gates = []
    for name in rng.choice(NAMES, length).tolist():
        qubits = rng.permutation(num_qubits)[: 1 + (name == "CNOT")].tolist()
        gates.append((name, tuple(qubits), rng.normal()))
    return Circuit.from_instructions(num_qubits, gates, rng.normal())


@settings(max_examples=25)
@given(st.integers(2, 7), st.integers(0, 30), st.integers(0, 2**32))
def test_matrix_agrees_with_pennylane(num_qubits, length, seed):
    circuit = random_circuit(num_qubits, length, seed)
    expected = pennylane_matrix(circuit)
    assert np.allclose(circuit.matrix(), expected, atol=1e-12, rtol=0)
    assert np.allclose(circuit.isometry(num_qubits - 2), expected[:, ::4], atol=1e-12, rtol=0)


def test_counts_and_new_angles():
    circuit = Circuit(2, (("RY", (0,)), ("CNOT", (0, 1)), ("RY", (1,))), np.array([0.1, 0.2]), 0.3)
    assert (circuit.gate_counts(), circuit.cnots) == ({"RY": 2, "CNOT": 1}, 1)
    assert np.allclose(circuit.with_angles([0, 0], np.pi).matrix(), -np.eye(4)[[0, 1, 3, 2]])
    with pytest.raises(ValueError, match=r"shape \(2,\)"):
        circuit.with_angles([0.0], 0.0)


def test_circuits_are_frozen_and_pickle():
    circuit = random_circuit(3, 20, seed=0)
    assert np.array_equal(pickle.loads(pickle.dumps(circuit)).matrix(), circuit.matrix())
    with pytest.raises(ValueError, match="read-only"):
        circuit.angles[0] = 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((np.eye(4), 1e-3), "weight must have shape"),
        ((None, 0.0), "tolerance must be positive"),
        ((None, np.nan), "tolerance must be positive"),
        ((None, 1e-3, np.zeros((1, 4, 2))), "tangents must have shape"),
    ],
)
def test_bad_targets_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        Target(np.eye(8)[:, :2], *arguments)


def test_the_exact_method_needs_neither_numba_nor_pennylane():
    # A bare stand-in for the top package keeps the other folders out of the picture.
    script = f"""
import sys, types, numpy
sys.modules["pennylane_gibbs"] = top = types.ModuleType("pennylane_gibbs")
top.__path__ = [{synthesis.__path__[0] + "/.."!r}]
sys.modules["pennylane_gibbs.model"] = model = types.ModuleType("pennylane_gibbs.model")
model.__path__ = [top.__path__[0] + "/model"]
from pennylane_gibbs.synthesis import Dilation
Dilation(numpy.eye(8)[:, :2]).circuit()
assert not {{"numba", "pennylane"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
