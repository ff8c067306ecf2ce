"""Systems past dense diagonalisation, against closed forms and matrix products."""

import re

import networkx as nx
import numpy as np
import pennylane as qml
import pytest
from pennylane.pauli import PauliSentence, PauliWord
from scipy.special import ellipk

from pennylane_gibbs import AccuracyError
from tests.long_chains import chain_error, thermal_chain
from tests.reference import (
    chain,
    grid,
    ising,
    ising_energy,
    lattice_model,
    numbered,
    petz_steps,
    purify,
    ring,
)

SCHEDULES = ["sweep", "colored", "dissection"]


def expectations(operations, observables):
    tape = qml.tape.QuantumScript(operations, [qml.expval(o) for o in observables])
    return np.array(qml.execute([tape], qml.device("gibbs.lightcone"), diff_method=None)[0])


@pytest.mark.parametrize("method", ["exact", "fitted"])
@pytest.mark.parametrize("schedule", SCHEDULES)
def test_classical_chain_with_real_gaps(schedule, method):
    hamiltonian = ising(chain(96), field=0)
    operation = purify(hamiltonian, 1.0, 96, schedule=schedule, method=method, epsilon=2e-2)
    error = chain_error(operation, thermal_chain(hamiltonian, 1.0, 96, slices=1))
    assert error - 1e-6 <= operation.estimated_error <= 2e-2


@pytest.fixture(scope="module")
def quantum_chain():
    return thermal_chain(ising(chain(40)), 0.5, 40, slices=12)


@pytest.mark.parametrize(
    ("schedule", "method"), [*((schedule, "exact") for schedule in SCHEDULES), ("sweep", "fitted")]
)
def test_quantum_chain_with_real_gaps(quantum_chain, schedule, method):
    hamiltonian = ising(chain(40))
    operation = purify(hamiltonian, 0.5, 40, schedule=schedule, method=method, epsilon=5e-2)
    error = chain_error(operation, quantum_chain, decomposed=method == "fitted")
    assert error <= operation.estimated_error <= min(5e-2, 3 * error)
    energy = expectations([operation], [hamiltonian.operation()])
    assert abs(energy - ising_energy(np.ones(39), np.ones(40), 0.5)) < 2 * error * np.sqrt(80)


def test_energy_of_a_thousand_random_sites():
    couplings, fields = np.random.default_rng(0).uniform(0.5, 1.5, (2, 1000))
    hamiltonian = ising(chain(1000), couplings[1:], fields)
    operation = purify(hamiltonian, 1.0, 1000, site_epsilon=1e-3, method="exact")
    energy = expectations([operation], [hamiltonian.operation()])
    assert abs(energy - ising_energy(couplings[1:], fields, 1.0)) < 1e-3 * 1000


def test_energy_of_a_thousand_sites_from_fitted_gates():
    hamiltonian = ising(chain(1000))
    operation = purify(hamiltonian, 1.0, 1000, site_epsilon=1e-3)
    gates = [gate for step in operation.decomposition() for gate in step.decomposition()]
    assert len(gates) == sum(operation.gate_counts().values())
    energy = expectations(gates, [hamiltonian.operation()])
    assert abs(energy - ising_energy(np.ones(999), np.ones(1000), 1.0)) < 1e-3 * 1000


def test_an_earlier_step_stands_for_those_near_an_end():
    hamiltonian = ising(chain(30))
    operation = purify(hamiltonian, 1.5, 30, site_epsilon=5e-3, method="exact", schedule=range(30))
    assert len({step.error for step in operation.plan.steps}) < 15
    energy = expectations([operation], [hamiltonian.operation()])
    assert abs(energy - ising_energy(np.ones(29), np.ones(30), 1.5)) < 2e-3 * 30


def test_ten_thousand_sites_have_a_few_distinct_steps():
    operation = purify(ising(chain(10_000)), 1.0, 10_000, site_epsilon=1e-3, method="exact")
    assert len({id(step.matrix()) for step in operation.decomposition()}) < 100
    assert sum(len(step.new) for step in operation.plan.steps) == 10_000


@pytest.mark.parametrize("size", [14, 60])
def test_a_long_ring_closes(size):
    operation = purify(ising(ring(size), field=0), 1.5, size, method="exact", epsilon=1e-3)
    distances, t = np.arange(1, size), np.tanh(1.5)
    found = expectations([operation], [qml.Z(0) @ qml.Z(int(d)) for d in distances])
    assert np.allclose(found, (t**distances + t ** (size - distances)) / (1 + t**size), atol=2e-3)


def test_layers_of_dissection_do_not_grow_with_the_chain():
    def layers(size, schedule):
        options = {"site_epsilon": 3e-3, "schedule": schedule, "method": "exact"}
        return len(purify(ising(chain(size)), 0.5, size, **options).plan.layers)

    assert layers(128, "sweep") > 120
    assert layers(1024, "dissection") == layers(128, "dissection") < 20
    assert layers(1024, "colored") == layers(128, "colored") < 20


def test_central_bond_against_onsager():
    beta = 0.2
    operation = purify(ising(grid(16, 16), field=0), beta, 256, site_epsilon=5e-3, method="exact")
    modulus = 2 * np.sinh(2 * beta) / np.cosh(2 * beta) ** 2
    bracket = 1 + 2 / np.pi * (2 * np.tanh(2 * beta) ** 2 - 1) * ellipk(modulus**2)
    bond = expectations([operation], [qml.Z(7 * 16 + 7) @ qml.Z(7 * 16 + 8)])
    assert abs(bond - bracket / np.tanh(2 * beta) / 2) < 2e-3


