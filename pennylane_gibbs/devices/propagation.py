"""Truncated simulation of a wide cone: observables move backwards as sums of Pauli strings.

A line leaves the strings at the block where it starts, projected on |0⟩. Strings with small
coefficients are dropped, and the threshold is lowered until the result stops moving.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from pennylane.exceptions import DeviceError

from .cones import Graph
from .paulis import WordSum
from .transfer import TooManyTermsError, Transfers

_REFINEMENT = 4  # the ratio of one threshold to the next
_MAX_PASSES = 10
_UNSEEN_STRINGS = 8
_EXPANSION = 4  # strings may outnumber `max_terms` this many times before equal ones are merged
_RANK_SPAN = 64.0  # exceeds −log of any kept entry of a row

Bits = list[tuple[int, int]]  # (word, shift) of each bit of a local string, the highest first


class Estimates(NamedTuple):
    """One entry for each observable."""

    values: np.ndarray
    errors: np.ndarray
    bounded: np.ndarray  # whether the error is a rigorous bound


class Strings(NamedTuple):
    """Pauli strings, two bits to a line. Word 0 is the number of the observable."""

    keys: np.ndarray  # (words, n) uint64
    values: np.ndarray  # (n,)


def propagate(
    graph: Graph, observables: list[WordSum], tolerance: float, max_terms: int
) -> Estimates:
    """Expectation values of Pauli sums, each within `tolerance` × Σ|coefficients| if possible.

    No sum may be empty, or have a term that is zero or the identity.
    """
    sizes = [np.abs(list(terms.values())) for terms in observables]
    goals = tolerance * np.array([size.sum() for size in sizes])
    scales = np.array([size @ size / size.sum() for size in sizes])  # of a typical term
    scaled = [
        {word: value / scale for word, value in terms.items()}
        for terms, scale in zip(observables, scales, strict=True)
    ]
    transfers = Transfers(max_terms)
    values, changes = np.zeros(len(scaled)), np.full(len(scaled), np.inf)
    errors, bounded = np.full(len(scaled), np.inf), np.zeros(len(scaled), bool)
    active, batch = np.arange(len(scaled)), len(scaled)
    threshold = min(_REFINEMENT * tolerance, 1e-2)
    for passes in range(_MAX_PASSES):
        queue, finished = active, []
        while len(queue):
            chosen = queue[:batch]
            try:
                new, bounds = scales[chosen] * _pass(
                    graph, [scaled[i] for i in chosen], threshold, transfers
                )
            except TooManyTermsError:
                if len(chosen) > 1:
                    batch = max(1, len(chosen) // 8)
                    continue
                if passes < 3:
                    raise DeviceError(
                        f"The causal cone is wide, and truncating it to tolerance={tolerance:g} "
                        f"needs more than max_terms={max_terms} Pauli strings. Raise tolerance or "
                        "max_terms, or insist on an exact result with tolerance=0 and max_width."
                    ) from None
            else:
                change = np.abs(new - values[chosen]) if passes else np.full(len(chosen), np.inf)
                # One small change can be luck, so the one before it counts too. Two can still
                # hide a few strings just below the threshold.
                guess = np.maximum(2 * change, changes[chosen])
                guess += _UNSEEN_STRINGS * threshold * scales[chosen]
                bounded[chosen] = bounds <= np.maximum(goals[chosen], guess)
                errors[chosen] = np.where(bounded[chosen], bounds, guess)
                values[chosen], changes[chosen] = new, change
                finished += chosen.tolist()
            queue = queue[len(chosen) :]
        active = np.array([i for i in finished if errors[i] > goals[i]], int)
        threshold /= _REFINEMENT
    return Estimates(values, errors, bounded)


def _pass(
    graph: Graph, observables: list[WordSum], threshold: float, transfers: Transfers
) -> np.ndarray:
    """(2, observables): the values, and Σ|dropped coefficients|, which bounds their errors."""
    stages = graph.cone({line for t in observables for word in t for line, _ in word}).stages
    time = {line: t for t, stage in enumerate(stages) for line in stage.measured}
    # A word joins the strings only when the pass reaches it, so few lines are open at once.
    arrivals = defaultdict(list)
    result = np.zeros((2, len(observables)))
    for owner, terms in enumerate(observables):
        for word, value in terms.items():
            arrivals[max([time[line] for line, _ in word])].append((owner, word, value))

    slots = _Slots()
    strings = Strings(np.zeros((1, 0), np.uint64), np.zeros(0))
    for index, (block, _, _) in reversed(list(enumerate(stages))):
        packed = [(owner, slots.pack(word), value) for owner, word, value in arrivals[index]]
        outputs, inputs = slots.bits(block.lines), slots.bits(block.inputs)
        slots.release(set(block.lines).difference(block.inputs))
        if packed or slots.words > len(strings.keys):
            strings = _joined(strings, packed, slots.words)

        masks = _mask(outputs, slots.words)
        touched = (strings.keys & masks).any(axis=0)
        if not touched.any():
            continue
        keys, values = strings.keys.compress(touched, axis=1), strings.values[touched]
        origins, local, products, dropped = _expand(
            _extract(keys, outputs), values, block.matrix, threshold, transfers
        )
        result[1] += np.bincount(keys[0].view(np.int64), dropped, len(observables))

        outside, groups = _distinct(keys & ~masks)
        labels, sums = _sum_by_label(groups[origins] << len(inputs) | local, products)
        keys = outside.take(labels >> len(inputs), axis=1)
        keys |= _deposit(labels, inputs, slots.words)
        owners, sizes = keys[0].view(np.int64), np.abs(sums)
        settled = ~keys[1:].any(axis=0)
        small = ~settled & (sizes < threshold)
        result[0] += np.bincount(owners[settled], sums[settled], len(observables))
        result[1] += np.bincount(owners[small], sizes[small], len(observables))
        kept = ~(settled | small)
        strings = Strings(
            np.hstack([strings.keys.compress(~touched, axis=1), keys.compress(kept, axis=1)]),
            np.concatenate([strings.values[~touched], sums[kept]]),
        )
        if len(strings.values) > transfers.max_terms:
            raise TooManyTermsError
    return result


class _Slots:
    """Gives each open line two bits of the keys, and takes them back when it closes."""

    def __init__(self) -> None:
        self._slots: dict[int, int] = {}
        self._free: list[int] = []

    @property
    def words(self) -> int:
        return 2 + (len(self._slots) + len(self._free) - 1) // 32

    def _offset(self, line: int) -> int:
        if line not in self._slots:
            self._slots[line] = self._free.pop() if self._free else len(self._slots)
        return 64 + 2 * self._slots[line]

    def pack(self, word: tuple[tuple[int, int], ...]) -> int:
        return sum([letter << self._offset(line) for line, letter in word])

    def bits(self, lines: tuple[int, ...]) -> Bits:
        return [divmod(self._offset(line) + bit, 64) for bit in (1, 0) for line in lines]

    def release(self, lines: set[int]) -> None:
        self._free += [self._slots.pop(line) for line in lines]


def _joined(strings: Strings, packed: list[tuple[int, int, float]], words: int) -> Strings:
    raw = b"".join((key | owner).to_bytes(8 * words, "little") for owner, key, _ in packed)
    old = np.pad(strings.keys, [(0, words - len(strings.keys)), (0, 0)])
    return Strings(
        np.hstack([old, np.frombuffer(raw, "<u8").reshape(-1, words).T]),
        np.concatenate([strings.values, [value for _, _, value in packed]]),
    )


def _mask(bits: Bits, words: int) -> np.ndarray:
    mask = [0] * words
    for word, shift in bits:
        mask[word] |= 1 << shift
    return np.array(mask, np.uint64)[:, None]


def _extract(keys: np.ndarray, bits: Bits) -> np.ndarray:
    local = np.zeros(keys.shape[1], np.uint64)
    for word, shift in bits:
        local <<= 1
        local |= keys[word] >> shift & 1
    return local.view(np.int64)


def _deposit(local: np.ndarray, bits: Bits, words: int) -> np.ndarray:
    keys, source = np.zeros((words, len(local)), np.uint64), local.view(np.uint64)
    for position, (word, shift) in enumerate(reversed(bits)):
        keys[word] |= (source >> position & 1) << shift
    return keys


def _expand(
    local: np.ndarray,
    values: np.ndarray,
    isometry: np.ndarray,
    threshold: float,
    transfers: Transfers,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Replace each local string by the entries of its row that stay above `threshold`.

    Returns, for each entry, the string it came from, its local string and its coefficient; and
    for each old string, the weight that was dropped.
    """
    distinct, row_of = np.unique(local, return_inverse=True)
    sizes = np.abs(values)
    largest = np.zeros(len(distinct))
    np.maximum.at(largest, row_of, sizes)
    rows = transfers.rows(isometry, distinct, threshold / largest)
    lengths = [len(row.ranks) for row in rows]
    starts = (np.cumsum(lengths) - lengths)[row_of]

    # With each row's ranks shifted past the last row's, one search serves every string.
    ranks = np.concatenate([row.ranks for row in rows])
    ranks += _RANK_SPAN * np.repeat(np.arange(len(rows)), lengths)
    cuts = _RANK_SPAN * row_of + np.log(sizes / threshold).clip(-1, _RANK_SPAN - 2)
    counts = np.searchsorted(ranks, cuts, side="right") - starts
    if counts.sum() > _EXPANSION * transfers.max_terms:
        raise TooManyTermsError
    origins = np.repeat(np.arange(len(values)), counts)
    entries = np.arange(len(origins)) + (starts + counts - np.cumsum(counts))[origins]
    return (
        origins,
        np.concatenate([row.strings for row in rows])[entries],
        np.concatenate([row.values for row in rows])[entries] * values[origins],
        np.concatenate([row.tails for row in rows])[starts + counts + row_of] * sizes,
    )


def _distinct(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The different columns of `keys`, and which of them each column is."""
    # A hash brings equal columns together. A collision only leaves a column listed twice.
    digest = np.zeros(keys.shape[1], np.uint64)
    for word in keys:
        digest = (digest ^ digest >> 29 ^ word) * np.uint64(0x9E3779B97F4A7C15)
    order = np.argsort(digest)
    keys = keys.take(order, axis=1)
    first = np.concatenate([[True], (keys[:, 1:] != keys[:, :-1]).any(axis=0)])
    groups = np.empty(len(order), np.int64)
    groups[order] = np.cumsum(first) - 1
    return keys.compress(first, axis=1), groups


def _sum_by_label(labels: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    distinct, inverse = np.unique(labels, return_inverse=True)
    return distinct, np.bincount(inverse, values, len(distinct))
