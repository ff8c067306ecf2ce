"""The derivatives of a strip's marginals in all of its coefficients at once.

With K = βH, a term P moves e^(−K) by −∫ e^(−sK) P e^(−(1−s)K) ds over [0, 1]. A few operators
e^(−sK) thus serve every term, where finite differences would cool the strip twice for each.
"""

from collections.abc import Iterable, Sequence
from functools import reduce
from math import ceil, prod

import numpy as np
from scipy.integrate import newton_cotes

from ..model.system import System, factor
from .cooling import MAX_BOND, cool, multiply
from .mpo import ThermalMPO, absorb

MAX_STRENGTH = 5.0
"""Of βH at a site. Beyond it, the operator e^(−K) needs a far larger bond than the state."""
_PANEL_STRENGTH = 2.6
_ORDER = 8

Blocks = tuple[list[int], list[np.ndarray]]
"""Terms, and for each node blocks with the axes (term, open, bond, bond). The first term is −1,
which stands for none."""


def responses(
    system: System, windows: Sequence[Sequence[int]], cutoff: float
) -> list[tuple[list[int], np.ndarray]] | None:
    """For each window, the terms that move its marginal by ``cutoff``, and its derivative in each.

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
    nodes = [(powers[node], powers[count - node]) for node in range(count // 2 + 1)]
    sandwich = _Sandwich(system, nodes, cutoff)
    return [sandwich.on(window, -weights[: len(nodes)]) for window in windows]


class _Sandwich:
    """Each term between the two operators of each node, traced from either end."""

    def __init__(
        self, system: System, nodes: Sequence[tuple[ThermalMPO, ThermalMPO]], cutoff: float
    ) -> None:
        self._system, self._nodes, self._cutoff = system, nodes, cutoff
        start: Blocks = [-1], [np.ones((1, 1, 1, 1))] * len(nodes)
        self._lefts, self._rights = [start], [start]
        for site, mirrored in enumerate(range(len(system) - 1, 0, -1)):
            left = self._extended(self._lefts[-1], site, False, False)
            right = self._extended(self._rights[-1], mirrored, True, False)
            self._lefts.append(self._pruned(left, site))
            self._rights.append(self._pruned(right, mirrored))
        self._rights.reverse()

    def on(self, window: Sequence[int], weights: np.ndarray) -> tuple[list[int], np.ndarray]:
        """The terms, and the traceless Hermitian sum over nodes that each leaves on the window."""
        ordered = sorted(window)
        half = len(ordered) // 2
        left, right = self._lefts[ordered[0]], self._rights[ordered[-1]]
        for site in range(ordered[0], ordered[half]):
            left = self._extended(left, site, False, site in window)
        for site in range(ordered[-1], ordered[half] - 1, -1):
            right = self._extended(right, site, True, site in window)
        visited = ordered[:half] + ordered[half:][::-1]
        dims = [self._system.levels[site] for site in visited]
        lefts, rights = ([b.reshape(*b.shape[:2], -1) for b in own] for _, own in (left, right))
        trace = reduce(np.multiply.outer, map(np.eye, dims)).ravel()
        lefts = [
            own * (weight / np.vdot(trace, own[0] @ other[0].T))
            for weight, own, other in zip(weights, lefts, rights, strict=True)
        ]
        terms = list(dict.fromkeys([*left[0], *right[0]]))
        first, second = (
            np.concatenate(blocks, axis=2)[_rows(own, terms)]
            for own, blocks in ((left[0], lefts), (right[0], rights))
        )
        pairs = (first @ second.transpose(0, 2, 1)).reshape(-1, *np.repeat(dims, 2))
        axes = [1 + 2 * visited.index(site) + side for side in (0, 1) for site in window]
        traced = pairs.transpose(0, *axes).reshape(len(terms), prod(dims), -1)
        traces = np.trace(traced, axis1=1, axis2=2)[:, None, None]
        moved = traced[1:] - traces[1:] / traces[0] * traced[0]
        moved = moved * np.real_if_close(self._system.phases[terms[1:], None, None])
        return terms[1:], moved + moved.conj().transpose(0, 2, 1)

    def _extended(self, blocks: Blocks, site: int, leftward: bool, keep: bool) -> Blocks:
        """With one more site, which stays open if ``keep``."""
        system, (terms, arrays), dim = self._system, blocks, self._system.levels[site]
        here = system.terms_at[site]
        passing = [term for term in terms if term not in here]
        letters = [factor(dict(system.terms[term])[site])[:dim, :dim].T for term in here]
        factors = np.reshape(letters, (-1, 1, dim, dim))
        rows, joining, found = _rows(terms, passing), _rows(terms, here), []
        for array, operators in zip(arrays, self._nodes, strict=True):
            first, second = (operator.tensors[site] for operator in operators)
            if leftward:
                first, second = first.transpose(3, 1, 2, 0), second.transpose(3, 1, 2, 0)
            tensors = np.concatenate([first[None], factors[:, :, None] @ first])
            chosen = tensors[[0] * len(rows) + [*range(1, len(tensors))]]
            joined = absorb(array[rows + joining], chosen, second, keep)
            found.append(joined / abs(joined[0]).max())
        return [*passing, *here], found

    def _pruned(self, blocks: Blocks, site: int) -> Blocks:
        """Without the terms behind ``site`` that have come to act as mere numbers."""
        terms, arrays = blocks
        unlike = np.zeros(len(terms))
        for array in arrays:
            flat = array.reshape(len(terms), -1) / np.linalg.norm(array[0])
            unlike += np.linalg.norm(flat - np.outer(flat @ flat[0].conj(), flat[0]), axis=1)
        kept = [
            row
            for row, term in enumerate(terms)
            if not row
            or unlike[row] > self._cutoff * len(arrays)
            or self._system.terms[term][0][0] <= site <= self._system.terms[term][-1][0]
        ]
        return [terms[row] for row in kept], [array[kept] for array in arrays]


def _rows(terms: Sequence[int], wanted: Iterable[int]) -> list[int]:
    """The row of each, or that of no term."""
    rows = {term: row for row, term in enumerate(terms)}
    return [rows.get(term, 0) for term in wanted]
