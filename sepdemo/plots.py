"""Spectrograms that share one scale."""

import io
from collections.abc import Mapping
from dataclasses import dataclass

import matplotlib
import matplotlib.image
import numpy as np
import torch
from torchaudio.functional import melscale_fbanks

RANGE = 80  # dB from the brightest colour to the darkest

_COLOURS = "magma"
_ROWS, _COLUMNS, _TOP_HERTZ = 200, 1000, 22050


@dataclass(frozen=True)
class Spectrograms:
    images: dict[str, bytes]  # PNG, without axes
    top: int  # dBFS of the brightest colour
    ticks: dict[int, float]  # hertz: fraction of the height, from the bottom


def draw_spectrograms(parts: Mapping[str, np.ndarray], rate: int) -> Spectrograms:
    """One image for each signal (channels, samples), in which a colour always means the same level."""
    levels = {name: mel_decibels(samples, rate) for name, samples in parts.items()}
    top = 5 * int(np.ceil(max(-100, *(values.max() for values in levels.values())) / 5))
    images = {}
    for name, values in levels.items():
        png = io.BytesIO()
        matplotlib.image.imsave(png, values, top - RANGE, top, _COLOURS, "png", "lower")
        images[name] = png.getvalue()
    highest = min(rate / 2, _TOP_HERTZ)
    heights = {hertz: float(np.log1p(hertz / 700) / np.log1p(highest / 700)) for hertz in (250, 1000, 3000, 10000)}
    return Spectrograms(images, top, {hertz: height for hertz, height in heights.items() if height < 0.95})


def mel_decibels(samples: np.ndarray, rate: int) -> np.ndarray:
    """(channels, samples) to (rows, columns), where a full-scale sine is about 0 dB."""
    size = 2 ** round(np.log2(0.1 * rate))
    taper = torch.hann_window(size)
    bank = melscale_fbanks(size // 2 + 1, 0, min(rate / 2, _TOP_HERTZ), _ROWS, rate)
    length = samples.shape[-1]
    per_column = -(-length // (_COLUMNS * size // 2))  # a long clip averages several frames, so none is skipped
    centres = np.linspace(0, length, _COLUMNS * per_column, endpoint=False).astype(int)
    frames = torch.nn.functional.pad(torch.from_numpy(samples), (size // 2, size // 2)).unfold(-1, size, 1)
    blocks = []
    for block in torch.from_numpy(centres).split(128):
        spectrum = torch.fft.rfft(frames[:, block] * taper) * (2 / taper.sum())
        blocks.append((spectrum.real.square() + spectrum.imag.square()).mean(0) @ bank)
    power = torch.cat(blocks).view(_COLUMNS, per_column, _ROWS).mean(1)
    return (10 * power.clamp(1e-20, 1e30).log10()).T.numpy()


def scale_colours(count: int = 9) -> list[str]:
    """The scale as CSS colours, from quiet to loud."""
    return [matplotlib.colors.to_hex(matplotlib.colormaps[_COLOURS](n / (count - 1))) for n in range(count)]
