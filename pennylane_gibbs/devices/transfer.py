"""What a block does to a Pauli string: rows of its transfer matrix, computed on demand."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from .paulis import POWERS_OF_I, tables

_BATCH_ENTRIES = 2**16  # fits the cache
_ROUNDING = 1e-14
_HEADROOM = 16  # a row keeps this many times the entries asked for, for the passes that follow
_WORK_PER_TERM = 100  # entries that one block may compute, and
_STORED_PER_TERM = 16  # entries that all blocks may keep, for each of `max_terms`


class TooManyTermsError(Exception):
    """A pass would go beyond what `max_terms` allows."""


class Row(NamedTuple):
    """V†PV for one string P, as strings on the inputs, from the largest coefficient down."""

    strings: np.ndarray  # (n,) the X bits, then the Z bits
    values: np.ndarray  # (n,)
    ranks: np.ndarray  # (n,) −log|values|, ascending
    tails: np.ndarray  # (n + 1,) Σ|value| from each entry on, with those that are not kept
    floor: float  # every entry above it is kept


class Transfers:
    """The maps P → V†PV of a circuit's isometries V, which must outlive this cache."""

    def __init__(self, max_terms: int) -> None:
        self.max_terms = max_terms
        self._rows: dict[int, dict[int, Row]] = defaultdict(dict)
        self._stored = 0

    def rows(self, isometry: np.ndarray, strings: np.ndarray, floors: np.ndarray) -> list[Row]:
        """The row of each string, complete down to its floor."""
        if self._stored > _STORED_PER_TERM * self.max_terms:
            self._rows.clear()
            self._stored = 0
        known, wanted = self._rows[id(isometry)], strings.tolist()
        missing = [
            i
            for i, (string, floor) in enumerate(zip(wanted, floors.tolist(), strict=True))
            if string not in known or known[string].floor > floor
        ]
        if len(missing) * isometry.shape[1] ** 2 > _WORK_PER_TERM * self.max_terms:
            raise TooManyTermsError
        batch = max(1, _BATCH_ENTRIES // isometry.size)
        for start in range(0, len(missing), batch):
            chosen = missing[start : start + batch]
            for i, values in zip(chosen, _conjugate(isometry, strings[chosen]), strict=True):
                row = known[wanted[i]] = _sorted_row(values, floors[i])
                self._stored += len(row.values)
            if self._stored > 2 * _STORED_PER_TERM * self.max_terms:
                raise TooManyTermsError
        return [known[string] for string in wanted]


def _conjugate(isometry: np.ndarray, strings: np.ndarray) -> np.ndarray:
    """The Pauli coefficients of V†PV, (len(strings), inputs²)."""
    outputs, inputs = isometry.shape
    x, z = np.divmod(strings, outputs)
    source = np.arange(outputs) ^ x[:, None]
    moved = isometry[source]
    moved *= (1.0 - 2 * (np.bitwise_count(source & z[:, None]) & 1))[:, :, None]
    images = isometry.conj().T @ moved
    flips, signs, phases = tables(inputs)
    diagonals = images[:, flips, np.arange(inputs)].reshape(-1, inputs)
    values = (diagonals @ signs).reshape(len(strings), -1) * phases.conj().ravel()
    return (values * (POWERS_OF_I[np.bitwise_count(x & z) & 3, None] / inputs)).real


def _sorted_row(values: np.ndarray, floor: float) -> Row:
    sizes = np.abs(values)
    strings = np.flatnonzero(sizes > _ROUNDING)
    length = _HEADROOM * (4 + np.count_nonzero(sizes > floor))
    reached = 0.0
    if length < len(strings):
        strings = strings[np.argpartition(-sizes[strings], length)[:length]]
        reached = sizes[strings].min()
    strings = strings[np.argsort(-sizes[strings])]
    kept = sizes[strings]
    sizes[strings] = 0
    tails = np.concatenate([[sizes.sum()], kept[::-1]]).cumsum()[::-1]
    return Row(strings, values[strings], -np.log(kept), tails, reached)
