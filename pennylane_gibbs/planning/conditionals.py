"""How a classical spin depends on its frontier, and which few sites of that tell the most."""

from collections.abc import Sequence
from math import sqrt

import numpy as np

from ..model.graph import distances
from ..thermal.frontier import Transfer
from .step import StepError

WINDOW = 15
"""The sites of a frontier whose influence is summed exactly. That of the others is sampled."""
_FIRST_WINDOW = 11  # a sixteenth of the work, and enough away from a transition
_REACH = 24
_RIM = 2  # the outermost sites of a window, one on each side
_SAMPLING_MARGIN = 1.5
_FAINT = 0.02  # of the squared tolerance


def amplitudes_of(table: np.ndarray) -> np.ndarray:
    """√p(last axis | the others). Where those never occur, both values are equally likely."""
    table = table + 1e-300
    return np.sqrt(table / (table[..., :1] + table[..., 1:]))


class Conditional:
    """The new spin ``site``, given a window of its frontier that holds the sites ``first``.

    The window is narrow if what lies beyond it is faint beside ``tolerance``.
    """

    def __init__(self, state: Transfer, site: int, first: Sequence[int], tolerance: float) -> None:
        self.site, frontier = site, [other for other in state.rows[site] if other != site]
        # Influence travels through sites that are still to come.
        opened = distances(state.system, [site], _REACH, lambda other: other > site)
        away = {
            other: min((opened.get(s, _REACH) for s in state.system.neighbours[other]), default=99)
            for other in frontier
        }
        frontier.sort(key=lambda other: (other not in first, away[other]))
        for width in (min(_FIRST_WINDOW, WINDOW), WINDOW):
            self.window = frontier[: max(width, len(first))]
            self._table = state.marginal(site, self.window)
            self._amplitudes = amplitudes_of(self._table)
            self._weights = self._table[..., 0] + self._table[..., 1]
            self._beyond = 0.0 if len(frontier) == len(self.window) else self._outside(state)
            if self._beyond <= _FAINT * tolerance**2:
                break

    def error(self, retained: Sequence[int]) -> StepError:
        """The error of drawing the spin given ``retained`` alone."""
        squares = self._squares(retained)
        total = sqrt(np.vdot(self._weights, squares) + self._beyond)
        # The overlap of the two conditional states is 1 − squares/2.
        return StepError(total, sqrt((np.vdot(self._weights, squares**2) + self._beyond / 4) / 4))

    def fewest(self, required: Sequence[int], tolerance: float, room: int) -> tuple[int, ...]:
        """See :meth:`Solver.choose`.

        Sites are dropped from the window, the least missed first. Adding them one by one would not
        do: no single spin tells anything about the parity of a plaquette.
        """
        allowed = max(tolerance**2 - self._beyond, self._beyond / 4)
        kept, table = list(self.window), self._table
        while True:
            # Rounding keeps ties in order, the outermost first.
            free = [site for site in reversed(kept) if site not in required]
            losses = {site: _loss(table, kept.index(site)) for site in free}
            order = sorted(free, key=lambda site: float(f"{losses[site] + 1e-24:.2e}"))
            faint = [site for site in order if losses[site] < _FAINT * allowed]
            # Sites that stand in for each other are faint one by one, but not together.
            for drop in (faint, order[:1]):
                fewer = [site for site in kept if site not in drop]
                forced = len(drop) == 1 and len(kept) > room
                if drop and (forced or self._missed(fewer) <= allowed):
                    table = _summed(table, [kept.index(site) for site in drop]).reshape(
                        (2,) * (len(fewer) + 1)
                    )
                    kept = fewer
                    break
            else:
                return (*order, *required)

    def _squares(self, retained: Sequence[int]) -> np.ndarray:
        """The squared distance of the two conditional states, for each state of the window."""
        others = [axis for axis, site in enumerate(self.window) if site not in retained]
        coarse = amplitudes_of(_summed(self._table, others))
        zero, one = (self._amplitudes[..., bit] - coarse[..., bit] for bit in (0, 1))
        return zero**2 + one**2

    def _missed(self, retained: Sequence[int]) -> float:
        return float(np.vdot(self._weights, self._squares(retained)))

    def _outside(self, state: Transfer) -> float:
        """An estimate of what the rest of the frontier adds to the squared error.

        Samples miss rare events, which are most of it when it is cold. For those, the rest is
        taken to matter as much as the rim of the window does.
        """
        bits, chances = state.samples
        ideal = np.sqrt([1 - chances[self.site], chances[self.site]]).T
        squares = ((self._amplitudes[tuple(bits[self.window])] - ideal) ** 2).sum(axis=1)
        return _SAMPLING_MARGIN * float(squares.mean()) + self._missed(self.window[:-_RIM])


def _summed(table: np.ndarray, axes: Sequence[int]) -> np.ndarray:
    """``table.sum(axes, keepdims=True)``, which NumPy is slow at on so many short axes."""
    shape = [1 if axis in axes else 2 for axis in range(table.ndim)]
    for axis in sorted(axes, reverse=True):
        halves = table.reshape(2**axis, 2, -1)
        table = halves[:, 0] + halves[:, 1]
    return table.reshape(shape)


def _loss(table: np.ndarray, axis: int) -> float:
    """The squared error of forgetting one axis, to leading order. It only ranks them."""
    (a, b), (c, d) = table.reshape(2**axis, 2, -1, 2).transpose(1, 3, 0, 2)
    product = (a + b) * (c + d) * (a + c) * (b + d)
    return float(((a * d - b * c) ** 2 * (a + b + c + d) / (product + 1e-300)).sum()) / 4
