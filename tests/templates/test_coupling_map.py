"""``coupling_map``: every CNOT on an edge, and the same state on the same wires."""

import pickle

import networkx as nx
import numpy as np
import pennylane as qml
import pytest
from pennylane import numpy as pnp

import pennylane_gibbs as gibbs
from tests.hardware import check_gates, final_state, ladder, line, measured_error
from tests.reference import (
    chain,
    dense,
    gates_of,
    gibbs_density,
    gibbs_root,
    grid,
    ising,
    petz_map,
    purify,
    random_model,
    ring,
    simulate,
)

H = ising(chain(3))
METHODS = pytest.mark.parametrize("method", ["fitted", "exact"])


def error_of(operation, hamiltonian, beta):
    target = gibbs_root(dense(hamiltonian, operation.wires[: len(operation.wires) // 2]), beta)
    return np.linalg.norm(final_state(operation).ravel() - target.ravel())


@pytest.mark.parametrize("seed", range(8))
def test_any_tree_and_schedule(seed):
    """Exact steps, whose moves between them and routing inside them may change nothing."""
    hamiltonian = random_model(np.random.default_rng(seed), ring(4), real=seed > 0)
    schedule = ["sweep", "colored", "dissection", [[0, 2], 1, 3]][seed % 4]
    options = {"method": "exact", "radius": 1, "schedule": schedule}
    free = final_state(purify(hamiltonian, 0.5, 4, **options)).reshape(16, 16)

    tree = nx.random_labeled_tree(8, seed=seed)
    operation = purify(hamiltonian, 0.5, 4, coupling_map=tree, **options)
    check_gates(operation, tree)
    np.testing.assert_allclose(final_state(operation).reshape(16, 16), free, atol=1e-10)
    assert sum(step.cnots for step in operation.plan.steps) == operation.gate_counts()["CNOT"]

    work = range(4, 5 + seed % 4)
    tree = nx.random_labeled_tree(work.stop, seed=seed)
    operation = qml.GibbsState(hamiltonian, 0.5, range(4), work, coupling_map=tree, **options)
    check_gates(operation, tree)
    root = final_state(operation)[:: 2 ** len(work)]
    np.testing.assert_allclose(root @ root.conj().T, free @ free.conj().T, atol=1e-10)


def test_the_search_takes_its_moves_from_the_map():
    hamiltonian, options = ising(chain(6)), {"schedule": range(6)}
    operation = purify(hamiltonian, 1, 6, coupling_map=ladder(6), **options)
    check_gates(operation, ladder(6))
    assert error_of(operation, hamiltonian, 1) <= operation.estimated_error <= 1e-2
    # One bridged CNOT in each step would add 12.
    free = purify(hamiltonian, 1, 6, **options)
    assert operation.gate_counts()["CNOT"] < free.gate_counts()["CNOT"] + 12


def test_one_work_wire_at_the_end_of_a_line_costs_no_moves():
    operation = qml.GibbsState(
        ising(chain(40), field=0), 1, range(40), [40], coupling_map=chain(41)
    )
    check_gates(operation, chain(41))
    assert operation.gate_counts()["CNOT"] == 2 * 40 - 1

    @qml.qnode(qml.device("gibbs.lightcone"))
    def correlation():
        qml.apply(operation)
        return qml.expval(qml.Z(17) @ qml.Z(20))

    assert correlation() == pytest.approx(np.tanh(1) ** 3, abs=1e-2)


def test_the_steps_of_a_classical_lattice_stay_tables(tmp_path):
    hamiltonian, device = ising(grid(4, 4), field=0), nx.grid_2d_graph(6, 6)
    where, options = gibbs.place(hamiltonian, device), {"method": "exact"}
    placed = where.hamiltonian, 0.5, where.wires, where.purifier_wires
    gibbs.save(qml.GibbsPurification(*placed, coupling_map=device, **options), tmp_path / "a.json")
    operation, free = gibbs.load(tmp_path / "a.json"), purify(hamiltonian, 0.5, 16, **options)
    check_gates(operation, device)
    assert operation.gate_counts()["CNOT"] < 5 * free.gate_counts()["CNOT"]

    spins = 1 - 2 * (np.arange(2**16)[:, None] >> np.arange(16) & 1)
    weights = np.exp(0.5 * sum(spins[:, a] * spins[:, b] for a, b in grid(4, 4)))
    observable = qml.Z([where.wires[5]]) @ qml.Z([where.wires[10]])
    tape = qml.tape.QuantumScript([operation], [qml.expval(observable)])
    expected = np.average(spins[:, 5] * spins[:, 10], weights=weights)
    assert qml.execute([tape], qml.device("gibbs.lightcone"))[0] == pytest.approx(
        expected, abs=0.02
    )


def test_sites_of_three_levels_and_other_labels():
    number = np.diag([0.0, 1, 2, 0])
    hamiltonian = qml.Hermitian(np.kron(number, number), wires=list("abcd"))
    wires, purifiers = list("abcd"), [(0, 1), (1, 1), 5, "p"]
    edges = [("a", "c"), ("c", 5), (5, "b"), ("b", "p"), ("p", (0, 1)), ("d", 5), ((1, 1), "d")]
    options = {"sites": [["a", "b"], ["c", "d"]], "levels": 3, "method": "exact", "epsilon": 1e-8}
    operation = qml.GibbsPurification(
        hamiltonian, 0.5, wires, purifiers, coupling_map=[*edges, ("p", "spare")], **options
    )
    check_gates(operation, edges)
    used = np.kron([1, 1, 1, 0], [1, 1, 1, 0])
    target = np.diag(used * np.exp(-0.25 * np.kron(number, number).diagonal())).ravel()
    assert np.linalg.norm(final_state(operation).ravel() - target / np.linalg.norm(target)) <= 1e-8


@METHODS
def test_a_recovery(method):
    edges = [(0, "p"), ("p", 1), (1, 2)]
    operation = qml.PetzRecovery(
        H, 0.5, [0, 1], [2], ["p"], epsilon=0.02, method=method, coupling_map=edges
    )
    check_gates(operation, edges)
    matrix = qml.matrix(qml.tape.QuantumScript(gates_of(operation)), wire_order=operation.wires)
    assert np.linalg.norm(matrix[:, ::4] - petz_map(H, 0.5, [0, 1], [2], []), 2) <= 0.02
    np.testing.assert_allclose(matrix, qml.matrix(operation), atol=1e-10)


@METHODS
def test_a_batch(method):
    betas = [0.0, 0.4, 1.0]
    operation = purify(H, betas, 3, method=method, coupling_map=line(3))
    check_gates(operation, line(3))
    tapes, _ = qml.transforms.broadcast_expand(qml.tape.QuantumScript(gates_of(operation)))
    for tape, beta in zip(tapes, betas, strict=True):
        target = gibbs_root(dense(H, range(3)), beta).ravel()
        assert np.linalg.norm(simulate(tape.operations, range(6)) - target) <= 1e-2


@METHODS
@pytest.mark.parametrize("betas", [0.6, [0.0, 0.6]])
def test_rotations_that_carry_derivatives_lie_on_edges_too(method, betas):
    matrix = dense(H, range(3))

    def variance(beta):
        density = gibbs_density(matrix, beta)
        return np.trace(density @ matrix @ matrix).real - np.trace(density @ matrix).real ** 2

    @qml.qnode(qml.device("default.qubit"))
    def energy(beta):
        with qml.QueuingManager.stop_recording():
            operation = purify(H, beta, 3, method=method, coupling_map=line(3))
            check_gates(operation, line(3))
            gates = gates_of(operation)
        for gate in gates:
            qml.apply(gate)
        return qml.expval(H.operation())

    slopes = qml.grad(lambda beta: pnp.sum(energy(beta)))(pnp.array(betas))
    np.testing.assert_allclose(slopes, -np.vectorize(variance)(betas), atol=0.05)


def test_the_map_is_part_of_the_operation():
    first, second = (purify(H, 1, 3, method="exact", coupling_map=m(3)) for m in (line, ladder))
    assert first.hash != second.hash and not qml.equal(first, second)
    check_gates(pickle.loads(pickle.dumps(first)), line(3))
    moved = qml.map_wires(first, {wire: f"q{wire}" for wire in range(6)})
    check_gates(moved, [(f"q{a}", f"q{b}") for a, b in line(3)])
    qml.ops.functions.assert_valid(first, skip_differentiation=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"coupling_map": chain(4)}, r"lacks the wires \[4, 5\]"),
        ({"coupling_map": [*chain(4), (4, 5)]}, r"wires \[4, 5\] disconnected from \[0, 1, 2, 3\]"),
        ({"coupling_map": [*chain(5), (4, 9), (9, 5)]}, r"wires \[5\] disconnected"),
        ({"coupling_map": line(3), "method": "block_encoding"}, "coupling_map conflicts"),
    ],
)
def test_a_map_that_cannot_work(options, message):
    with pytest.raises(ValueError, match=message):
        purify(H, 1, 3, **options)


