"""Where each note lies in the stereo image. Notes from one seat are likely one player's."""

import torch
from torch import Tensor

from .harmonics import HOP, RATE, WINDOW, hertz

_HARMONICS, _SEATS = 8, 11
STEREO_FEATURES = 3 * (_HARMONICS + 1) + _SEATS


def stereo_image(audio: Tensor) -> Tensor | None:
    """(batch, channels, samples) to (batch, frames, 4, bins), or None unless there are two channels.

    The four are the power, and three amounts that are zero for mono: right less left, the power that is not in
    phase, and the power that is a quarter turn out of phase.
    """
    if audio.shape[1] != 2:
        return None
    left, right = torch.fft.rfft(audio.unfold(-1, WINDOW, HOP) * torch.hann_window(WINDOW).to(audio)).unbind(1)
    on_left, on_right = (side.real.square() + side.imag.square() for side in (left, right))
    cross = 2 * left * right.conj()
    polarity = torch.where(cross.real.sum((1, 2), keepdim=True) < 0, -1, 1)  # a miswired channel says nothing of seats
    power = on_left + on_right
    image = torch.stack([power, on_right - on_left, power - polarity * cross.real, polarity * cross.imag], 2)
    return image / (power.mean((1, 2))[:, None, None, None] + 1e-12)


def stereo_at_notes(image: Tensor, pitch: Tensor) -> Tensor:
    """MIDI pitches (batch, frames, notes) to (batch, frames, notes, STEREO_FEATURES), which are zero for mono."""
    bins = (hertz(pitch)[..., None] * torch.arange(1, _HARMONICS + 1).to(pitch) * WINDOW / RATE).round().long()
    picked = image.gather(-1, bins.clamp(max=WINDOW // 2).flatten(2)[:, :, None].expand(-1, -1, 4, -1))
    picked = picked.unflatten(-1, bins.shape[2:]).transpose(2, 3) * (bins < WINDOW // 2)[..., None, :]
    power = picked[..., :1, :]
    ratios, weights = picked[..., 1:, :] / (power + 1e-3), (power + 1e-9) ** 0.3
    overall = (ratios * weights).sum(-1) / weights.sum(-1)
    # A bump for each seat, so that attention can tell by a dot product whether two notes share one.
    seats = torch.linspace(-1, 1, _SEATS).to(pitch)
    nearness = torch.exp(-(((overall[..., :1] - seats) / 0.25) ** 2)) - torch.exp(-((seats / 0.25) ** 2))
    return torch.cat([ratios.flatten(-2), 2 * overall, nearness], -1)
