"""Overlap-add: the one way that long audio is cut up and joined again."""

import bisect
import functools
from collections.abc import Iterable

import numpy as np

from .scratch import release_pages


class Chunks:
    """Chunks of one size that share at least `overlap` of it, spread evenly from the first sample to the last.

    The first begins with `lead` samples of silence.
    """

    def __init__(self, length: int, size: int, overlap: float = 0.5, lead: int = 0) -> None:
        self.length, self.size = length, size
        span, stride = max(0, lead + length - size), int(size * (1 - overlap))
        self.starts: list[int] = (np.linspace(0, span, -(-span // stride) + 1).round().astype(int) - lead).tolist()

    def __len__(self) -> int:
        return len(self.starts)

    def cut(self, samples: np.ndarray, number: int) -> np.ndarray:
        """(..., length) to one chunk (..., size), with silence where it reaches past the clip."""
        release_pages()
        in_clip, in_chunk = _shared(self.starts[number], self.size, self.length)
        chunk = np.zeros((*samples.shape[:-1], self.size), samples.dtype)
        chunk[..., in_chunk] = samples[..., in_clip]
        return chunk

    def join(self, chunks: Iterable[np.ndarray], out: np.ndarray, gain: float | np.floating = 1) -> np.ndarray:
        """Cross-fades chunks (..., size) into `out` (..., length), which starts as zeros."""
        for start, chunk in zip(self.starts, chunks, strict=True):
            release_pages()
            in_clip, in_chunk = _shared(start, self.size, self.length)
            out[..., in_clip] += chunk[..., in_chunk] * (self._weights(start)[in_chunk] * gain)
        return out

    def _weights(self, start: int) -> np.ndarray:
        """Of one chunk. With those of its neighbours they add up to 1."""
        first, last = bisect.bisect(self.starts, start - self.size), bisect.bisect(self.starts, start + self.size)
        total = np.zeros(self.size, np.float32)
        for other in self.starts[first:last]:
            here, there = _shared(other - start, self.size, self.size)
            total[here] += self._fade[there]
        return self._fade / total

    @functools.cached_property
    def _fade(self) -> np.ndarray:
        return (np.sin(np.pi * (np.arange(self.size) + 0.5) / self.size) ** 2 + 1e-6).astype(np.float32)


def _shared(start: int, size: int, length: int) -> tuple[slice, slice]:
    """What a stretch has in common with the one from 0 to `length`: as a slice of that one, and of itself."""
    first = max(0, start)
    last = max(first, min(length, start + size))
    return slice(first, last), slice(first - start, last - start)
