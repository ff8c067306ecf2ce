"""Models and reference values in two dimensions, which owe nothing to the package."""

from collections import Counter
from functools import reduce

import numpy as np
from pennylane.pauli import PauliSentence, PauliWord
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import expm_multiply
from scipy.special import comb, ellipk

from pennylane_gibbs.model.system import System

# For each site of the infinite square lattice, by quantum Monte Carlo. Ising, with a field of 4 at
# β = 0.5, is from the finite-temperature sample of TeNeS, and Heisenberg is at β = 1.
QUANTUM_ENERGIES = {"Ising": -3.97549, "Heisenberg": -0.3875}


def plaquettes(rows, columns, field=0.0):
    """The toric code: −XXXX and −ZZZZ on a checkerboard, and −field·X on each site."""
    terms = {
        PauliWord({(r + a) * columns + c + b: "XZ"[(r + c) % 2] for a, b in np.ndindex(2, 2)}): -1.0
        for r, c in np.ndindex(rows - 1, columns - 1)
    }
    fields = {PauliWord({site: "X"}): -field for site in range(rows * columns) if field}
    return PauliSentence(terms | fields)


def hoop(rows, columns):
    """The edges of a strip whose last row is joined to its first."""
    size = rows * columns
    across = [(site, site + 1) for site in range(size) if (site + 1) % columns]
    return across + [(site, (site + columns) % size) for site in range(size)]


def system_of(hamiltonian, beta):
    """βH as the package's plain data, for tests of its parts."""
    size, terms = len(hamiltonian.wires), tuple(tuple(sorted(w.items())) for w in hamiltonian)
    return System((2,) * size, (1,) * size, terms, beta * np.array([*hamiltonian.values()]))


def _in_x_basis(hamiltonian):
    """The wires and the coefficient of each X word, and the same of each Z word."""
    return (
        [(list(word), value) for word, value in hamiltonian.items() if letter in word.values()]
        for letter in "XZ"
    )


def sector_means(hamiltonian, beta):
    """The mean of each term and ln Z, for X words and a few independent Z words on 20 wires or so.

    In the X basis the Z words flip bits, and join each state to only a few others.
    """
    size, (diagonal, flips) = len(hamiltonian.wires), _in_x_basis(hamiltonian)
    orbit, states = np.zeros(1, int), np.arange(2**size)
    for wires, _ in flips:
        orbit = np.concatenate([orbit, orbit ^ sum(1 << wire for wire in wires)])
    states = np.unique(reduce(np.minimum, (states ^ flip for flip in orbit)))[:, None] ^ orbit
    masks, inner = (
        [sum(1 << wire for wire in wires) for wires, _ in diagonal],
        np.arange(len(orbit)),
    )
    signs = [1.0 - 2 * (np.bitwise_count(states & mask) & 1) for mask in masks]
    blocks = np.zeros((len(states), len(orbit), len(orbit)))
    blocks[:, inner, inner] = sum(v * own for (_, v), own in zip(diagonal, signs, strict=True))
    for index, (_, value) in enumerate(flips):
        blocks[:, inner, inner ^ 1 << index] = value
    energies, vectors = np.linalg.eigh(blocks)
    density = (vectors * np.exp(-beta * energies)[:, None]) @ vectors.swapaxes(1, 2)
    along = iter([(density[:, inner, inner] * own).sum() for own in signs])
    across = (density[:, inner, inner ^ 1 << index].sum() for index in range(len(flips)))
    means = [next(along if "X" in word.values() else across) for word in hamiltonian]
    total = density[:, inner, inner].sum()
    return np.array(means) / total, np.log(total)


