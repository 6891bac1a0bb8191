"""Applies time-frequency masks to the input at its own sample rate, whatever rate the model works at."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from scipy.fft import next_fast_len
from torch import Tensor
from torch.nn import functional as F

from .chunks import Chunks
from .clip import Audio, fit_length, peak, resample
from .scratch import zeros_like


class Spectrum:
    """The STFT of (channels, samples), in frames of about `span` hops, centred on every hop."""

    def __init__(self, samples: Tensor, rate: int, hop: int, span: float = 4) -> None:
        self._hop = hop
        self._length = samples.shape[-1]
        self._size = 2 * next_fast_len(round(span * hop / 2), real=True)
        self._taper = torch.hann_window(self._size, device=samples.device)
        frames = F.pad(samples, (self._size // 2, self._size // 2)).unfold(-1, self._size, hop)
        self.values = torch.fft.rfft(frames * self._taper)  # (channels, frames, bins)
        self.hertz = torch.fft.rfftfreq(self._size, 1 / rate, device=samples.device)
        self._scale = 1 / self._overlap_add(self._taper.expand(1, frames.shape[1], -1))

    def masked(self, mask: Tensor) -> Tensor:
        """The signal (channels, samples) under a mask (frames, bins) or (channels, frames, bins)."""
        return self.signal(self.values * mask)

    def signal(self, values: Tensor) -> Tensor:
        """The inverse STFT, from any spectrum that is shaped like `values` to (channels, samples)."""
        return self._overlap_add(torch.fft.irfft(values, self._size)) * self._scale

    def _overlap_add(self, frames: Tensor) -> Tensor:
        """Written out, because `torch.istft` takes several times as long, and the slider waits for this."""
        count = frames.shape[1]
        pieces = -(-self._size // self._hop)
        rows = frames.new_zeros(len(frames), count + pieces, self._hop)
        for n, (piece, taper) in enumerate(zip(frames.split(self._hop, -1), self._taper.split(self._hop), strict=True)):
            rows[:, n : n + count, : len(taper)].addcmul_(piece, taper)
        return rows.flatten(1)[:, self._size // 2 :][:, : self._length]


def redistribute(
    whole: Audio,
    stems: Sequence[np.ndarray],
    share: Callable[[Tensor, Tensor], Tensor],
    hop_seconds: float = 0.023,
    hops: int = 256,
) -> np.ndarray:
    """Divides `whole` among the stems anew, and returns (stems, channels, samples).

    For each chunk, `share` gets the complex spectra of `whole` (channels, frames, bins) and of the old stems (stems,
    channels, frames, bins), and returns those of the new stems.
    """
    hop = next_fast_len(round(hop_seconds * whole.rate), real=True)
    scale = np.float32(peak(whole.samples, *stems) + 1e-20)
    chunks = Chunks(whole.samples.shape[-1], hops * hop, 0.1)

    def redistribute_chunk(number: int) -> np.ndarray:
        cuts = (torch.from_numpy(chunks.cut(samples, number) / scale) for samples in (whole.samples, *stems))
        first, *parts = (Spectrum(cut, whole.rate, hop) for cut in cuts)
        shared = share(first.values, torch.stack([part.values for part in parts]))
        return np.stack([first.signal(values).numpy() for values in shared])

    return chunks.join(map(redistribute_chunk, range(len(chunks))), zeros_like(whole.samples, len(stems)), scale)


def restore_input_rate(stems: Tensor, model_input: Tensor, chunk: Tensor, grains: int) -> Tensor:
    """Resamples a waveform model's stems (stems, channels, samples) to the rate of the original `chunk`.

    `model_input` is that chunk at the model's rate, and both are `grains` grains long. Sound above the model's band is
    divided among the stems in each frame in the proportions of their top octave.
    """
    model_grain = model_input.shape[-1] // grains
    grain = chunk.shape[-1] // grains

    def at_input_rate(samples: Tensor) -> Tensor:
        converted = resample(samples.flatten(0, -2).float().cpu().numpy(), model_grain, grain)
        fitted = torch.from_numpy(fit_length(converted, chunk.shape[-1]))
        return fitted.to(chunk.device).unflatten(0, samples.shape[:-1])

    if grain <= model_grain:
        return at_input_rate(stems)
    spectra = [Spectrum(samples, 1, model_grain, 2).values for samples in (model_input, *stems)]
    whole, *parts = (values[..., values.shape[-1] // 2 :] for values in spectra)
    power = whole.abs().square().sum((0, 2)) + 1e-12
    shares = [((part * whole.conj()).real.sum((0, 2)) / power).clamp(0, 1)[:, None] for part in parts]
    above = Spectrum(chunk - at_input_rate(model_input), 1, grain, 2)
    return at_input_rate(stems) + torch.stack([above.masked(share) for share in shares])


def ideal_stems(mix: Audio, sources: Sequence[np.ndarray], binary: bool) -> np.ndarray:
    """The stems (sources, channels, samples) of an ideal mask, which knows each source's power in every bin.

    A binary mask gives each bin to its strongest source, and a ratio mask divides it by power.
    """

    def share(whole: Tensor, parts: Tensor) -> Tensor:
        powers = parts.real.square() + parts.imag.square()
        if binary:
            return whole * torch.zeros_like(powers).scatter_(0, powers.max(0, keepdim=True).indices, 1)
        return whole * (powers / (powers.sum(0) + 1e-30))

    return redistribute(mix, sources, share, 0.032, min(1024, int(mix.seconds / 0.03) + 1))
