"""Between notes and spectra: reading a pitch's harmonics, and drawing them back as a comb."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

RATE, WINDOW, HOP = 16000, 2048, 1024
LOWEST, PITCHES = 24, 80  # the grid of semitones, as MIDI pitches
GAINS = 36  # one below the fundamental, 16 single harmonics, then six runs of harmonics to the octave
COMB_PARAMETERS = GAINS + 4

_FINE = 5  # steps of the log-frequency axis per semitone
_AXIS_START, _AXIS_STEPS = 0, 165 * _FINE
_TOP_HERTZ = 7600.0  # the network hears nothing above this
_ALL_BINS_BELOW = 3000.0  # hertz


def hertz(midi: Tensor) -> Tensor:
    return 440 * torch.exp2((midi - 69) / 12)


def _offsets(view: int, multiples: list[float], shifts: list[int]) -> Tensor:
    """Where the multiples of a pitch lie, in steps from the pitch, among the three views laid end to end."""
    steps = 12 * _FINE * torch.tensor(multiples).log2()
    return (view * _AXIS_STEPS + steps[:, None] + torch.tensor(shifts)).flatten()


class HarmonicReader(nn.Module):
    """Log-frequency levels in three views of each frame: whole, early half and late half."""

    grid_features, note_features = 80, 112
    bank: Tensor
    half_bank: Tensor
    grid_steps: Tensor
    note_steps: Tensor

    def __init__(self) -> None:
        super().__init__()
        probes = [1 / 3, 0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9, 10]
        series = [float(n) for n in range(1, 25)]
        grid = [_offsets(0, probes, [-2, -1, 0, 1, 2]), *(_offsets(view, series[:5], [0]) for view in (1, 2))]
        note = [_offsets(0, series, [-2, 0, 2]), _offsets(0, [n - 0.5 for n in series[:8]], [0])]
        note += [_offsets(view, series[:16], [0]) for view in (1, 2)]
        centres = (LOWEST - _AXIS_START + torch.arange(PITCHES)) * _FINE
        self.register_buffer("grid_steps", (centres[:, None] + torch.cat(grid)).round().long(), persistent=False)
        self.register_buffer("note_steps", torch.cat(note), persistent=False)
        self.register_buffer("bank", self._filters(WINDOW), persistent=False)
        self.register_buffer("half_bank", 4 * self._filters(WINDOW // 2), persistent=False)

    @staticmethod
    def _filters(window: int) -> Tensor:
        """(bins, steps) triangles, wide enough that no partial falls between two of them."""
        centres = hertz(_AXIS_START + torch.arange(_AXIS_STEPS) / _FINE)
        bins = torch.fft.rfftfreq(window, 1 / RATE)[:, None]
        width = (centres * 0.017).clamp(min=RATE / window)
        return ((1 - (bins - centres).abs() / width).clamp(min=0) * (bins < _TOP_HERTZ))[:, centres < RATE / 2]

    def forward(self, audio: Tensor) -> Tensor:
        """(batch, channels, samples) to levels (batch, frames, 3 * steps), the same at any gain.

        Channels are joined by power, so that out-of-phase stereo does not cancel.
        """

        def power(frames: Tensor) -> Tensor:
            spectrum = torch.fft.rfft(frames * torch.hann_window(frames.shape[-1], device=frames.device))
            return (spectrum.real.square() + spectrum.imag.square()).mean(1)

        frames = audio.unfold(-1, WINDOW, HOP)
        whole, eighth = power(frames), WINDOW // 8
        halves = [power(frames[..., n * eighth : (n + 4) * eighth]) @ self.half_bank for n in (1, 3)]
        views = torch.stack([whole @ self.bank, *halves], 2) / (whole.mean((1, 2))[:, None, None, None] + 1e-12)
        return F.pad(torch.log(1 + views * 3e3) / 5, (0, _AXIS_STEPS - views.shape[-1])).flatten(2) - 0.7

    def on_grid(self, levels: Tensor) -> Tensor:
        """(batch, frames, PITCHES, grid_features)"""
        return levels.gather(-1, self.grid_steps.flatten().expand(*levels.shape[:2], -1)).unflatten(-1, (PITCHES, -1))

    def at_notes(self, levels: Tensor, pitch: Tensor) -> Tensor:
        """MIDI pitches (batch, frames, notes) to (batch, frames, notes, note_features)."""
        steps = ((pitch[..., None] - _AXIS_START) * _FINE + self.note_steps).round().long()
        return levels.gather(-1, steps.flatten(2)).view_as(steps)


def thinned(frequencies: Tensor) -> tuple[Tensor, Tensor]:
    """Fewer frequencies to draw combs at, and for each of these (bins,) the nearest of them.

    A comb's teeth widen with frequency, so higher up one value serves ever more bins.
    """
    group = (_ALL_BINS_BELOW / frequencies.clamp(min=_ALL_BINS_BELOW)).pow(1.5).cumsum(0).round().long() - 1
    sizes = group.bincount()
    return frequencies.new_zeros(len(sizes)).index_add_(0, group, frequencies) / sizes, group


def note_masks(pitch: Tensor, comb: Tensor, frequencies: Tensor) -> Tensor:
    """Each note's share of each frequency; what no note claims is left over.

    `pitch` is (..., notes), `comb` (..., notes, COMB_PARAMETERS) and `frequencies` (bins,) in hertz, which may
    reach past what the network hears. Returns (..., notes, bins).
    """
    gains, (detune, width, spread, floor) = comb[..., :GAINS], comb[..., GAINS:, None].unbind(-2)
    fundamental = hertz(pitch[..., None] + 0.1 * detune)
    with torch.no_grad():
        harmonic = (frequencies / fundamental).round()
        heard = torch.minimum(harmonic, (0.9 * _TOP_HERTZ / fundamental).floor())
        slot = torch.where(heard <= 16, heard, 16.5 + 6 * torch.log2(heard / 16)).clamp(max=GAINS - 1).long()
    distance = frequencies - harmonic.clamp(min=1) * fundamental
    reach = 300 * width.clamp(-3, 3).exp() + 1e-4 * spread.clamp(-5, 5).exp() * frequencies.square()
    peak = reach / (reach + distance.square())
    rolloff = 20 - 7 * torch.log2(1 + torch.arange(GAINS, device=pitch.device) / 4)  # a typical spectrum to start from
    strength = (gains + 0.4 * rolloff).clamp(-15, 25).exp().gather(-1, slot)
    power = strength * (peak.square().square() + (floor - 5).clamp(-14, 2).exp())
    return power / (power.sum(-2, keepdim=True) + 1e-2)
