"""Applies masks to the original signal, at the original rate."""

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
        self._hop, self._length = hop, samples.shape[-1]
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
        """Any spectrum that is shaped like `values`, as (channels, samples)."""
        return self._overlap_add(torch.fft.irfft(values, self._size)) * self._scale

    def _overlap_add(self, frames: Tensor) -> Tensor:
        """Written out, because `torch.istft` takes several times as long, and the slider waits for this."""
        count, pieces = frames.shape[1], -(-self._size // self._hop)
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
    """New stems (stems, channels, samples), chunk by chunk, from the complex spectra of `whole` and of the old ones."""
    hop = next_fast_len(round(hop_seconds * whole.rate), real=True)
    scale = np.float32(peak(whole.samples, *stems) + 1e-20)
    chunks = Chunks(whole.samples.shape[-1], hops * hop, 0.1)

    def work(number: int) -> np.ndarray:
        cuts = (torch.from_numpy(chunks.cut(samples, number) / scale) for samples in (whole.samples, *stems))
        first, *parts = (Spectrum(cut, whole.rate, hop) for cut in cuts)
        shared = share(first.values, torch.stack([part.values for part in parts]))
        return np.stack([first.signal(values).numpy() for values in shared])

    return chunks.join(map(work, range(len(chunks))), zeros_like(whole.samples, len(stems)), scale)


def restore_input_rate(stems: Tensor, heard: Tensor, chunk: Tensor, grains: int) -> Tensor:
    """Takes the stems (stems, channels, samples) of `heard` back to the rate of the original `chunk`.

    What lies above their band is shared out in each frame as their top octave is. Both lengths are whole `grains`.
    """
    own, grain = heard.shape[-1] // grains, chunk.shape[-1] // grains

    def restored(samples: Tensor) -> Tensor:
        converted = resample(samples.flatten(0, -2).float().cpu().numpy(), own, grain)
        return (
            torch.from_numpy(fit_length(converted, chunk.shape[-1])).to(chunk.device).unflatten(0, samples.shape[:-1])
        )

    if grain <= own:
        return restored(stems)
    spectra = [Spectrum(samples, 1, own, 2).values for samples in (heard, *stems)]
    whole, *parts = (values[..., values.shape[-1] // 2 :] for values in spectra)
    power = whole.abs().square().sum((0, 2)) + 1e-12
    shares = [((part * whole.conj()).real.sum((0, 2)) / power).clamp(0, 1)[:, None] for part in parts]
    above = Spectrum(chunk - restored(heard), 1, grain, 2)
    return restored(stems) + torch.stack([above.masked(share) for share in shares])


def ideal_stems(mix: Audio, sources: Sequence[np.ndarray], binary: bool) -> np.ndarray:
    """What a mask can do when it knows each source's power in every bin: (sources, channels, samples).

    A binary mask gives each bin to its strongest source, and a ratio mask shares it out.
    """

    def share(whole: Tensor, parts: Tensor) -> Tensor:
        powers = parts.real.square() + parts.imag.square()
        if binary:
            return whole * torch.zeros_like(powers).scatter_(0, powers.max(0, keepdim=True).indices, 1)
        return whole * (powers / (powers.sum(0) + 1e-30))

    return redistribute(mix, sources, share, 0.032, min(1024, int(mix.seconds / 0.03) + 1))
