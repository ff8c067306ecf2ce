"""Each demo, run small."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.hardware import check_gates
from tests.lattices import classical_mean
from tests.reference import dense, gibbs_density, grid, ising

DEMOS = Path(__file__).parents[1] / "demos"


@pytest.fixture
def run(tmp_path, monkeypatch):
    pytest.importorskip("matplotlib")
    monkeypatch.syspath_prepend(DEMOS)

    def run(name):
        script, plot = str(DEMOS / f"{name}.py"), tmp_path / "plot.png"
        monkeypatch.setattr(sys, "argv", [script, str(plot), "--small"])
        demo = runpy.run_path(script)
        found = demo["main"](**vars(demo["parse_arguments"](script, demo["__doc__"])))
        assert plot.read_bytes().startswith(b"\x89PNG")
        return found

    return run


def test_specific_heat(run):
    found = run("specific_heat")
    assert np.all(found["energy_gap"] <= found["errors"])
    assert found["errors"].max() < 2e-3
    assert found["heat_gap"].max() < 5e-3


def test_heavy_hex(run):
    found = run("heavy_hex")
    check_gates(found["operation"], found["device"])
    assert found["gap"] < 1e-2
    assert all(0.005 < gaps[0] < 0.1 for gaps in found["noisy_gaps"].values())


def test_ising_transition(run):
    found = run("ising_transition")
    lattice, words = ising(grid(10, 10), field=0), [(54, 55), (35, 75)]
    truth = [[classical_mean(lattice, 1 / t, w) for w in words] for t in found["temperatures"]]
    assert np.all(np.abs(found["values"] - np.multiply(truth, [-2, 1])) <= found["errors"])
    assert found["gaps"][:, 0].max() < 1e-2
    assert abs(found["field"].values[0] + 2.86047) <= found["field"].errors[0] < 0.13


def test_hamiltonian_learning(run):
    found = run("hamiltonian_learning")
    assert all(found["converged"])
    assert np.all(found["errors"] < 4 / np.sqrt(found["shots"]))


def test_boltzmann_machine(run):
    found = run("boltzmann_machine")
    assert found["losses"][-1] < 0.01 * found["losses"][0]
    state = gibbs_density(dense(found["hamiltonian"], range(3)), 1.0)
    np.testing.assert_allclose(state.diagonal(), found["data"], atol=1e-2)


def test_quench(run):
    found = run("quench")
    assert max(found["gaps"]) < 1e-2
    assert np.ptp(found["coldest"]) > 0.3


def test_semidefinite_program(run):
    pytest.importorskip("cvxpy")
    found = run("semidefinite_program")
    assert found["objective"] == pytest.approx(found["optimum"], abs=1e-2)
    assert found["violation"] < 1e-3
    assert np.all(found["duals"] <= found["optimum"] + 1e-6)


def test_joint_estimation(run):
    found = run("joint_estimation")
    medians = np.median(found["estimates"], axis=0)
    np.testing.assert_allclose(medians, found["truth"], atol=found["spacing"] / 2)
    assert found["success"] > 2 / 3
