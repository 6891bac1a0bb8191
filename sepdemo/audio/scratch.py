"""Long audio in nameless temporary files, so that memory does not grow with its length.

Such audio is an ordinary array, mapped from its file. Whatever walks it in `blocks` or `Chunks` holds only the part
that it is working on, and what is made `zeros_like` it is mapped too.
"""

import mmap
import os
import pickle
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import SepdemoError
from ..core.progress import stop_if_cancelled

MAX_SAMPLES_IN_MEMORY = 2**24  # samples over all channels, about three minutes of stereo; less stays in memory

_BLOCK = 2**20  # samples over all channels


class _Map(mmap.mmap):
    folder: Path


_maps: "weakref.WeakSet[_Map]" = weakref.WeakSet()
_maps_lock = threading.Lock()


def zeros(shape: tuple[int, ...], folder: Path | None) -> np.ndarray:
    """float32, mapped from a file in `folder` if there is one."""
    size = 4 * int(np.prod(shape))
    if folder is None or not size:
        return np.zeros(shape, np.float32)
    with _explained(folder), tempfile.TemporaryFile(dir=folder) as file:
        file.truncate(size)
        if hasattr(os, "posix_fallocate"):  # or a full disk would end the process, later and without a word
            os.posix_fallocate(file.fileno(), 0, size)
        mapped = _Map(file.fileno(), size)
    mapped.folder = folder
    with _maps_lock:
        _maps.add(mapped)
    return np.ndarray(shape, np.float32, mapped)


def scratch_folder_of(samples: np.ndarray) -> Path | None:
    """Where it is mapped from, or None if it is in memory."""
    owner: Any = samples
    while isinstance(owner, np.ndarray):
        owner = owner.base
    return owner.folder if isinstance(owner, _Map) else None


def zeros_like(samples: np.ndarray, *leading: int) -> np.ndarray:
    """(*leading, *samples.shape)"""
    return zeros((*leading, *samples.shape), scratch_folder_of(samples))


def release_pages() -> None:
    """Between two steps of a long walk: stops cancelled work, and hands mapped pages back to the system."""
    stop_if_cancelled()
    if hasattr(mmap, "MADV_DONTNEED"):
        with _maps_lock:
            maps = list(_maps)
        for mapped in maps:
            mapped.madvise(mmap.MADV_DONTNEED)


def blocks(samples: np.ndarray, multiple: int = 1) -> Iterator[slice]:
    """Stretches of the last axis. Each but the last is a `multiple` long."""
    length = samples.shape[-1]
    step = multiple * max(1, _BLOCK * length // max(1, samples.size) // multiple)
    for start in range(0, length, step):
        release_pages()
        yield slice(start, min(start + step, length))


def combine(function: Callable[..., np.ndarray], *signals: np.ndarray) -> np.ndarray:
    """A function that works sample by sample, of signals that all have its result's shape."""
    out = zeros_like(signals[0])
    for block in blocks(out):
        out[..., block] = function(*(signal[..., block] for signal in signals))
    return out


class SpooledList(Sequence[Any]):
    """A list that only grows. With a `folder`, its items wait in a file there once they are many."""

    def __init__(self, folder: Path | None) -> None:
        self._folder, self._entries, self._lock = folder, list[Any](), threading.Lock()
        self._file = tempfile.SpooledTemporaryFile(4 * MAX_SAMPLES_IN_MEMORY, dir=str(folder) if folder else None)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def append(self, item: Any) -> None:
        if self._folder is None:
            return self._entries.append(item)
        with self._lock, _explained(self._folder):
            self._entries.append(self._file.seek(0, os.SEEK_END))
            pickle.dump(item, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()

    def __len__(self) -> int:
        return len(self._entries)

    def __getitem__(self, number: Any) -> Any:
        stop_if_cancelled()
        if self._folder is None:
            return self._entries[number]
        with self._lock:
            self._file.seek(self._entries[number])
            return pickle.load(self._file)  # no other process can reach the file


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SepdemoError(
            f"Cannot keep a long recording's working files in {str(folder)!r}: {error.strerror}. Free some space there."
        ) from error
