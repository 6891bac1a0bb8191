"""What lies between a player and a file: room, microphone, noise and codec."""

import io
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import soundfile
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ...audio.clip import fit_length
from ..sampling import pick
from .microphones import MicrophonePair
from .recordings import RATE, STEP

LEAD_IN = RATE // 2  # rendered before each clip, so that the room is already ringing when it starts
_ROOMS = 96
_LONGEST_TAIL, _DIRECT_SOUND = 2 * RATE, RATE // 400  # samples of a measured response
_MEASURED_SHARE = 0.7  # of the rooms, if there are measured ones
_HALL_STEP, _HALL_ENERGY = RATE // 5 // STEP, 0.05  # after a fifth of a second, this much of a hall's tail is to come


class Tone(NamedTuple):
    """How far each player's tone is changed at random."""

    colour: float  # dB
    tilt: float  # dB per octave
    saturation: float = 0.0  # the share of players who get new harmonics, as from another dynamic or reed
    phones: float = 0.0  # the share of takes that are made at home, on a phone
    halls: float = 0.0  # the share of the other takes that are made far from the players, in a hall or a church


class Take(NamedTuple):
    players: np.ndarray  # (players, channels, length)
    noise: np.ndarray  # (channels, length)
    reverberation: np.ndarray  # (steps,): the room's energy that is still to come at each STEP, against direct sound


def room_tail(rng: np.random.Generator, seconds: float, size: int, rate: int) -> np.ndarray:
    """The spectrum, for transforms of `size`, of a unit-energy reverberation whose highs die sooner than its lows."""
    octave = np.log2(np.maximum(fft.rfftfreq(size, 1 / rate).astype(np.float32), 31.25) / 31.25)
    time = np.arange(rate) / rate
    noise = rng.standard_normal(len(time)) * (time > rng.uniform(0.002, 0.025))
    low, high = (fft.rfft(noise * 1e-3 ** (time / (seconds * k)), size) for k in (1, rng.uniform(0.4, 0.9)))
    spectrum = low + (high - low) * np.clip((octave - 4) / 4, 0, 1)
    return (spectrum / np.sqrt(np.mean(np.abs(spectrum[octave < 6]) ** 2))).astype(np.complex64)


class _Room(NamedTuple):
    tails: list[np.ndarray]  # spectra of its reverberation, of unit energy, from several seats
    decay: np.ndarray  # (steps,): the part of that energy that is still to come


