"""Estimate several thermal observables at once, from the preparation and its inverse.

This is the idea of Huggins et al. (2022), which the paper's "Thermal expectation values" cites.
A Hadamard test of Π exp(−i x_j O_j) has the mean f(x) ≈ 2 Σ x_j ⟨O_j⟩. Reflections turn f into a
phase, and each x_j is held in a register in superposition, so a Fourier transform of the registers
reads the whole gradient of f (Jordan's algorithm). One shot gives a digital estimate of every
observable, although they do not commute.
"""

import numpy as np
import pennylane as qml
from _common import parse_arguments
from matplotlib.figure import Figure
from scipy.linalg import expm

import pennylane_gibbs as gibbs

BETA = 0.6
SYSTEM, PURIFIER, TEST, SIGN = [0, 1], [2, 3], "test", "sign"
HAMILTONIAN = -qml.Z(0) @ qml.Z(1) - qml.X(0) + 0.5 * qml.X(1)
WORDS = ["ZZ", "XI", "IX"]


def probe(registers, unit):
    """Prepare the state, and turn it by ±x_j O_j, with the sign that the test qubit gives."""
    gibbs.GibbsPurification(HAMILTONIAN, BETA, SYSTEM, PURIFIER, method="exact")
    qml.H(TEST)
    for word, register in registers.items():
        # Bit k moves x_j by ±2^k·unit/2, so the grid of x_j is centred on zero.
        for k, wire in enumerate(reversed(register)):
            qml.PauliRot(-(2**k) * unit, "ZZ" + word, [wire, TEST, *SYSTEM])


def reflect_about_zero(wires):
    qml.X(wires[-1])
    qml.H(wires[-1])
    qml.MultiControlledX(wires, control_values=[0] * (len(wires) - 1))
    qml.H(wires[-1])
    qml.X(wires[-1])


def main(output, small):
    words, bits, rounds, shots = (WORDS[:2], 4, 40, 400) if small else (WORDS, 4, 60, 2000)
    # The phase comes out as +f or −f at random. The identity, whose value is known, tells which.
    registers = {word: [f"{word}{k}" for k in range(bits)] for word in words} | {"II": [SIGN]}
    probes = [wire for register in registers.values() for wire in register]
    # A value of 1 turns the phase by a quarter for each unit of x, which keeps it from wrapping.
    unit = np.pi / 2 / (2 * rounds + 1)

    @qml.set_shots(shots)
    @qml.qnode(qml.device("default.qubit", seed=0))
    def readout():
        for wire in probes:
            qml.H(wire)
        probe(registers, unit)
        for _ in range(rounds):
            qml.Y(TEST)
            qml.adjoint(probe)(registers, unit)
            reflect_about_zero([*SYSTEM, *PURIFIER, TEST])
            probe(registers, unit)
        for word in words:
            qml.adjoint(qml.QFT(registers[word]))
        qml.adjoint(qml.S(SIGN))
        qml.H(SIGN)
        return qml.sample(wires=probes)

    samples = readout()
    turns = samples[:, :-1].reshape(shots, len(words), bits) @ 0.5 ** np.arange(1, bits + 1)
    estimates = 4 * ((turns + 0.5) % 1 - 0.5) * (1 - 2 * samples[:, -1:])

    state = expm(-BETA * qml.matrix(HAMILTONIAN, wire_order=SYSTEM))
    paulis = [qml.pauli.string_to_pauli_word(word) for word in words]
    truth = [np.trace(qml.matrix(p, wire_order=SYSTEM) @ state).real for p in paulis]
    truth = np.array(truth) / np.trace(state).real
    spacing = 4 / 2**bits

    figure = Figure(figsize=(3 * len(words), 3.2), layout="constrained")
    edges = np.arange(-1 - spacing / 2, 1 + spacing, spacing)
    for axes, word, column, value in zip(
        figure.subplots(1, len(words), sharey=True), words, estimates.T, truth, strict=True
    ):
        axes.hist(column, edges, weights=np.full(shots, 1 / shots), rwidth=0.8, label="one shot")
        axes.axvline(value, color="black", label="exact")
        axes.set(xlabel=f"⟨{word}⟩")
    figure.axes[0].set(ylabel="share of shots")
    figure.axes[0].legend()
    figure.savefig(output)

    success = np.mean(np.all(np.abs(estimates - truth) <= spacing, axis=1))
    print(f"Exact: {truth.round(3)}. Median estimates: {np.median(estimates, axis=0)}")
    print(f"{success:.0%} of shots had every value within {spacing}, from {2 * rounds + 1} queries")
    return {"estimates": estimates, "truth": truth, "spacing": spacing, "success": success}


if __name__ == "__main__":
    main(**vars(parse_arguments(__file__, __doc__)))
