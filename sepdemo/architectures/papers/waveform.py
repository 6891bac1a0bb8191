"""The base class of the models that map a waveform straight to waveforms."""

from abc import abstractmethod

import torch
from torch import Tensor
from torch.nn import functional as F

from ...audio.channels import run_in_channel_groups
from ...audio.masking import restore_input_rate
from ..base import Plan
from .base import PaperModel

_CHUNK_SECONDS = 8
_GRAINS_PER_SECOND = 25


class WaveformModel(PaperModel):
    margin = 0  # samples at each end of the input for which there is no output

    def __init__(self, rate: int, samples: int) -> None:
        super().__init__()
        if rate % _GRAINS_PER_SECOND:
            raise ValueError(f"rate must be a multiple of {_GRAINS_PER_SECOND}")
        self.sample_rate, self.samples = rate, samples
        self.grain = rate // _GRAINS_PER_SECOND
        self.chunk_grains = _CHUNK_SECONDS * _GRAINS_PER_SECOND

    @abstractmethod
    def network(self, mix: Tensor, labels: Tensor) -> Tensor:
        """As `forward`, for a mix whose level is 1. The output may be longer at its end."""

    def forward(self, mix: Tensor, labels: Tensor) -> Tensor:
        """(batch, channels, samples) and (batch, sources) to (batch, sources, channels, samples - 2 * margin)."""
        level = mix.square().mean((1, 2), keepdim=True).sqrt()
        outputs = self.network(mix / (level + 1e-6), labels)[..., : mix.shape[-1] - 2 * self.margin]
        return outputs * level[:, None]

    def extract_features(self, chunk: Tensor) -> Tensor:
        return chunk

    def energies(self, features: Tensor) -> Tensor:
        return (
            torch.cat([features[None], self._run(features, self.label_vector(self.sources)[None])]).square().sum((1, 2))
        )

    def separate(self, features: Tensor, plan: Plan, chunk: Tensor, rate: int) -> Tensor:
        return restore_input_rate(self._run(features, plan.hint)[self.rows(plan)], features, chunk, self.chunk_grains)

    def _run(self, chunk: Tensor, labels: Tensor | None) -> Tensor:
        padded = F.pad(chunk, (self.margin, self.margin))
        return run_in_channel_groups(padded, self.channels, lambda group: self(group[None], labels)[0])
