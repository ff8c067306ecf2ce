"""Whatever a short search ends on, its error is that of its gates, and they lie on the edges."""

import numpy as np
import pennylane as qml
import pytest

from pennylane_gibbs.synthesis.layers import fit_layers
from tests.long_chains import gate_error, thermal_chain
from tests.reference import chain, ising, random_model

BONDS = [[(0, 2), (1, 3)], [(1, 2)], [(0, 3)], [(1, 3)], [(0, 3), (1, 2)]]


@pytest.mark.parametrize("size", range(2, 10))
def test_any_length_and_map(size, monkeypatch):
    monkeypatch.setattr("pennylane_gibbs.synthesis.layers.cells._WORK", 3e4)
    monkeypatch.setattr(
        "pennylane_gibbs.synthesis.layers.fronts.Fronts._from_staircase", lambda _: None
    )
    monkeypatch.setattr("pennylane_gibbs.synthesis.layers.mending._STAMINA_A_PAIR", 0)
    monkeypatch.setattr("pennylane_gibbs.synthesis.layers.mending._STAMINA", 1)
    monkeypatch.setattr("pennylane_gibbs.synthesis.layers.fronts._WORTH_MENDING", np.inf)
    rng = np.random.default_rng(size)
    hamiltonian = random_model(rng, chain(size)) if size % 3 else ising(chain(size), field=size % 2)
    tensors, bonds = thermal_chain(hamiltonian, 0.2, size, 2).tensors, BONDS[size % len(BONDS)]
    edges = {(a + 2 * j, b + 2 * j) for j in range(size) for a, b in [(0, 1), *bonds]}
    fit = fit_layers(tensors, 0.3, edges=edges)

    gates = [(np.exp([[1j * fit.phase]]), ())]
    for name, qubits, angle in fit.gates:
        assert len(qubits) == 1 or tuple(sorted(qubits)) in edges
        kind = getattr(qml, name)
        gates.append((kind.compute_matrix(*[angle] * kind.num_params), qubits))
    assert gate_error(gates, tensors) == pytest.approx(fit.error, rel=1e-4, abs=2e-6)
    assert fit.met == (fit.error <= 0.3)
    assert (fit.shares**2).sum() == pytest.approx(-2 * np.log(1 - fit.error**2 / 2), rel=0.02)


@pytest.mark.parametrize("size", [7, 13, 18])
def test_a_brickwork_on_a_chain_of_few_cells(size, monkeypatch):
    monkeypatch.setattr("pennylane_gibbs.synthesis.layers.brickwork._FLAT", 0)
    monkeypatch.setattr("pennylane_gibbs.synthesis.layers.brickwork._WORK", 0)
    monkeypatch.setattr("pennylane_gibbs.synthesis.layers.mending._POLISH", 0)
    tensors = thermal_chain(ising(chain(size), field=0), 0.04 * size, size, 1).tensors
    fit = fit_layers(tensors, 0.03 * size**0.5, repeating=True)
    assert fit.met or (size == 7 and not fit.gates)
