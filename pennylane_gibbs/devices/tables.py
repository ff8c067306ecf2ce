"""Exact values in a classical cone: a table of probabilities that slides along the circuit."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .paulis import LETTERS, Word

DIAGONALS = LETTERS.diagonal(axis1=1, axis2=2)
_ENTRY_COST = 2.0  # in sampled bits


class Draw(NamedTuple):
    """One line, given earlier ones."""

    line: int
    controls: tuple[int, ...]
    chances: np.ndarray  # (2^len(controls),) of a 1


def _stages(
    draws: Sequence[Draw], words: Sequence[Word]
) -> Iterator[tuple[Draw, list[Word], list[int]]]:
    """Each draw, the words that it completes, and the lines that no later draw reads."""
    time = {draw.line: t for t, draw in enumerate(draws)}
    last = time | {line: t for t, draw in enumerate(draws) for line in draw.controls}
    ending, leaving = [list[Word]() for _ in draws], [list[int]() for _ in draws]
    for word in words:
        ending[max(time[line] for line, _ in word)].append(word)
    for line, t in last.items():
        leaving[t].append(line)
    return zip(draws, ending, leaving, strict=True)


def sweep_cost(draws: Sequence[Draw], words: Sequence[Word]) -> tuple[float, float]:
    """The cost of :func:`swept`, and the most numbers that it holds."""
    at, begun, width, cost, most = _words_at(words), set[Word](), 0, 0.0, 0.0
    for _, ending, leaving in _stages(draws, words):
        size = 2.0 ** min(width + 1, 900)
        cost, most = cost + size * (1 + len(begun) + len(ending) / 4), max(most, size * len(begun))
        most, width = max(most, size), width + 1 - len(leaving)
        for word in ending:
            begun.discard(word)
            for line, _ in word:
                del at[line][word]
        begun.update(word for line in leaving for word in at.get(line, ()))
    return _ENTRY_COST * cost, most


def swept(draws: Sequence[Draw], words: Sequence[Word]) -> dict[Word, float]:
    """Exact values. A word gets a signed table of its own once one of its lines has left."""
    at, live, found = _words_at(words), list[int](), dict[Word, float]()
    tables: dict[Word, np.ndarray] = {(): np.ones(1)}
    for (line, controls, chances), ending, leaving in _stages(draws, words):
        bits = [1 << controls[::-1].index(other) if other in controls else 0 for other in live]
        middle = len(live) // 2
        ones = chances.take(_sums(bits[:middle])[:, None] + _sums(bits[middle:])).ravel()
        for word, table in tables.items():
            drawn = table * ones
            tables[word] = np.concatenate([table - drawn, drawn])
        live.insert(0, line)
        for word in ending:
            table = tables.pop(word, tables[()])
            for place, letter in sorted((live.index(s), p) for s, p in word if s in live)[::-1]:
                table = _traced(table, place, letter)
            found[word] = float(table.sum())
        for gone in leaving:
            letters = {word: p for word, p in at.get(gone, {}).items() if word not in found}
            tables, place = dict.fromkeys(letters, tables[()]) | tables, live.index(gone)
            tables = {w: _traced(table, place, letters.get(w, 0)) for w, table in tables.items()}
            del live[place]
    return found


def _words_at(words: Sequence[Word]) -> dict[int, dict[Word, int]]:
    at: dict[int, dict[Word, int]] = {}
    for word in words:
        for line, letter in word:
            at.setdefault(line, {})[word] = letter
    return at


def _sums(values: Sequence[int]) -> np.ndarray:
    """The sum of each subset, the first value being the highest bit of its index."""
    sums = np.zeros(1, np.intp)
    for value in reversed(values):
        sums = np.concatenate([sums, sums + value])
    return sums


def _traced(table: np.ndarray, place: int, letter: int) -> np.ndarray:
    halves, (zero, one) = table.reshape(2**place, 2, -1), DIAGONALS[letter]
    if not letter:
        return (halves[:, 0] + halves[:, 1]).ravel()
    return (zero * halves[:, 0] + one * halves[:, 1]).ravel()
