"""``gibbs.place`` on lines, grids and heavy-hex graphs."""

import networkx as nx
import numpy as np
import pennylane as qml
import pytest
from pennylane.pauli import PauliSentence, PauliWord

import pennylane_gibbs as gibbs
from tests.hardware import heavy_hex
from tests.reference import chain, grid, ising

DEVICES = {"line": nx.path_graph(150), "grid": nx.grid_2d_graph(12, 13), "hex": heavy_hex()}


def distances(edges, device):
    """Within the chosen qubits: along each bond, and from each site to its purifier."""
    where = gibbs.place(ising(edges), device)
    chosen = device.subgraph([*where.wires, *where.purifier_wires])
    assert len(chosen) == 2 * len(where.wires) and nx.is_connected(chosen)
    far = dict(nx.shortest_path_length(chosen))
    pairs = zip(where.wires, where.purifier_wires, strict=True)
    return [far[where.wires[a]][where.wires[b]] for a, b in edges], [far[a][b] for a, b in pairs]


@pytest.mark.parametrize("name", DEVICES)
def test_a_long_chain_gets_a_line_whatever_its_labels(name):
    labels = np.random.default_rng(0).permutation(55).tolist()
    bonds, pairs = distances([(labels[a], labels[b]) for a, b in chain(55)], DEVICES[name])
    assert set(pairs) == {1} and set(bonds) == {2}


def test_a_chain_gets_a_ladder_where_there_is_one():
    bonds, pairs = distances(chain(12), DEVICES["grid"])
    assert set(bonds) == set(pairs) == {1}


def test_a_chain_longer_than_any_line_and_a_lattice_stay_compact():
    bonds, pairs = distances(chain(75), DEVICES["hex"])
    assert np.mean(bonds) < 2.3 and np.mean(pairs) < 1.3
    # With sites and purifiers in alternate columns, the distances add up to 85.
    bonds, pairs = distances(grid(5, 5), DEVICES["grid"])
    assert sum(bonds) + sum(pairs) <= 85


def test_the_weak_tail_of_a_power_law_does_not_shape_the_layout():
    terms = {PauliWord({a: "Z", b: "Z"}): (b - a) ** -3.0 for b in range(12) for a in range(b)}
    where = gibbs.place(PauliSentence(terms), DEVICES["line"])
    assert set(np.abs(np.diff(where.wires.tolist()))) == {2}


def test_the_hamiltonian_is_the_same_on_other_wires_and_nothing_is_queued():
    wires = ["c", "idle", "a", "b"]
    with qml.queuing.AnnotatedQueue() as queue:
        given = 0.5 * qml.X("b") @ qml.Y("a") + 2 * qml.Z("c") - 0.3 * qml.Identity("a")
        where = gibbs.place(given, nx.grid_2d_graph(2, 4), wires=wires)
    assert not queue
    assert list(where.wire_map.items()) == list(zip(wires, where.wires, strict=True))
    expected = qml.matrix(given, wire_order=list(where.wire_map))
    np.testing.assert_allclose(qml.matrix(where.hamiltonian, wire_order=where.wires), expected)


def test_every_spelling_of_a_map():
    graph, hamiltonian = nx.path_graph(6), ising(chain(3))
    spellings = [
        list(graph.edges),
        iter(graph.edges(data=True)),
        np.array(graph.edges),
        nx.DiGraph(graph),
        nx.to_dict_of_lists(graph),
        nx.to_numpy_array(graph),
    ]
    assert {gibbs.place(hamiltonian, map_).wires.labels for map_ in spellings} == {(0, 2, 4)}


@pytest.mark.parametrize(
    ("coupling_map", "message"),
    [
        ([(0, 1), (1, 2), (3, 4), (4, 5)], "need 6 connected qubits, and coupling_map has 3"),
        ([], "coupling_map has 0"),
        ([(0, 1, 2)], r"pair of wires, got \(0, 1, 2\)"),
        ("line", "list of edges"),
    ],
)
def test_a_map_that_cannot_serve(coupling_map, message):
    with pytest.raises((TypeError, ValueError), match=message):
        gibbs.place(ising(chain(3)), coupling_map)
