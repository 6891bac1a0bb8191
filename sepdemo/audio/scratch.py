"""Keeps long audio in unnamed temporary files, so that memory does not grow with a recording's length.

Such audio is an ordinary NumPy array that is memory-mapped from its file. Code that walks it in `blocks` or `Chunks`
holds only the current part in memory, and an array that is made with `zeros_like` from it is mapped too.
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
    """A float32 array of zeros. It is mapped from a file in `folder`, or is in memory if that is None."""
    size = 4 * int(np.prod(shape))
    if folder is None or not size:
        return np.zeros(shape, np.float32)
    with _explain_disk_errors(folder), tempfile.TemporaryFile(dir=folder) as file:
        file.truncate(size)
        if hasattr(os, "posix_fallocate"):  # otherwise a full disk kills the process at a later write
            os.posix_fallocate(file.fileno(), 0, size)
        mapped = _Map(file.fileno(), size)
    mapped.folder = folder
    with _maps_lock:
        _maps.add(mapped)
    return np.ndarray(shape, np.float32, mapped)


def scratch_folder_of(samples: np.ndarray) -> Path | None:
    """The folder of the file that an array is mapped from, or None if it is in memory."""
    owner: Any = samples
    while isinstance(owner, np.ndarray):
        owner = owner.base
    return owner.folder if isinstance(owner, _Map) else None


def zeros_like(samples: np.ndarray, *leading: int) -> np.ndarray:
    """Zeros shaped (*leading, *samples.shape), which are mapped from a file if `samples` is."""
    return zeros((*leading, *samples.shape), scratch_folder_of(samples))


def release_pages() -> None:
    """Hands mapped pages back to the system, and checks for a cancel. Loops over long audio call it at each step."""
    stop_if_cancelled()
    if hasattr(mmap, "MADV_DONTNEED"):
        with _maps_lock:
            maps = list(_maps)
        for mapped in maps:
            mapped.madvise(mmap.MADV_DONTNEED)


def blocks(samples: np.ndarray, multiple: int = 1) -> Iterator[slice]:
    """Yields slices that cover the last axis. The length of each but the last is a multiple of `multiple`."""
    length = samples.shape[-1]
    step = multiple * max(1, _BLOCK * length // max(1, samples.size) // multiple)
    for start in range(0, length, step):
        release_pages()
        yield slice(start, min(start + step, length))


def combine(function: Callable[..., np.ndarray], *signals: np.ndarray) -> np.ndarray:
    """Applies a sample-wise function to signals of one shape, block by block."""
    out = zeros_like(signals[0])
    for block in blocks(out):
        out[..., block] = function(*(signal[..., block] for signal in signals))
    return out


class SpooledList(Sequence[Any]):
    """An append-only list. With a `folder`, its items are pickled, and move to a file there once they are large."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._entries = list[Any]()
        self._lock = threading.Lock()
        self._file = tempfile.SpooledTemporaryFile(4 * MAX_SAMPLES_IN_MEMORY, dir=str(folder) if folder else None)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def append(self, item: Any) -> None:
        if self._folder is None:
            return self._entries.append(item)
        with self._lock, _explain_disk_errors(self._folder):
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
def _explain_disk_errors(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SepdemoError(
            f"Cannot keep a long recording's working files in {str(folder)!r}: {error.strerror}. Free some space there."
        ) from error
