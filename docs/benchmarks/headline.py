"""Two 8-site chains at β = 1 and ``epsilon=1e-2``: gates beside ``qml.MPSPrep``, and time."""

import time

from tests.reference import chain, dense, gibbs_root, heisenberg, ising, purify, true_error

from .harness import Measured, cnot_cost, isolated, table, template_cnots
from .peers import mps_prep
from .revision import compared

MODELS = {"−ΣZZ − ΣX": ising(chain(8)), "¼Σ(XX+YY+ZZ)": heisenberg(chain(8))}


def _compile(name: str) -> tuple:
    seconds, operations = [], []
    for method in ("exact", "fitted", "fitted"):
        start = time.perf_counter()
        operations.append(purify(MODELS[name], 1.0, 8, method=method, progress=False))
        seconds.append(time.perf_counter() - start)
    fitted = operations[-1]
    errors = true_error(fitted, MODELS[name], 1.0), fitted.estimated_error
    return cnot_cost(template_cnots(fitted)), errors, seconds


def _figures(measured: Measured) -> dict[str, float]:
    (cnots, depth), (error, _), (exact, fitted, _) = measured.value
    times = {"fitted, seconds": fitted, "exact, seconds": exact}
    memory = round(measured.mebibytes)
    return {"CNOTs": cnots, "depth": depth, "error": error, **times, "peak MiB": memory}


def run() -> str:
    isolated(_compile, next(iter(MODELS)))  # numba compiles its kernels once for each installation
    gates, times = [], []
    for name, hamiltonian in MODELS.items():
        measured = compared(name, _figures, _compile, name)
        ((cnots, depth), (error, estimate), seconds), _, memory = measured
        peer = mps_prep(gibbs_root(dense(hamiltonian, range(8)), 1.0), 1e-2)
        ours = f"{cnots} ({depth})", f"{error:.2e}", f"{estimate:.2e}"
        theirs = f"{peer[0]} ({peer[1]})", f"{peer[2]:.2e}", f"1/{peer[0] / cnots:.1f}"
        gates.append((name, *ours, *theirs))
        exact, first, second = seconds
        times.append((name, f"{first:.1f} s", f"{second:.3f} s", f"{exact:.2f} s", f"{memory:.0f}"))
    header = "CNOTs (depth)", "Error", "Estimate", "`MPSPrep`", "Its error", "Ratio"
    timing = "Fitted", "Second call", "Exact", "Peak MiB"
    return table(("Chain", *header), gates) + "\n\n" + table(("Chain", *timing), times)
