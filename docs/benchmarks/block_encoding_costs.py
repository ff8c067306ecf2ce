"""The cost of one Petz step by each of the three methods."""

import math
from typing import Any

import pennylane.estimator as qre
from pennylane.pauli import PauliSentence, PauliWord

import pennylane_gibbs as gibbs

from .harness import isolated

BETA = 0.25
SIZES = (4, 8, 12, 16, 24, 32, 40)
EPSILONS = (1e-3, 1e-6)
FINE = 1 / 40  # references this much finer than epsilon leave no correction to make
MAX_FITTED, MAX_GENERIC = 6, 9  # retained sites


def _step(size: int, epsilon: float, method: str, **options: Any) -> gibbs.PetzRecovery:
    """An Ising patch whose middle half is retained; the next site is the new one."""
    terms = {PauliWord({i: "Z", i + 1: "Z"}): -1.0 for i in range(size - 1)}
    terms |= {PauliWord({i: "X"}): -1.0 for i in range(size)}
    retained = range((size - 1) // 4, (size - 1) // 4 + size // 2)
    wires = (retained, [retained.stop], ["purifier"])
    return gibbs.PetzRecovery(
        PauliSentence(terms), BETA, *wires, epsilon=epsilon, method=method, **options
    )


def _cnots(step: gibbs.PetzRecovery) -> int:
    counts = step.gate_counts()
    return sum(counts.get(name, 0) for name in ("CNOT", "CY", "CZ")) + 6 * counts.get("Toffoli", 0)


def _t_gates(step: gibbs.PetzRecovery, epsilon: float) -> int:
    """T gates for the rotations, when their synthesis may add ``epsilon`` in all."""
    counts = step.gate_counts()
    rotations = sum(counts.get(name, 0) for name in ("RY", "RZ", "PhaseShift"))
    config = qre.ResourceConfig()
    config.set_single_qubit_rot_precision(epsilon / rotations)
    return qre.estimate(step, config=config).gate_counts["T"]


def _generic(size: int) -> float:
    """CNOTs of the generic isometry. Past its limit, four times more for each retained site."""
    measured = min(size, 2 * MAX_GENERIC)
    return _cnots(_step(measured, 1e-3, "exact")) * 4.0 ** (size // 2 - measured // 2)


def rounded(value: float) -> str:
    return f"{value:,.0f}" if value < 1e5 else f"{value:.1e}".replace("e+0", "e").replace("e+", "e")


def _row(size: int, epsilon: float) -> str:
    paper = _step(size, epsilon, "block_encoding")
    fine = _step(size, epsilon, "block_encoding", reference_tolerance=epsilon * FINE)
    cells = [
        f"{epsilon:.0e}".replace("e-0", "e-"),
        str(size),
        str(size // 2),
        "{} + {}".format(*paper.decomposition()[0].neumann_orders),
        str(len(paper.wires)),
        rounded(paper.gate_counts()["Toffoli"]),
        rounded(_t_gates(paper, epsilon)),
        rounded(_cnots(paper)),
        rounded(_cnots(fine)),
        rounded(_generic(size)) + ("*" if size // 2 > MAX_GENERIC else ""),
        rounded(_cnots(_step(size, epsilon, "fitted"))) if size // 2 <= MAX_FITTED else "",
    ]
    return "| " + " | ".join(cells) + " |"


def _crossing(epsilon: float, **options: Any) -> int:
    """The fewest retained sites at which the compiler has fewer CNOTs than the generic isometry."""
    return next(
        size // 2
        for size in range(min(SIZES), max(SIZES) + 1, 2)
        if _cnots(_step(size, epsilon, "block_encoding", **options)) < _generic(size)
    )


def _time(epsilon: float) -> None:
    qre.estimate(_step(max(SIZES), epsilon, "block_encoding"))


def run() -> str:
    usage = [isolated(_time, epsilon)[1:] for epsilon in EPSILONS]
    lines = [
        "| ε | Patch | Retained | Calls to X | Qubits | Toffoli | T | CNOT "
        "| CNOT, fine references | CNOT, generic | CNOT, fitted |",
        "|" + "---:|" * 11,
        *(_row(size, epsilon) for epsilon in EPSILONS for size in SIZES),
        "",
    ]
    for epsilon, (seconds, memory) in zip(EPSILONS, usage, strict=True):
        fine = _crossing(epsilon, reference_tolerance=epsilon * FINE)
        lines.append(
            f"- **At ε = 1e{math.log10(epsilon):.0f} the compiler beats the generic isometry from "
            f"{_crossing(epsilon)} retained sites**, and from {fine} with fine\n  references. "
            f"Counting the {max(SIZES)}-site patch takes {seconds:.1f} s, in a process "
            f"that peaks at {memory:.0f} MiB."
        )
    return "\n".join(lines)
