"""A long chain is fitted without most of its middle, which then gets copies of the fitted cell."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import lcm

import numpy as np

from ...thermal.repeats import Bulk
from .staircase import Networks

_CELLS = 12  # a multiple of the length of every cell that is searched
_KEPT = 48  # copies that stay, so that the ends are fitted as in the long chain
_LONGEST_PERIOD = 48


@dataclass(frozen=True)
class Gap:
    """The ``count`` pairs from ``first`` on, which repeat after ``stride``."""

    first: int = 0
    count: int = 0
    stride: int = 1

    @classmethod
    def of(cls, tensors: Sequence[np.ndarray], cell: int = _CELLS) -> "Gap":
        """Empty, unless the same right-orthonormal arrays of one pair make up most of the chain."""
        names, middle = np.array([*map(id, tensors)]), len(tensors) // 2
        later = np.flatnonzero(names[middle + 1 : middle + _LONGEST_PERIOD] == names[middle])
        distinct = {id(tensor): tensor for tensor in tensors}.values()
        if not len(later) or not all(map(_is_plain, distinct)):
            return cls()
        run = Bulk.among(names, int(later[0]) + 1)
        stride = lcm(run.period, cell)
        count = (run.stop - run.start - max(_KEPT, 2 * stride)) // stride * stride
        first = (run.start + run.stop - count) // 2
        return cls(first, count, stride) if 2 * count > len(tensors) else cls()

    def closed(self, tensors: Sequence[np.ndarray]) -> list[np.ndarray]:
        """The short chain."""
        return [*tensors[: self.first], *tensors[self.first + self.count :]]

    def filled(self, short: Networks) -> Networks | None:
        """Those of the long chain; None unless the short one repeats its cell where the gap is."""
        if not self.count:
            return short
        start = self.first - self.stride // 2
        copies = short.steps[start : start + self.stride]
        if not {*copies} <= {*short.cell}:
            return None
        added = [*copies] * (self.count // self.stride)
        return replace(short, steps=[*short.steps[:start], *added, *short.steps[start:]])


def _is_plain(tensor: np.ndarray) -> bool:
    rows = tensor.reshape(len(tensor), -1)
    return tensor.shape[1:3] == (2, 2) and np.allclose(rows @ rows.conj().T, np.eye(len(rows)))
