"""Corrects the combs' masks where partials of several players overlap.

A comb can only share out such a bin by power. This network looks at the bin's neighbourhood, and gives each stem a
small complex filter over neighbouring bins, frames and channels, which can also pull two partials apart.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from .harmonics import RATE, WINDOW, hertz

REFINED_BINS = 256  # up to 2 kHz, which holds nearly all of the energy

_FEATURES = 12
_TAPS = 5  # the bin itself, the one below and above, and the frame before and after


def harmonic_nearness(pitch: Tensor, salience: Tensor, frequencies: Tensor) -> Tensor:
    """How near each frequency (bins,) is to a harmonic of each note (..., notes) that sounds: (..., notes, bins)."""
    fundamental = hertz(pitch)[..., None]
    bins_away = (frequencies - (frequencies / fundamental).round().clamp(min=1) * fundamental) * (WINDOW / RATE)
    return salience[..., None] * torch.exp(-(bins_away.square() / 4).clamp(max=30))


class Refiner(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.cells_in = nn.Conv2d(_FEATURES, width, 3, padding=1)
        self.others_in = nn.Conv2d(width, width, 1)
        self.blocks = nn.ModuleList(nn.Conv2d(width, width, 3, padding=step, dilation=step) for step in (1, 2))
        self.out = nn.Conv2d(width, 3 + 2 * _TAPS, 1)
        for weight in self.out.parameters():  # so that it starts from the masks as they are
            nn.init.zeros_(weight)

    def forward(self, mix: Tensor, masks: Tensor, nearness: Tensor, advance: Tensor) -> Tensor:
        """The stems' complex spectra (stems, channels, frames, bins), from the mix's (channels, frames, bins).

        `masks` and the `harmonic_nearness` of each stem are (stems, frames, bins). `advance` (bins,) is the turn of
        phase from one frame to the next, of a tone in the middle of each bin.
        """
        power = (mix.real.square() + mix.imag.square()).mean(0)
        before = F.pad(mix[:, :-1], (0, 0, 1, 0)) * advance
        after = F.pad(mix[:, 1:], (0, 0, 0, 1)) * advance.conj()
        below, above = F.pad(mix[..., :-1], (1, 0)), F.pad(mix[..., 1:], (0, 1))
        polarity, offsets = _seat_offsets(mix, power, masks) if len(mix) == 2 else (None, None)

        distances = masks.new_zeros(2, *masks.shape) if offsets is None else offsets.square().sum(0).sqrt()
        distances = 3 * (distances - (masks * distances).sum(1, keepdim=True))
        own = [2 * masks - 1, (masks + 1e-3).log() / 4, nearness, nearness.sum(0) - nearness, *distances]
        shared = _describe_bins(mix, power, below, before)
        cells = torch.stack([*own, *(each.expand_as(masks) for each in shared)], -1).permute(0, 3, 1, 2)
        cells = F.silu(self.cells_in(cells))
        cells = cells + self.others_in((cells * masks[:, None].to(cells.dtype)).sum(0, keepdim=True))
        for block in self.blocks:
            cells = cells + F.silu(block(cells))
        boost, steering, taps = self.out(cells).float().transpose(0, 1).contiguous().split([1, 2, 2 * _TAPS])

        boosted = masks * boost[0].clamp(-8, 8).exp()
        masks = boosted / (boosted.sum(0) + (1 - masks.sum(0)).clamp(min=0) + 1e-9)
        contested = 4 * masks * (1 - masks)

        def exchanged(amounts: Tensor) -> Tensor:
            """(n, stems, frames, bins), only in contested bins, and so that what one stem gains the others lose."""
            amounts = amounts * contested
            return amounts - masks * amounts.sum(1, keepdim=True)

        stems = masks[:, None] * mix
        for tap, source in zip(
            torch.complex(*exchanged(taps).chunk(2)), (mix, below, above, before, after), strict=True
        ):
            stems = torch.addcmul(stems, tap[:, None], source)
        if polarity is None or offsets is None:
            return stems
        balance, in_phase, quadrature = exchanged((steering * offsets).sum(1))
        across, (left, right) = torch.complex(-in_phase, quadrature) * polarity, mix
        return stems + torch.stack([across * right - balance * left, across.conj() * left + balance * right], 1)


def _describe_bins(mix: Tensor, power: Tensor, below: Tensor, before: Tensor) -> list[Tensor]:
    """Six of (frames, bins): the level, the steps of phase in frequency and in time, and the height."""
    mean = power.mean() + 1e-12
    features = [(power / mean + 1e-3).log() / 5]
    for neighbour in (below, before):
        step = (mix * neighbour.conj()).mean(0)
        size = torch.hypot(step.real, step.imag) + 1e-4 * mean
        features += [step.real / size, step.imag / size]
    return [*features, torch.linspace(-1, 1, REFINED_BINS).to(power)[: power.shape[-1]]]


def _seat_offsets(mix: Tensor, power: Tensor, masks: Tensor) -> tuple[Tensor, Tensor]:
    """The right channel's polarity, and the way from each bin's place in the stereo image to each stem's.

    A place is a balance, an in-phase part and a quadrature part. A stem has one overall, and one at each frequency,
    since a room moves it about. The ways are (3, 2, stems, frames, bins).
    """
    left, right = mix
    cross, mean = left * right.conj(), power.mean() + 1e-12
    polarity = torch.where(cross.real.sum() < 0, -1.0, 1.0)
    balance = right.real.square() + right.imag.square() - power
    place = torch.stack([balance, power - polarity * cross.real, polarity * cross.imag])[:, None] / (
        power + 1e-4 * mean
    )
    weights = masks.square() * (power / mean).sqrt()
    sums, totals = (weights * place).sum(2, keepdim=True), weights.sum(1, keepdim=True)
    overall = sums.sum(3, keepdim=True) / (totals.sum(2, keepdim=True) + 1e-6)
    by_frequency = (sums + 0.3 * overall) / (totals + 0.3)
    return polarity, torch.stack([overall - place, by_frequency - place], 1)
