"""Train a quantum Boltzmann machine through a QNode.

The model is the distribution of bit strings in the Gibbs state of an Ising Hamiltonian with a
transverse field. Autograd differentiates its divergence from the data through the preparation.
"""

from itertools import combinations

import numpy as np
import pennylane as qml
from _common import parse_arguments
from matplotlib.figure import Figure
from pennylane import numpy as pnp

import pennylane_gibbs as gibbs


def noisy_patterns(patterns, flip=0.12):
    """The distribution of a random pattern whose bits are each flipped with chance ``flip``."""
    size = len(patterns[0])
    wrong = np.bitwise_count(np.arange(2**size)[:, None] ^ [int(bits, 2) for bits in patterns])
    return np.mean(flip**wrong * (1 - flip) ** (size - wrong), axis=1)


def main(output, small):
    patterns = ["011", "100"] if small else ["0011", "1100", "0110"]
    size, data = len(patterns[0]), noisy_patterns(patterns)
    terms = [qml.Z(i) @ qml.Z(j) for i, j in combinations(range(size), 2)]
    terms += [qml.Z(i) for i in range(size)] + [qml.X(i) for i in range(size)]

    @qml.qnode(qml.device("default.qubit"))
    def model(weights):
        hamiltonian = qml.dot(weights, terms)
        gibbs.GibbsPurification(
            hamiltonian, 1.0, range(size), range(size, 2 * size), method="exact"
        )
        return qml.probs(wires=range(size))

    def divergence(weights):
        return pnp.sum(data * pnp.log(data / model(weights)))

    # At zero the transverse fields have no gradient, by symmetry, so they start away from it.
    weights = pnp.array([0.0] * (len(terms) - size) + [0.3] * size, requires_grad=True)
    optimizer, losses = qml.MomentumOptimizer(0.5, momentum=0.5), []
    for _ in range(20 if small else 30):
        weights, loss = optimizer.step_and_cost(divergence, weights)
        losses.append(float(loss))
    learnt = np.array(model(weights))

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.semilogy(losses)
    left.set(xlabel="step", ylabel="Kullback–Leibler divergence")
    strings = [f"{index:0{size}b}" for index in range(2**size)]
    right.bar(strings, data, color="lightgrey", label="data")
    right.plot(learnt, "o", label="model")
    right.set(ylabel="probability")
    right.tick_params(axis="x", rotation=90)
    right.legend()
    figure.savefig(output)

    print(f"The divergence fell from {losses[0]:.3f} to {losses[-1]:.4f}")
    hamiltonian = qml.dot(np.array(weights).tolist(), terms)
    return {"losses": losses, "data": data, "learnt": learnt, "hamiltonian": hamiltonian}


if __name__ == "__main__":
    main(**vars(parse_arguments(__file__, __doc__)))
