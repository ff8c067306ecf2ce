"""Run calls on threads or on a user's executor, one BLAS thread each."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_limits = ExitStack()
_holders = 0


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS, which keeps the cores free and rounds the same way on every worker.

    The limit belongs to the process, so it is lifted only when the last thread has left.
    """
    global _holders
    with _lock:
        if _holders == 0:
            _limits.enter_context(_controller().limit(limits=1, user_api="blas"))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                _limits.close()


def run_calls(
    function: Callable[..., Any], calls: Sequence[tuple[Any, ...]], executor: Any
) -> Iterator[Any]:
    """The result of each call in order, or in its place the exception that ended it."""
    payloads = [(function, arguments) for arguments in calls]
    if executor is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        with ThreadPoolExecutor(cores) as threads:
            yield from _through_futures(threads, payloads)
    elif _has_only_map(executor):
        yield from _through_map(executor, payloads)
    else:
        yield from _through_futures(executor, payloads)


def check_executor(executor: Any) -> None:
    """Refuse what cannot run calls."""
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise TypeError(
            "executor must be None, a concurrent.futures or qml.concurrency executor, or a Dask "
            f"client, got {executor!r}"
        )


def _has_only_map(executor: Any) -> bool:
    """``qml.concurrency`` executors have a ``submit`` that blocks, and alone have ``starmap``.

    Its Dask executor has that name too, but only ``map`` works there.
    """
    return hasattr(executor, "starmap")


def _through_futures(executor: Any, payloads: list[Any]) -> Iterator[Any]:
    futures = []
    refusal: list[Exception] = []
    try:
        try:
            for payload in payloads:
                futures.append(executor.submit(_guarded, *payload))
        except Exception as error:
            refusal = [error]
        for future in futures:
            try:
                yield future.result()
            except Exception as error:
                yield error
        yield from refusal * (len(payloads) - len(futures))
    finally:
        # After an interrupt, do not wait for the queue.
        for future in futures:
            if not future.done():
                future.cancel()


def _through_map(executor: Any, payloads: list[Any]) -> Iterator[Any]:
    try:
        results = list(executor.map(_guarded, *zip(*payloads, strict=True)))
    except Exception as error:
        results = [error] * len(payloads)
    yield from results


def _guarded(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """Return a failure instead of raising it, so that a ``map`` keeps the other results."""
    try:
        with one_blas_thread():
            return function(*arguments)
    except Exception as error:
        return error
