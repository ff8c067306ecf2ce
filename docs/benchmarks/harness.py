"""Timing in fresh processes, counting gates, and Markdown tables."""

import multiprocessing
import resource
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

RESULTS = Path(__file__).parent.parent / "results"


class Measured(NamedTuple):
    value: Any
    seconds: float
    """Wall time of the call, without starting Python and importing."""
    mebibytes: float
    """The peak memory of the whole process."""


def isolated(function: Callable, *arguments: Any) -> Measured:
    """Call ``function`` in a new process, so that no cache in memory helps it."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, function, arguments).result()


def _measure(function: Callable, arguments: tuple) -> Measured:
    start = time.perf_counter()
    value = function(*arguments)
    seconds = time.perf_counter() - start
    return Measured(value, seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


def cnot_cost(pairs: Iterable[Sequence]) -> tuple[int, int]:
    """The number and the depth of CNOTs on these pairs of wires."""
    busy: dict = {}
    count = 0
    for control, target in pairs:
        count += 1
        busy[control] = busy[target] = max(busy.get(control, 0), busy.get(target, 0)) + 1
    return count, max(busy.values(), default=0)


def template_cnots(operation: Any) -> Iterable[Sequence]:
    """The wires of each CNOT of a template's decomposition."""
    if operation.name == "CNOT":
        yield operation.wires
    elif len(operation.wires) > 1:
        for part in operation.decomposition():
            yield from template_cnots(part)


def with_errors(values: Iterable[float], errors: Iterable[float]) -> str:
    """Values and their errors, for one cell of a table."""
    return "; ".join(f"{v:.4f} ± {e:.1g}" for v, e in zip(values, errors, strict=True))


def table(header: Sequence[str], rows: Iterable[Sequence[Any]], left: int = 1) -> str:
    """A Markdown table, whose first ``left`` columns are text."""
    rule = ["---"] * left + ["--:"] * (len(header) - left)
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (header, rule, *rows))
