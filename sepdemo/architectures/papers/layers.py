"""The U-Net encoder and decoder that three papers share, and their conditioning by FiLM and AdaIN."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

Affines = Mapping[int, Tensor]  # by layer: (batch, 2 * channels) or (batch, 2), the scales and then the shifts


def film(maps: Tensor, affine: Tensor | None) -> Tensor:
    """Scales and shifts (batch, channels, frames, bins). Scales count from 1, so zeros change nothing."""
    if affine is None:
        return maps
    scale, shift = affine[..., None, None].to(maps.dtype).chunk(2, 1)
    return torch.addcmul(shift, maps, 1 + scale)


class FiLMGenerator(nn.Module):
    """One linear layer from a context to the affine of each steered layer. On instance norms, that is AdaIN."""

    def __init__(self, inputs: int, channels: Mapping[int, int]) -> None:
        super().__init__()
        self._channels = dict(channels)
        self.linear = nn.Linear(inputs, 2 * sum(channels.values()))

    def forward(self, context: Tensor) -> Affines:
        affines = self.linear(context).split([2 * count for count in self._channels.values()], -1)
        return dict(zip(self._channels, affines, strict=True))


class UNetShape(NamedTuple):
    widths: Sequence[int]
    kernel: int
    norm: Literal["batch", "instance"] = "batch"
    transposed: bool = True  # or else bilinear upsampling and a 3 by 3 convolution
    dropouts: Sequence[float] = ()  # of the first decoder layers
    outer_stride: tuple[int, int] = (2, 2)  # in time and frequency, of the first and the last layer

    def check(self, frames: int, bins: int) -> None:
        steps = [stride * 2 ** (len(self.widths) - 1) for stride in self.outer_stride]
        if frames % steps[0] or bins % steps[1]:
            raise ValueError(
                f"{len(self.widths)} layers need frames in multiples of {steps[0]}, and bins of {steps[1]}"
            )

    def normaliser(self, channels: int) -> nn.Module:
        return nn.BatchNorm2d(channels) if self.norm == "batch" else nn.GroupNorm(channels, channels, affine=False)


class Encoder(nn.Module):
    def __init__(self, inputs: int, shape: UNetShape) -> None:
        super().__init__()
        self.layers = nn.ModuleList()
        for number, (before, after) in enumerate(zip([inputs, *shape.widths], shape.widths, strict=False)):
            stride = (2, 2) if number else shape.outer_stride
            # An instance norm would erase a tiled latent in the first layer, and all of a 1 by 1 map in the last.
            plain = shape.norm == "instance" and number in (0, len(shape.widths) - 1)
            norm = nn.Identity() if plain else shape.normaliser(after)
            self.layers.append(nn.Sequential(strided(before, after, shape.kernel, stride), norm))

    def forward(self, maps: Tensor, affines: Affines) -> list[Tensor]:
        """(batch, inputs, frames, bins) to the output of every layer."""
        outputs = []
        maps = maps.contiguous(memory_format=torch.channels_last)
        for number, layer in enumerate(self.layers):
            maps = F.leaky_relu(film(layer(maps), affines.get(number)), 0.2)
            outputs.append(maps)
        return outputs


class Decoder(nn.Module):
    def __init__(self, outputs: int, shape: UNetShape) -> None:
        super().__init__()
        self._dropouts = shape.dropouts
        self.layers = nn.ModuleList()
        self.widths = [*reversed(shape.widths[:-1]), outputs]
        for number, (before, after) in enumerate(zip(reversed(shape.widths), self.widths, strict=True)):
            last = number == len(shape.widths) - 1
            before = 2 * before if number else before
            stride = shape.outer_stride if last else (2, 2)
            kernel = shape.kernel
            if shape.transposed:
                up: list[nn.Module] = [nn.ConvTranspose2d(before, after, kernel, stride, (kernel - 1) // 2, kernel % 2)]
            else:
                up = [nn.Upsample(scale_factor=stride, mode="bilinear"), nn.Conv2d(before, after, 3, padding=1)]
            self.layers.append(nn.Sequential(*up, nn.Identity() if last else shape.normaliser(after)))

    def forward(self, skips: Sequence[Tensor], affines: Affines) -> Tensor:
        """What the encoder gave, to logits (batch, outputs, frames, bins). A stride of 1 leaves a frame to spare."""
        maps = film(self.layers[0](skips[-1]), affines.get(0))
        for number, skip in enumerate(reversed(skips[:-1]), 1):
            maps = F.relu(maps)
            if number <= len(self._dropouts) and self._dropouts[number - 1]:
                maps = F.dropout(maps, self._dropouts[number - 1], self.training)
            maps = film(self.layers[number](torch.cat([maps, skip], 1)), affines.get(number))
        return maps


def strided(inputs: int, outputs: int, kernel: int, stride: tuple[int, int]) -> nn.Module:
    """A convolution that divides the frames and the bins by exactly its stride."""
    convolution = nn.Conv2d(inputs, outputs, kernel, stride, (kernel - 1) // 2)
    if stride[0] == 1 and kernel % 2 == 0:
        return nn.Sequential(nn.ZeroPad2d((0, 0, 0, 1)), convolution)
    return convolution
