"""Prepare the thermal state of an Ising chain, and compare it with exact diagonalisation."""

import numpy as np
import pennylane as qml

SITES, BETA = 8, 1.0


def main() -> None:
    hamiltonian = qml.spin.transverse_ising("chain", [SITES], coupling=1.0, h=1.0)
    wires, purifier_wires = range(SITES), range(SITES, 2 * SITES)
    preparation = qml.GibbsPurification(hamiltonian, BETA, wires, purifier_wires, epsilon=1e-2)

    @qml.qnode(qml.device("lightning.qubit", wires=2 * SITES))
    def circuit():
        qml.apply(preparation)
        return qml.expval(hamiltonian), qml.state()

    energy, state = circuit()
    levels, vectors = np.linalg.eigh(qml.matrix(hamiltonian, wire_order=wires))
    weights = np.exp(-BETA * (levels - levels[0]))
    weights /= weights.sum()
    error = np.linalg.norm(state - ((vectors * np.sqrt(weights)) @ vectors.conj().T).ravel())

    print(f"Transverse-field Ising chain, {SITES} sites, beta = {BETA}")
    print(f"energy        {energy:.4f}")
    print(f"exact energy  {weights @ levels:.4f}")
    print(f"state error   {error:.2e} (estimated {preparation.estimated_error:.2e})")
    print(f"CNOTs         {preparation.gate_counts()['CNOT']}")


if __name__ == "__main__":
    main()
