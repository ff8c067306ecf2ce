"""What a block does to a Pauli string: rows of its transfer matrix, computed on demand."""

from typing import NamedTuple

import numpy as np

from .paulis import POWERS_OF_I, tables

_BATCH_ENTRIES = 2**17  # fits the cache
_ROUNDING = 1e-14
_HEADROOM = 256  # rows are kept this much finer than asked, for the passes that follow


class Row(NamedTuple):
    """V†PV for one string P, as strings on the inputs, from the largest coefficient down."""

    strings: np.ndarray  # (n,) the X bits, then the Z bits
    values: np.ndarray  # (n,)
    ranks: np.ndarray  # (n,) −log|values|, ascending
    tails: np.ndarray  # (n + 1,) Σ|value| from each entry on, with those that are not kept
    floor: float  # every entry above it is kept


class Transfer:
    """The map P → V†PV of one isometry V."""

    def __init__(self, isometry: np.ndarray) -> None:
        self._isometry = isometry
        self._rows: dict[int, Row] = {}

    def rows(self, strings: np.ndarray, floors: np.ndarray) -> list[Row]:
        """The row of each string, complete down to its floor."""
        known, wanted = self._rows, strings.tolist()
        missing = [
            i
            for i, (string, floor) in enumerate(zip(wanted, floors.tolist(), strict=True))
            if string not in known or known[string].floor > floor
        ]
        batch = max(1, _BATCH_ENTRIES // self._isometry.size)
        for start in range(0, len(missing), batch):
            chosen = missing[start : start + batch]
            for i, values in zip(chosen, self._conjugate(strings[chosen]), strict=True):
                known[wanted[i]] = _sorted_row(values, floors[i] / _HEADROOM)
        return [known[string] for string in wanted]

    def _conjugate(self, strings: np.ndarray) -> np.ndarray:
        """The Pauli coefficients of V†PV, (len(strings), inputs²)."""
        isometry = self._isometry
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
    strings = np.flatnonzero(sizes > max(floor, _ROUNDING))
    strings = strings[np.argsort(-sizes[strings])]
    kept = sizes[strings]
    sizes[strings] = 0
    tails = np.concatenate([[sizes.sum()], kept[::-1]]).cumsum()[::-1]
    return Row(strings, values[strings], -np.log(kept), tails, floor)
