"""Words arranged by their common beginnings, in the order in which a sweep meets their lines."""

from typing import NamedTuple

import numpy as np

from .cones import Cone
from .paulis import IDENTITY, Word


class Fork(NamedTuple):
    """What happens to the branches when one measured line is traced out."""

    parents: list[int]  # new branch b is old branch parents[b] with letters[b] on the line
    letters: list[int]
    words: list[int]  # word words[e] ends as old branch end_parents[e] with end_letters[e]
    end_parents: list[int]
    end_letters: list[int]


class Branches(NamedTuple):
    """A branch is the density matrix with the first few letters of some words applied."""

    forks: dict[int, Fork]  # by line
    counts: np.ndarray  # (stages,) the most branches alive in each


def branch(cone: Cone, words: list[Word]) -> Branches:
    """The tree of `words`, none of which is empty. Branch 0 starts with no letters."""
    lines = [line for stage in cone.stages for line in stage.measured]
    time = {line: t for t, line in enumerate(lines)}
    births: list[dict[tuple[int, int], int]] = [{} for _ in lines]
    ends: list[list[tuple[int, int, int]]] = [[] for _ in lines]
    needed_until = [0]
    for index, word in enumerate(words):
        node, remaining = 0, len(word)
        for t, letter in sorted([(time[line], letter) for line, letter in word]):
            if needed_until[node] < t:
                needed_until[node] = t
            remaining -= 1
            if remaining:
                node = births[t].setdefault((node, letter), len(needed_until))
                if node == len(needed_until):
                    needed_until.append(t)
            else:
                ends[t].append((index, node, letter))

    forks, counts = {}, []
    alive = {0: 0}  # node → branch
    for stage in cone.stages:
        most = len(alive)
        for line in stage.measured:
            t = time[line]
            kept = [node for node in alive if needed_until[node] > t]
            forks[line] = Fork(
                [alive[node] for node in kept] + [alive[node] for node, _ in births[t]],
                [IDENTITY] * len(kept) + [letter for _, letter in births[t]],
                [index for index, _, _ in ends[t]],
                [alive[node] for _, node, _ in ends[t]],
                [letter for _, _, letter in ends[t]],
            )
            alive = {node: b for b, node in enumerate([*kept, *births[t].values()])}
            most = max(most, len(alive))
        counts.append(most)
    return Branches(forks, np.array(counts))
