"""Whole block-encoded states: their radius, their work wires and their depth."""

import numpy as np
import pennylane as qml
import pennylane.estimator as qre
import pytest

import pennylane_gibbs as gibbs
from pennylane_gibbs.methods.block_encoding import outline
from tests.encodings.simulation import project, run
from tests.reference import (
    chain,
    dense,
    depth_of,
    gibbs_density,
    gibbs_root,
    grid,
    heisenberg,
    ising,
    purify,
    random_model,
    ring,
)

ENCODED = {"method": "block_encoding"}
BALLS = {**ENCODED, "patches": "balls"}


def error_of_the_blocks(operation, hamiltonian, beta):
    """The distance from Γ. The circuit is unitary, so its blocks fix what leaks out of them."""
    state, live = np.ones(()), []
    for step in operation.decomposition():
        isometry, wires = step.isometry(), list(step.system_wires)
        retained = wires[: isometry.shape[1].bit_length() - 1]
        isometry = isometry.reshape((2,) * (len(wires) + len(retained)))
        inputs = range(len(wires), isometry.ndim)
        state = np.tensordot(isometry, state, (inputs, [live.index(wire) for wire in retained]))
        live = [*wires, *(wire for wire in live if wire not in retained)]
    target = gibbs_root(dense(hamiltonian, range(len(live) // 2)), beta).ravel()
    return np.sqrt(max(2 - 2 * np.vdot(target, state.transpose(np.argsort(live))).real, 0))


@pytest.mark.parametrize(
    ("hamiltonian", "beta", "options"),
    [
        (ising(chain(7)), 0.1, {"epsilon": 0.03, "schedule": "colored"}),
        (heisenberg(ring(6)), 0.3, {"site_epsilon": 0.04, "schedule": "dissection"}),
        (ising(grid(2, 3)), 0.1, {"radius": 1, "buffer": 0, "schedule": [[0, 5], 2, 3, 1, 4]}),
        (ising(chain(6)), -0.1, {"epsilon": 0.3, "sites": [[1, 0], [2], [4, 3], [5]]}),
        (random_model(np.random.default_rng(0), chain(5), 1), 0.1, {"radius": 1}),
    ],
)
def test_balls_meet_their_estimate(hamiltonian, beta, options):
    operation = purify(hamiltonian, beta, len(hamiltonian.wires), **BALLS, **options)
    error = error_of_the_blocks(operation, hamiltonian, beta)
    assert error <= operation.estimated_error <= options.get("epsilon", 1)
    assert max(step.error for step in operation.plan.steps) <= options.get("site_epsilon", 1)
    assert f"of radius {operation.plan.radius}, with extrapolated" in operation.plan.summary()


def test_the_radius_grows_as_the_logarithm_of_the_size_over_the_error():
    radii = [
        purify(ising(chain(size), field=0), 0.01, size, epsilon=epsilon, **BALLS).plan.radius
        for size, epsilon in [(10, 0.1), (10, 1e-3), (1000, 0.1), (1000, 1e-3)]
    ]
    assert radii == [1, 2, 2, 3]


def test_a_ball_that_holds_everything_is_exact():
    hamiltonian = ising(chain(3))
    operation = purify(hamiltonian, 0.4, 3, epsilon=1e-4, **BALLS)
    assert operation.plan.radius == 2
    assert error_of_the_blocks(operation, hamiltonian, 0.4) <= operation.estimated_error <= 1e-4
    assert purify(hamiltonian, 0.0, 5, **BALLS).plan.radius == 0


def test_a_radius_past_dense_algebra(monkeypatch):
    monkeypatch.setattr(outline, "survey", None)
    operation = purify(ising(chain(24)), 0.02, 24, radius=10, **ENCODED)
    assert [len(step.retained) for step in operation.plan.steps] == [*range(10), *[10] * 14]
    assert operation.gate_counts()["Toffoli"] > 0
    assert operation.estimated_error < 24e-3


def test_balls_take_over_where_dense_algebra_gives_up():
    # A step between these sites has 15 wires.
    sites = np.arange(15).reshape(3, 5).tolist()
    operation = purify(ising(chain(15)), 0.01, 15, epsilon=5e-3, sites=sites, **ENCODED)
    assert operation.plan.radius in (1, 2)
    assert operation.estimated_error <= 5e-3
    with pytest.raises(gibbs.AccuracyError, match='so cold that patches="balls"'):
        purify(ising(chain(15)), 3.0, 15, sites=sites, **ENCODED)


def test_refusals_name_an_accuracy_that_works():
    with pytest.raises(gibbs.AccuracyError, match=r"at most 128 wires.*lower beta"):
        purify(ising(grid(14, 14)), 0.5, 196, **BALLS)
    hamiltonian = ising(chain(2), field=0)
    with pytest.raises(gibbs.AccuracyError, match="each of 2 steps") as refusal:
        purify(hamiltonian, 0.01, 2, epsilon=1e-9, **BALLS)
    epsilon = refusal.value.reachable["epsilon"]
    assert purify(hamiltonian, 0.01, 2, epsilon=epsilon, **BALLS).estimated_error <= epsilon < 1e-8
    with pytest.raises(ValueError, match="patches must be one of"):
        purify(hamiltonian, 0.1, 2, patches="all", **ENCODED)
    with pytest.raises(ValueError, match="patches belongs to a whole state"):
        gibbs.PetzRecovery(hamiltonian, 0.1, [0], [1], [2], **BALLS)


def test_steps_of_one_shape_compile_once():
    colours = sorted(range(100), key=lambda site: (site // 10 + 3 * site) % 5)
    torus = ising(grid(10, 10, periodic=True))
    operation = purify(torus, 0.02, 100, radius=1, buffer=0, schedule=colours, **BALLS)
    assert len({step.hyperparameters["recipe"] for step in operation.decomposition()}) == 5


@pytest.mark.parametrize("patches", ["least", "balls"])
def test_the_depth_does_not_grow_with_the_chain(patches):
    options = {"radius": 1, "schedule": "colored", "patches": patches, **ENCODED}
    short, long = (purify(ising(chain(n)), 0.1, n, **options) for n in (64, 1024))
    assert long.depth() <= 1.2 * short.depth()
    assert long.gate_counts()["Toffoli"] > 15 * short.gate_counts()["Toffoli"]


def test_as_many_steps_run_at_once_as_the_work_wires_hold():
    def build(work_wires):
        options = {"radius": 1, "schedule": "colored", "work_wires": work_wires, **ENCODED}
        return purify(ising(chain(20)), 0.1, 20, **options)

    parallel = build(None)
    steps = [step for step in parallel.decomposition() if step.name != "RZ"]
    layer_of = {step.new[0]: step.layer for step in parallel.plan.steps}
    for layer in range(len(parallel.plan.layers)):
        wires = [
            w for step in steps if layer_of[step.system_wires[-2]] == layer for w in step.wires
        ]
        assert len(set(wires)) == len(wires)
    one = max(len(step.work_wires) for step in steps)
    serial, double, ample = (build(range(40, 40 + copies * one)) for copies in (1, 2, 50))
    assert list(serial.work_wires) == list(range(40, 40 + one))
    assert len(ample.work_wires) == len(parallel.work_wires) > 2 * one
    assert parallel.depth() == ample.depth() < double.depth() < 0.7 * serial.depth()
    assert serial.gate_counts() == parallel.gate_counts()


@pytest.mark.parametrize(
    "make",
    [
        lambda: gibbs.ImaginaryTimeLCU(ising(chain(4)), qml.Z(1), 0.25),
        lambda: gibbs.ImaginaryTimeLCU(
            ising(chain(3)), qml.Z(1), 0.1, epsilon=0.01, method="coherent"
        ),
        lambda: gibbs.CorrectionFactor(qml.Z(0), 0.2 * qml.X(0), epsilon=0.02),
        lambda: gibbs.PetzRecovery(ising(chain(3)), 0.1, [0], [1], [3], **ENCODED),
        lambda: purify(ising(chain(6)), 0.05, 6, radius=1, schedule="colored", **ENCODED),
        lambda: gibbs.GibbsState(ising(chain(3)), 0.05, range(3), **ENCODED),
    ],
)
def test_the_depth_is_a_close_bound(make):
    operation = make()
    assert 0.5 * operation.depth() < depth_of(operation) <= operation.depth()


@pytest.mark.parametrize("options", [{}, {"patches": "balls", "schedule": [0, 2, 1]}])
def test_three_sites_gate_by_gate(options):
    hamiltonian = ising(chain(3))
    operation = purify(hamiltonian, 0.04, 3, epsilon=0.03, **ENCODED, **options)
    assert len(operation.wires) <= 20
    prepared = project(run([operation], operation.wires, [], None), operation.wires, range(6))
    overlap = np.vdot(gibbs_root(dense(hamiltonian, range(3)), 0.04), prepared).real
    assert np.sqrt(2 - 2 * overlap) <= operation.estimated_error <= 0.03


def test_a_mixed_state_gate_by_gate():
    hamiltonian = ising(chain(3))
    operation = gibbs.GibbsState(hamiltonian, 0.04, range(3), epsilon=0.03, **ENCODED)

    @qml.qnode(qml.device("default.qubit"))
    def density():
        qml.apply(operation)
        return qml.density_matrix(range(3))

    difference = density() - gibbs_density(dense(hamiltonian, range(3)), 0.04)
    assert np.abs(np.linalg.eigvalsh(difference)).sum() / 2 <= operation.estimated_error <= 0.03
    assert sum(step.name == "MidMeasureMP" for step in operation.decomposition()) == 3


def test_the_workspace_of_a_mixed_state_does_not_grow():
    def build(size, work_wires=None):
        options = {"radius": 1, "schedule": "colored", **BALLS}
        return gibbs.GibbsState(ising(chain(size)), 0.1, range(size), work_wires, **options)

    short, long = build(20), build(200)
    needed, resources = short.plan.work_wires, qre.estimate(long)
    assert resources.gate_counts["Toffoli"] == long.gate_counts()["Toffoli"]
    assert resources.total_wires == 200 + needed
    assert len(short.work_wires) == len(long.work_wires) == needed
    assert build(20, range(20, 20 + needed)).depth() == short.depth()
    assert build(20, range(20, 20 + 4 * needed)).depth() < short.depth() / 2
    for count in (0, needed - 1):
        with pytest.raises(ValueError, match=f"needs {needed} work wires"):
            build(20, range(20, 20 + count))
