"""CNOTs and their depth on 6-site chains, beside three other routes at the same error."""

import numpy as np

from tests.reference import chain, dense, gibbs_root, heisenberg, ising, purify, true_error

from .harness import cnot_cost, table, template_cnots
from .peers import mps_prep, state_prep, variational

SITES, EPSILONS = 6, (1e-2, 1e-3)
_COUPLINGS, _FIELDS = np.random.default_rng(0).uniform(0.5, 1.5, (2, SITES))
MODELS = {
    "Ising": ising(chain(SITES)),
    "Heisenberg": heisenberg(chain(SITES)),
    "Disordered Ising": ising(chain(SITES), _COUPLINGS[1:], _FIELDS),
}
OUTWARD = (2, 3, 1, 4, 0, 5)  # two fronts, which run side by side


def _ours(hamiltonian: object, beta: float, epsilon: float, schedule: object) -> tuple[int, int]:
    operation = purify(hamiltonian, beta, SITES, epsilon=epsilon, schedule=schedule, progress=False)
    assert true_error(operation, hamiltonian, beta) <= epsilon
    return cnot_cost(template_cnots(operation))


def run() -> str:
    rows = []
    for name, hamiltonian in MODELS.items():
        for beta in (0.5, 1.0, 2.0):
            root = gibbs_root(dense(hamiltonian, range(SITES)), beta)
            generic, ansatz = state_prep(root), []
            for cost in variational(root):
                ansatz.append(cost)
                if cost[2] <= min(EPSILONS):
                    break
            for epsilon in EPSILONS:
                ours, outward = (_ours(hamiltonian, beta, epsilon, s) for s in ("sweep", OUTWARD))
                mps = mps_prep(root, epsilon)
                best = min(ansatz, key=lambda cost: (max(cost[2], epsilon), cost[0]))
                cells = [f"{cost[0]} ({cost[1]})" for cost in (ours, outward, mps, generic, best)]
                if best[2] > epsilon:
                    cells[-1] = f"only {best[2]:.1e} at {best[0]}"
                rows.append((name, beta, f"{epsilon:.0e}", *cells, f"1/{mps[0] / ours[0]:.0f}"))
    header = "Ours", "Ours, outward", "`MPSPrep`", "`StatePrep`", "Variational", "Ours / `MPSPrep`"
    return table(("Chain", "β", "ε", *header), rows)
