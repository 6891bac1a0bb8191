"""Mixes songs as an engineer might, and turns them into the tensors that `song` learns from."""

from typing import NamedTuple

import numpy as np
import torch
from scipy import fft
from torch import Tensor

from ...architectures.song import bands
from ...architectures.song.bands import BANDS, HOP, RATE, WINDOW
from ...core.instruments import SONG
from ...evaluation.pieces import ACCOMPANIMENT
from ..synthesis.effects import Tone, room_tail
from ..synthesis.sequencer import Track
from ..synthesis.songs import PITCHED, Arrangement, Songs

LEAD_IN = RATE // 4  # rendered before each clip, so that the room is already ringing when it starts
SOUNDS = 3  # queries in each example

_COVERS = {name: (name,) for name in SONG} | {ACCOMPANIMENT: SONG[1:], PITCHED: SONG[2:]}
_REVERB = {"vocals": 0.6, "drums": 0.3, "other": 0.45, PITCHED: 0.6}  # how often it is added


class Batch(NamedTuple):
    """A stem's ideal mask is the real mask on each band that comes closest to it."""

    features: Tensor  # (batch, frames, BANDS, FEATURES)
    power: Tensor  # (batch, frames, BANDS) of the mix
    members: Tensor  # (batch, targets, stems): which stems make up each target; karaoke knows only a sum of three
    ideal: Tensor  # (batch, targets, frames, BANDS)
    target_power: Tensor  # (batch, targets)
    ensemble: Tensor  # (batch,): 1 for chamber music
    sound_power: Tensor  # (batch, SOUNDS, frames, BANDS) of whole stems or single tracks, alone
    sound_ideal: Tensor  # (batch, SOUNDS, frames, BANDS)
    sound_stem: Tensor  # (batch, SOUNDS): the index of its stem, or -1 where there is no sound
    stem_ideal: Tensor  # (batch, SOUNDS, frames, BANDS) of the whole stem that each sound belongs to


def clip_length(frames: int) -> int:
    return (frames - 1) * HOP + WINDOW


class SongMixer:
    """Adds saturation, reverb, EQ and levels to tracks of LEAD_IN + `length` samples, as a mixing engineer might."""

    def __init__(self, rng: np.random.Generator, length: int, tone: Tone) -> None:
        self.length = length
        self._tone = tone
        self._octaves = bands.octaves().numpy()
        self._size = fft.next_fast_len(length + RATE, real=True)  # tails wrap round only into the lead-in
        self._rooms = [room_tail(rng, seconds, self._size, RATE) for seconds in np.geomspace(0.2, 2.5, 32)]

    def mix(self, rng: np.random.Generator, song: Arrangement) -> dict[str, Tensor]:
        """The complex spectra (tracks, frames, BINS) of each stem, which add up to the mix."""
        channel = self._equaliser(rng, 0.5)
        spread = rng.uniform(1, 5)
        if rng.random() < 0.3:  # a low bit rate, or a recording at 16 kHz
            channel /= 1 + 2 ** np.clip(30 * (self._octaves - rng.choice([7.9, 7.9, 8.4, 8.8])), -30, 30)
        stems = {}
        for name, tracks in song.items():
            wet = rng.uniform(0.05, 0.7) * (rng.random() < _REVERB.get(name, 0))
            dry = np.stack([self._saturate(rng, track) for track in tracks])
            if name == "other":
                dry *= (10 ** rng.normal(0, 0.15, len(dry)) / (dry.std(-1) + 0.01)).astype(np.float32)[:, None]
            if wet:
                dry = fft.irfft(fft.rfft(dry, self._size) * (1 + np.float32(wet) * self._rooms[rng.integers(32)]))
            curves = torch.from_numpy(np.stack([self._equaliser(rng, 1) * channel for _ in tracks]).astype(np.float32))
            spectra = bands.spectrum_of(torch.from_numpy(dry[:, LEAD_IN : LEAD_IN + self.length]))
            # Level follows the loud moments, so that a singer who mostly rests is not turned up.
            loudness = (bands.power_of(spectra) * curves[:, None].square()).sum((0, 2)).quantile(0.75).sqrt()
            gain = 10 ** (rng.normal(0, spread) / 20) * len(_COVERS[name]) ** 0.2 / (loudness + 15)
            stems[name] = spectra * bands.spread(gain * curves)[:, None]
        return stems

    def _saturate(self, rng: np.random.Generator, track: Track) -> np.ndarray:
        """Saturation, which does to the envelope much what a compressor does."""
        if rng.random() > 0.3:
            return track.samples
        peak = np.abs(track.samples).max() + np.float32(0.1)
        return np.tanh(track.samples * (np.float32(rng.uniform(1, 4)) / peak)) * (peak / 2)

    def _equaliser(self, rng: np.random.Generator, strength: float) -> np.ndarray:
        """Gains (BANDS,): a broad curve, narrower bumps, and a slope of the treble."""
        colour = strength * self._tone.colour
        tilt = strength * self._tone.tilt
        curve = np.interp(self._octaves, np.linspace(0, 9, 8), rng.normal(0, colour, 8))
        curve += np.interp(self._octaves, np.linspace(0, 9, 30), rng.normal(0, 0.4 * colour, 30))
        curve += rng.normal(0, tilt) * np.clip(self._octaves - rng.uniform(3, 7), 0, 4)
        return 10 ** (curve / 20)


