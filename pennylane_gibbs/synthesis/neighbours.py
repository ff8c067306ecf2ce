"""Which targets are searched, in what order, and from whose circuits."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from .target import Target

# A target borrows the circuits of one within this many tolerances, if their tolerances are alike.
_NEAR = 0.15
_TOLERANCE_RATIO = 1.5
_PARENTS = 3
_SCOUTS = 2
_LEAST_EFFORT = 0.01
_FEATURES = 24


@dataclass(frozen=True)
class Task:
    """A search for target ``index`` that starts from the results of the tasks ``parents``.

    A ``scout`` is numbered from 1, and its result is only a start for others.
    """

    index: int
    effort: float
    parents: tuple[Task, ...] = field(default=(), compare=False, repr=False)
    scout: int = 0


def arrange(
    targets: Sequence[Target], uses: Sequence[int]
) -> tuple[list[list[Task]], dict[int, Task]]:
    """Waves of tasks that need only earlier waves, and for other targets a near-equal one's task.

    ``uses`` says how many steps each target stands for. For each shape of target, scouts first
    search the most typical one from nothing. Then waves double in size, and effort falls as they
    do: later targets have more solved neighbours to choose from.
    """
    groups = defaultdict(list)
    for index, target in enumerate(targets):
        real = not (np.iscomplexobj(target.isometry) or np.iscomplexobj(target.inputs))
        tangents = 0 if target.tangents is None else len(target.tangents)
        groups[target.isometry.shape, real, tangents, target.edges].append(index)

    waves: dict[int, list[Task]] = defaultdict(list)
    borrowed: dict[int, int] = {}
    for members in groups.values():
        points = np.array([_features(targets[index]) for index in members])
        tolerances = np.array([targets[index].tolerance for index in members])
        leader_of = _cluster(points, tolerances)
        borrowed |= {members[i]: members[j] for i, j in enumerate(leader_of.tolist()) if i != j}
        counts = np.bincount(leader_of, [uses[index] for index in members], len(members))
        # The most used first, and among those the most typical.
        centre = counts @ points / counts.sum()
        ranked = np.lexsort((np.linalg.norm(points - centre, axis=1), -counts))
        ranked = ranked[: np.count_nonzero(counts)]
        scouts = tuple(Task(members[ranked[0]], 1.0, scout=i + 1) for i in range(_SCOUTS))
        waves[0] += scouts
        tasks: list[Task] = []
        for rank, member in enumerate(ranked.tolist()):
            wave = (rank + 2).bit_length() - 1
            solved = ranked[: 2**wave - 2]
            distances = np.linalg.norm(points[solved] - points[member], axis=1)
            distances += np.abs(tolerances[solved] - tolerances[member])
            parents = tuple(tasks[i] for i in np.argsort(distances, kind="stable")[:_PARENTS])
            effort = max(1 / (3 + rank), float(counts[member] / counts.sum()) / 2, _LEAST_EFFORT)
            tasks.append(Task(members[member], effort, parents or scouts))
            waves[wave].append(tasks[-1])
    final = {task.index: task for wave in waves.values() for task in wave if not task.scout}
    return [waves[wave] for wave in sorted(waves)], {i: final[j] for i, j in borrowed.items()}


def _cluster(points: np.ndarray, tolerances: np.ndarray) -> np.ndarray:
    """For each point the index of its leader, which may be itself."""
    leader_of = np.full(len(points), -1)
    for leader in np.argsort(tolerances, kind="stable"):
        if leader_of[leader] < 0:
            free = np.flatnonzero(leader_of < 0)
            close = (
                np.linalg.norm(points[free] - points[leader], axis=1) <= _NEAR * tolerances[free]
            )
            alike = tolerances[free] <= _TOLERANCE_RATIO * tolerances[leader]
            leader_of[free[close & alike]] = leader
    return leader_of


def _features(target: Target) -> np.ndarray:
    """A short vector whose distances are roughly those between weighted isometries."""
    state = (target.isometry @ target.inputs).ravel().view(float)
    return _projection(len(state)) @ state


@cache
def _projection(size: int) -> np.ndarray:
    return np.random.default_rng(0).normal(size=(_FEATURES, size)) / np.sqrt(_FEATURES)
