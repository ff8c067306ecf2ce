"""A 30-site Ising chain on a heavy-hex device of 156 qubits, and a small one under noise.

The long chain goes from its Hamiltonian to a placed circuit, which is saved beside the plot, loaded
and simulated. The small one is run with depolarising CNOTs: as fitted for a fine accuracy, and as
chosen for that noise. The curves are exact, from free fermions.
"""

import networkx as nx
import numpy as np
import pennylane as qml
from _common import parse_arguments
from matplotlib.figure import Figure

import pennylane_gibbs as gibbs

GATE_ERROR = 0.01


def heavy_hex(rows=8, width=16):
    """Rows of qubits, joined at every fourth by one more."""
    device = nx.Graph()
    for row in range(rows):
        nx.add_path(device, [(2 * row, column) for column in range(width)])
        for column in range(1 + 2 * (row % 2), width, 4) if row else ():
            nx.add_path(device, [(2 * row - step, column) for step in range(3)])
    return nx.convert_node_labels_to_integers(device, ordering="sorted", label_attribute="place")


def placed_chain(size, device):
    return gibbs.place(qml.spin.transverse_ising("chain", [size], coupling=1.0, h=1.0), device)


def prepared(where, beta, device, **options):
    return gibbs.GibbsPurification(
        where.hamiltonian, beta, where.wires, where.purifier_wires, coupling_map=device, **options
    )


def exact_energy(size, beta):
    modes = 2 * np.cos(np.pi * np.arange(1, size + 1) / (2 * size + 1))
    return -np.mean(modes * np.tanh(np.multiply.outer(beta, modes)), axis=-1)


def energy(operation, where, noise=0.0):
    """For each site."""
    tape = qml.tape.QuantumScript([operation], [qml.expval(where.hamiltonian)])
    if not noise:
        return qml.execute([tape], qml.device("gibbs.lightcone"))[0] / len(where.wires)
    paulis = [qml.matrix(word, wire_order=[0, 1]) for word in qml.pauli.pauli_group(2)]
    kraus = [np.sqrt(1 - noise) * np.eye(4), *(np.sqrt(noise) / 4 * pauli for pauli in paulis)]

    def depolarise(gate, **_):
        qml.QubitChannel(kraus, gate.wires)

    tapes, _ = qml.add_noise(tape, qml.NoiseModel({qml.noise.op_eq(qml.CNOT): depolarise}))
    return qml.execute(tapes, qml.device("default.mixed"))[0] / len(where.wires)


def draw_device(axes, device, where):
    places = {qubit: (x, -y) for qubit, (y, x) in device.nodes(data="place")}
    nx.draw(device, places, axes, node_size=12, node_color="lightgrey", edge_color="lightgrey")
    for wires, name, colour in (
        (where.wires, "sites", "C0"),
        (where.purifier_wires, "purifiers", "C1"),
    ):
        axes.scatter(
            *zip(*map(places.get, wires), strict=True), s=28, c=colour, label=name, zorder=3
        )
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0.03), ncols=2, frameon=False)


def main(output, small):
    device, size, beta = heavy_hex(), 4 if small else 30, 1.0
    where = placed_chain(size, device)
    gibbs.save(prepared(where, beta, device, site_epsilon=1e-2), output.with_suffix(".json"))
    loaded = gibbs.load(output.with_suffix(".json"))
    gap = abs(energy(loaded, where) - exact_energy(size, beta))
    cost = f"{size} sites: {loaded.gate_counts()['CNOT']} CNOTs, depth {loaded.depth()}"
    print(f"{cost}. The energy of a site is off by {gap:.1e}.")

    few = placed_chain(2 if small else 4, device)
    betas = np.array([1.0] if small else [0.25, 0.5, 1.0, 1.5, 2.0])
    choices = {"epsilon=1e-3": {"epsilon": 1e-3}, "gate_error": {"gate_error": GATE_ERROR}}
    energies = {
        name: np.array([energy(prepared(few, b, device, **own), few, GATE_ERROR) for b in betas])
        for name, own in choices.items()
    }

    figure = Figure(figsize=(9, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    draw_device(left, device, where)
    left.set_title(cost)
    smooth = np.linspace(0, 1.1 * betas.max(), 100)
    right.plot(smooth, exact_energy(len(few.wires), smooth), color="grey", label="exact")
    for name, values in energies.items():
        right.plot(betas, values, "o", label=f"compiled with {name}")
    title = f"{len(few.wires)} sites, {GATE_ERROR:.0%} error in each CNOT"
    right.set(xlabel="β", ylabel="energy per site", title=title)
    right.legend()
    figure.savefig(output)

    gaps = {name: values - exact_energy(len(few.wires), betas) for name, values in energies.items()}
    print("With noise it is off by", {name: own.round(3).tolist() for name, own in gaps.items()})
    return {"gap": gap, "noisy_gaps": gaps, "operation": loaded, "device": device}


if __name__ == "__main__":
    main(**vars(parse_arguments(__file__, __doc__)))