def test_three_by_four_lattice_against_its_dense_state():
    """e^(−βH/2) comes from its Taylor series, which is quicker than diagonalising 12 sites."""
    hamiltonian, beta = ising(grid(3, 4)), 0.2
    step = -beta / 2 * hamiltonian.to_mat(range(12), format="csr").real
    root = term = np.eye(4096)
    for order in range(1, 16):
        term = step @ term / order
        root = root + term
    root /= np.linalg.norm(root)
    operation = purify(hamiltonian, beta, 12, method="exact")
    # The overlap is contracted backwards, so that no second state of 24 wires is made.
    rest, wires = root.reshape((2,) * 24), list(range(24))
    for part in operation.decomposition()[::-1]:
        count = len(part.wires)
        inverse = part.matrix()[:, ::4].conj().T.reshape((2,) * (2 * count - 2))
        rest = np.tensordot(
            inverse, rest, (range(count - 2, 2 * count - 2), [*map(wires.index, part.wires)])
        )
        wires = [*part.wires[:-2], *(wire for wire in wires if wire not in part.wires)]
    assert np.sqrt(2 - 2 * rest.real) <= operation.estimated_error <= 1e-2


@pytest.mark.parametrize(
    "graph",
    [
        nx.grid_2d_graph(4, 4, periodic=True),
        nx.triangular_lattice_graph(3, 6),
        nx.hexagonal_lattice_graph(2, 2),
        nx.grid_graph((3, 3, 2)),
    ],
    ids=["torus", "triangular", "honeycomb", "cubic"],
)
def test_disordered_classical_lattices_against_enumeration(graph):
    edges, size, beta = numbered(graph), len(graph), 0.12
    rng = np.random.default_rng(size)
    couplings, fields = rng.uniform(-1, 1, len(edges)), rng.uniform(-1, 1, size)
    check_classical(lattice_model(edges, {"ZZ": couplings}, {"Z": fields}), beta, size)


PLAQUETTES = [(i, i + 1, i + 4, i + 5) for i in range(12) if i % 4 < 3]


@pytest.mark.parametrize(
    "supports",
    [[range(i, i + 4) for i in range(10)], PLAQUETTES, [*grid(4, 4), (0, 1, 2, 6)]],
    ids=["chain", "plaquettes", "one long term"],
)
def test_terms_of_many_sites_are_seen(supports):
    hamiltonian = PauliSentence({PauliWord(dict.fromkeys(s, "Z")): -1.0 for s in supports})
    check_classical(hamiltonian, 0.02, len(hamiltonian.wires))


def check_classical(hamiltonian, beta, size):
    """Compare with an enumeration of all configurations."""
    with petz_steps():
        operation = purify(hamiltonian, beta, size, method="exact")
    bits = np.arange(2**size)[:, None] >> np.arange(size) & 1
    energies = sum(c * (1 - 2 * bits[:, list(word)]).prod(1) for word, c in hamiltonian.items())
    target = np.exp(-beta * energies / 2)
    # A classical step keeps its retained bits, and copies its new bit to the purifier.
    amplitudes = np.ones(2**size, complex)
    for part in operation.decomposition():
        *retained, new, _ = part.wires
        column = 4 * (bits[:, retained] @ 2 ** np.arange(len(retained))[::-1])
        amplitudes *= part.matrix()[column + 3 * bits[:, new], column]
    assert np.linalg.norm(amplitudes) == pytest.approx(1)
    error = np.linalg.norm(amplitudes - target / np.linalg.norm(target))
    assert error <= operation.estimated_error <= 1e-2


def test_a_fast_decaying_tail_is_dropped_within_the_budget():
    edges = numbered(nx.complete_graph(24))
    hamiltonian = ising(edges, [(b - a) ** -10.0 for a, b in edges])
    operation = purify(hamiltonian, 0.3, 24, method="exact", epsilon=3e-2)
    assert operation.estimated_error <= 3e-2
    nearest = ising(chain(24))
    energy = expectations([operation], [nearest.operation()])
    assert energy == pytest.approx(ising_energy(np.ones(23), np.ones(24), 0.3), abs=0.05)


def test_many_small_pieces():
    hamiltonian = PauliSentence({PauliWord({2 * i: "X", 2 * i + 1: "X"}): 1.0 for i in range(500)})
    operation = purify(hamiltonian, 0.4, 1001)
    assert len(operation.plan.layers) == 2
    found = expectations([operation], [qml.X(998) @ qml.X(999), qml.Z(1000)])
    assert np.allclose(found, [-np.tanh(0.4), 0], atol=2e-3)


@pytest.mark.parametrize(
    ("edges", "beta", "advice"),
    [
        (chain(200), 30.0, "site_epsilon=.* is reachable.*lower beta"),
        (numbered(nx.complete_graph(30)), 1.0, "No epsilon below 1 is reachable.*29 neighbours"),
        (grid(8, 8), 1.0, "reachable.*lower beta"),
    ],
    ids=["critical", "all to all", "cold lattice"],
)
def test_out_of_reach(edges, beta, advice):
    with petz_steps(), pytest.raises(AccuracyError, match=advice):
        purify(ising(edges), beta, 1 + max(map(max, edges)))


def test_what_a_refusal_names_is_reachable():
    hamiltonian = ising(grid(4, 5))
    with petz_steps(), pytest.raises(AccuracyError) as refusal:
        purify(hamiltonian, 0.3, 20, method="exact", epsilon=1e-4)
    named = float(re.search(r"About epsilon=([\d.e-]+)", str(refusal.value)).group(1))
    assert purify(hamiltonian, 0.3, 20, method="exact", epsilon=named).estimated_error <= named


def test_a_radius_past_the_limit_is_refused():
    with pytest.raises(AccuracyError, match="Lower radius"):
        purify(ising(chain(100)), 0.1, 100, radius=40, method="exact")
