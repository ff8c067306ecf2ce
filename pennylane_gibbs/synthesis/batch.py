"""Compile many targets: equal ones once, and each of the others from its neighbours."""

import hashlib
from collections import Counter
from collections.abc import Hashable, Sequence
from functools import cache
from typing import Any, Protocol

import numpy as np

from ..circuits.circuit import Circuit
from ..model.errors import AccuracyError
from ..model.progress import Bar, progress_bar
from .neighbours import Task, arrange
from .ordering import relabelled, standard_form
from .step import Solution, scout_target, solve_target
from .tangents import follows
from .target import Fit, Target, pareto_front
from .workers import check_executor, one_blas_thread, run_calls


class Store(Protocol):
    """Where the caller keeps solutions from one call to the next."""

    def get(self, key: Hashable) -> Any:
        """The solution, or None."""

    def put(self, key: Hashable, result: Any) -> None:
        """Keep the solution."""


def compile_targets(
    targets: Sequence[Target],
    *,
    seed: int = 0,
    executor: Any = None,
    progress: bool | None = None,
    effort: float = 1.0,
    store: Store | None = None,
) -> list[list[Fit]]:
    """For each target its fits, by rising cost and falling error.

    At least the last fit of each meets its tolerance, and all follow its tangents. The result
    depends only on ``targets``, ``seed`` and ``effort``.

    Args:
        targets: the steps.
        seed: of the random search.
        executor: a ``concurrent.futures`` or ``qml.concurrency`` executor, or a Dask client.
            ``None`` uses a thread for each core.
        progress: whether to show a bar on stderr. ``None`` shows one after a few seconds,
            in a terminal or a notebook.
        effort: scales the time spent on shortening circuits; 0 keeps the first ones found.
        store: a cache, which changes only how long it takes.

    Raises:
        RuntimeError: a worker failed. The steps that finished stay in ``store``.
    """
    check_executor(executor)
    if not 0 <= effort < np.inf:
        raise ValueError(f"effort must be finite and not negative, got {effort}")
    digests = [_digest(target) for target in targets]
    uses, distinct = Counter(digests), dict(zip(digests, targets, strict=True))
    with one_blas_thread(), progress_bar(progress, "Compiling", len(distinct)) as bar:
        forms = [standard_form(target) for target in distinct.values()]
        batch = _Batch([form for form, _ in forms], effort, seed, executor, bar, store)
        waves, borrowed = arrange(batch.targets, list(uses.values()))
        for wave in waves:
            batch.solve(wave)
        batch.solve(batch.borrow(borrowed))

    relabel = cache(relabelled)
    fronts = {
        digest: [Fit(relabel(fit.circuit, order), fit.error) for fit in batch.fronts[i]]
        for i, (digest, (_, order)) in enumerate(zip(distinct, forms, strict=True))
    }
    return [list(fronts[digest]) for digest in digests]


class _Batch:
    """The solutions of distinct targets, as they arrive.

    A solution's key covers all that it was computed from, its parents' keys included, so a hit in
    the cache is exactly what compiling again would give.
    """

    def __init__(
        self,
        targets: list[Target],
        effort: float,
        seed: int,
        executor: Any,
        bar: Bar,
        store: Store | None,
    ) -> None:
        self.targets, self.effort, self.seed = targets, float(effort), int(seed)
        self.executor, self.bar, self.store = executor, bar, store
        self.fronts: dict[int, list[Fit]] = {}
        self._solutions: dict[Task, Solution] = {}
        self._keys: dict[Task, bytes] = {}

    def solve(self, tasks: list[Task]) -> None:
        """Run one wave, which is all scouts or none."""
        pending, calls = [], []
        for task in tasks:
            target = self.targets[task.index]
            settings = task.effort * self.effort, self.seed * 16 + task.scout
            self._keys[task] = _digest(target, settings, [self._keys[p] for p in task.parents])
            if solution := self.store and self.store.get(self._keys[task]):
                self._finish(task, solution)
            else:
                pending.append(task)
                calls.append(
                    (target, [self._solutions[p].networks for p in task.parents], *settings)
                )
        failures = []
        function = scout_target if any(task.scout for task in tasks) else solve_target
        results = run_calls(function, calls, self.executor) if calls else ()
        for task, result in zip(pending, results, strict=True):
            if isinstance(result, Exception):
                failures.append(result)
            else:
                if self.store:
                    self.store.put(self._keys[task], result)
                self._finish(task, result)
        if failures and isinstance(failures[0], AccuracyError):
            raise failures[0]
        if failures:
            raise RuntimeError(
                f"A worker failed while compiling a step: {failures[0]!r}. The {len(self.fronts)} "
                f"of {len(self.targets)} distinct steps that finished are cached, so calling again "
                "goes on from there."
            ) from failures[0]

    def borrow(self, leaders: dict[int, Task]) -> list[Task]:
        """Give each target its leader's circuits, and return tasks for those that they fail."""
        isometry = cache(Circuit.isometry)
        tasks = []
        for index, leader in leaders.items():
            target = self.targets[index]
            circuits = (fit.circuit for fit in self.fronts[leader.index])
            fits = (
                Fit(circuit, target.norm(isometry(circuit, target.num_inputs) - target.isometry))
                for circuit in circuits
                if follows(circuit, target)
            )
            front = pareto_front(fits, target.cost)
            if front and front[-1].error <= target.tolerance:
                self._finish(Task(index, 0.0), Solution(front, []))
            else:
                tasks.append(Task(index, 0.0, (leader,)))
        return tasks

    def _finish(self, task: Task, solution: Solution) -> None:
        self._solutions[task] = solution
        if not task.scout:
            self.fronts[task.index] = solution.front
        self.bar.update(0 if task.scout else 1)


def _digest(target: Target, *context: object) -> bytes:
    demands = target.tolerance, target.tangent_tolerance, target.cost, target.edges, target.reach
    hasher = hashlib.sha256(repr((demands, context)).encode())
    for array in (target.isometry, target.weight, target.tangents):
        hasher.update(b"none" if array is None else repr((array.shape, array.dtype.char)).encode())
        hasher.update(b"" if array is None else np.ascontiguousarray(array).data)
    return hasher.digest()
