"""The derivatives of a chain's purification, by one response or by a difference for each."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from math import sqrt

import numpy as np
import scipy.sparse

from ...model.progress import progress_bar
from ...thermal.purification import as_qubits, is_dense
from ...thermal.response import MANY, root_sandwich
from ...thermal.sandwich import Sandwich
from ..bonds import TARGET_SHARE, Chain
from ..problem import Problem
from .tangents import Change, Frame

MAX_SHIFTED_SITES = 4000
"""The most qubits of a chain times trainable numbers that each cool it twice more."""
_FAINT = 0.1  # a coefficient of βH so small that the bonds may hold no trace of its term

Moves = list[dict[int, np.ndarray]]
"""For each tensor, its derivative in each parameter that moves it."""


class Slopes:
    """Of one chain, in the trainable parameters of ``problem``."""

    def __init__(self, chain: Chain, problem: Problem) -> None:
        self._chain, self._progress = chain, problem.settings.progress
        self.each = chain.tolerance / sqrt(sum(chain.system.qubits))
        self.directions: dict[int, scipy.sparse.csr_array] = {}
        """The derivative of the coefficients in each parameter that moves them."""
        if problem.velocity is not None:
            rows = problem.velocity[:, chain.terms].tocsr()
            moving = np.flatnonzero(abs(rows).sum(axis=1)).tolist()
            self.directions = {p: rows[[p]] for p in moving}
        self._together = self._responding() if len(self.directions) >= MANY else []
        self.shifted = sorted(self.directions.keys() - self._together)
        """The parameters that take a difference."""

    @property
    def is_affordable(self) -> bool:
        """Whether those are few enough."""
        return len(self.shifted) <= max(MAX_SHIFTED_SITES / sum(self._chain.system.qubits), 1)

    def allowed(self, parameters: np.ndarray) -> np.ndarray:
        """What each site may miss, for derivatives that are as accurate as the state."""
        return 2 * self.each / np.array([self._units[p] for p in parameters.tolist()])

    def in_frame(self, frame: Frame) -> Moves | None:
        """None if a derivative does not fit the bonds."""
        moves: Moves = [{} for _ in frame.weights[1:]]
        for site, parameters, change in self.changes(frame):
            if np.any(change.missed > self.allowed(parameters)):
                return None
            moves[site].update(zip(parameters.tolist(), change.tensor, strict=True))
        return moves

    def changes(self, frame: Frame) -> Iterator[tuple[int, np.ndarray, Change]]:
        """A tensor's place, some of the parameters that move it, and how they do."""
        total = len(self.shifted) + len(frame.weights[1:]) * bool(self._together)
        with progress_bar(self._progress, "Differentiating", total) as bar:
            if self._together:
                rows = scipy.sparse.vstack([*map(self.directions.get, self._together)], "csc")
                for site, (felt, change) in enumerate(frame.respond(self._sandwich, rows)):
                    yield site, np.array(self._together)[felt], change
                    bar.update()
            for parameter in self.shifted:
                for site, change in enumerate(self._difference(frame, parameter)):
                    yield site, np.array([parameter]), change
                bar.update()

    @cached_property
    def _units(self) -> dict[int, float]:
        """How far each parameter goes to move the state. A cold one follows the logarithm of β."""
        scale = max(np.abs(self._chain.system.coefficients).max() / 3, 1)
        return {
            parameter: (scale if np.count_nonzero(row.data) > 1 else 1) / np.abs(row.data).max()
            for parameter, row in self.directions.items()
        }

    @cached_property
    def _sandwich(self) -> Sandwich:
        return root_sandwich(as_qubits(self._chain.system), self.each, self._chain.widest)

    def _responding(self) -> list[int]:
        """The parameters that one response serves. It cannot see across two empty bonds."""
        system = as_qubits(self._chain.system)
        if is_dense(system) or system.tail is not None or max(system.levels) > 2:
            return []
        first, last, _ = system.outlines
        hidden = (last - first > 1) & (np.abs(system.coefficients) < _FAINT)
        return [
            p for p, row in self.directions.items() if row.nnz > 1 or not hidden[row.indices[0]]
        ]

    def _difference(self, frame: Frame, parameter: int) -> list[Change]:
        """The derivative of each tensor, from the purification either side."""
        chain, direction = self._chain, self.directions[parameter].toarray()[0]
        # The error of the difference, about step²/30, balances the noise of the two truncations.
        step = min(2 * sqrt(self.each), 0.1)
        half = step * self._units[parameter]
        ends = (chain.system.coefficients + way * direction for way in (half, -half))
        ahead, behind = (
            replace(chain, system=chain.system.with_coefficients(end)).target(
                share=min(2 * step, TARGET_SHARE)
            )
            for end in ends
        )
        changes = frame.follow(ahead, behind)
        if np.count_nonzero(direction) == 1:  # much of it may be missing across several empty bonds
            whole = ahead.residues(behind.tensors)[1] ** 2
            seen = [change.carried.item() ** 2 + change.missed.item() ** 2 for change in changes]
            unseen, site = max((1 - 30 * self.each) * whole - sum(seen), 0), int(np.argmax(seen))
            missed = np.hypot(changes[site].missed, sqrt(unseen))
            changes[site] = changes[site]._replace(missed=missed)
        return [Change(*(part / (2 * half) for part in change)) for change in changes]
