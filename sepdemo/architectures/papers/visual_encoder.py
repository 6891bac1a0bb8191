"""Encodes each player's video frames as the context vector that conditions a visual U-Net."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import torch
from PIL import Image
from pydantic import PositiveInt
from torch import Tensor, nn
from torch.nn import functional as F

from ...core.records import Record
from ...vision import networks

FEATURES = 2048


class VisualSettings(Record):
    frames: PositiveInt = 1
    pooling: Literal["max", "lstm"] = "max"  # over the frames
    width: PositiveInt = 1024
    tune_resnet: bool = False  # the model then carries a ResNet-50 of its own


class VisualEncoder(nn.Module):
    def __init__(self, settings: VisualSettings) -> None:
        super().__init__()
        self.frames, self.width = settings.frames, settings.width
        self.resnet = networks.blank_resnet() if settings.tune_resnet else None
        self.lstm = nn.LSTM(FEATURES, self.width, batch_first=True) if settings.pooling == "lstm" else None
        self.register_buffer("_anchor", torch.zeros(()), persistent=False)

    def load_pretrained(self) -> None:
        if self.resnet is not None:
            self.resnet.load_state_dict(networks.pretrained_resnet().state_dict())

    def prepare(self, frames: Sequence[Image.Image]) -> Tensor:
        """Features (frames, FEATURES), or pixels (frames, 3, side, side) for a ResNet of its own."""
        if self.resnet is not None:
            return torch.cat([networks.resnet_input(frame) for frame in frames])
        return networks.image_features(frames).features.clone()

    def prepare_players(self, players: Sequence[Sequence[Image.Image]]) -> Tensor:
        """Prepares any number of frames of each player as a batch of one: (1, players, frames, ...).

        A still picture is repeated in every frame.
        """
        prepared = []
        for frames in players:
            wanted = ((np.arange(self.frames) + 0.5) * len(frames) / self.frames).astype(int)
            distinct, order = np.unique(wanted, return_inverse=True)
            prepared.append(self.prepare([frames[number] for number in distinct])[order.tolist()])
        return torch.stack(prepared)[None].to(self.get_buffer("_anchor").device)

    def forward(self, prepared: Tensor) -> tuple[Tensor, Tensor]:
        """(batch, players, frames, ...) to contexts (batch, players, width), and a mask (batch, players).

        The mask is false for the players that are only zeros, which pad a batch.
        """
        present = prepared.flatten(2).any(-1)
        features = prepared[present]
        if self.resnet is not None:
            features = self.resnet(features.flatten(0, 1)).unflatten(0, features.shape[:2])
        features = 4 * F.normalize(features, dim=-1)  # so that a faint picture steers as much as a clear one
        if self.lstm is not None:
            contexts = self.lstm(features)[0][:, -1]
        else:
            contexts = F.adaptive_max_pool1d(features, self.width).amax(1)
        return contexts.new_zeros(*present.shape, self.width).index_put((present,), contexts), present
