from collections import Counter

import numpy as np
import pennylane as qml
import pytest

from pennylane_gibbs import AccuracyError
from tests.reference import chain, gates_of, heisenberg, ising, petz_map, random_model, ring

CASES = {
    "bulk": (ising(chain(5)), [0, 1], [2], [3, 4]),
    "unsorted": (heisenberg(ring(4)), [3, 1], [0], [2]),
    "complex": (random_model(np.random.default_rng(0), chain(4), 1), [2], [1], [0, 3]),
    "first": (ising(chain(3)), [], [1], [0, 2]),
    "block": (ising(chain(4)), [0], [2, 1], [3]),
    "untouched": (ising(chain(2)), [0, 7], [1], []),
}


@pytest.mark.parametrize(
    ("method", "epsilon"), [("fitted", 3e-2), ("fitted", 1e-3), ("exact", 1e-9)]
)
@pytest.mark.parametrize("name", CASES)
def test_gates_are_within_epsilon_in_operator_norm(name, method, epsilon):
    hamiltonian, retained, new, others = CASES[name]
    purifier = [f"p{wire}" for wire in new]
    step = qml.PetzRecovery(
        hamiltonian, 0.7, retained, new, purifier, epsilon=epsilon, method=method
    )
    gates = gates_of(step)
    unitary = qml.matrix(qml.tape.QuantumScript(gates), wire_order=[*retained, *new, *purifier])
    realised = unitary[:, :: 4 ** len(new)]
    assert (
        np.linalg.norm(realised - petz_map(hamiltonian, 0.7, retained, new, others), 2) <= epsilon
    )
    assert np.allclose(step.isometry(), realised)
    assert Counter(gate.name for gate in gates) == step.gate_counts()


def test_a_long_patch_is_as_good_as_its_middle():
    step = qml.PetzRecovery(ising(chain(40)), 0.3, [18, 19], [20], ["p"], method="exact")
    middle = ising(chain(9)).map_wires({i: i + 15 for i in range(9)})
    expected = petz_map(middle, 0.3, [18, 19], [20], [15, 16, 17, 21, 22, 23])
    assert np.linalg.norm(step.isometry() - expected, 2) < 1e-5


def test_block_encoding_method():
    hamiltonian = ising(chain(4))
    step = qml.PetzRecovery(
        hamiltonian, 0.25, [0, 1], [2], ["p"], method="block_encoding", work_wires=range(10, 200)
    )
    assert np.linalg.norm(step.isometry() - petz_map(hamiltonian, 0.25, [0, 1], [2], [3]), 2) < 1e-3
    assert step.work_wires[0] == 10
    (encoded,) = step.decomposition()
    assert encoded.wires == step.wires
    assert Counter(gate.name for gate in encoded.decomposition()) == step.gate_counts()
    assert qml.estimator.estimate(step).gate_counts["Toffoli"] == step.gate_counts()["Toffoli"]


def test_a_step_that_rounding_decides_is_refused():
    with pytest.raises(AccuracyError, match="rounding"):
        qml.PetzRecovery(ising(chain(3)), 1000, [0, 1], [2], [3])


@pytest.mark.parametrize("method", ["fitted", "exact"])
def test_assert_valid(method):
    qml.ops.functions.assert_valid(
        qml.PetzRecovery(ising(chain(2)), 0.5, [], [0], [4], method=method)
    )
