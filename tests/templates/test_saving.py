"""``gibbs.save`` and ``gibbs.load``, and the export of resets."""

import json
import os
from pathlib import Path
from unittest import mock

import numpy as np
import pennylane as qml
import pytest
from pennylane import numpy as pnp

import pennylane_gibbs as gibbs
from pennylane_gibbs.circuits import files
from tests.hardware import check_gates, line
from tests.reference import chain, dense, gates_of, gibbs_density, ising, purify, true_error

H = ising(chain(3))
KEPT = Path(__file__).parents[1] / "released" / "format1.json"
LABELS = ['a "b"\\[', (0, ("é", 1.5)), -7, "7", (), 2**70]
OPERATIONS = {
    "fitted": lambda: purify(H, 1, 3, coupling_map=line(3)),
    "batch": lambda: purify(H, [0.4, 0, 1.0, 0.4], 3, coupling_map=line(3)),
    "trainable": lambda: purify(H, pnp.array(0.6), 3, coupling_map=line(3)),
    "labels": lambda: qml.map_wires(purify(H, -1, 3, method="exact"), dict(enumerate(LABELS))),
    "qudits": lambda: purify(qml.Z(0), 1, 3, sites=[[1, 2]], levels=[3, 2], schedule=[1, 0]),
    "state": lambda: qml.GibbsState(H, 1, range(3), ["w"], method="exact", radius=1, buffer=1),
    "recovery": lambda: qml.PetzRecovery(H + qml.Y(1).pauli_rep, 1, [0], [1], [5], method="exact"),
}


def bits(operation):
    return [(g.name, repr(g.wires), np.array(g.data, float).tobytes()) for g in gates_of(operation)]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "state.json"


@pytest.mark.parametrize("name", OPERATIONS)
def test_the_same_gates_without_compiling(name, path):
    gibbs.save(operation := OPERATIONS[name](), path)
    with mock.patch("pennylane_gibbs.methods.CACHE", None):
        loaded = gibbs.load(str(path))
        assert bits(loaded) == bits(operation)
        assert qml.equal(loaded, operation, check_interface=False, check_trainability=False)
        assert (loaded.gate_counts(), loaded.depth()) == (
            operation.gate_counts(),
            operation.depth(),
        )
        if name == "recovery":
            np.testing.assert_allclose(loaded.isometry(), operation.isometry(), atol=1e-12)
        else:
            assert loaded.plan == operation.plan
        text = path.read_text()
        gibbs.save(loaded, path)
    assert json.loads(path.read_text())["plans"][0] == json.loads(text)["plans"][0]


def test_loading_in_a_qnode_applies_it(path):
    gibbs.save(purify(H, [0.5, 1], 3, method="exact"), path)

    @qml.qnode(qml.device("default.qubit"))
    def density():
        gibbs.load(path)
        return qml.density_matrix(range(3))

    expected = [gibbs_density(dense(H, range(3)), beta) for beta in (0.5, 1)]
    np.testing.assert_allclose(density(), expected, atol=1e-2)


def test_a_file_of_format_1_still_prepares_its_state():
    operation = gibbs.load(KEPT)
    check_gates(operation, line(4))
    assert true_error(operation, ising(chain(4)), 1.0) <= operation.estimated_error <= 1e-2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_an_editor_resaved(encoding, path):
    text = json.dumps(json.loads(KEPT.read_text()), indent="\t", sort_keys=True)
    path.write_bytes(text.replace("1.0,", "1,").replace("\n", "\r\n").encode(encoding))
    assert bits(gibbs.load(path)) == bits(gibbs.load(KEPT))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: len(text) // 2], "truncated"),
        (lambda text: text[:12], "truncated"),
        (lambda text: "", "truncated"),
        (lambda text: "OPENQASM 2.0;", "not a file that gibbs.save wrote"),
        (lambda text: '{"version": 1}', "not a file that gibbs.save wrote"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "version 2, which is newer"),
        (lambda text: text.replace('"RY"', '"RX"', 1), "checksum"),
        (lambda text: "[" * 10**5, "nested too deeply"),
    ],
)
def test_a_bad_file_is_refused_by_name(change, message, path):
    path.write_text(change(KEPT.read_text()))
    with pytest.raises(ValueError, match=f"state.json .*{message}"):
        gibbs.load(path)


@pytest.mark.parametrize(
    "gate", [["device", 0], ["RY", 0, float("nan")], ["CNOT", 0, 0], ["RY", 9, 0.1], ["RY", 0], 5]
)
def test_a_right_checksum_does_not_admit_a_bad_gate(gate, path):
    content = json.loads(KEPT.read_text())
    content["circuits"][0]["gates"].append(gate)
    files.write_file(content, path)
    with pytest.raises(ValueError, match=r"state\.json is damaged"):
        gibbs.load(path)


def test_the_size_limit_holds_both_ways(path, monkeypatch):
    operation = gibbs.load(KEPT)
    monkeypatch.setattr(files, "MAX_BYTES", 2000)
    for call in (lambda: gibbs.load(KEPT), lambda: gibbs.save(operation, path)):
        with pytest.raises(ValueError, match="too large"):
            call()


def test_a_failure_leaves_the_old_file_and_no_other(path):
    path.write_text("old")
    operation = gibbs.load(KEPT)
    with (
        mock.patch.object(os, "fsync", side_effect=OSError(28, "No space left on device")),
        pytest.raises(OSError, match=r"No space.*state\.json"),
    ):
        gibbs.save(operation, path)
    with pytest.raises(TypeError, match="label frozenset"):
        gibbs.save(qml.map_wires(operation, {0: frozenset([1])}), path)
    with pytest.raises(TypeError, match="op must be one of"):
        gibbs.save(qml.adjoint(operation), path)
    with pytest.raises(ValueError, match="'block_encoding' cannot be saved"):
        gibbs.save(qml.PetzRecovery(qml.Z(0), 0.1, [], [0], [1], method="block_encoding"), path)
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]


@pytest.mark.parametrize("coupling_map", [None, chain(4)])
def test_resets_reach_qiskit(coupling_map):
    qasm2, info = (pytest.importorskip(f"qiskit.{name}") for name in ("qasm2", "quantum_info"))
    operation = qml.GibbsState(H, 1, range(3), [3], coupling_map=coupling_map)
    tape = qml.tape.QuantumScript([operation])
    circuit = qasm2.loads(qml.to_openqasm(tape, wires=operation.wires, measure_all=False))
    assert circuit.count_ops()["reset"] == 3
    expected = np.kron(gibbs_density(dense(H, range(3)), 1), np.diag([1, 0]))
    np.testing.assert_allclose(info.DensityMatrix(circuit).reverse_qargs(), expected, atol=1e-2)
