"""Each term of a strip between two matrix product operators, contracted from either end.

A derivative of e^(−K) in a term P is an integral over such products A·P·B. Here they are made for
all terms and all nodes of the quadrature in one sweep.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..model.system import System, factor
from .linalg import svd
from .mpo import ThermalMPO, absorb


class Blocks(NamedTuple):
    """The products on the sites so far."""

    arrays: list[np.ndarray]
    """For each node, with the axes (row, open, bond of A, bond of B). The first row has no term."""
    begun: list[int]
    """The terms that go on past these sites. They have the next rows."""
    done: list[int]
    mix: np.ndarray
    """Each term that is done, as a sum of the other rows."""


class Sandwich:
    """``nodes`` has A and B of each. What moves a block by less than ``cutoff`` is dropped."""

    def __init__(
        self,
        system: System,
        nodes: Sequence[tuple[ThermalMPO, ThermalMPO]],
        weights: np.ndarray,
        cutoff: float,
    ) -> None:
        self._system, self._nodes, self._weights, self._cutoff = system, nodes, weights, cutoff
        self.start = Blocks([np.ones((1, 1, 1, 1))] * len(nodes), [], [], np.zeros((0, 0)))

    def extended(self, blocks: Blocks, site: int, leftward: bool, keep: bool = True) -> Blocks:
        """With one more site, which stays open if ``keep`` and is traced otherwise."""
        terms, here, dim = (
            self._system.terms,
            self._system.terms_at[site],
            self._system.levels[site],
        )
        ending = [term for term in here if terms[term][0 if leftward else -1][0] == site]
        begun = [term for term in dict.fromkeys([*blocks.begun, *here]) if term not in ending]
        mixed = range(1 + len(blocks.begun), len(blocks.arrays[0]))
        rows = [0, *_rows(blocks, begun), *mixed, *_rows(blocks, ending)]
        factors = {term: factor(dict(terms[term])[site])[:dim, :dim].T for term in here}
        labels = [-1, *begun, *[-1] * len(mixed), *ending]
        acting = np.array([factors.get(term, np.eye(dim)) for term in labels])[:, None, None]
        arrays = []
        for array, operators in zip(blocks.arrays, self._nodes, strict=True):
            first, second = (operator.tensors[site] for operator in operators)
            if leftward:
                first, second = first.transpose(3, 1, 2, 0), second.transpose(3, 1, 2, 0)
            joined = absorb(array[rows], acting @ first, second, keep)
            joined /= np.linalg.norm(joined[0])
            arrays.append(joined)
        mix = scipy.linalg.block_diag(blocks.mix, np.eye(len(ending)))
        return Blocks(arrays, begun, [*blocks.done, *ending], mix)

    def compressed(self, blocks: Blocks, basis: np.ndarray | None = None) -> Blocks:
        """In the fewest rows, and with the open axis in the columns of ``basis``.

        Far behind, terms act through a few slow modes, and at last as mere numbers.
        """
        arrays, count = blocks.arrays, 1 + len(blocks.begun)
        flat = [array.reshape(*array.shape[:2], -1) for array in arrays]
        flat = [
            (own if basis is None else basis.conj().T @ own).reshape(len(own), -1) for own in flat
        ]
        flat = [own / np.linalg.norm(own[0]) for own in flat]
        unlike = [own[count:] - np.outer(own[count:] @ own[0].conj(), own[0]) for own in flat]
        squares, turn = np.linalg.eigh(sum(own @ own.conj().T for own in unlike) / len(flat))
        left, values, _ = svd(blocks.mix @ turn * np.sqrt(squares.clip(0)))
        left, values = left[:, values > self._cutoff], values[values > self._cutoff]
        felt = np.linalg.norm(left * values, axis=1) > self._cutoff
        arrays = [
            np.concatenate([own[:count], left.conj().T @ blocks.mix @ rest]).reshape(
                count + len(values), -1, *array.shape[2:]
            )
            for own, rest, array in zip(flat, unlike, arrays, strict=True)
        ]
        return Blocks(arrays, blocks.begun, np.array(blocks.done, int)[felt].tolist(), left[felt])

    def joined(
        self, left: Blocks, right: Blocks, measure: np.ndarray
    ) -> tuple[list[int], np.ndarray]:
        """The terms, and the quadrature of each with the axes (term, left open, right open).

        The product without a term is normalised to overlap ``measure`` by 1, and the rest by 0.
        """
        lefts, rights = ([b.reshape(*b.shape[:2], -1) for b in s.arrays] for s in (left, right))
        scaled = (
            own * (weight / np.vdot(measure, own[0] @ other[0].T))
            for weight, own, other in zip(self._weights, lefts, rights, strict=True)
        )
        first, second = np.concatenate([*scaled], 2), np.concatenate(rights, 2).transpose(0, 2, 1)
        count = 1 + len(left.begun)
        parts = [
            first[:count] @ second[[0, *_rows(right, left.begun)]],
            np.tensordot(left.mix, first[count:] @ second[0], 1),
            np.tensordot(right.mix, first[0] @ second[count:], 1),
        ]
        whole, terms = np.concatenate(parts), [*left.begun, *left.done, *right.done]
        overlaps = whole.reshape(len(whole), -1) @ measure.conj().ravel()
        moved = whole[1:] - (overlaps[1:] / overlaps[0])[:, None, None] * whole[0]
        return terms, moved * np.real_if_close(self._system.phases[terms, None, None])


def _rows(blocks: Blocks, terms: Sequence[int]) -> list[int]:
    """The row of each term, or the first for one that has not begun."""
    rows = {term: row for row, term in enumerate(blocks.begun, 1)}
    return [rows.get(term, 0) for term in terms]
