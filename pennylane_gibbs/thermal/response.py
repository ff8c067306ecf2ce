"""The derivatives of a strip's marginals in all of its coefficients at once.

With K = βH, a term P moves e^(−K) by −∫ e^(−sK) P e^(−(1−s)K) ds over [0, 1]. A few operators
e^(−sK) thus serve every term, where finite differences would cool the strip twice for each.
"""

from collections.abc import Sequence
from math import ceil, prod

import numpy as np
from scipy.integrate import newton_cotes

from ..model.graph import bandwidth
from ..model.system import System, factor
from .cooling import MAX_BOND, cool, multiply
from .mpo import ThermalMPO, absorb

MAX_STRENGTH = 5.0
"""Of βH at a site. Beyond it, the operator e^(−K) needs a far larger bond than the state."""
_PANEL_STRENGTH = 2.6
_ORDER = 8

Blocks = tuple[list[int], np.ndarray]
"""Terms, and a block for each with the axes (term, open, bond, bond). The first is no term: −1."""


def responses(
    system: System, windows: Sequence[Sequence[int]], cutoff: float, reach: int
) -> list[dict[int, np.ndarray]] | None:
    """For each window, the derivative of its marginal in each term within ``reach`` of it.

    None if the bond runs out.
    """
    panels = ceil(max(system.strengths.max(), 1e-3) / _PANEL_STRENGTH)
    count, weights = _ORDER * panels, np.zeros(_ORDER * panels + 1)
    for panel in range(panels):
        weights[_ORDER * panel : _ORDER * (panel + 1) + 1] += newton_cotes(_ORDER, 1)[0] / count
    weights[count // 2] /= 2  # each node stands for its mirror image too, which is its adjoint
    stride = cool(system.with_coefficients(system.coefficients * (2 / count)), cutoff / count)
    identity = [np.eye(dim)[None, :, :, None] / dim**0.5 for dim in system.levels]
    powers = [ThermalMPO(identity, [], 0.0, 0.0), stride]
    while len(powers) <= count:
        powers.append(multiply(powers[-1], stride, cutoff, MAX_BOND))
        if powers[-1].error > 10 * cutoff:
            return None
    found: list[dict[int, np.ndarray]] = [{} for _ in windows]
    for node in range(count // 2 + 1):
        sandwich = _Sandwich(system, powers[node], powers[count - node], reach)
        for own, window in zip(found, windows, strict=True):
            terms, changes = sandwich.on(window)
            changes = -weights[node] * (changes + changes.conj().transpose(0, 2, 1))
            own.update(
                (t, own.get(t, 0) + change) for t, change in zip(terms, changes, strict=True)
            )
    return found


class _Sandwich:
    """``first`` times a term times ``second``, for every term, traced from either end."""

    def __init__(self, system: System, first: ThermalMPO, second: ThermalMPO, reach: int) -> None:
        self._system, self._operators = system, (first, second)
        self._reach = reach * max(bandwidth(system), 1)
        start: Blocks = [-1], np.ones((1, 1, 1, 1))
        self._lefts, self._rights = [start], [start]
        for site in range(len(system) - 1):
            self._lefts.append(self._extended(self._lefts[-1], site, False, False))
            self._rights.append(
                self._extended(self._rights[-1], len(system) - 1 - site, True, False)
            )
        self._rights.reverse()

    def on(self, window: Sequence[int]) -> tuple[list[int], np.ndarray]:
        """The nearby terms, and the traceless part of what each leaves on the window."""
        ordered = sorted(window)
        half = len(ordered) // 2
        left, right = self._lefts[ordered[0]], self._rights[ordered[-1]]
        for site in range(ordered[0], ordered[half]):
            left = self._extended(left, site, False, site in window)
        for site in range(ordered[-1], ordered[half] - 1, -1):
            right = self._extended(right, site, True, site in window)
        terms = list(dict.fromkeys([*left[0], *right[0]]))
        sides = []
        for own, blocks in (left, right):
            rows = {term: row for row, term in enumerate(own)}
            chosen = blocks[[rows.get(term, 0) for term in terms]]
            sides.append(chosen.reshape(*chosen.shape[:2], -1))
        visited = ordered[:half] + ordered[half:][::-1]
        dims = [self._system.levels[site] for site in visited]
        pairs = (sides[0] @ sides[1].transpose(0, 2, 1)).reshape(-1, *np.repeat(dims, 2))
        axes = [1 + 2 * visited.index(site) + side for side in (0, 1) for site in window]
        traced = pairs.transpose(0, *axes).reshape(len(terms), prod(dims), -1)
        traced = traced / np.trace(traced[0])
        moved = traced[1:] - np.trace(traced[1:], axis1=1, axis2=2)[:, None, None] * traced[0]
        return terms[1:], moved * np.real_if_close(self._system.phases[terms[1:], None, None])

    def _extended(self, blocks: Blocks, site: int, leftward: bool, keep: bool) -> Blocks:
        """With one more site, which stays open if ``keep``. Terms that lie far behind are left."""
        system, (terms, array) = self._system, blocks
        first, second = (operator.tensors[site] for operator in self._operators)
        if leftward:
            first, second = first.transpose(3, 1, 2, 0), second.transpose(3, 1, 2, 0)
        rows = {-1: 0} | {
            term: row
            for row, term in enumerate(terms[1:], 1)
            if keep or abs(site - system.terms[term][0 if leftward else -1][0]) <= self._reach
        }
        rows |= {term: rows.get(term, 0) for term in system.terms_at[site]}
        alike: dict[str, list[int]] = {}
        own = {term: dict(system.terms[term])[site] for term in system.terms_at[site]}
        for term in rows:
            alike.setdefault(own.get(term, ""), []).append(term)
        parts, dim = [], system.levels[site]
        for letters, members in alike.items():
            tensor = factor(letters)[:dim, :dim].T @ first if letters else first
            chosen = array[[rows[term] for term in members]]
            part = absorb(chosen.reshape(-1, *array.shape[2:]), tensor, second, keep)
            parts.append(part.reshape(len(members), -1, *part.shape[1:]))
        joined = np.concatenate(parts)
        return [term for group in alike.values() for term in group], joined / abs(joined[0]).max()
