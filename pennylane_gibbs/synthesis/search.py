"""The search for short networks."""

import math
import random
from collections.abc import Sequence

import numpy as np

from .moves import Moves
from .network import Network
from .objective import Objective
from .target import Target


def search(target: Target, starts: Sequence[Network], effort: float, seed: int) -> list[Network]:
    """The best network found at each gate count."""
    rng = random.Random(seed)
    objective = Objective(target, target.inputs)
    moves, n = Moves(objective, rng), target.num_qubits
    tolerance = target.tolerance * 0.999
    best: dict[int, Network] = {}
    exact: dict[int, float] = {}

    def offer(net: Network) -> None:
        if len(net) not in best or net.error < best[len(net)].error:
            best[len(net)] = net
            exact[len(net)] = net.error
            if target.weight is None:
                exact[len(net)] = float(np.linalg.norm(objective.residual(net), 2)) * 2 ** (
                    target.num_inputs / 2
                )

    net = Network.empty(n)
    offer(objective.fit(net.copy()))
    fresh = (n - target.num_inputs) // 2
    for _ in range(4):
        bell = net
        for q in range(n - 2 * fresh, n - fresh):
            bell = bell.insert(0, [(q, q + fresh)], [[moves.axis(), moves.axis()]])
        offer(objective.fit(bell))
    for start in starts:
        offer(objective.fit(start.copy()))
    net = min(best.values(), key=lambda x: x.error)
    while min(exact.values()) > tolerance:
        if objective.work > 1e7 or n < 2 or objective.parameters(len(net)) > 1.5 * objective.size:
            return []
        net = objective.fit(moves.add_two(net, 1 + len(net) // 16, 60), 10)
        offer(net)
    current = dict(best)
    stop = objective.work + effort * min(2e6, 3e3 * len(net) ** 2)
    while objective.work < stop:
        top = min(c for c in exact if exact[c] <= tolerance)
        levels = [c for c in current if max(top - 3, 1) <= c <= top + 1]
        if not levels:
            break
        objective.work += 10
        new = moves.propose(current[rng.choice(levels)])
        if new is None or len(new) > top + 1:
            continue
        bar = (
            current[len(new)].error * math.exp(0.08 * rng.expovariate(1))
            if len(new) in current
            else 2.0
        )
        if objective.fit(new, bar=bar).error < bar:
            current[len(new)] = new
            if exact.get(len(new), 9) > tolerance or target.weight is not None:
                offer(new)
    top = min(c for c in exact if exact[c] <= tolerance)
    return [
        best[c]
        for c in sorted(best)
        if c <= top + 1 and (exact[c] <= 3 * tolerance or c >= top - 1)
    ]
