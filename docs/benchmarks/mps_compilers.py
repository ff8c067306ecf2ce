"""Eight Ising sites at three temperatures, beside two compilers of matrix product states."""

import time
from functools import partial

import autoray
import jax
import numpy as np
import quimb.tensor
import scipy.optimize
from mps_to_circuit import mps_to_circuit
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Statevector
from qiskit_addon_aqc_tensor.ansatz_generation import generate_ansatz_from_circuit
from qiskit_addon_aqc_tensor.objective import MaximizeStateFidelity
from qiskit_addon_aqc_tensor.simulation.quimb import QuimbSimulator

from tests.reference import chain, dense, gibbs_root, ising, purify, true_error

from .harness import cnot_cost, isolated, table, template_cnots
from .peers import Cost, interleaved

SITES, EPSILON = 8, 1e-2
HAMILTONIAN = ising(chain(SITES))
LAYERS = {1: 2, 4: 3, 16: 3}
"""For each β, those of ``mps-to-circuit`` that AQC-Tensor takes its ansatz and its start from."""
BUDGETS = {1: 120.0, 4: 25.0, 16: 25.0}
"""The CPU seconds after which AQC-Tensor is stopped, from its first gradient on."""
LINE = [(wire, wire + SITES) for wire in range(SITES)] + [
    (wire + SITES, wire + 1) for wire in range(SITES - 1)
]


def _target(beta: float) -> tuple[np.ndarray, quimb.tensor.MatrixProductState]:
    state = interleaved(gibbs_root(dense(HAMILTONIAN, range(SITES)), beta).real)
    mps = quimb.tensor.MatrixProductState.from_dense(state, cutoff=1e-10)
    mps.permute_arrays("lrp")
    return state, mps


def _cost(circuit: QuantumCircuit, state: np.ndarray) -> Cost:
    """Qiskit simplifies the gates first, and the global phase is not held against them."""
    gates = transpile(circuit, basis_gates=["cx", "u"], optimization_level=3, seed_transpiler=0)
    overlap = abs(np.vdot(state, Statevector(gates.reverse_bits()).data))
    pairs = (gate.qubits for gate in gates.data if gate.name == "cx")
    return *cnot_cost(pairs), float(np.sqrt(max(2 - 2 * overlap, 0)))


def _ours(beta: float, edges: list | None) -> tuple[Cost, float]:
    start = time.process_time()
    operation = purify(HAMILTONIAN, beta, SITES, epsilon=EPSILON, coupling_map=edges)
    seconds = time.process_time() - start
    error = true_error(operation, HAMILTONIAN, beta)
    return (*cnot_cost(template_cnots(operation)), error), seconds


def _direct(beta: float, layers: int | None) -> tuple[Cost, float]:
    """So many layers; or the exact method, at the smallest bond that meets the error."""
    (state, mps), start = _target(beta), time.process_time()
    if layers is not None:
        circuit = mps_to_circuit(list(mps.arrays), method="approximate", num_layers=layers)
        return _cost(circuit, state), time.process_time() - start
    for bond in (4, 8, 16, 32):
        cut = mps.copy()
        cut.compress(form="left", max_bond=bond)
        cut.normalize()
        if 2 - 2 * abs(cut.H @ mps) <= EPSILON**2:
            break
    cut.permute_arrays("lrp")
    return _cost(mps_to_circuit(list(cut.arrays)), state), time.process_time() - start


def _aqc(beta: float) -> tuple[Cost, float]:
    """L-BFGS with JAX's gradients, until the error is met or the time is up."""
    jax.config.update("jax_enable_x64", True)  # in single precision the line search fails early
    (state, mps), start = _target(beta), time.process_time()
    layered = mps_to_circuit(list(mps.arrays), method="approximate", num_layers=LAYERS[beta])
    ansatz, angles = generate_ansatz_from_circuit(layered, qubits_initially_zero=True)
    settings = QuimbSimulator(quimb.tensor.CircuitMPS, autodiff_backend="jax")
    loss = MaximizeStateFidelity(quimb.tensor.CircuitMPS(psi0=mps), ansatz, settings).loss_function
    # autoray 0.8.4, which PennyLane pins, gives every name of a backend the first one's functions.
    getattr(autoray.autoray, "_NAMESPACE_CACHE", {}).clear()
    autoray.get_namespace("jax")
    loss(np.array(angles))

    def stop(deadline: float, intermediate_result: scipy.optimize.OptimizeResult) -> None:
        if intermediate_result.fun < 0.99 * EPSILON**2 or time.process_time() > deadline:
            raise StopIteration

    fit = scipy.optimize.minimize(
        loss,
        angles,
        method="L-BFGS-B",
        jac=True,
        callback=partial(stop, time.process_time() + BUDGETS[beta]),
        options={"ftol": 0, "gtol": 0, "maxcor": 40},
    )
    return _cost(ansatz.assign_parameters(fit.x), state), time.process_time() - start


def run() -> str:
    _direct(1, None), _direct(1, 2), _ours(1, LINE)  # numba compiles its kernels once
    rows = []
    for beta, layers in LAYERS.items():
        jobs = {
            "ours": (_ours, beta, None),
            "ours, on the peers' line": (_ours, beta, LINE),
            "`mps-to-circuit`, exact": (_direct, beta, None),
            "`mps-to-circuit`, 10 layers": (_direct, beta, 10),
            f"AQC-Tensor, from {layers} layers": (_aqc, beta),
        }
        for name, job in jobs.items():
            # Only we and JAX keep anything that would help a later run.
            own = job[0](*job[1:]) if job[0] is _direct else isolated(*job).value
            (cnots, depth, error), seconds = own
            rows.append((beta, name, cnots, depth, f"{error:.1e}", f"{seconds:.1f}"))
    return table(("β", "Compiler", "CNOTs", "Depth", "Error", "CPU seconds"), rows, left=2)
