"""Overlap-add: cuts long audio into overlapping chunks, and cross-fades processed chunks together again."""

import bisect
import functools
from collections.abc import Iterable

import numpy as np

from .scratch import release_pages


class Chunks:
    """The positions of equal chunks, spread evenly over a clip so that neighbours share at least `overlap` of one.

    The first chunk begins with `lead` samples of silence.
    """

    def __init__(self, length: int, size: int, overlap: float = 0.5, lead: int = 0) -> None:
        self.length, self.size = length, size
        span = max(0, lead + length - size)
        stride = int(size * (1 - overlap))
        count = -(-span // stride) + 1
        self.starts: list[int] = (np.linspace(0, span, count).round().astype(int) - lead).tolist()

    def __len__(self) -> int:
        return len(self.starts)

    def cut(self, samples: np.ndarray, number: int) -> np.ndarray:
        """(..., length) to one chunk (..., size), with silence where it reaches past the clip."""
        release_pages()
        in_clip, in_chunk = _overlap(self.starts[number], self.size, self.length)
        chunk = np.zeros((*samples.shape[:-1], self.size), samples.dtype)
        chunk[..., in_chunk] = samples[..., in_clip]
        return chunk

    def join(self, chunks: Iterable[np.ndarray], out: np.ndarray, gain: float | np.floating = 1) -> np.ndarray:
        """Cross-fades chunks (..., size) into `out` (..., length), which starts as zeros."""
        for start, chunk in zip(self.starts, chunks, strict=True):
            release_pages()
            in_clip, in_chunk = _overlap(start, self.size, self.length)
            out[..., in_clip] += chunk[..., in_chunk] * (self._weights(start)[in_chunk] * gain)
        return out

    def _weights(self, start: int) -> np.ndarray:
        """The cross-fade (size,) of the chunk at `start`. It adds up to 1 with those of its neighbours."""
        first = bisect.bisect(self.starts, start - self.size)
        last = bisect.bisect(self.starts, start + self.size)
        total = np.zeros(self.size, np.float32)
        for other in self.starts[first:last]:
            here, there = _overlap(other - start, self.size, self.size)
            total[here] += self._fade[there]
        return self._fade / total

    @functools.cached_property
    def _fade(self) -> np.ndarray:
        return (np.sin(np.pi * (np.arange(self.size) + 0.5) / self.size) ** 2 + 1e-6).astype(np.float32)


def _overlap(start: int, size: int, length: int) -> tuple[slice, slice]:
    """Where `size` samples from `start` meet the range 0 to `length`: as a slice of the range, and of the samples."""
    first = max(0, start)
    last = max(first, min(length, start + size))
    return slice(first, last), slice(first - start, last - start)