class Studio:
    """Records clips of one length: it takes LEAD_IN + `length` samples and gives back `length`."""

    def __init__(self, rng: np.random.Generator, length: int, measured: Sequence[np.ndarray] = ()) -> None:
        """`measured` are impulse responses (channels, samples) that start at the direct sound."""
        self.length = length
        self._size = fft.next_fast_len(length + (_LONGEST_TAIL if measured else 2 * LEAD_IN + RATE // 4), real=True)
        self._hertz = fft.rfftfreq(self._size, 1 / RATE).astype(np.float32)
        self._band = (32 * np.log2(np.maximum(self._hertz, 31.25) / 31.25)).astype(int)  # over eight octaves
        tails = [room_tail(rng, seconds, self._size, RATE) for seconds in np.geomspace(0.12, 2.0, _ROOMS)]
        self._simulated = [self._room(tails[first : first + 8]) for first in range(_ROOMS - 8)]
        self._measured = [self._room(self._tails_of(response)) for response in measured]
        rooms = self._measured + self._simulated
        self._halls = [room for room in rooms if room.decay[_HALL_STEP] > _HALL_ENERGY]
        self._noise = rng.standard_normal(8 * length, np.float32)

    def _room(self, tails: list[np.ndarray]) -> _Room:
        energy = np.square(fft.irfft(tails[0], self._size)[:RATE])
        return _Room(tails, np.cumsum(energy[::-1])[::-1][::STEP] / (energy.sum() + 1e-12))

    def _tails_of(self, response: np.ndarray) -> list[np.ndarray]:
        """Each channel without its direct sound, and stretched a little, which stands in for other seats."""
        tails, time = [], np.arange(_LONGEST_TAIL)
        for channel in response:
            for stretch in (0.9, 1, 1.1):
                tail = np.interp(time / stretch, np.arange(len(channel)), channel, right=0) * (time > _DIRECT_SOUND)
                spectrum = fft.rfft(tail.astype(np.float32), self._size)
                level = np.sqrt(np.mean(np.abs(spectrum[(self._hertz > 150) & (self._hertz < 2000)]) ** 2))
                tails.append(spectrum / (level + np.float32(1e-12)))
        return tails

    def _equaliser(self, rng: np.random.Generator, decibels: float, ripple: float) -> np.ndarray:
        """Gains for 257 bands: a broad curve, and narrow resonances such as another instrument's body has."""
        bands = np.linspace(0, 1, 257)
        curve = np.interp(bands, np.linspace(0, 1, 8), rng.normal(0, decibels, 8))
        curve += np.interp(bands, np.linspace(0, 1, 40), rng.normal(0, ripple, 40))
        return (10 ** ((curve + rng.normal(0, 2 * decibels) * bands) / 20)).astype(np.float32)

    def _tilt(self, rng: np.random.Generator, slope: float) -> np.ndarray:
        """Gains for 257 bands that make a player darker or brighter, and fuller or thinner.

        Two real players of one instrument can differ by 20 dB in their upper harmonics, or in the fundamental.
        """
        octaves = np.arange(257) / 32
        treble = rng.normal(-0.15 * slope, slope) * np.clip(octaves - rng.uniform(3.5, 6), 0, 3)
        bass = rng.normal(0, slope) * np.clip(rng.uniform(2.5, 4.5) - octaves, 0, 1.5)
        return (10 ** (np.minimum(treble + bass, 16) / 20)).astype(np.float32)

    def record(self, rng: np.random.Generator, dry: np.ndarray, tone: Tone, stereo: bool = False) -> Take:
        """Puts players (players, LEAD_IN + length) in one room, before one microphone or two."""
        spectra = fft.rfft(
            np.stack([_saturate(rng, p) if rng.random() < tone.saturation else p for p in dry]), self._size
        )
        phone = bool(tone.phones) and rng.random() < tone.phones
        apart = phone and not stereo and rng.random() < 0.6  # each player was filmed in a place of their own
        in_hall = bool(tone.halls) and not phone and rng.random() < tone.halls
        room, wet = (pick(rng, self._halls), rng.uniform(0.6, 1.5)) if in_hall else self._choose_room(rng, phone)
        channel = self._equaliser(rng, 0.5 * tone.colour, 0.3)[self._band]
        if phone and rng.random() < 0.7:  # the file has a low sample rate
            channel *= (pick(rng, (3800, 5400, 5400, rng.uniform(4000, 7600))) - self._hertz).clip(0, 250) / 250
        elif rng.random() < 0.2:  # a low bit rate
            channel *= 1 / (1 + (self._hertz / np.float32(rng.uniform(3400, 7500))) ** 24)
            channel *= 1 - 1 / (1 + (self._hertz / np.float32(rng.uniform(30, 200))) ** 4)
        pair = MicrophonePair(rng, self._hertz, room.tails) if stereo else None
        recorded, microphone = [], self._phone(rng) if phone else 1
        for spectrum in spectra:
            if apart:
                (room, wet), microphone = self._choose_room(rng, phone), self._phone(rng)
            spectrum *= microphone
            spectrum *= (
                self._equaliser(rng, tone.colour * rng.uniform(0.4, 1.3), 0.6 * tone.colour)[self._band] * channel
            )
            if tone.tilt and rng.random() < 0.7:
                spectrum *= self._tilt(rng, tone.tilt)[self._band]
            distance = np.float32(wet and wet * rng.uniform(0.7, 1.3))
            if pair:
                recorded.append(spectrum * pair.response(rng, distance))
            else:
                recorded.append((spectrum * (1 + distance * pick(rng, room.tails)) if wet else spectrum)[None])
        players = fft.irfft(np.stack(recorded), self._size)[..., LEAD_IN : LEAD_IN + self.length]
        # Level follows the loud moments, so that a player who mostly rests is not turned up.
        blocks = players[..., : self.length // 2048 * 2048].reshape(*players.shape[:2], -1, 2048)
        loud = np.sqrt(np.sort(np.square(blocks).mean((1, 3)))[:, -blocks.shape[2] // 3 :].mean(-1))
        gains = 10 ** (rng.normal(0, rng.uniform(1, 4.5), len(players)) / 20) / (loud + 0.03)
        players *= gains[:, None, None].astype(np.float32)
        hiss = self._hiss(rng, channel, -45, -15) if phone else self._hiss(rng, 1, -60, -20)
        noise = np.stack([hiss, hiss[::-1]]) if stereo else hiss[None]
        if phone and rng.random() < 0.6:
            control = _gain_control(rng, players.sum((0, 1)) + hiss)
            players, noise = players * control, noise * control
        return Take(players, noise, wet**2 * room.decay)

    def _choose_room(self, rng: np.random.Generator, at_home: bool) -> tuple[_Room, float]:
        """With the level of its reverberation against the direct sound."""
        if at_home and rng.random() < 0.65:  # a small room, with the microphone near or far
            return pick(rng, self._simulated[: _ROOMS // 2]), rng.uniform(0.15, 1.7)
        if self._measured and rng.random() < _MEASURED_SHARE:
            return pick(rng, self._measured), rng.uniform(0.1, 1.4) * (rng.random() < 0.75)
        return pick(rng, self._simulated), rng.uniform(0.05, 1.0) ** 2 * 1.1 * (rng.random() < 0.75)

    def _phone(self, rng: np.random.Generator) -> np.ndarray:
        """The gains (bins,) of a small microphone, which has little bass and an uneven middle."""
        corner, order = np.exp(rng.uniform(np.log(60), np.log(420))), pick(rng, (1, 2, 2, 4))
        bass = (1 + (corner / (31.25 * 2 ** (np.arange(257) / 32))) ** (2 * order)) ** -0.5
        return (bass.clip(0.02) * self._equaliser(rng, 2, 2)).astype(np.float32)[self._band]

    def _hiss(self, rng: np.random.Generator, channel: np.ndarray | int, least: float, most: float) -> np.ndarray:
        """Coloured noise (length,), at a level between two in dB."""
        white = self._noise[rng.integers(len(self._noise) - self._size) :][: self._size]
        slope = (2 ** (-rng.uniform(0, 1.1) * np.arange(257) / 32)).astype(np.float32)
        noise = fft.irfft(fft.rfft(white) * (slope * self._equaliser(rng, 4, 1))[self._band] * channel)[: self.length]
        return noise * np.float32(10 ** (rng.uniform(least, most) / 20) / noise.std())


def _gain_control(rng: np.random.Generator, mix: np.ndarray) -> np.ndarray:
    """The gains (samples,) with which a phone evens out a mix: it ducks at once, and comes back slowly."""
    levels = np.sqrt(np.square(mix[: len(mix) // STEP * STEP]).reshape(-1, STEP).mean(1)) + 1e-6
    fallen = np.arange(len(levels)) / rng.uniform(5, 80)
    followed = np.maximum.accumulate(np.log(levels) + fallen) - fallen
    gains = np.exp(-rng.uniform(0.2, 0.8) * (followed - np.quantile(followed, 0.8))).clip(max=5)
    return np.interp(np.arange(len(mix)) / STEP, np.arange(len(gains)), uniform_filter1d(gains, 3)).astype(np.float32)


def _saturate(rng: np.random.Generator, samples: np.ndarray) -> np.ndarray:
    """Bends the waveform gently and lopsidedly, which moves energy between harmonics as no equaliser can."""
    drive, bias = np.float32(rng.uniform(0.3, 1.2) / (np.abs(samples).max() + 1e-3)), np.float32(rng.normal(0, 0.5))
    bent = np.tanh(2 * drive * samples + bias) - np.tanh(bias)
    bent -= uniform_filter1d(bent, RATE // 25)  # a lopsided curve adds the envelope itself, far below any note
    return bent * (samples.std() / (bent.std() + np.float32(1e-9)))


def compress_lossily(rng: np.random.Generator, mix: np.ndarray) -> np.ndarray:
    """A mix (channels, samples) as a phone stores it: softly limited, and through MP3 or Vorbis at a low bit rate."""
    peak, file = np.abs(mix).max() + 1e-9, io.BytesIO()
    limited = 0.8 * np.tanh(mix / peak * rng.uniform(0.2, 1.3))
    with soundfile.SoundFile(
        file, "w", RATE, len(mix), format=pick(rng, ("MP3", "OGG")), compression_level=rng.uniform(0.6, 0.95)
    ) as encoder:
        encoder.write(limited.T)
    file.seek(0)
    return fit_length(soundfile.read(file, dtype="float32", always_2d=True)[0].T, mix.shape[-1])
