"""Learn the couplings of a spin chain from noisy measurements of its thermal state.

The "experiment" is a dense diagonalisation with binomial noise, so it shares nothing with the
circuits that the fit runs.
"""

import numpy as np
import pennylane as qml
from _common import parse_arguments
from matplotlib.figure import Figure
from scipy.linalg import expm

import pennylane_gibbs as gibbs


def experiment(terms, coefficients, size):
    """The exact thermal value of each term, at β = 1."""
    matrices = np.array([qml.matrix(term, wire_order=range(size)) for term in terms])
    state = expm(-np.tensordot(coefficients, matrices, 1))
    return np.einsum("kij,ji->k", matrices, state / np.trace(state)).real


def main(output, small):
    rng = np.random.default_rng(1)
    size = 4 if small else 8
    terms = [pauli(i) @ pauli(i + 1) for i in range(size - 1) for pauli in (qml.X, qml.Y, qml.Z)]
    terms += [pauli(i) for i in range(size) for pauli in (qml.X, qml.Z)]
    truth = rng.uniform(-0.6, 0.6, len(terms))
    values = experiment(terms, truth, size)

    budgets = np.array([10**3, 10**4, 10**5, 10**6])
    fits = []
    for shots in budgets:
        measured = 2 * rng.binomial(shots, (1 + values) / 2) / shots - 1
        # Noisy data may belong to no state at all. A penalty that fades with the noise cures that.
        fits.append(gibbs.fit_gibbs_model(terms, measured, regularization=shots**-0.5))
    errors = np.array([np.sqrt(np.mean((fit.coefficients - truth) ** 2)) for fit in fits])

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.axline((0, 0), slope=1, color="grey")
    for index in (0, 2):
        left.plot(truth, fits[index].coefficients, ".", label=f"{budgets[index]:,} shots a term")
    left.set(xlabel="true coefficient", ylabel="learnt coefficient")
    right.loglog(budgets, errors, "o", label="fits")
    right.loglog(budgets, errors[1] * np.sqrt(budgets[1] / budgets), color="grey", label="1/√shots")
    right.set(xlabel="shots a term", ylabel="root-mean-square error")
    left.legend()
    right.legend()
    figure.savefig(output)

    for shots, fit, error in zip(budgets, fits, errors, strict=True):
        print(f"{shots:>9,} shots: error {error:.1e} after {len(fit.history) - 1} iterations")
    return {"shots": budgets, "errors": errors, "converged": [fit.converged for fit in fits]}


if __name__ == "__main__":
    main(**vars(parse_arguments(__file__, __doc__)))
