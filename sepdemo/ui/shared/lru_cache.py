"""A thread-safe cache that drops the least recently used values, for what the server keeps between requests."""

import threading
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

_T = TypeVar("_T")


class LruCache(Generic[_T]):
    """Values by key, up to a total weight. The least recently used go first, and the newest always stays."""

    def __init__(self, capacity: float, on_drop: Callable[[_T], object] = lambda value: None) -> None:
        self._capacity = capacity
        self._on_drop = on_drop
        self._lock = threading.RLock()
        self._entries: dict[Hashable, tuple[_T, float]] = {}

    def put(self, key: Hashable, value: _T, weight: float = 1) -> _T:
        with self._lock:
            self._entries.pop(key, None)
            self._entries[key] = (value, weight)
            while len(self._entries) > 1 and sum(weight for _, weight in self._entries.values()) > self._capacity:
                self.drop(next(iter(self._entries)))
        return value

    def get(self, key: Hashable) -> _T | None:
        with self._lock:
            return self.put(key, *self._entries[key]) if key in self._entries else None

    def setdefault(self, key: Hashable, value: _T) -> _T:
        with self._lock:
            return self.get(key) or self.put(key, value)

    def drop(self, key: Hashable) -> None:
        with self._lock:
            if entry := self._entries.pop(key, None):
                self._on_drop(entry[0])
