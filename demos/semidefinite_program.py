"""Solve a small semidefinite program by Gibbs updates, and check it with CVXPY.

    minimise Tr(Cρ)  subject to  Tr(A_j ρ) ≤ b_j,  ρ ⪰ 0,  Tr ρ = 1.

With the entropy over β taken off the objective, the solution is the Gibbs state of C + Σ y_j A_j,
and the slope of the dual in y_j is Tr(A_j ρ) − b_j. So each update raises the multiplier of a
violated constraint. The optimum lies between the free energy's dual value and Tr(Cρ).
"""

import cvxpy as cp
import numpy as np
import pennylane as qml
from _common import parse_arguments
from matplotlib.figure import Figure

import pennylane_gibbs as gibbs


def standard_solution(cost, constraints, limits, size):
    """The optimum, from an interior-point solver. The matrices here are real."""
    state = cp.Variable((2**size, 2**size), PSD=True)

    def value(operator):
        return cp.trace(qml.matrix(operator, wire_order=range(size)).real @ state)

    conditions = [value(a) <= limit for a, limit in zip(constraints, limits, strict=True)]
    problem = cp.Problem(cp.Minimize(value(cost)), [cp.trace(state) == 1, *conditions])
    return problem.solve(solver=cp.CLARABEL)


def main(output, small):
    rng = np.random.default_rng(4)
    size = 3 if small else 5
    words = [pauli(i) @ pauli(i + 1) for i in range(size - 1) for pauli in (qml.X, qml.Z)]
    words += [qml.X(i) for i in range(size)]
    cost = qml.dot(rng.uniform(-1, 1, len(words)).tolist(), words)
    constraints = [qml.Z(i) for i in range(size)]
    limits = rng.uniform(-0.6, 0.2, size)

    multipliers, history = np.zeros(size), []
    for beta in (1, 2, 4, 8, 16, 32):
        velocity = np.zeros(size)
        for _ in range(25 if small else 60):
            hamiltonian = cost + qml.dot(multipliers.tolist(), constraints)
            objective, *values = gibbs.thermal_expval(
                hamiltonian, beta, [cost, *constraints]
            ).values
            violations = np.array(values) - limits
            # F is at most the lowest energy, so this is a lower bound for any multipliers.
            dual = gibbs.free_energy(hamiltonian, beta) - multipliers @ limits
            history.append((objective, dual, max(violations.max(), 0)))
            velocity = 0.7 * velocity + violations / beta
            multipliers = np.maximum(multipliers + velocity, 0)
    objectives, duals, worst = np.array(history).T
    optimum = standard_solution(cost, constraints, limits, size)

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.axhline(optimum, color="grey", label="CVXPY")
    left.plot(objectives, label="Tr(Cρ)")
    left.plot(duals, label="lower bound")
    left.set(xlabel="update (β doubles five times)", ylabel="objective")
    left.legend()
    right.semilogy(worst.clip(1e-8))
    right.set(xlabel="update", ylabel="largest violation")
    figure.savefig(output)

    print(f"Gibbs updates: {objectives[-1]:.4f}, at least {duals[-1]:.4f}. CVXPY: {optimum:.4f}")
    return {"objective": objectives[-1], "duals": duals, "violation": worst[-1], "optimum": optimum}


if __name__ == "__main__":
    main(**vars(parse_arguments(__file__, __doc__)))
