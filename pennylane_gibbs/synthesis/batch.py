"""Compile many targets: equal ones once, and each of the others from its neighbours."""

import hashlib
import threading
from collections import Counter, OrderedDict
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from tqdm import tqdm

from ..model.errors import AccuracyError
from ..model.progress import progress_bar
from .circuit import Circuit
from .neighbours import Task, arrange
from .ordering import relabelled, standard_form
from .step import Solution, compile_step, scout_step
from .tangents import follows
from .target import Fit, Target, pareto_front
from .workers import check_executor, one_blas_thread, run_calls

_CACHE_GATES = 2_000_000


class _Cache:
    """Solutions by key. The least recently used go when they hold too many gates in all."""

    def __init__(self) -> None:
        self._entries: OrderedDict[bytes, tuple[Solution, int]] = OrderedDict()
        self._gates = 0
        self._lock = threading.Lock()

    def get(self, key: bytes) -> Solution | None:
        with self._lock:
            if key not in self._entries:
                return None
            self._entries.move_to_end(key)
            return self._entries[key][0]

    def put(self, key: bytes, solution: Solution) -> None:
        gates = 20 + sum(len(fit.circuit.gates) for fit in solution.front)
        with self._lock:
            if key not in self._entries:
                self._entries[key] = solution, gates
                self._gates += gates
            while self._gates > _CACHE_GATES:
                self._gates -= self._entries.popitem(last=False)[1][1]

    def clear(self) -> None:
        with self._lock:
            self._entries.clear()
            self._gates = 0


_cache = _Cache()


def clear_cache() -> None:
    """Forget every compiled step."""
    _cache.clear()


def compile_targets(
    targets: Sequence[Target],
    *,
    seed: int = 0,
    executor: Any = None,
    progress: bool | None = None,
    effort: float = 1.0,
) -> list[list[Fit]]:
    """For each target its fits, by rising CNOT count and falling error.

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

    Raises:
        RuntimeError: a worker failed. The steps that finished stay in the cache.
    """
    check_executor(executor)
    if not 0 <= effort < np.inf:
        raise ValueError(f"effort must be finite and not negative, got {effort}")
    digests = [_digest(target) for target in targets]
    uses, distinct = Counter(digests), dict(zip(digests, targets, strict=True))
    with one_blas_thread(), progress_bar(progress, "Compiling", len(distinct)) as bar:
        forms = [standard_form(target) for target in distinct.values()]
        batch = _Batch([form for form, _ in forms], effort, seed, executor, bar)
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
        self, targets: list[Target], effort: float, seed: int, executor: Any, bar: tqdm
    ) -> None:
        self.targets, self.effort, self.seed = targets, float(effort), int(seed)
        self.executor, self.bar = executor, bar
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
            if (solution := _cache.get(self._keys[task])) is not None:
                self._finish(task, solution)
            else:
                pending.append(task)
                calls.append(
                    (target, [self._solutions[p].networks for p in task.parents], *settings)
                )
        failures = []
        function = scout_step if any(task.scout for task in tasks) else compile_step
        results = run_calls(function, calls, self.executor) if calls else ()
        for task, result in zip(pending, results, strict=True):
            if isinstance(result, Exception):
                failures.append(result)
            else:
                _cache.put(self._keys[task], result)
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
            front = pareto_front(
                Fit(circuit, target.norm(isometry(circuit, target.num_inputs) - target.isometry))
                for circuit in circuits
                if follows(circuit, target)
            )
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
    hasher = hashlib.sha256(repr((target.tolerance, target.tangent_tolerance, context)).encode())
    for array in (target.isometry, target.weight, target.tangents):
        hasher.update(b"none" if array is None else repr((array.shape, array.dtype.char)).encode())
        hasher.update(b"" if array is None else np.ascontiguousarray(array).data)
    return hasher.digest()