def sampled_means(hamiltonian, beta, chains=400, sweeps=300, slices=16):
    """The same means and their standard errors at any size, by path-integral Monte Carlo.

    Every Z word must have a negative coefficient. In each slice of imaginary time it is applied or
    not, and the Trotter error falls as 1/slices².
    """
    size, (diagonal, flips) = len(hamiltonian.wires), _in_x_basis(hamiltonian)
    rng, step = np.random.default_rng(0), beta / slices
    spins = np.ones((size, slices, chains), np.int8)
    applied = np.ones((len(flips), slices, chains), np.int8)

    def product(wires):
        return reduce(np.multiply, (spins[wire] for wire in wires))

    def gain(wires):
        """ln of what flipping these wires multiplies each slice's weight by."""
        odd = (term for term in diagonal if len({*term[0]} & {*wires}) % 2)
        return sum(np.float32(2 * step * value) * product(own) for own, value in odd)

    def accepted(gains):
        return np.where(rng.logistic(size=gains.shape) < gains, -1, 1).astype(np.int8)

    sums = np.zeros((len(hamiltonian), chains))
    for sweep in range(-sweeps // 5, sweeps):
        for wire in range(size):
            spins[wire] *= accepted(gain([wire]).sum(axis=0))
        for (wires, value), own in zip(flips, applied, strict=True):
            gains, stiffness = gain(wires), np.log(np.tanh(-step * value))
            for half in (slice(0, None, 2), slice(1, None, 2)):
                kinks = stiffness * own * (np.roll(own, 1, 0) + np.roll(own, -1, 0))
                moves = accepted((gains + kinks)[half])
                own[half] *= moves
                spins[wires, half] *= moves
        along = (product(wires).mean(axis=0) for wires, _ in diagonal)
        across = (
            (np.tanh(-step * value) ** (own * np.roll(own, 1, 0))).mean(axis=0)
            for (_, value), own in zip(flips, applied, strict=True)
        )
        if sweep >= 0:
            sums += [next(along if "X" in word.values() else across) for word in hamiltonian]
    return sums.mean(axis=1) / sweeps, sums.std(axis=1) / sweeps / np.sqrt(chains)


def cluster_means(hamiltonian, beta, words, sweeps=4000):
    """Means and standard errors for ferromagnetic ZZ bonds and X fields, in either phase.

    A word of one wire is its X, and one of two their ZZ. This is the Monte Carlo of Swendsen and
    Wang, in slices of imaginary time.
    """
    size, rng = len(hamiltonian.wires), np.random.default_rng(0)
    slices = int(beta * max(map(abs, hamiltonian.values())) / 0.06) + 8
    places = np.arange(size * slices).reshape(size, slices)
    links, chances, rates = [], [], np.zeros(size)
    for word, value in hamiltonian.items():
        ends, strength = places[list(word)], -beta * value / slices
        links.append(ends if len(word) == 2 else [ends[0], np.roll(ends[0], 1)])
        chances.append(-np.expm1(-2 * strength) if len(word) == 2 else 1 - np.tanh(strength))
        if len(word) == 1:
            rates[list(word)] = np.tanh(strength)
    links, chances = np.hstack(links), np.repeat(chances, slices)
    spins, samples = np.ones(places.size), []
    for _ in range(sweeps):
        held = links[:, np.equal(*spins[links]) & (rng.random(len(chances)) < chances)]
        graph = coo_array((np.ones(held.shape[1]), tuple(held)), (places.size,) * 2)
        count, labels = connected_components(graph, directed=False)
        spins, labels = rng.choice([-1.0, 1.0], count)[labels], labels.reshape(size, slices)
        kinks = spins[places] * np.roll(spins[places], 1, axis=1)
        fields = (rates[:, None] ** kinks).mean(axis=1)
        samples.append([np.equal(*labels[[*w]]).mean() if w[1:] else fields[w] for w in words])
    blocks = np.reshape(samples, (20, -1, len(words))).mean(axis=1)[1:]
    return blocks.mean(axis=0), blocks.std(axis=0, ddof=1) / np.sqrt(len(blocks))


def onsager_bond(beta):
    """⟨ZZ⟩ on a bond of the infinite square lattice."""
    modulus = 2 * np.tanh(2 * beta) / np.cosh(2 * beta)
    elliptic = 2 / np.pi * (2 * np.tanh(2 * beta) ** 2 - 1) * ellipk(modulus**2)
    return (1 + elliptic) / np.tanh(2 * beta) / 2


def magnetisation(beta):
    """Yang's spontaneous magnetisation, below the transition."""
    return (1 - np.sinh(2 * beta) ** -4) ** 0.125


def log_partition(hamiltonian, beta, inserted=()):
    """ln |Σ e^(−βH) Π Z(inserted)| and its sign, for Z words on the wires 0, 1, … in rows."""
    closing = {}
    for word, value in hamiltonian.items():
        closing.setdefault(max(word), []).append((word, value))
    width = max(max(word) - min(word) for word in hamiltonian)
    states, weights, total = np.arange(2 << width), np.ones(1 << width) / 2**width, 0.0
    signs = {}

    def product(mask):
        """Bit b of a state is the spin b sites before the newest."""
        if mask not in signs:
            signs[mask] = 1.0 - 2 * (np.bitwise_count(states & mask) & 1)
        return signs[mask]

    for site in range(len(hamiltonian.wires)):
        weights = np.repeat(weights, 2) * (product(1) if site in inserted else 1)
        for word, value in closing.get(site, ()):
            weights *= np.exp(-beta * value * product(sum(1 << site - wire for wire in word)))
        weights = weights.reshape(2, -1).sum(axis=0)
        total += np.log(scale := np.abs(weights).max())
        weights /= scale
    return total + np.log(abs(weights.sum()) + 1e-300), np.sign(weights.sum())


def classical_mean(hamiltonian, beta, wires):
    """⟨Π Z(wires)⟩, by a transfer matrix along the numbers of the wires."""
    value, sign = log_partition(hamiltonian, beta, wires)
    return sign * np.exp(value - log_partition(hamiltonian, beta)[0])


def summed_out(terms, beta, kept):
    """Σ e^(−βH) over all wires but ``kept``, up to a factor, for Z words in the order given."""
    left, live, weights = Counter(wire for word, _ in terms for wire in word), [], np.ones(())
    for word, value in terms:
        fresh = [wire for wire in word if wire not in live]
        live, signs = fresh + live, 1.0
        for wire in word:
            signs = signs * np.reshape([1, -1], [2 if own == wire else 1 for own in live])
        weights = weights * np.exp(-beta * value * signs)
        left.subtract(list(word))
        done = [wire for wire in word if not left[wire] and wire not in kept]
        weights = weights.sum(axis=tuple(map(live.index, done))) / weights.max()
        live = [wire for wire in live if wire not in done]
    return spread(weights, live, kept)


def spread(array, wires, among):
    """The first axes of an array, which are ``wires``, placed to broadcast against ``among``."""
    order = sorted(range(len(wires)), key=lambda axis: among.index(wires[axis]))
    shape = [2 if wire in wires else 1 for wire in among]
    return array.transpose(*order, *range(len(wires), array.ndim)).reshape(
        *shape, *array.shape[len(wires) :]
    )


def classical_step_errors(operation, hamiltonian, beta):
    """The true error of each step of a classical purification, from the matrices of its parts."""
    steps, errors = operation.plan.steps, []
    time = {step.new[0]: index for index, step in enumerate(steps)}
    terms = sorted(hamiltonian.items(), key=lambda term: max(map(time.get, term[0])))
    terms = [term for term in terms if term[1]]
    parts = [part for part in operation.decomposition() if len(part.wires) > 1]
    for index, step in enumerate(steps):
        past = [term for term in terms if max(map(time.get, term[0])) < index]
        future = terms[len(past) :][::-1]
        frontier = {wire for word, _ in future for wire in word if time[wire] < index}
        kept = [*frontier.union(step.retained), *step.new]
        chances = summed_out(past, beta, kept) * summed_out(future, beta, kept)
        chances = np.broadcast_to(chances, (2,) * len(kept))
        made = np.eye(4)[:, :1]
        for part in (part for part in parts if part.wires[-2] == step.new[0]):
            wires, isometry = part.wires[:-2].tolist(), part.hyperparameters["gates"].isometry
            blocks = np.einsum(
                "iaib->iab", isometry.reshape(2 ** len(wires), 4, 2 ** len(wires), -1)
            )
            blocks = spread(blocks.reshape(*[2] * len(wires), 4, -1), wires, kept[:-1])
            made = blocks if blocks.shape[-1] == 1 else blocks @ made
        ideal = np.sqrt(chances * chances.sum(axis=-1, keepdims=True)) / chances.sum()
        errors.append(np.sqrt(max(2 - 2 * (ideal * made[..., ::3, 0].real).sum(), 0)))
    return np.array(errors)


def drawn(operation, count, rng):
    """Spins (wires, count) of a classical purification, and ln of each column's probability.

    Each step's gates are applied one by one, to the new qubit, for every input.
    """
    bits, logs = {}, np.zeros(count)
    for step in operation.decomposition():
        if len(step.wires) == 1:
            continue
        *old, new, _ = step.wires
        inputs = np.arange(2 ** len(old))
        zero, one = np.ones(len(inputs)), np.zeros(len(inputs))
        *gates, copy = (gate for gate, _ in step.hyperparameters["gates"].instructions())
        assert copy[:2] == ("CNOT", (len(old), len(old) + 1))
        for name, qubits, angle in gates:
            assert qubits[-1] == len(old)
            if name == "RY":
                cos, sin = np.cos(angle / 2), np.sin(angle / 2)
                zero, one = cos * zero - sin * one, sin * zero + cos * one
            else:
                flip = inputs >> len(old) - 1 - qubits[0] & 1
                zero, one = np.where(flip, one, zero), np.where(flip, zero, one)
        assert min(zero.min(), one.min()) > -1e-9
        index = sum((bits[wire] << place for place, wire in enumerate(old[::-1])), 0)
        bits[new] = (rng.random(count) < one[index] ** 2).astype(np.int32)
        logs += np.log(np.where(bits[new], one[index], zero[index]) ** 2)
    return 1 - 2 * np.array([bits[wire] for wire in sorted(bits)], np.int8), logs


def classical_error(operation, hamiltonian, beta, count=20_000, log_z=None):
    """‖prepared − Γ‖₂ of a classical purification, from samples of its gates.

    With r = √(true/prepared probability), its square is 2 − 2⟨r⟩. The mean of (1 − r)² is the
    same, but it misses outcomes that the circuit makes too rarely; the larger of the two is safe.
    """
    spins, logs = drawn(operation, count, np.random.default_rng(0))
    energies = sum(value * spins[list(word)].prod(axis=0) for word, value in hamiltonian.items())
    log_z = log_partition(hamiltonian, beta)[0] if log_z is None else log_z
    ratios = np.exp((-beta * energies - log_z - logs) / 2)
    direct = 2 - 2 * ratios.mean() - 6 * ratios.std() / np.sqrt(count)
    return np.sqrt(max(np.mean((1 - ratios) ** 2), direct))


def star_bond(leaves, beta):
    """⟨ZZ⟩ on a bond of the Heisenberg star, whose centre couples to the leaves' total spin."""
    weight = energy = 0.0
    for flipped in range(leaves // 2 + 1):
        spin, count = leaves / 2 - flipped, comb(leaves, flipped) - comb(leaves, flipped - 1)
        for level, states in (spin / 2, 2 * spin + 2), (-(spin + 1) / 2, 2 * spin):
            weight += count * states * np.exp(-beta * level)
            energy += count * states * np.exp(-beta * level) * level
    return 4 * energy / weight / leaves / 3


def probed_error(operation, hamiltonian, beta, count=3):
    """‖prepared − Γ‖₂ of a real purification of up to 16 sites.

    As matrices from the purifiers to the sites, both are applied to vectors of random signs.
    """
    size = len(operation.wires) // 2
    steps = [(step.wires.tolist(), step.matrix()) for step in operation.decomposition()]
    last = {wire: index for index, (wires, _) in enumerate(steps) for wire in wires}
    probes, found = np.random.default_rng(0).choice([-1.0, 1.0], (count, 2**size)), []
    for probe in probes:
        state, live = probe.reshape([2] * size), [-wire for wire in range(size, 2 * size)]
        for index, (wires, matrix) in enumerate(steps):
            done = [wire for wire in wires if wire >= size and last[wire] == index]
            old = [wire for wire in wires if wire in live]
            columns = [slice(None) if wire in live else 0 for wire in wires]
            gate = matrix.reshape([2] * 2 * len(wires))[..., *columns]
            ours = [*map(wires.index, done), *range(len(wires), gate.ndim)]
            theirs = [*(-wire for wire in done), *old]
            state = np.tensordot(gate, state, (ours, [*map(live.index, theirs)]))
            live = [*(w for w in wires if w not in done), *(w for w in live if w not in theirs)]
        found.append(state.transpose(np.argsort(live)).ravel())
    matrix = hamiltonian.to_mat(range(size), format="csr").real
    truth = expm_multiply(-beta / 2 * matrix, probes.T, traceA=0).T
    truth *= np.linalg.norm(found) / np.linalg.norm(truth)
    return np.linalg.norm(found - truth) / np.sqrt(count)


def dense_means(hamiltonian, beta, words):
    """The means of words, each as pairs of a wire and a letter, and ln Z."""
    wires = range(len(hamiltonian.wires))
    matrix = hamiltonian.to_mat(wires, format="csr")
    matrix = matrix if matrix.imag.count_nonzero() else matrix.real
    density, (count, labels) = (
        np.zeros(matrix.shape, matrix.dtype),
        connected_components(abs(matrix) > 0),
    )
    for block in (np.flatnonzero(labels == label) for label in range(count)):
        energies, vectors = np.linalg.eigh(matrix[block][:, block].toarray())
        density[np.ix_(block, block)] = (vectors * np.exp(-beta * energies)) @ vectors.conj().T
    total = np.trace(density).real
    paulis = (PauliWord(dict(word)).to_mat(wires, format="csr") for word in words)
    return np.array([p.multiply(density.T).sum().real / total for p in paulis]), np.log(total)
