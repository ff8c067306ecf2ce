"""The cost of a circuit in layers, contracted exactly pair by pair, and its gradient.

The cost is −2 ln|overlap|: the squared error while that is small, and additive along a chain.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from operator import itemgetter

import numpy as np

from . import kernels
from .bricks import Bricks, across

# A cell's environments get at most so many turns to settle to this share of its error.
_TURNS, _SETTLED = 8, 3e-4


class Overlap(ABC):
    """For circuits with the gates of ``bricks``, on the conjugate tensors (left, pair, right).

    With a ``skew`` the pairs repeat, and each runs so much later than the one before it.
    """

    def __init__(
        self, bricks: Bricks, links: Sequence[np.ndarray], skew: float | None = None
    ) -> None:
        self.links, self.work, count = links, 300.0, len(links)
        timed = [[(-math.inf, 0, 0, 2 * len(bricks) + pair)] for pair in range(count)]
        half = (skew or 0.0) / 2
        for gate, ((a, b), time) in enumerate(
            zip(bricks.pairs.tolist(), bricks.times, strict=True)
        ):
            if a // 2 == b // 2:
                timed[a // 2].append((time, kernels.WITHIN, 0, 2 * gate))
                continue
            if a >= 0:
                timed[a // 2].append((time + half, kernels.WRITES, a % 2, 2 * gate))
            if b < 2 * count or skew is not None:
                timed[b // 2 % count].append((time - half, kernels.READS, b % 2, 2 * gate + 1))
        self._events = [
            np.array([event[1:] for event in sorted(own, key=itemgetter(0))]) for own in timed
        ]
        #: For each pair, the most values that its bits take at once.
        self._widths, self._pass = [], 0.0
        for events, link in zip(self._events, links, strict=True):
            changes = (events[:, 0] == kernels.WRITES).astype(int) - (events[:, 0] == kernels.READS)
            widths = 1 << (changes < 0).sum() + changes.cumsum()
            self._widths.append(widths.max())
            rows = len(link) * (widths.sum() + widths[-1] * link.shape[2])
            self._pass += 6 + rows * link.itemsize**2 / 2e4
        rows = max(len(link) * width for link, width in zip(links, self._widths, strict=True))
        self._path = np.empty((max(map(len, timed)) + 2, rows, 4), links[0].dtype)
        self._none = np.empty((0, 0), links[0].dtype)

    @abstractmethod
    def at(self, bricks: Bricks) -> tuple[float, np.ndarray]:
        """The cost, and its gradient in the turn t of each spinor, as ∂/∂Re t + i ∂/∂Im t."""

    def lefts(self, matrices: np.ndarray, left: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        """The normalised environments from ``left`` on, and the norm that each pair took out."""
        lefts, norms = [left], []
        for events, link in zip(self._events, self.links, strict=True):
            left = kernels.rightward(lefts[-1], events, matrices, link, self._path)
            norms.append(math.sqrt(np.vdot(left, left).real) + 1e-100)
            lefts.append(left / norms[-1])
        self.work += self._pass
        return lefts, np.array(norms)

    def rights(self, matrices: np.ndarray, right: np.ndarray) -> list[np.ndarray]:
        """The normalised environments that end with ``right``."""
        rights = [right]
        for events, link in zip(self._events[::-1], self.links[::-1], strict=True):
            right = kernels.leftward(right, events, matrices, link, self._path, *[self._none] * 2)
            rights.append(right := right / (math.sqrt(np.vdot(right, right).real) + 1e-100))
        self.work += self._pass
        return rights[::-1]

    def _derived(
        self, bricks: Bricks, matrices: np.ndarray, left: np.ndarray, right: np.ndarray
    ) -> tuple[complex, np.ndarray]:
        """The logarithm of the overlap between two environments, and the cost's gradient."""
        lefts, norms = self.lefts(matrices, left)
        last = lefts[-1].ravel().dot(right.ravel()) or 1e-100
        pulls, right = np.zeros_like(matrices), right / last
        for pair in reversed(range(len(norms))):
            fixed = self._events[pair], matrices, self.links[pair], self._path
            right = kernels.leftward(right / norms[pair], *fixed, lefts[pair], pulls)
        self.work += 80 + 3 * self._pass
        split, spinors = 2 * len(bricks), bricks.spinors
        turned, axes, states = across(spinors), spinors[:split], bricks.states
        own, starts = pulls[:split].reshape(-1, 2, 2), pulls[split:].reshape(-1, 2, 2)
        ahead = np.einsum("gj,gjk,gk->g", turned[:split], own, axes.conj())
        behind = np.einsum("gj,gjk,gk->g", axes, own, turned[:split].conj())
        first = np.einsum("pjk,pj,pk->p", starts, turned[split::2], states[1::2])
        second = np.einsum("pjk,pj,pk->p", starts, states[::2], turned[split + 1 :: 2])
        slopes = np.concatenate([ahead.conj() + behind, np.ravel([first, second], "F").conj()])
        return np.log(norms).sum() + np.log(complex(last)), -2 * slopes