def draw_batch(rng: np.random.Generator, songs: Songs, mixer: SongMixer, size: int) -> Batch:
    examples: list[Batch] = []
    while len(examples) < size:
        if song := songs.draw(rng):
            examples.append(_example(rng, mixer.mix(rng, song)))
    return Batch(*(torch.stack(field) for field in zip(*examples, strict=True)))


def _example(rng: np.random.Generator, stems: dict[str, Tensor]) -> Batch:
    wholes = {name: spectra[0] if len(spectra) == 1 else spectra.sum(0) for name, spectra in stems.items()}
    mix = sum(wholes.values(), torch.zeros(()))
    power = bands.power_of(mix)
    # A limiter on the finished mix turns all stems down together.
    limit = (power.sum(-1, keepdim=True) + 0.3 * power.sum(-1).mean() + 1e-9) ** -max(0, rng.uniform(-0.3, 0.3))

    def ideal_mask(spectrum: Tensor) -> Tensor:
        return bands.pool(spectrum.real * mix.real + spectrum.imag * mix.imag) / (power + 1e-12)

    masks = {name: ideal_mask(whole) for name, whole in wholes.items()}
    powers = {name: bands.power_of(whole) * limit**2 for name, whole in wholes.items()}
    covered = {stem for name in stems for stem in _COVERS[name]}
    members = torch.zeros(len(SONG), len(SONG))
    target_power = torch.zeros(len(SONG))
    ideal = torch.zeros(len(SONG), len(power), BANDS)
    for target, name in enumerate([*stems, *(stem for stem in SONG if stem not in covered)]):
        members[target, [SONG.index(stem) for stem in _COVERS[name]]] = 1
        if name in stems:
            ideal[target] = masks[name]
            target_power[target] = powers[name].mean()

    sound_power, sound_ideal, stem_ideal = torch.zeros(3, SOUNDS, len(power), BANDS)
    sound_stem = torch.full((SOUNDS,), -1)
    audible = [name for name in stems if name in SONG and powers[name].sum() > 0.01 * (power * limit**2).sum()]
    for slot, name in enumerate(map(str, rng.permutation(audible)[:SOUNDS])):
        sound_stem[slot] = SONG.index(name)
        stem_ideal[slot] = masks[name]
        sound_power[slot] = powers[name]
        sound_ideal[slot] = masks[name]
        if len(stems[name]) > 1 and rng.random() < 0.6:
            track = stems[name][int(rng.integers(len(stems[name])))]
            sound_power[slot] = bands.power_of(track)
            sound_ideal[slot] = ideal_mask(track)
    features = bands.features((mix * limit)[None])
    ensemble = torch.tensor(float(PITCHED in stems))
    targets = (members, ideal, target_power)
    return Batch(features, power * limit**2, *targets, ensemble, sound_power, sound_ideal, sound_stem, stem_ideal)
