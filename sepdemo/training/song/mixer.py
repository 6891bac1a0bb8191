"""Mixes a song's tracks as an engineer might: saturation, panning, reverb, EQ and levels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from scipy import fft
from torch import Tensor

from ...architectures.song import bands
from ...architectures.song.bands import RATE
from ...core.instruments import SONG
from ...evaluation.pieces import ACCOMPANIMENT
from ..sampling import pick
from ..synthesis.effects import Tone, room_tail
from ..synthesis.sequencer import Track
from ..synthesis.songs import PITCHED, Arrangement

LEAD_IN = RATE // 4  # rendered before each clip, so that the room is already ringing when it starts
COVERS = {name: (name,) for name in SONG} | {ACCOMPANIMENT: SONG[1:], PITCHED: SONG[2:]}

_REVERB = {"vocals": 0.7, "drums": 0.3, "other": 0.45, PITCHED: 0.6}  # how often it is added
# How often a track is off the centre, and how often it is made wide, as by doubling or a chorus.
_PLACING = {"vocals": (0.12, 0.3), "bass": (0.03, 0.05), "kick": (0.02, 0.02), "snare": (0.2, 0.1), "drums": (0.1, 0.7)}
_ANY_PLACING, _BACKING_PLACING = (0.65, 0.45), (0.05, 0.95)
_LOPSIDED = 0.15  # of the stereo songs have their stems anywhere, as on a stage or an early stereo record


class MixedTrack(NamedTuple):
    stem: str
    kind: str
    spectrum: Tensor  # complex (channels, frames, BINS): the mid, and in stereo the side
    later: np.ndarray  # (samples,): the track's next passage, dry
    gains: Tensor  # (BANDS,) that its EQ and fader apply

    def later_power(self) -> Tensor:
        """(frames, BANDS)"""
        return bands.power_of(bands.spectrum_of(torch.from_numpy(self.later))) * self.gains.square()


def shift_image(spectra: Tensor, balance: float, delay: float) -> Tensor:
    """Moves mids and sides (tracks, 2, frames, BINS) by a balance from -1 (left) to 1, and delays the right channel.

    `delay` is in seconds, and must be far shorter than a frame, as that between two microphones is.
    """
    turn = torch.exp(-2j * np.pi * delay * RATE / bands.WINDOW * torch.arange(bands.BINS))
    mid, side = spectra.unbind(1)
    left, right = (mid + side) * (1 - balance), (mid - side) * ((1 + balance) * turn)
    return torch.stack([left + right, left - right], 1) / 2


class SongMixer:
    """Takes tracks of LEAD_IN + 2 * `length` samples, and mixes the first `length`. The rest is kept for queries.

    `stereo` is the share of songs that are not mono. `measured` are impulse responses (channels, samples) at RATE.
    """

    def __init__(
        self, rng: np.random.Generator, length: int, tone: Tone, stereo: float = 0, measured: Sequence[np.ndarray] = ()
    ) -> None:
        self.length, self.stereo, self._tone = length, stereo, tone
        self._octaves = bands.octaves().numpy()
        self._size = fft.next_fast_len(length + RATE, real=True)  # tails wrap round only into the lead-in
        self._rooms = [room_tail(rng, seconds, self._size, RATE) for seconds in np.geomspace(0.2, 2.5, 33)]
        self._measured = [self._tails_of(response) for response in measured]

    def mix(self, rng: np.random.Generator, song: Arrangement) -> list[MixedTrack]:
        """The tracks, which add up to the mix."""
        channel, spread = self._equaliser(rng, 0.5), rng.uniform(1, 5)
        if rng.random() < 0.3:  # a low bit rate, or a recording at 16 kHz
            channel /= 1 + 2 ** np.clip(30 * (self._octaves - rng.choice([7.9, 7.9, 8.4, 8.8])), -30, 30)
        width, mixed = rng.uniform(0.4, 1) * (rng.random() < self.stereo), []
        lopsided = width and rng.random() < _LOPSIDED
        for name, tracks in song.items():
            dry = np.stack([self._saturate(rng, track) for track in tracks])
            if name == "other":
                dry *= (10 ** rng.normal(0, 0.15, len(dry)) / (dry.std(-1) + 0.01)).astype(np.float32)[:, None]
            spectra = self._place(rng, name, tracks, dry[:, : LEAD_IN + self.length], width)
            if lopsided:
                spectra = shift_image(spectra, np.clip(rng.normal(0, 0.7), -1, 1), rng.normal(0, 5e-4))
            curves = torch.from_numpy(np.stack([self._equaliser(rng, 1) * channel for _ in tracks]).astype(np.float32))
            # Level follows the loud moments, so that a singer who mostly rests is not turned up.
            loudness = (bands.power_of(spectra).sum(1) * curves[:, None].square()).sum((0, 2)).quantile(0.75).sqrt()
            curves *= 10 ** (rng.normal(0, spread) / 20) * len(COVERS[name]) ** 0.2 / (loudness + 15)
            if name == "drums" and rng.random() < 0.1:  # a jazz drummer is far quieter than a rock one
                curves *= 10 ** rng.uniform(-0.7, -0.2)
            for track, spectrum, samples, gains in zip(tracks, spectra, dry, curves, strict=True):
                later = samples[LEAD_IN + self.length :]
                mixed.append(MixedTrack(name, track.kind, spectrum * bands.spread(gains), later, gains))
        return mixed

    def _place(
        self, rng: np.random.Generator, stem: str, tracks: Sequence[Track], dry: np.ndarray, width: float
    ) -> Tensor:
        """Pans a stem's tracks (tracks, samples) and adds reverb. Returns (tracks, channels, frames, BINS)."""
        signals = dry[:, None]
        if width:
            sides = [self._side(rng, stem, track, mid) for track, mid in zip(tracks, dry, strict=True)]
            signals = np.stack([dry, np.float32(width) * np.stack(sides)], 1)
        signals = signals[..., LEAD_IN:]
        if rng.random() < _REVERB.get(stem, 0):
            tails = np.float32(rng.uniform(0.05, 0.7)) * self._room(rng)[: signals.shape[1]]
            tails[1:] *= np.float32(width)
            signals = signals + fft.irfft(fft.rfft(dry, self._size)[:, None] * tails)[..., LEAD_IN : dry.shape[1]]
        return bands.spectrum_of(torch.from_numpy(signals))

    def _side(self, rng: np.random.Generator, stem: str, track: Track, mid: np.ndarray) -> np.ndarray:
        if track.side is not None:
            return track.side[: len(mid)] * np.float32(pick(rng, (-1, 1)))
        default = _BACKING_PLACING if stem == ACCOMPANIMENT else _ANY_PLACING
        panned, widened = _PLACING.get(track.kind, default)
        side = mid * np.float32(
            np.clip(rng.uniform(-1.3, 1.3), -1, 1) if rng.random() < panned else rng.normal(0, 0.02)
        )
        if rng.random() < widened:  # delayed copies, without the lows, which engineers keep in the centre
            delays = rng.integers(RATE // 2000, RATE // 30, 2)
            copies = (
                np.roll(mid, delays[0]) - np.roll(mid, delays[0] + rng.integers(8, 60)) + np.roll(mid, delays[1]) / 2
            )
            side = side + np.float32(rng.uniform(0.1, 0.7)) * copies
        return side

    def _room(self, rng: np.random.Generator) -> np.ndarray:
        """The spectra (2, bins) of a reverberation's mid and side."""
        if self._measured and rng.random() < 0.5:
            return pick(rng, self._measured)
        first = rng.integers(len(self._rooms) - 1)
        return np.stack(self._rooms[first : first + 2])

    def _tails_of(self, response: np.ndarray) -> np.ndarray:
        left, right = response[[0, -1], :RATE] * (np.arange(min(RATE, response.shape[1])) > RATE // 400)
        pair = np.stack([left + right, left - right])
        spectra = fft.rfft(pair.astype(np.float32), self._size)
        return spectra / np.float32(np.sqrt(np.mean(np.abs(spectra[0, : len(spectra[0]) // 8]) ** 2)) + 1e-12)

    def _saturate(self, rng: np.random.Generator, track: Track) -> np.ndarray:
        """Saturation, which does to the envelope much what a compressor does."""
        if track.side is not None or rng.random() > 0.3:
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
