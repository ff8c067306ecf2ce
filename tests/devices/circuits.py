"""Circuits for the device's tests, built without the package's templates."""

import itertools

import numpy as np
import pennylane as qml
from scipy.linalg import null_space
from scipy.stats import unitary_group

PAULIS = {"X": qml.X, "Y": qml.Y, "Z": qml.Z}


def run(device, operations, measurements, shots=None):
    """One result for each measurement (and for each bin of shots)."""
    if isinstance(device, str):
        device = qml.device(device)
    tape = qml.tape.QuantumScript(operations, measurements, shots=shots)
    (result,) = qml.execute([tape], device)
    return (result,) if len(measurements) == 1 else result


def random_gate(rng, wires):
    pool = [qml.RX, qml.RY, qml.RZ, qml.H, qml.T, qml.Rot]
    if len(wires) > 1:
        pool += [qml.CNOT, qml.CZ, qml.IsingXY, qml.CRY, qml.IsingZZ, qml.SWAP]
    if len(wires) > 2:
        pool += [qml.Toffoli]
    kind = pool[rng.integers(len(pool))]
    chosen = [wires[i] for i in rng.permutation(len(wires))[: kind.num_wires]]
    gate = kind(*rng.uniform(-3, 3, kind.num_params), wires=chosen)
    return qml.adjoint(gate) if rng.random() < 0.1 else gate


def random_circuit(rng, wires, gates, reach=3):
    """Random gates, each among `reach` neighbouring wires."""
    starts = rng.integers(max(1, len(wires) - reach + 1), size=gates)
    return [random_gate(rng, wires[i : i + reach]) for i in starts]


def random_staircase(rng, sites, retained=2):
    """Haar-random steps on (retained, new, purifier). The purifier of site i is sites + i."""
    steps = [[*range(max(0, i - retained), i + 1), sites + i] for i in range(sites)]
    return [qml.QubitUnitary(unitary_group.rvs(2 ** len(w), random_state=rng), w) for w in steps]


def random_word(rng, wires, weight):
    chosen = rng.permutation(len(wires))[:weight]
    return qml.prod(*[PAULIS["XYZ"[rng.integers(3)]](wires[i]) for i in chosen])


def random_sum(rng, wires, terms):
    words = [random_word(rng, wires, rng.integers(1, 4)) for _ in range(terms)]
    return qml.dot(rng.normal(size=terms + 1), [*words, qml.I(wires[0])])


def ising_chain(couplings, order=None):
    """Gates for the classical chain exp(Σ J Z Z), whose ⟨Z_i Z_j⟩ is the product of tanh J.

    Each site is drawn given the nearest prepared site on either side, which is exact in any order.
    """
    sites, links = len(couplings) + 1, np.tanh(couplings)
    gates, prepared = [], []
    for site in range(sites) if order is None else order:
        at = np.searchsorted(prepared, site)
        near = prepared[max(0, at - 1) : at + 1]
        fields = [np.arctanh(links[min(y, site) : max(y, site)].prod()) for y in near]
        spins = np.array(list(itertools.product([1, -1], repeat=len(near))))
        gates += conditional_draw(spins @ fields, near, site, sites + site)
        prepared.insert(at, site)
    return gates


def conditional_draw(fields, retained, new, purifier):
    """CNOTs and RYs that draw `new` with ⟨Z⟩ = tanh(fields[state of the retained wires])."""
    angles = np.arccos(np.tanh(np.atleast_1d(fields)))
    if not retained:
        return [qml.RY(angles[0], new), qml.CNOT([new, purifier])]
    rotation = qml.SelectPauliRot(angles, retained, new, rot_axis="Z").decomposition()
    gates = [qml.RY(float(g.data[0]), g.wires) if g.name == "RZ" else g for g in rotation]
    return [*gates, qml.CNOT([new, purifier])]


def petz_unitary(hamiltonian, beta, kept):
    """The step that adds wire `kept` to wires 0…kept−1, from a dense patch Hamiltonian."""
    energies, vectors = np.linalg.eigh(hamiltonian)
    half = (vectors * np.exp(-beta * energies / 2)).reshape(2 ** (kept + 1), -1)
    left, values, _ = np.linalg.svd(half, full_matrices=False)
    root = ((left * values) @ left.T).reshape(-1, 2**kept, 2).transpose(0, 2, 1)
    left, _, right = np.linalg.svd(root.reshape(-1, 2**kept), full_matrices=False)
    isometry = left @ right
    unitary = np.empty((len(isometry),) * 2)
    used = np.arange(len(isometry)) % 4 == 0
    unitary[:, used], unitary[:, ~used] = isometry, null_space(isometry.T)
    return unitary


def ising_lattice(rows, columns, beta, field, offsets):
    """Petz steps for −ΣZZ − field·ΣX in raster order. Each retains the sites at `offsets`."""
    gates, known = [], {}
    for r, c in itertools.product(range(rows), range(columns)):

        def inside(shifts, r=r, c=c):
            return [(i, j) for i, j in shifts if 0 <= r + i < rows and 0 <= c + j < columns]

        retained = inside(offsets)
        patch = (*retained, (0, 0), *inside([(0, 1)]))
        if (patch, len(retained)) not in known:
            terms = {qml.pauli.PauliWord({k: "X"}): -field for k in range(len(patch))}
            for (k, a), (m, b) in itertools.combinations(enumerate(patch), 2):
                if abs(a[0] - b[0]) + abs(a[1] - b[1]) == 1:
                    terms[qml.pauli.PauliWord({k: "Z", m: "Z"})] = -1.0
            matrix = qml.pauli.PauliSentence(terms).to_mat(range(len(patch))).real
            known[patch, len(retained)] = petz_unitary(matrix, beta, len(retained))
            known[patch, len(retained)].flags.writeable = False
        wires = [(r + i) * columns + c + j for i, j in [*retained, (0, 0)]]
        gates.append(
            qml.QubitUnitary(known[patch, len(retained)], [*wires, rows * columns + wires[-1]])
        )
    return gates


def classical_lattice(size, beta, offsets):
    """Raster steps (retained, new, field on new for each state of retained) for −ΣZZ.

    The field is that of a patch, summed over a few of the sites that come later.
    """
    steps, known = [], {}
    later = [(0, 1), (0, 2), (1, -2), (1, -1), (1, 0), (1, 1)]
    for r, c in itertools.product(range(size), repeat=2):
        retained, ahead = (
            tuple((i, j) for i, j in shifts if 0 <= r + i < size and 0 <= c + j < size)
            for shifts in (offsets, later)
        )
        if (retained, ahead) not in known:
            patch = [*retained, (0, 0), *ahead]
            spins = 1 - 2 * (np.arange(2 ** len(patch)) >> np.arange(len(patch))[::-1, None] & 1)
            energy = np.zeros(2 ** len(patch))
            for (k, a), (m, b) in itertools.combinations(enumerate(patch), 2):
                if abs(a[0] - b[0]) + abs(a[1] - b[1]) == 1:
                    energy -= spins[k] * spins[m]
            up, down = np.exp(-beta * energy).reshape(2 ** len(retained), 2, -1).sum(axis=2).T
            known[retained, ahead] = np.log(up / down) / 2
        sites = [(r + i) * size + c + j for i, j in retained]
        steps.append((sites, r * size + c, known[retained, ahead]))
    return steps
