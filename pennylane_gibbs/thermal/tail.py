"""The tail of a long-range interaction, as a matrix product operator for a very short time.

It is the sum of all products of −time·h over terms h whose spans do not overlap (the W^I of
Zaletel et al., arXiv:1407.1832). A power law needs only a few channels across each bond.
"""

from collections.abc import Iterator

import numpy as np

from ..model.system import System, Term, factor
from .linalg import svd


def overlap_rate(system: System) -> float:
    """The products that :func:`tail_tensors` leaves out are at most this times time², a site."""
    if system.tail is None or not system.tail.any():
        return 0.0
    tail = system.select(system.tail)
    sizes, count = np.abs(tail.coefficients), len(system) + 1
    starting = np.bincount([term[0][0] for term in tail.terms], sizes, count)
    ended = np.bincount([term[-1][0] + 1 for term in tail.terms], sizes, count)
    return float((starting * np.cumsum(starting - ended)).max())


def tail_tensors(system: System, time: float, cutoff: float) -> Iterator[np.ndarray]:
    """Tensors (left, out, in, right), in which index 0 of a bond means that no term crosses it."""
    assert system.tail is not None
    tail = system.select(system.tail)
    starting: list[list[int]] = [[] for _ in system.levels]
    for index, term in enumerate(tail.terms):
        starting[term[0][0]].append(index)
    rests: list[Term] = []  # what is left of the terms that cross the bond
    weights = np.zeros((0, 0))  # of each rest, in each channel
    for site, dim in enumerate(system.levels):
        rests += [tail.terms[index] for index in starting[site]]
        weights = np.pad(weights, ((1, 0), (0, len(starting[site]))))
        weights = weights.astype(tail.amplitudes.dtype)
        weights[0, len(rests) - len(starting[site]) :] = -time * tail.amplitudes[starting[site]]

        idle = "I" * system.qubits[site]
        letters, following = {idle: 0}, dict[Term, int]({(): 0})
        here, onward = np.zeros((2, len(rests)), int)
        for place, rest in enumerate(rests):
            letter, rest = (rest[0][1], rest[1:]) if rest[0][0] == site else (idle, rest)
            here[place] = letters.setdefault(letter, len(letters))
            onward[place] = following.setdefault(rest, len(following))
        table = np.zeros((len(weights), len(letters), len(following)), weights.dtype)
        np.add.at(table.transpose(1, 2, 0), (here, onward), weights.T)
        table[0, 0, 0] = 1
        factors = np.array([factor(letter)[:dim, :dim].ravel() for letter in letters])
        block = (factors.T @ table).reshape(-1, len(following))

        left, values, right = svd(block[:, 1:])
        rank = np.count_nonzero(values > cutoff)
        columns = np.hstack([block[:, :1], left[:, :rank] * dim**0.5])
        yield columns.reshape(-1, dim, dim, rank + 1)
        rests, weights = list(following)[1:], values[:rank, None] * right[:rank] / dim**0.5
