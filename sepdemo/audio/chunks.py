"""Overlap-add: the one way that long audio is cut up and joined again."""

import functools
from collections.abc import Iterable

import numpy as np

from .clip import fit_length


class Chunks:
    """Chunks of one size that share at least `overlap` of it, spread evenly from the first sample to the last."""

    def __init__(self, length: int, size: int, overlap: float = 0.5) -> None:
        self.length, self.size = length, size
        span, stride = max(0, length - size), int(size * (1 - overlap))
        self.starts: list[int] = np.linspace(0, span, -(-span // stride) + 1).round().astype(int).tolist()

    def __len__(self) -> int:
        return len(self.starts)

    def cut(self, samples: np.ndarray, number: int) -> np.ndarray:
        """(..., length) to one chunk (..., size). A clip shorter than that is padded with silence."""
        return fit_length(samples[..., self.starts[number] :], self.size)

    def join(self, chunks: Iterable[np.ndarray], out: np.ndarray, gain: float | np.floating = 1) -> np.ndarray:
        """Cross-fades chunks (..., size) into `out` (..., length), which starts as zeros."""
        fade, total = self._fades
        for start, chunk in zip(self.starts, chunks, strict=True):
            place = slice(start, start + self.size)
            out[..., place] += chunk[..., : self.length] * (fade / total[place] * gain)
        return out

    @functools.cached_property
    def _fades(self) -> tuple[np.ndarray, np.ndarray]:
        """The weights of one chunk, and their sum over all."""
        fade = (np.sin(np.pi * (np.arange(self.size) + 0.5) / self.size) ** 2 + 1e-6).astype(np.float32)[: self.length]
        total = np.zeros(self.length, np.float32)
        for start in self.starts:
            total[start : start + self.size] += fade
        return fade, total
