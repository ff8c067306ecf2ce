"""The device as PennyLane sees it."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pennylane as qml
import pennylane.ftqc
import pytest
from pennylane.devices.tests import get_device_tests
from pennylane.exceptions import DeviceError, WireError

from tests.devices.circuits import ising_chain, random_circuit, random_staircase, run


@pytest.mark.parametrize("shots", [None, 20000])
def test_pennylane_conformance_suite(shots, tmp_path):
    pytest.importorskip("flaky")
    pytest.importorskip("pytest_mock")
    # The suite's JAX and torch files take as long as all the rest; test_gradients.py covers both.
    files = sorted(Path(get_device_tests()).glob("test_*.py"))
    command = [sys.executable, "-m", "pytest", "-q", "--tb=line", "--assert=plain"]
    command += ["-p", "no:cacheprovider", "-p", "no:hypothesispytest"]
    command += [str(file) for file in files if not file.stem.endswith(("jax", "torch"))]
    command += ["--device=gibbs.lightcone", f"--shots={shots}", "--device-kwargs", "seed=1"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout[-4000:]


def test_one_purifier_that_is_reset():
    sites = 300
    steps = random_staircase(np.random.default_rng(0), sites)
    measurements = [qml.expval(qml.X(i) @ qml.Y(i + 1)) for i in range(sites - 1)]
    with qml.queuing.AnnotatedQueue() as queue:
        for step in steps:
            qml.QubitUnitary(step.data[0], [*step.wires[:-1], "work"])
            qml.measure("work", reset=True)
    device = qml.device("gibbs.lightcone", wires=[*range(sites), "work"], tolerance=0)
    found = run(device, queue.queue, [*measurements, qml.probs("work")])
    np.testing.assert_allclose(found[:-1], run("gibbs.lightcone", steps, measurements), atol=1e-12)
    np.testing.assert_allclose(found[-1], [1, 0])
    early = run("default.qubit", steps[:7], measurements[:4])
    np.testing.assert_allclose(found[:4], early, atol=1e-12)


@pytest.mark.parametrize("reset", [False, True])
@pytest.mark.parametrize("use", [False, True])
def test_mid_circuit_measurements(reset, use):
    def circuit(wires):
        rng = np.random.default_rng(1)
        for _ in range(3):
            random_circuit(rng, wires, 8)
            outcome = qml.measure(wires[1], reset=reset)
            if use:
                qml.cond(outcome, qml.RY)(0.8, wires[2])
        qml.H(wires[1])
        return qml.probs(wires), qml.expval(outcome if use else qml.Y(wires[0]))

    found = qml.QNode(circuit, qml.device("gibbs.lightcone", wires=["c", "a", "b"]))(
        ["a", "b", "c"]
    )
    expected = qml.QNode(circuit, qml.device("default.qubit"))([0, 1, 2])
    np.testing.assert_allclose(np.hstack(found), np.hstack(expected), atol=1e-12)


def test_sampled_mid_circuit_outcomes():
    @qml.qnode(qml.device("gibbs.lightcone", seed=0), shots=50)
    def circuit():
        qml.H("a")
        first = qml.measure("a", reset=True)
        qml.cond(first, qml.X)("b")
        second = qml.measure("b")
        return qml.sample(first), qml.sample(wires="b"), qml.counts([first, second])

    outcomes, bits, counts = circuit()
    assert np.array_equal(outcomes.ravel(), bits.ravel())
    assert counts == {"00": 50 - bits.sum(), "11": bits.sum()}


def test_broadcasting():
    angles = np.array([0.1, 0.5, 2.0])
    operations = [qml.RX(angles, 0), qml.CNOT([0, 1]), qml.RY(0.3, 1)]
    measurements = [qml.expval(qml.Z(1)), qml.probs([1, 0])]
    found = run("gibbs.lightcone", operations, measurements)
    for one, other in zip(found, run("default.qubit", operations, measurements), strict=True):
        np.testing.assert_allclose(one, other, strict=True)


def test_allocated_wires():
    @qml.qnode(qml.device("gibbs.lightcone", wires=1))
    def circuit():
        qml.H(0)
        with qml.allocate(1) as (work,):
            qml.CNOT([0, work])
        return qml.density_matrix([0])

    np.testing.assert_allclose(circuit(), np.eye(2) / 2)


def test_tracker():
    device = qml.device("gibbs.lightcone")
    with device.tracker:
        run(device, [qml.H(0)], [qml.sample(wires=0)], shots=7)
    assert device.tracker.totals["executions"] == 1
    assert device.tracker.totals["shots"] == 7


@pytest.mark.parametrize(
    "option", [{"tolerance": -1}, {"tolerance": np.nan}, {"max_width": 0}, {"max_terms": 1.5}]
)
def test_bad_options_are_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        qml.device("gibbs.lightcone", **option)


@pytest.mark.parametrize(
    ("operations", "measurement", "message"),
    [
        ([qml.ops.MidMeasure(qml.wires.Wires(0), postselect=1)], qml.probs(0), "Postselection"),
        ([qml.ftqc.XMidMeasure(qml.wires.Wires(0))], qml.probs(0), "not supported"),
        ([qml.Projector([1], 1)], qml.probs(0), "does not preserve the norm"),
        ([qml.QubitUnitary(np.diag([1, np.nan]), 0), qml.H(0)] * 2, qml.probs(0), "norm"),
        ([qml.RX(np.inf, 0)], qml.probs(0), "finite angle"),
        ([qml.BitFlip(0.1, 0)], qml.state(), "density_matrix"),
        (ising_chain([1.0] * 39), qml.state(), "density_matrix"),
        (ising_chain([1.0] * 39), qml.probs(range(40)), "fewer wires"),
        ([qml.H(0)], qml.sample(wires=0), "without shots"),
    ],
)
def test_refusals(operations, measurement, message):
    with pytest.raises(DeviceError, match=message):
        run("gibbs.lightcone", operations, [measurement])


def test_unknown_wires():
    with pytest.raises(WireError, match="not found on the device"):
        run(qml.device("gibbs.lightcone", wires=2), [qml.CNOT([0, 2])], [qml.probs(0)])
