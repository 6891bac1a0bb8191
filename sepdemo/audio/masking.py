"""Applies masks to the original signal, at the original rate."""

from collections.abc import Sequence

import numpy as np
import torch
from scipy.fft import next_fast_len
from torch import Tensor
from torch.nn import functional as F

from .clip import Audio


class Spectrum:
    """The STFT of (channels, samples), in frames of about four hops, centred on every hop."""

    def __init__(self, samples: Tensor, rate: int, hop: int) -> None:
        self._hop, self._length, self._size = hop, samples.shape[-1], 2 * next_fast_len(2 * hop, real=True)
        self._taper = torch.hann_window(self._size, device=samples.device)
        frames = F.pad(samples, (self._size // 2, self._size // 2)).unfold(-1, self._size, hop)
        self.values = torch.fft.rfft(frames * self._taper)  # (channels, frames, bins)
        self.hertz = torch.fft.rfftfreq(self._size, 1 / rate, device=samples.device)
        self._scale = 1 / self._overlap_add(self._taper.expand(1, frames.shape[1], -1))

    def masked(self, mask: Tensor) -> Tensor:
        """The signal (channels, samples) under a mask (frames, bins) or (channels, frames, bins)."""
        return self._overlap_add(torch.fft.irfft(self.values * mask, self._size)) * self._scale

    def _overlap_add(self, frames: Tensor) -> Tensor:
        """Written out, because `torch.istft` takes several times as long, and the slider waits for this."""
        count, pieces = frames.shape[1], -(-self._size // self._hop)
        rows = frames.new_zeros(len(frames), count + pieces, self._hop)
        for n, (piece, taper) in enumerate(zip(frames.split(self._hop, -1), self._taper.split(self._hop), strict=True)):
            rows[:, n : n + count, : len(taper)].addcmul_(piece, taper)
        return rows.flatten(1)[:, self._size // 2 :][:, : self._length]


def ideal_ratio_stems(mix: Audio, sources: Sequence[np.ndarray]) -> np.ndarray:
    """What a mask can do when it knows each source's power in every bin: (sources, channels, samples)."""
    hop = next_fast_len(round(0.032 * mix.rate), real=True)
    spectrum = Spectrum(torch.from_numpy(mix.samples), mix.rate, hop)
    powers = [Spectrum(torch.from_numpy(source), mix.rate, hop).values.abs().square() for source in sources]
    total = sum(powers) + 1e-30
    return np.stack([spectrum.masked(power / total).numpy() for power in powers])
