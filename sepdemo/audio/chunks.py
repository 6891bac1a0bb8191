"""Overlap-add: the one way that long audio is cut up and joined again."""

from collections.abc import Iterable, Iterator

import numpy as np

from .clip import fit_length


class Chunks:
    """Chunks of one size that overlap by at least half, spread evenly from the first sample to the last."""

    def __init__(self, length: int, size: int) -> None:
        self.length, self.size = length, size
        span = max(0, length - size)
        self.starts: list[int] = np.linspace(0, span, -(-span // (size // 2)) + 1).round().astype(int).tolist()

    def __len__(self) -> int:
        return len(self.starts)

    def cut(self, samples: np.ndarray) -> Iterator[np.ndarray]:
        """(..., length) to chunks (..., size). A clip shorter than one chunk is padded with silence."""
        return (fit_length(samples[..., start : start + self.size], self.size) for start in self.starts)

    def join(self, chunks: Iterable[np.ndarray], out: np.ndarray) -> np.ndarray:
        """Cross-fades chunks (..., size) into `out` (..., length), which starts as zeros."""
        fade = (np.sin(np.pi * (np.arange(self.size) + 0.5) / self.size) ** 2 + 1e-6).astype(np.float32)[: self.length]
        total = np.zeros(self.length, np.float32)
        for start, chunk in zip(self.starts, chunks, strict=True):
            out[..., start : start + self.size] += chunk[..., : self.length] * fade
            total[start : start + self.size] += fade
        out /= total
        return out
