"""Turns mixed songs into the tensors that `song` learns from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from ...architectures.song import bands
from ...architectures.song.bands import BANDS, HOP, STEREO_FEATURES, WINDOW
from ...core.instruments import SONG
from ..synthesis.songs import PITCHED, Songs
from .mixer import COVERS, MixedTrack, SongMixer
from .queries import Sound, draw_queries, kit_power


class Batch(NamedTuple):
    """A stem's ideal mask is the real mask on each band that comes closest to it.

    The channels are the mid, and also the side if the recipe has any stereo.
    """

    features: Tensor  # (batch, frames, BANDS, FEATURES)
    image: Tensor  # (batch, frames, BANDS, STEREO_FEATURES)
    power: Tensor  # (batch, channels, frames, BANDS) of the mix
    members: Tensor  # (batch, targets, stems): which stems make up each target; karaoke knows only a sum of three
    ideal: Tensor  # (batch, targets, channels, frames, BANDS)
    target_power: Tensor  # (batch, targets)
    ensemble: Tensor  # (batch,): 1 for chamber music
    kit: Tensor  # (batch, drums, frames, BANDS): see `kit_power`
    sounds: Sound


def clip_length(frames: int) -> int:
    return (frames - 1) * HOP + WINDOW


def draw_batch(rng: np.random.Generator, songs: Songs, mixer: SongMixer, size: int, kit: bool = False) -> Batch:
    mixes: list[list[MixedTrack]] = []
    while len(mixes) < size:
        if song := songs.draw(rng):
            mixes.append(mixer.mix(rng, song))
    examples = [_example(rng, tracks, 2 if mixer.stereo else 1) for tracks in mixes]
    queries = [draw_queries(rng, tracks, mixes[n - 1] if size > 1 else [], kit) for n, tracks in enumerate(mixes)]
    sounds = Sound(*map(torch.stack, zip(*queries, strict=True)))
    return Batch._make([*map(torch.stack, zip(*examples, strict=True)), sounds])


def _example(rng: np.random.Generator, tracks: Sequence[MixedTrack], channels: int) -> tuple[Tensor, ...]:
    """One row of each field of a `Batch` but the last."""
    wholes: dict[str, Tensor] = {}
    for track in tracks:
        wholes[track.stem] = wholes[track.stem] + track.spectrum if track.stem in wholes else track.spectrum
    mix = sum(wholes.values(), torch.zeros(()))
    power = bands.power_of(mix)
    # A limiter on the finished mix turns all stems down together.
    loudness = power.sum((0, 2))[:, None]
    limit = (loudness + 0.3 * loudness.mean() + 1e-9) ** -max(0, rng.uniform(-0.3, 0.3))

    covered = {stem for name in wholes for stem in COVERS[name]}
    members, target_power = torch.zeros(len(SONG), len(SONG)), torch.zeros(len(SONG))
    ideal = torch.zeros(len(SONG), channels, *power.shape[1:])
    for target, name in enumerate([*wholes, *(stem for stem in SONG if stem not in covered)]):
        members[target, [SONG.index(stem) for stem in COVERS[name]]] = 1
        if (whole := wholes.get(name)) is not None:
            ideal[target, : len(mix)] = bands.pool(whole.real * mix.real + whole.imag * mix.imag) / (power + 1e-12)
            target_power[target] = (bands.power_of(whole) * limit**2).sum(0).mean() / channels

    image = bands.stereo_features(mix) if len(mix) == 2 else torch.zeros(len(loudness), BANDS, STEREO_FEATURES)
    power = F.pad(power * limit**2, (0, 0, 0, 0, 0, channels - len(mix)))
    return (
        bands.features(mix * limit),
        image,
        power,
        members,
        ideal,
        target_power,
        torch.tensor(float(PITCHED in wholes)),
        kit_power(tracks),
    )
