"""The base class of the models that take a magnitude spectrogram and predict masks for it."""

from abc import abstractmethod
from typing import Literal

import torch
from pydantic import Field, NonNegativeInt, PositiveInt
from torch import Tensor
from torch.nn import functional as F

from ...audio.masking import Spectrum
from ...core.records import Record
from ..base import Plan
from .base import PaperModel

_RANGE = 80  # dB below the loudest bin
_LOWEST_HERTZ = 40  # of the logarithmic axis


class Spectrogram(Record):
    rate: PositiveInt
    window: int = Field(ge=8, multiple_of=2)
    hop: PositiveInt
    frames: int = Field(ge=2)  # in one chunk
    magnitude: Literal["decibels", "log", "linear"] = "decibels"
    log_bins: NonNegativeInt = 0  # the size of a logarithmic frequency axis; 0 keeps the linear one


class Masker(PaperModel):
    """The network works on `cells`, which are the STFT's bins or those of the logarithmic axis."""

    _to_cells: Tensor
    _to_bins: Tensor

    def __init__(self, stft: Spectrogram) -> None:
        super().__init__()
        if stft.hop > 0.75 * stft.window:
            raise ValueError("hop must be at most three quarters of window")
        self.stft = stft
        self.sample_rate = stft.rate
        self.grain = stft.hop
        self.chunk_grains = stft.frames - 1
        self.samples = self.grain * self.chunk_grains
        self.bins = (stft.window // 2 + 1) // 2 * 2
        self.cells = stft.log_bins or self.bins
        if stft.log_bins:
            lowest = _LOWEST_HERTZ * stft.window / stft.rate
            bins = torch.arange(self.bins)
            centres = lowest * ((self.bins - 1) / lowest) ** torch.linspace(0, 1, self.cells)
            distances = (bins.clamp(min=lowest)[:, None] - centres).abs()
            weights = (1 - distances / torch.gradient(centres)[0].clamp(min=1)).clamp(min=0)
            self.register_buffer("_to_cells", F.normalize(weights, 1, 0), persistent=False)
            self.register_buffer("_to_bins", F.normalize(weights, 1, 1).T.contiguous(), persistent=False)

    @abstractmethod
    def forward(self, magnitude: Tensor, hint: Tensor) -> Tensor:
        """(batch, frames, bins) to masks (batch, outputs, frames, cells)."""

    def spectrum(self, audio: Tensor) -> Tensor:
        """(..., samples) to complex (..., frames, bins)."""
        window = self.stft.window
        frames = F.pad(audio, (window // 2, window // 2)).unfold(-1, window, self.grain)
        return torch.fft.rfft(frames * torch.hann_window(window, device=audio.device))[..., : self.bins]

    def to_cells(self, values: Tensor) -> Tensor:
        return values @ self._to_cells if self.stft.log_bins else values

    def to_bins(self, masks: Tensor) -> Tensor:
        return masks @ self._to_bins if self.stft.log_bins else masks

    def network_input(self, magnitude: Tensor) -> Tensor:
        """(batch, frames, bins) to the network's input (batch, 1, frames, cells), which is the same at any level."""
        cells = self.to_cells(magnitude).float()[:, None]
        cells = cells / (cells.amax((2, 3), keepdim=True) + 1e-9)
        if self.stft.magnitude == "linear":
            return cells
        logarithm = torch.log(cells + 10 ** (-_RANGE / 20))
        return logarithm if self.stft.magnitude == "log" else 1 + logarithm * (8.686 / _RANGE)

    def extract_features(self, chunk: Tensor) -> Tensor:
        """The magnitudes (1, frames, bins). Channels are joined by power, so out-of-phase stereo does not cancel."""
        return self.spectrum(chunk).abs().square().mean(0, keepdim=True).sqrt()

    def energies(self, features: Tensor) -> Tensor:
        outputs = self.to_bins(self(features, self.label_vector(self.sources)[None])[0]) * features
        return torch.cat([features, outputs]).square().sum((1, 2))

    def stem_masks(self, features: Tensor, plan: Plan) -> Tensor:
        """The masks (stems, frames, cells) of the plan's stems, from a chunk's magnitudes (1, frames, bins)."""
        return self(features, plan.hint)[0, self.rows(plan)]

    def separate(self, features: Tensor, plan: Plan, chunk: Tensor, rate: int) -> Tensor:
        spectrum = self.mix_spectrum(chunk, rate)
        return torch.stack([self.apply_mask(spectrum, mask) for mask in self.stem_masks(features, plan)])

    def mix_spectrum(self, chunk: Tensor, rate: int) -> Spectrum:
        return Spectrum(chunk, rate, chunk.shape[-1] // self.chunk_grains, self.stft.window / self.stft.hop)

    def apply_mask(self, spectrum: Spectrum, mask: Tensor) -> Tensor:
        """A mask (frames, cells) on the original signal. Above the model's band, it takes its mean near the top."""
        mask, usable = self.to_bins(mask), self.bins * 9 // 10  # resampling empties the last bins
        mask = torch.cat([mask[:, :usable], mask[:, usable * 2 // 3 : usable].mean(1, keepdim=True)], 1)
        bins = (spectrum.hertz * (self.stft.window / self.sample_rate)).round().long().clamp(max=usable)
        return spectrum.masked(mask[:, bins])