class Stretch(Overlap):
    """Pairs in a row: a whole chain, or a part of one between two environments."""

    def __init__(
        self,
        bricks: Bricks,
        links: Sequence[np.ndarray],
        left: np.ndarray | None = None,
        right: np.ndarray | None = None,
    ) -> None:
        super().__init__(bricks, links)
        self._ends = [
            np.ones((1, 1), links[0].dtype) if end is None else end for end in (left, right)
        ]

    def at(self, bricks: Bricks) -> tuple[float, np.ndarray]:
        """See :meth:`Overlap.at`."""
        log, slopes = self._derived(bricks, matrices_of(bricks), *self._ends)
        return max(-2 * log.real, 1e-16), slopes


class Survey(Stretch):
    """One circuit on a whole chain, with the share of each pair in its cost.

    That is what the pair takes from the fidelity of all pairs so far, by Uhlmann's theorem.
    """

    def __init__(self, bricks: Bricks, links: Sequence[np.ndarray]) -> None:
        super().__init__(bricks, links)
        matrices, one = matrices_of(bricks), self._ends[0]
        self._lefts, norms = self.lefts(matrices, one)
        self._rights = self.rights(matrices, one)
        self._logs = np.cumsum([0.0, *np.log(norms)])
        self.cost, self.phase = -2 * self._logs[-1], float(np.angle(self._lefts[-1].item()))
        gram, fidelities = one, self._logs.copy()
        for pair in reversed(range(1, len(links))):
            left, events = self._lefts[pair], self._events[pair]
            path = np.empty((len(events), len(left) * self._widths[pair], 4), left.dtype)
            rows = kernels.fronts(np.eye(len(left), dtype=left.dtype), events, matrices, path)
            tensor = path[-1, :rows].reshape(len(left), -1, 4)
            gram = (gram.T @ tensor).reshape(len(left), -1) @ tensor.reshape(len(left), -1).conj().T
            squares = np.linalg.eigvalsh(left.T @ gram @ left.conj())
            fidelities[pair] += math.log(np.sqrt(squares.clip(0)).sum() + 1e-100)
            self.work += 100 + path.size / 300
        self.shares = (-2 * np.diff(fidelities)).clip(0)

    def around(self, span: range, cost: float) -> tuple[np.ndarray, np.ndarray]:
        """The environments of these pairs, scaled so that between them the cost is ``cost``."""
        right = self._rights[span.stop]
        size = abs(self._lefts[span.stop].ravel().dot(right.ravel())) + 1e-100
        inside = self._logs[span.stop] - self._logs[span.start]
        return self._lefts[span.start], right * math.exp(-cost / 2 - inside) / size


class Cell(Overlap):
    """Pairs that repeat without end. The environments are kept, as the next ones are close."""

    def __init__(self, bricks: Bricks, links: Sequence[np.ndarray], skew: float) -> None:
        super().__init__(bricks, links, skew)
        shape = 1 << (bricks.pairs[:, 1] >= len(bricks.states)).sum(), len(links[0])
        noise = np.random.default_rng(0).normal(size=shape).astype(links[0].dtype)
        self._ends, self._cost = [noise, noise], 0.0

    def at(self, bricks: Bricks) -> tuple[float, np.ndarray]:
        """See :meth:`Overlap.at`."""
        matrices, ends = matrices_of(bricks), self._ends
        for side in range(2):
            for _ in range(_TURNS if self._cost else 3 * _TURNS):
                old = ends[side]
                ends[side] = (
                    self.rights(matrices, old)[0] if side else self.lefts(matrices, old)[0][-1]
                )
                if abs(1 - abs(np.vdot(old, ends[side]))) < _SETTLED**2 * self._cost:
                    break
        log, slopes = self._derived(bricks, matrices, *ends)
        plain = abs(ends[0].ravel().dot(ends[1].ravel())) + 1e-100
        self._cost = abs(2 * (math.log(plain) - log.real)) + 1e-16
        return self._cost, slopes


def matrices_of(bricks: Bricks) -> np.ndarray:
    """The projector on each axis and then the first state of each pair, as rows of four."""
    axes, states = bricks.spinors[: 2 * len(bricks)], bricks.states
    rows, columns = np.vstack([axes, states[::2]]), np.vstack([axes.conj(), states[1::2]])
    return (rows[:, :, None] * columns[:, None]).reshape(-1, 4)


def conjugates(tensors: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The links of a target's tensors."""
    return [np.ascontiguousarray(tensor.conj()) for tensor in tensors]
