"""What lies between a player and a file: room, microphone, noise and codec."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from .recordings import RATE

LEAD_IN = RATE // 2  # rendered before each clip, so that the room is already ringing when it starts
_ROOMS = 96


class Tone(NamedTuple):
    """How far each player's tone is changed at random."""

    colour: float  # dB
    tilt: float  # dB per octave


def room_tail(rng: np.random.Generator, seconds: float, size: int, rate: int) -> np.ndarray:
    """The spectrum, for transforms of `size`, of a unit-energy reverberation whose highs die sooner than its lows."""
    octave = np.log2(np.maximum(fft.rfftfreq(size, 1 / rate).astype(np.float32), 31.25) / 31.25)
    time = np.arange(rate) / rate
    noise = rng.standard_normal(len(time)) * (time > rng.uniform(0.002, 0.025))
    low, high = (fft.rfft(noise * 1e-3 ** (time / (seconds * k)), size) for k in (1, rng.uniform(0.4, 0.9)))
    spectrum = low + (high - low) * np.clip((octave - 4) / 4, 0, 1)
    return (spectrum / np.sqrt(np.mean(np.abs(spectrum[octave < 6]) ** 2))).astype(np.complex64)


class Studio:
    """Records clips of one length: it takes LEAD_IN + `length` samples and gives back `length`."""

    def __init__(self, rng: np.random.Generator, length: int) -> None:
        self.length = length
        self._size = fft.next_fast_len(length + 2 * LEAD_IN + RATE // 4, real=True)
        self._hertz = fft.rfftfreq(self._size, 1 / RATE).astype(np.float32)
        self._band = (32 * np.log2(np.maximum(self._hertz, 31.25) / 31.25)).astype(int)  # over eight octaves
        self._rooms = [room_tail(rng, seconds, self._size, RATE) for seconds in np.geomspace(0.12, 2.0, _ROOMS)]
        self._noise = rng.standard_normal(8 * length, np.float32)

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

    def record(self, rng: np.random.Generator, dry: np.ndarray, tone: Tone) -> tuple[np.ndarray, np.ndarray]:
        """Puts players (players, LEAD_IN + length) in one room. Returns them (players, length), and the noise."""
        spectra = fft.rfft(dry, self._size)
        room, wet = rng.integers(_ROOMS - 8), rng.uniform(0.05, 1.0) ** 2 * 1.1 * (rng.random() < 0.75)
        channel = self._equaliser(rng, 0.5 * tone.colour, 0.3)[self._band]
        if rng.random() < 0.2:  # a phone, or a low bit rate
            channel *= 1 / (1 + (self._hertz / np.float32(rng.uniform(3400, 7500))) ** 24)
            channel *= 1 - 1 / (1 + (self._hertz / np.float32(rng.uniform(30, 200))) ** 4)
        for spectrum in spectra:
            spectrum *= (
                self._equaliser(rng, tone.colour * rng.uniform(0.4, 1.3), 0.6 * tone.colour)[self._band] * channel
            )
            if tone.tilt and rng.random() < 0.7:
                spectrum *= self._tilt(rng, tone.tilt)[self._band]
            if wet:
                spectrum *= 1 + np.float32(wet * rng.uniform(0.7, 1.3)) * self._rooms[room + rng.integers(8)]
        players = fft.irfft(spectra, self._size)[:, LEAD_IN : LEAD_IN + self.length]
        # Level follows the loud moments, so that a player who mostly rests is not turned up.
        blocks = players[:, : self.length // 2048 * 2048].reshape(len(players), -1, 2048)
        loud = np.sqrt(np.sort(np.square(blocks).mean(-1))[:, -blocks.shape[1] // 3 :].mean(-1))
        gains = 10 ** (rng.normal(0, rng.uniform(1, 4.5), len(players)) / 20) / (loud + 0.03)
        return players * gains[:, None].astype(np.float32), self._hiss(rng)

    def _hiss(self, rng: np.random.Generator) -> np.ndarray:
        white = self._noise[rng.integers(len(self._noise) - self._size) :][: self._size]
        slope = (2 ** (-rng.uniform(0, 1.1) * np.arange(257) / 32)).astype(np.float32)
        noise = fft.irfft(fft.rfft(white) * (slope * self._equaliser(rng, 4, 1))[self._band])[: self.length]
        return noise * np.float32(10 ** (rng.uniform(-60, -20) / 20) / noise.std())
