"""Greedy growth of a network, by gates that cancel in pairs until they are refitted."""

import random
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from .network import Network, spinor
from .objective import Objective
from .spectrum import slopes

# The spectra of all sampled cuts hold about this many numbers for each unit of an iteration's work,
# up to a limit.
_SPECTRUM = 1500
_SPECTRUM_NUMBERS = 2**20
# The steepest sites are scored exactly: this many for each rotation to be added, as long as their
# derivatives fit in so many numbers.
_SITES = 50
_SITE_NUMBERS = 2**22


def entangled_start(objective: Objective, rng: random.Random) -> Network:
    """A gate between each new qubit and its purifier: the best of a few fits from random axes."""
    n = objective.num_qubits
    new = (n - objective.num_inputs) // 2
    pairs = np.array([(q, q + new) for q in range(n - 2 * new, n - new)], np.intp).reshape(new, 2)
    fits = []
    for _ in range(4):
        vectors = np.array([rng.gauss() for _ in range(6 * new)]).reshape(-1, 3)
        axes = [spinor(x, 0.0 if objective.real else y, z) for x, y, z in vectors]
        network = Network.empty(n).insert(0, pairs, np.reshape(axes, (new, 2, 2)))
        fits.append(objective.fit(network.bridged(objective.edges)))
    return min(fits, key=lambda network: network.error)


class Growth:
    """The most promising additions to one fitted network."""

    def __init__(self, objective: Objective, network: Network, rng: random.Random) -> None:
        self.objective, self.network, self.rng = objective, network, rng
        n, gates = objective.num_qubits, len(network)
        count = max(
            4, min(int(_SPECTRUM * objective.iteration_work(gates)), _SPECTRUM_NUMBERS) >> 2 * n
        )
        self.cuts = sorted(rng.sample(range(gates + 1), min(count, gates + 1)))
        self.slopes = slopes(network, *objective.ends, self.cuts).reshape(len(self.cuts), -1)
        objective.work += 100 + 20 * gates + self.slopes.size / 100
        order, offsets, usable = _by_support(n, objective.real)
        self.squares = self.slopes**2 * usable
        #: Shape (cuts, 2**n): the squared slope of all words on each set of qubits.
        self.masses = np.add.reduceat(self.squares[:, order], offsets, axis=1)
        self.weights = np.bitwise_count(np.arange(2**n))
        # Shape (2**n, n): the qubits of each set from which a gate can reach all its others.
        members = np.arange(2**n)[:, None] >> np.arange(n)[::-1] & 1
        self.pivots = members * (members @ objective.allowed == self.weights[:, None] - 1)

    def with_pairs(self, picks: int) -> Network:
        """The network with ``picks`` more rotations on two qubits, at two gates each."""
        supports = np.flatnonzero((self.weights == 2) & self.pivots.any(axis=1))
        masses = self.masses[:, supports] * self._noise((len(self.cuts), len(supports)))
        # A site differs from the one before it only if the gate between them touches it.
        touched = (1 << self.objective.num_qubits - 1 - self.network.pairs).sum(axis=1)
        for row in range(1, len(self.cuts)):
            between = np.bitwise_or.reduce(touched[self.cuts[row - 1] : self.cuts[row]])
            masses[row, supports & between == 0] = -1
        room = _SITE_NUMBERS // (self.objective.size * (4 if self.objective.real else 9))
        count = min(_SITES * picks, max(room, 4 * picks))
        best = np.argsort(-masses, axis=None, kind="stable")[:count]
        rows, columns = np.unravel_index(best, masses.shape)
        sites = [
            (self.cuts[r], *self._qubits(supports[c])) for r, c in zip(rows, columns, strict=True)
        ]

        network = self.network
        chosen = self.objective.insertions(network, np.array(sites), picks)
        for index, generator in sorted(chosen, key=lambda pick: -sites[pick[0]][0]):
            cut, a, b = sites[index]
            # Parting the axes (m, n) of the two gates gives rotations about m ⊗ n' and m' ⊗ n, for
            # any m' and n' perpendicular to them. That covers two terms of the generator.
            if self.objective.real:
                axes = [spinor(*generator[:, 1]), spinor(*generator[1])]
            else:
                u, _, vh = np.linalg.svd(generator)
                axes = [spinor(*u[:, 0]), spinor(*vh[1])]
            network = network.insert(cut, [(a, b)] * 2, [axes] * 2)
        return network

    def with_words(self, picks: int) -> Network:
        """The network with ``picks`` more rotations on three or more qubits each.

        What a short network leaves is often such a word, which no pair of gates can begin on.
        """
        # Only one product of axes is added, and that is a smaller share of a longer word's mass.
        usable = (self.weights > 2) & self.pivots.any(axis=1)
        prices = np.where(usable, (self.weights - 1.0) ** 2, np.inf)
        values = self.masses * self._noise(self.masses.shape) / prices
        # Words at one cut are orthogonal, so they do not compete for the same residual.
        row = int(np.sort(values, axis=1)[:, -picks:].sum(axis=1).argmax())
        network = self.network
        for support in np.argsort(-values[row], kind="stable")[:picks].tolist():
            if values[row, support] > 0.3 * values[row].max():
                network = network.insert(self.cuts[row], *self._word_gates(row, support))
        return network

    def _word_gates(self, row: int, support: int) -> tuple[ArrayLike, ArrayLike]:
        """Gates from one pivot to each other qubit of the steepest word, and back again."""
        n, qubits = self.objective.num_qubits, self._qubits(support)
        z, x = np.divmod(np.arange(4**n), 2**n)
        word = int((self.squares[row] * (z | x == support)).argmax())
        directions = {}
        for qubit in qubits:
            x_bit = 1 << n - 1 - qubit
            z_bit = x_bit << n
            rest = word & ~(x_bit | z_bit)
            directions[qubit] = self.slopes[row, [rest | x_bit, rest | x_bit | z_bit, rest | z_bit]]
        self.rng.shuffle(qubits)
        # Real gates cannot have Y for an axis, so there the word's one Y is the pivot.
        pivots = (qubit for qubit in qubits if self.pivots[support, qubit])
        pivot = max(pivots, key=lambda q: self.objective.real and directions[q][1] != 0)
        if self.objective.real and any(directions[q][1] for q in qubits if q != pivot):
            return np.zeros((0, 2), np.intp), np.zeros((0, 2, 2))
        across = np.cross(directions[pivot], [self.rng.gauss() for _ in range(3)])
        others = [qubit for qubit in qubits if qubit != pivot]
        others += others[::-1]
        return [(pivot, q) for q in others], [
            [spinor(*across), spinor(*directions[q])] for q in others
        ]

    def _qubits(self, support: int) -> list[int]:
        n = self.objective.num_qubits
        return [qubit for qubit in range(n) if support >> n - 1 - qubit & 1]

    def _noise(self, shape: tuple[int, ...]) -> np.ndarray:
        """Factors that keep repeated calls from making the same choice."""
        return np.random.default_rng(self.rng.getrandbits(32)).lognormal(0, 0.3, shape)


@cache
def _by_support(n: int, real: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The order that sorts words by support, where each support starts, and which words count."""
    z, x = np.divmod(np.arange(4**n), 2**n)
    order = np.argsort(z | x, kind="stable")
    offsets = np.searchsorted((z | x)[order], np.arange(2**n))
    return order, offsets, np.bitwise_count(z & x) == 1 if real else np.ones(4**n, bool)
