"""Circuits on coupling maps, beside our all-to-all circuit routed by Qiskit."""

import time
from functools import cache

import networkx as nx
import pennylane as qml
from qiskit import qasm2, transpile
from qiskit.transpiler import CouplingMap

import pennylane_gibbs as gibbs
from tests.hardware import heavy_hex, ladder, line, measured_error
from tests.reference import chain, grid, heisenberg, ising, purify

from .harness import cnot_cost, table, template_cnots

MODELS = {
    "Ising, 8 sites": (ising(chain(8)), 8, {"epsilon": 1e-2}),
    "Ising, 20 sites": (ising(chain(20)), 20, {"site_epsilon": 1e-2}),
    "Ising, 100 sites": (ising(chain(100)), 100, {"site_epsilon": 1e-2}),
    "Heisenberg, 20 sites": (heisenberg(chain(20)), 20, {"site_epsilon": 1e-2}),
    "Ising, 3 × 3": (ising(grid(3, 3)), 9, {"site_epsilon": 1e-2}),
}
#: The model, β, the map, and the values of ``max_depth``.
JOBS = (
    ("Ising, 8 sites", 1, "line", (None, 25)),
    ("Ising, 8 sites", 1, "heavy-hex", (None,)),
    ("Ising, 8 sites", 16, "line", (None,)),
    ("Ising, 20 sites", 1, "line", (None,)),
    ("Ising, 20 sites", 1, "ladder", (20,)),
    ("Ising, 100 sites", 1, "ladder", (20,)),
    ("Ising, 20 sites", 4, "ladder", (None,)),
    ("Heisenberg, 20 sites", 1, "line", (None,)),
    ("Ising, 3 × 3", 0.2, "heavy-hex", (None,)),
)


def _cell(pairs) -> str:
    return "{} ({})".format(*cnot_cost(pairs))


def _routed(operation: qml.operation.Operator, device: nx.Graph) -> str:
    """Qiskit chooses the layout, and need not bring the qubits back to where they began."""
    tape = qml.tape.QuantumScript([operation])
    circuit = qasm2.loads(qml.to_openqasm(tape, wires=operation.wires, measure_all=False))
    coupling = CouplingMap(list(device.to_directed().edges))
    options = {"basis_gates": ["cx", "u"], "optimization_level": 3, "seed_transpiler": 0}
    gates = transpile(circuit, coupling_map=coupling, **options).data
    return _cell(gate.qubits for gate in gates if gate.name == "cx")


@cache
def _all_to_all(model: str, beta: float) -> qml.operation.Operator:
    hamiltonian, size, accuracy = MODELS[model]
    return purify(hamiltonian, beta, size, **accuracy)


def _rows(model: str, beta: float, name: str, depths: tuple) -> list[tuple]:
    hamiltonian, size, accuracy = MODELS[model]
    device = nx.Graph({"line": line(size), "ladder": ladder(size), "heavy-hex": heavy_hex()}[name])
    placed = hamiltonian, beta, range(size), range(size, 2 * size)
    if name == "heavy-hex":
        where = gibbs.place(hamiltonian, device)
        placed = where.hamiltonian, beta, where.wires, where.purifier_wires
    ours = []
    for depth in depths:
        gibbs.clear_cache()
        start = time.process_time()
        operation = gibbs.GibbsPurification(
            *placed, coupling_map=device, max_depth=depth, **accuracy
        )
        seconds = time.process_time() - start
        pairs = list(template_cnots(operation))
        assert all(device.has_edge(*pair) for pair in pairs)
        error = measured_error(operation, hamiltonian, beta) / (1 if size == 8 else size**0.5)
        label = name if depth is None else f"{name}, `max_depth={depth}`"
        ours.append((model, label, beta, _cell(pairs), f"{error:.1e}", f"{seconds:.0f}"))
    free = _all_to_all(model, beta)
    return [(*row, _cell(template_cnots(free)), _routed(free, device)) for row in ours]


def run() -> str:
    rows = [row for job in JOBS for row in _rows(*job)]
    header = "Model", "Map", "β", "Ours", "Error", "CPU seconds", "All-to-all", "That, by Qiskit"
    return table(header, rows, left=2)
