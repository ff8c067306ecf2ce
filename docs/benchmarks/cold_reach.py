"""Cold chains with ``method="exact"`` at 1e-3 a site, and their energies against references."""

import time
from functools import partial
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.pauli import PauliSentence
from scipy.sparse.csgraph import connected_components
from tenpy.models.hubbard import FermiHubbardChain
from tenpy.models.spins import SpinChain

from tests.reference import chain, grid, heisenberg, ising, ising_energy, purify, ring

from .energy import tenpy_energy
from .harness import table


def _diagonalised(hamiltonian: PauliSentence, beta: float) -> float:
    """The energy, from each block that the conserved quantities leave."""
    matrix = hamiltonian.to_mat(sorted(hamiltonian.wires), format="csr").real
    matrix.eliminate_zeros()
    count, labels = connected_components(matrix)
    blocks = (np.flatnonzero(labels == label) for label in range(count))
    levels = np.concatenate([np.linalg.eigvalsh(matrix[b][:, b].toarray()) for b in blocks])
    return float(np.average(levels, weights=np.exp(-beta * (levels - levels.min()))))


def _open_ising(hamiltonian: PauliSentence, beta: float) -> float:
    size = len(hamiltonian.wires)
    return ising_energy(np.ones(size - 1), np.ones(size), beta)


def _ising_ring(hamiltonian: PauliSentence, beta: float) -> float:
    """Free fermions in both sectors of parity. The periodic one has a mode of zero energy."""
    size = len(hamiltonian.wires)
    even, odd = (2 * np.sin(np.pi * (np.arange(size) + shift) / size) for shift in (0.5, 0))

    def log_partition(b: float) -> float:
        return np.log(sum(np.prod(f(b * m)) for m in (even, odd) for f in (np.cosh, np.sinh)))

    return (log_partition(beta - 1e-4) - log_partition(beta + 1e-4)) / 2e-4


def _by_tenpy(model: Any, steps: int, _: PauliSentence, beta: float) -> float:
    """At two time steps, extrapolated to zero."""
    coarse, fine = (tenpy_energy(model, beta, n, 128, 1e-5) for n in (steps // 2, steps))
    return (4 * fine - coarse) / 3


CASES = {
    "Ising chain, 40 sites": (ising(chain(40)), 32, _open_ising),
    "Ising ring, 16 sites": (ising(ring(16)), 4, _ising_ring),
    "Ising ladder, 2×6": (ising(grid(2, 6)), 4, _diagonalised),
    "Heisenberg chain, 32 sites": (
        heisenberg(chain(32)),
        16,
        partial(_by_tenpy, SpinChain({"L": 32, "conserve": "Sz"}), 24),
    ),
    "Hubbard chain, U = 4, 24 wires": (
        qml.spin.fermi_hubbard("chain", [12], 1.0, 4.0).pauli_rep,
        2,
        partial(_by_tenpy, FermiHubbardChain({"L": 12, "t": 1.0, "U": 4.0}), 12),
    ),
}


def run() -> str:
    rows = []
    for name, (hamiltonian, beta, reference) in CASES.items():
        size, start = len(hamiltonian.wires), time.process_time()
        operation = purify(hamiltonian, beta, size, site_epsilon=1e-3, method="exact")
        seconds = time.process_time() - start
        tape = qml.tape.QuantumScript([operation], [qml.expval(hamiltonian.operation())])
        (energy,) = qml.execute([tape], qml.device("gibbs.lightcone"))
        miss = abs(energy - reference(hamiltonian, beta)) / size
        assert miss < 1e-3, name
        cnots, error = operation.gate_counts()["CNOT"] / size, operation.estimated_error / size**0.5
        figures = f"{cnots:,.0f}", f"{error:.1e}", f"{miss:.0e}", f"{seconds:.0f}"
        rows.append((name, beta, operation.plan.work_wires, *figures))
    header = "Purifiers at once", "CNOTs a wire", "Error / √N", "Energy error a wire", "CPU seconds"
    return table(("Model", "β", *header), rows)
