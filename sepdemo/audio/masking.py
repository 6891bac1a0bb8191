"""Applies masks to the original signal, at the original rate."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from scipy.fft import next_fast_len
from torch import Tensor

from .clip import Audio


def apply_masks(chunk: Tensor, rate: int, window: int, hop: int, masks: Callable[[Tensor], Tensor]) -> Tensor:
    """(channels, samples) to (stems, channels, samples), with the same mask on every channel.

    `masks` takes frequencies (bins,) in hertz, and gives (frames, stems, bins) for frames centred on every hop.
    """
    size = 2 * next_fast_len(window // 2, real=True)
    taper = torch.hann_window(size, device=chunk.device)
    spectrum = _stft(chunk, taper, hop)
    stems = masks(torch.fft.rfftfreq(size, 1 / rate, device=chunk.device)).unbind(1)
    return torch.stack([_istft(spectrum * mask, taper, hop, chunk.shape[-1]) for mask in stems])


def ideal_ratio_stems(mix: Audio, sources: Sequence[np.ndarray]) -> np.ndarray:
    """What a mask can do when it knows each source's power in every bin: (sources, channels, samples)."""
    hop = next_fast_len(round(0.032 * mix.rate), real=True)
    taper, length = torch.hann_window(4 * hop), mix.samples.shape[-1]
    spectrum = _stft(torch.from_numpy(mix.samples), taper, hop)
    powers = [_stft(torch.from_numpy(source), taper, hop).abs().square() for source in sources]
    total = sum(powers) + 1e-30
    return np.stack([_istft(spectrum * (power / total), taper, hop, length).numpy() for power in powers])


def _stft(samples: Tensor, taper: Tensor, hop: int) -> Tensor:
    """(channels, samples) to (channels, frames, bins)."""
    return torch.stft(samples, len(taper), hop, window=taper, pad_mode="constant", return_complex=True).mT


def _istft(spectrum: Tensor, taper: Tensor, hop: int, length: int) -> Tensor:
    return torch.istft(spectrum.mT, len(taper), hop, window=taper, length=length)
