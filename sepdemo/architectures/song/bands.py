"""The input features of `song`, on bands that are single bins below 1.6 kHz, where pitch matters, and wider above."""

import torch
from torch import Tensor
from torch.nn import functional as F

RATE, WINDOW, HOP = 32000, 2560, 640
BINS = WINDOW // 2
BANDS = 256
FEATURES, STEREO_FEATURES = 10, 3

_SILENT = 1e-3  # of the mean power: a frame below this holds only hiss
_WIDTHS = torch.cat([torch.ones(BANDS // 2), 1.0277 ** torch.arange(BANDS // 2)])
_BAND_OF_BIN = torch.bucketize(torch.arange(BINS) + 0.5, _WIDTHS.cumsum(0)).clamp(max=BANDS - 1)
_SIZES = _BAND_OF_BIN.bincount().float()
_CENTRES = _SIZES.cumsum(0) - (_SIZES + 1) / 2  # in bins
_RELATIVES = _BAND_OF_BIN[
    (torch.tensor([1 / 2, 2 / 3, 3 / 2, 2])[:, None] * _CENTRES).round().long().clamp(max=BINS - 1)
]


def band_of(hertz: Tensor) -> Tensor:
    """The band of each frequency. Those above the network's range fall in the top band."""
    return _BAND_OF_BIN.to(hertz.device)[(hertz * (WINDOW / RATE)).round().long().clamp(max=BINS - 1)]


def octaves() -> Tensor:
    """(BANDS,) centres, in octaves above 31.25 Hz."""
    return (_CENTRES * (RATE / WINDOW / 31.25)).clamp(min=1).log2()


def spread(values: Tensor) -> Tensor:
    """Gives each bin its band's value: (..., BANDS) to (..., BINS)."""
    return values[..., _BAND_OF_BIN]


def pool(values: Tensor) -> Tensor:
    """Sums (..., BINS) to (..., BANDS)."""
    rows = values.reshape(-1, BINS)
    bands = _BAND_OF_BIN.to(values.device).expand_as(rows)
    return rows.new_zeros(len(rows), BANDS).scatter_add_(1, bands, rows).view(*values.shape[:-1], BANDS)


def spectrum_of(audio: Tensor) -> Tensor:
    """(..., samples) to complex (..., frames, BINS), with no padding."""
    taper = torch.hann_window(WINDOW, device=audio.device)
    return torch.fft.rfft(audio.unfold(-1, WINDOW, HOP) * taper)[..., :BINS]


def power_of(spectrum: Tensor) -> Tensor:
    """The power (..., BANDS) of a complex spectrum (..., BINS)."""
    return pool(spectrum.real.square() + spectrum.imag.square())


def levels(power: Tensor, reference: Tensor | None = None) -> Tensor:
    """Logarithms of (..., frames, BANDS) that are the same at any gain: against `reference`, or else their mean."""
    reference = power.mean((-2, -1), keepdim=True) if reference is None else reference
    return torch.log(power / (reference + 1e-12) + 2e-4) / 5 + 0.7


def features(spectrum: Tensor, skip_silence: bool = True) -> Tensor:
    """Complex (channels, frames, BINS) to (frames, BANDS, FEATURES).

    Channels are joined by power, and phases only ever compared within one, so out-of-phase stereo does not cancel.
    With `skip_silence`, means leave out silent frames, such as those that pad a short clip, which would make all else
    seem a loud onset.
    """
    power = power_of(spectrum).sum(0)
    least = _SILENT * power.mean() if skip_silence else -1
    sounding = F.normalize((power.mean(1) > least).to(power.dtype), p=1, dim=0)
    level = levels(power, (sounding @ power).mean())
    # The phase step between frames gives a partial's exact frequency, and that between bins a hit's exact time.
    expected_step = torch.tensor([1, -1j, -1, 1j], device=spectrum.device).repeat(BINS // 4)
    in_time = F.pad((spectrum[:, 1:] * spectrum[:, :-1].conj()).sum(0) * expected_step, (0, 0, 1, 0))
    in_frequency = F.pad((spectrum[..., 1:] * spectrum[..., :-1].conj()).sum(0), (1, 0))
    phases = []
    for phase_step in (in_time, in_frequency):
        real = pool(phase_step.real)
        imaginary = pool(phase_step.imag)
        magnitude = torch.hypot(real, imaginary)
        magnitude = magnitude + 1e-4 * magnitude.mean() + 1e-12
        phases += [real / magnitude, imaginary / magnitude]
    relatives = level[:, _RELATIVES.to(level.device)].unbind(1)
    return torch.stack([level, 2 * (level - sounding @ level), *relatives, *phases], -1)


def mid_and_side(left_and_right: Tensor) -> tuple[Tensor, Tensor]:
    """A spectrum (2, frames, bins) as its mid and side, and the right channel's polarity, which is 1 or -1.

    If the channels mostly cancel, one is turned over, so that what they share is always in the mid.
    """
    left, right = left_and_right
    polarity = torch.where((left.real * right.real + left.imag * right.imag).sum() < 0, -1.0, 1.0)
    return torch.stack([left + polarity * right, left - polarity * right]) / 2, polarity


def stereo_features(spectrum: Tensor) -> Tensor:
    """The complex mid and side (2, frames, BINS) to (frames, BANDS, STEREO_FEATURES), which are zero for mono.

    They are the side's part of the power, the balance between left and right, and the phase between them.
    """
    powers, cross = power_of(spectrum), 2 * spectrum[0] * spectrum[1].conj()
    whole = powers.sum(0) + 1e-5 * powers.mean() + 1e-12
    return torch.stack([2 * powers[1], pool(cross.real), pool(cross.imag)], -1) / whole[..., None]