def test_under_jit_only_traced_parameters_are_refused():
    jax = pytest.importorskip("jax")

    @qml.qnode(qml.device("default.qubit"))
    def circuit(beta, angle):
        purify(H, beta, 3, method="exact", radius=2, coupling_map=line(3))
        qml.RX(angle, 0)
        return qml.expval(qml.Z(0) @ qml.Z(1))

    with pytest.raises(ValueError, match="coupling_map cannot be kept"):
        jax.jit(circuit)(1.0, 0.3)
    with jax.experimental.enable_x64():
        found = jax.jit(lambda angle: circuit(1.0, angle))(0.3)
    assert float(found) == pytest.approx(circuit(1.0, 0.3))


def test_the_circuit_without_a_map_stands_in_and_a_warning_counts_it_routed(monkeypatch):
    monkeypatch.setattr("pennylane_gibbs.methods.fitted.race.Race.is_won", lambda r, _: r._entries)
    monkeypatch.setattr("pennylane_gibbs.methods.fitted.fallback._CONSTRUCTIVE", 1)
    hamiltonian, options = ising(chain(3)), {"epsilon": 0.031}
    with pytest.warns(UserWarning, match="No short circuit") as caught:
        free = purify(hamiltonian, 1, 3, **options).gate_counts()["CNOT"]
        operation = purify(hamiltonian, 1, 3, coupling_map=line(3), **options)
    gibbs.clear_cache()
    check_gates(operation, line(3))
    assert measured_error(operation, hamiltonian, 1) <= 0.031
    counts = [int(str(own.message).split("takes ")[1].split()[0]) for own in caught]
    assert free < counts[1] and counts == [free, operation.gate_counts()["CNOT"]]
