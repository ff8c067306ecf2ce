"""The one cache, for everything that was compiled."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from cachetools import LRUCache

T = TypeVar("T")

MAX_BYTES = 2**30
_LEAST_BYTES = 2**14


class Cache:
    """Results by key, for any thread. When they outgrow ``limit`` bytes, the least used go.

    A result says how large it is by ``nbytes``. One without that counts as a mebibyte.
    """

    def __init__(self, limit: int = MAX_BYTES) -> None:
        def size(result: Any) -> int:
            # Even the largest result is kept: a QNode asks for it again at its next call.
            return min(max(getattr(result, "nbytes", 2**20), _LEAST_BYTES), limit // 4)

        self._entries: LRUCache = LRUCache(limit, size)
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> Any:
        """The result, or None."""
        with self._lock:
            return self._entries.get(key)

    def put(self, key: Hashable, result: Any) -> None:
        """Keep the result."""
        with self._lock:
            self._entries[key] = result

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        """The result, computed if it is not here. Threads that race all get the first one."""
        if (found := self.get(key)) is None:
            found = compute()
            with self._lock:
                found = self._entries.setdefault(key, found)
        return found

    def clear(self) -> None:
        """Forget everything."""
        with self._lock:
            self._entries.clear()


CACHE = Cache()


def clear_cache() -> None:
    """Free the memory of everything that was compiled, and forget where training left off.

    Operations that exist keep their gates. New ones compile again, to the same gates as before,
    unless they are trainable: those had started from the call before them.
    """
    CACHE.clear()
