"""Random changes to the structure of a network. Each is a start for a refit."""

import math
import random
from collections.abc import Callable

import numpy as np

from .network import Network, reflection, spinor
from .objective import Objective


class Moves:
    """Proposals for one objective. A move returns ``None`` where it does not apply."""

    def __init__(self, objective: Objective, rng: random.Random) -> None:
        self.objective, self.rng = objective, rng
        self.qubits = range(objective.num_qubits)
        self.table: list[Callable[[Network], Network | None]] = [
            *[self.remove_two] * 4,
            *[self.remove] * 4,
            *[self.shift] * 3,
            *[self.braid] * 3,
            self.add,
            self.add,
            self.kick,
            self.add_two,
            self.add_two,
        ]

    def propose(self, network: Network) -> Network | None:
        return self.rng.choice(self.table)(network)

    def axis(self) -> np.ndarray:
        gauss = self.rng.gauss
        return spinor(gauss(), 0.0 if self.objective.real else gauss(), gauss())

    def add_two(self, network: Network, picks: int = 1, sample: int = 30) -> Network:
        """Insert pairs of equal gates, which cancel, where the refit will gain most from them."""
        sites = [(0, a, b) for a in self.qubits for b in range(a)]
        for cut, (a, b) in enumerate(network.pairs.tolist(), 1):
            sites.append((cut, a, b))
            sites += [(cut, q, c) for c in self.qubits if c != a and c != b for q in (a, b)]
        if len(sites) > sample:
            sites = self.rng.sample(sites, sample)
        chosen = self.objective.insertions(network, np.array(sites), picks)
        for index, generator in sorted(chosen, key=lambda pick: -sites[pick[0]][0]):
            cut, a, b = sites[index]
            # Parting the axes (m, n) of the two gates gives the rotations m ⊗ n' and m' ⊗ n.
            if self.objective.real:
                axes = [spinor(*generator[:, 1] * (1, 0, 1)), spinor(*generator[1] * (1, 0, 1))]
            else:
                u, _, vh = np.linalg.svd(generator)
                axes = [spinor(*u[:, 0]), spinor(*vh[1])]
            network = network.insert(cut, [(a, b)] * 2, [axes] * 2)
        return network

    def add(self, network: Network) -> Network:
        cut = self.rng.randint(0, len(network))
        return network.insert(cut, [self.rng.sample(self.qubits, 2)], [[self.axis(), self.axis()]])

    def _signs(self, old: Network, new: Network, gate: int) -> Network:
        for side in (0, 1):
            if self.rng.random() < 0.5:
                new.absorb(gate, old.pairs[gate, side], reflection(old.axes[gate, side]))
        return new

    def remove(self, network: Network) -> Network:
        gate = self.rng.randrange(len(network))
        return self._signs(
            network, network.take([g for g in range(len(network)) if g != gate]), gate
        )

    def remove_two(self, net: Network) -> Network | None:
        p = [set(x) for x in net.pairs.tolist()]
        i = self.rng.randrange(len(p))
        j = next((j for j in range(i + 1, len(p)) if p[j] == p[i]), None)
        if j is None:
            return None
        new = net.take([t for t in range(len(p)) if t != i and t != j])
        for side in (0, 1):
            v = net.axes[j, int(net.pairs[j, 1] == net.pairs[i, side])]
            if abs(np.vdot(v, net.axes[i, side])) ** 2 < 0.5:
                new.absorb(i, net.pairs[i, 1 - side], reflection(net.axes[i, 1 - side]))
        return new

    def shift(self, net: Network) -> Network | None:
        p = net.pairs.tolist()
        i, d = self.rng.randrange(len(p)), self.rng.choice((-1, 1))
        a = set(p[i])
        js = [j for j in range(i + d, len(p) if d > 0 else -1, d) if len(a & set(p[j])) == 1]
        if not js:
            return None
        order = list(range(len(p)))
        order.insert(js[min(int(self.rng.expovariate(0.7)), len(js) - 1)], order.pop(i))
        return net.take(order)

    def kick(self, net: Network) -> Network:
        i, new = self.rng.randrange(len(net)), net.copy()
        for j in range(i, min(i + self.rng.randint(1, 3), len(net))):
            new.axes[j] = [self.axis(), self.axis()]
        return self._signs(net, new, i)

    def braid(self, net: Network) -> Network | None:
        p = net.pairs.tolist()
        i = self.rng.randrange(len(p))
        first = set(p[i])
        j = next((j for j in range(i + 1, len(p)) if first & set(p[j])), None)
        if j is None or set(p[j]) == first:
            return None
        (q,) = first & set(p[j])
        si, sj = 1 - p[i].index(q), 1 - p[j].index(q)
        a, c = p[i][si], p[j][sj]
        order = list(range(len(p)))
        order.insert(j, order.pop(i))
        third = [t for t in range(len(p)) if set(p[t]) == {a, c} and abs(t - j) <= 4]
        if third and self.rng.random() < 0.8:
            order.remove(self.rng.choice(third))
            return net.take(order)
        return net.take(order).insert(j, [(a, c)], [[net.axes[i, si], net.axes[j, sj]]])
