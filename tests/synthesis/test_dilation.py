import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

from pennylane_gibbs.synthesis import Dilation
from tests.synthesis.steps import heisenberg, ising, pennylane_matrix, petz, random_isometry


def assert_exact(isometry):
    dilation = Dilation(isometry)
    matrix, circuit = dilation.matrix(), dilation.circuit()
    assert np.abs(matrix[:, :: len(matrix) // isometry.shape[1]] - isometry).max() < 1e-12
    assert np.abs(circuit.matrix() - matrix).max() < 1e-11
    assert dilation.gate_counts() == circuit.gate_counts()


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize(
    "shape",
    [(1, 0), (1, 1), (2, 0), (5, 0), (2, 2), (3, 1), (3, 3), (4, 2), (5, 1), (6, 2), (7, 4)],
)
def test_random_isometries_are_exact(shape, real):
    assert_exact(random_isometry(*shape, seed=1, real=real))


@pytest.mark.parametrize("model", [ising, heisenberg])
@pytest.mark.parametrize("beta", [0, 1e-8, 1e-4, 1, 1000])
@pytest.mark.parametrize("inputs", range(4))
def test_degenerate_steps_are_exact(model, beta, inputs):
    assert_exact(petz(model(5), beta, range(inputs), [inputs])[0])


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.integers(1, 3), st.floats(-16, 0))
def test_perturbed_permutations_are_exact(seed, inputs, exponent):
    rng = np.random.default_rng(seed)
    noise = rng.normal(size=(16, 16)) + 1j * rng.normal(size=(16, 16))
    unitary = expm(10**exponent * (noise - noise.conj().T))
    assert_exact(unitary[:, rng.permutation(16)[: 2**inputs]])


def test_gates_mean_what_they_mean_in_pennylane():
    dilation = Dilation(random_isometry(4, 3, seed=2))
    assert np.allclose(pennylane_matrix(dilation.circuit()), dilation.matrix(), atol=1e-11, rtol=0)


@pytest.mark.parametrize(("inputs", "generic"), [(2, 57), (3, 250)])
def test_counts_are_those_of_an_isometry(inputs, generic):
    assert Dilation(random_isometry(inputs + 2, inputs, seed=0)).gate_counts()["CNOT"] <= generic


def test_pickles():
    dilation = Dilation(random_isometry(4, 2, seed=3))
    assert np.array_equal(pickle.loads(pickle.dumps(dilation)).matrix(), dilation.matrix())


@pytest.mark.parametrize(
    ("array", "cause"),
    [(np.ones((4, 2)), "orthonormal"), (np.eye(3), "shape"), (np.full((2, 1), np.nan), "finite")],
)
def test_bad_input_is_named(array, cause):
    with pytest.raises(ValueError, match=cause):
        Dilation(array)
