"""One circuit on a whole chain or a cell, with the share of each pair in its cost.

That is what the pair takes from the fidelity of all pairs so far. By Uhlmann's theorem it follows
from the environment of each cut and the Gram matrix of the states that the circuit has beyond it.
"""

import math
from collections.abc import Sequence

import numpy as np

from . import kernels
from .bricks import Bricks
from .overlap import Links, Overlap

# A long chain is taken in stretches of so many pairs, which bounds the memory.
_STRETCH = 128
_MOST_KEPT = 64


class Shares:
    """Goes from right to left. Pairs that repeat have their Gram matrix worked out once."""

    def __init__(self) -> None:
        self._gram = np.ones((1, 1))
        self._known: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}

    def of(self, overlap: Overlap) -> np.ndarray:
        """At the circuit of its last contraction. It ends where the last call's pairs began."""
        count, logs = len(overlap.norms), np.append(0, np.log(overlap.norms).cumsum())
        if overlap.repeats:
            # No gate reaches far, so after some turns the start is forgotten.
            self._gram = np.eye(overlap.rows[-1])
            for pair in [*reversed(range(count))] * (1 + 8 // count):
                self._advance(overlap, pair)
        for cut in reversed(range(count + 1)):
            if cut < count:
                self._advance(overlap, cut)
            left = overlap.lefts[cut, : len(self._gram), : overlap.links.bond]
            squares = np.linalg.eigvalsh(left.T @ self._gram @ left.conj())
            logs[cut] += math.log(np.sqrt(squares.clip(0)).sum() + 1e-100)
        overlap.work += 100 * count
        return (-2 * np.diff(logs)).clip(0)

    def _advance(self, overlap: Overlap, pair: int) -> None:
        events, starts, rows, path, matrices = overlap.row
        events, size, lanes = (
            events[starts[pair] : starts[pair + 1]],
            rows[pair],
            overlap.links.lanes,
        )
        within = events[1:][events[1:, 0] == kernels.WITHIN, 2] + 1
        key = events[1:, :2].tobytes() + matrices[np.append(events[:, 2], within)].tobytes()
        gram = self._gram
        if key not in self._known or np.abs(self._known[key][0] - gram).max() > 1e-13:
            parts = []
            for first in range(0, size, lanes):
                end = kernels.fronts(
                    np.eye(size, lanes, -first, path.dtype), events, matrices, path
                )
                parts.append(path[len(events) - 1, : 4 * end * lanes].reshape(-1, lanes).T.copy())
            tensor = np.vstack(parts)[:size].reshape(size, -1, 4)
            if len(self._known) > _MOST_KEPT:
                self._known.clear()
            before = (gram.T @ tensor).reshape(size, -1) @ tensor.reshape(size, -1).conj().T
            self._known[key] = gram, before
            overlap.work += tensor.size * (size + len(gram) + 500) / 2e4
        self._gram = self._known[key][1]


class LaidChain:
    """A circuit on a whole chain, and the environments of its cuts."""

    def __init__(self, bricks: Bricks, tensors: Sequence[np.ndarray]) -> None:
        self._bricks, self._tensors = bricks, tensors
        spans = [range(len(tensors))[at : at + _STRETCH] for at in range(0, len(tensors), _STRETCH)]
        one = np.ones((1, 1))
        self._lefts, self._rights, norms = [one], [one], []
        for span in spans:
            overlap = self._contracted(span)
            self._lefts += _copies(overlap.lefts, overlap)[1:]
            norms += overlap.norms.tolist()
        self._logs = np.append(0, np.log(norms).cumsum())
        self.cost, self.phase = -2 * self._logs[-1], float(np.angle(self._lefts[-1][0, 0]))
        shares, parts, self.work = Shares(), [], 0.0
        for span in reversed(spans):
            overlap = self._contracted(span)
            parts.append(shares.of(overlap))
            self._rights[:0] = _copies(overlap.rights, overlap)[:-1]
            self.work += 2 * overlap.work
        self.shares = np.concatenate(parts[::-1])

    def _contracted(self, span: range) -> Overlap:
        part, links = self._bricks.part(span), Links(self._tensors[span.start : span.stop])
        overlap = Overlap(part, links, (self._lefts[span.start], self._rights[0]))
        overlap.at(part)
        return overlap

    def around(self, span: range, cost: float) -> tuple[np.ndarray, np.ndarray]:
        """The environments of these pairs, scaled so that between them the cost is ``cost``."""
        left, right = self._lefts[span.stop], self._rights[span.stop]
        bond = min(left.shape[1], right.shape[1])
        size = abs(np.sum(left[:, :bond] * right[:, :bond])) + 1e-100
        inside = self._logs[span.stop] - self._logs[span.start]
        return self._lefts[span.start], right * math.exp(-cost / 2 - inside) / size


def _copies(stack: np.ndarray, overlap: Overlap) -> list[np.ndarray]:
    pairs = zip(stack, overlap.rows, strict=True)
    return [own[:rows, : overlap.links.bond].copy() for own, rows in pairs]
