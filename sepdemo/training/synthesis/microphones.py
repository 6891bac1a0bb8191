"""A stereo pair of microphones, or a mixing desk's pan controls, before which each player takes a seat."""

from collections.abc import Sequence

import numpy as np

from ..sampling import pick

_WIDEST_DELAY = 1.5e-3  # seconds between two spaced microphones


class MicrophonePair:
    """`tails` are spectra of the room's reverberation, at the frequencies `hertz`."""

    def __init__(self, rng: np.random.Generator, hertz: np.ndarray, tails: Sequence[np.ndarray]) -> None:
        self._hertz, self._tails = hertz, tails
        # Some recordings put everyone in one place, or have a dead channel, so that the image cannot be relied on.
        self._width = rng.uniform(0.1, 1) * (rng.random() > 0.12)
        self._centre = pick(rng, (-1, 1)) if rng.random() < 0.02 else rng.normal(0, 0.1)
        self._spacing = rng.uniform(0, _WIDEST_DELAY) * (rng.random() < 0.3)
        # A head or a pair of capsules that lie close together tells left from right only in the treble.
        self._directivity = hertz / (hertz + np.float32(rng.uniform(100, 1500) if rng.random() < 0.25 else 1e-3))
        self._coherence, self._panned_room = rng.uniform(0, 1), pick(rng, (0, 0, 1, rng.random()))
        self._shared_room = self._room(rng) if rng.random() < 0.35 else None  # as from a reverb on the whole mix

    def response(self, rng: np.random.Generator, wet: np.float32) -> np.ndarray:
        """The spectra (2, bins) from a new seat to the left and the right channel."""
        seat = np.float32(np.clip(self._centre + self._width * rng.uniform(-1, 1), -1, 1))
        angle = np.float32(np.pi / 4) * (1 + seat * self._directivity)
        gains = np.float32(np.sqrt(2)) * np.stack([np.cos(angle), np.sin(angle)])
        direct = gains.astype(np.complex64)
        if self._spacing:
            phase = np.float32(-2 * np.pi * self._spacing) * seat * self._hertz
            direct[0] *= np.cos(phase) + 1j * np.sin(phase)
        if not wet:
            return direct
        room = self._room(rng) if self._shared_room is None else self._shared_room
        return direct + wet * (1 + np.float32(self._panned_room) * (gains - 1)) * room

    def _room(self, rng: np.random.Generator) -> np.ndarray:
        first, second = (self._tails[n] for n in rng.permutation(len(self._tails))[:2])
        alike = np.float32(self._coherence)
        return np.stack([first, alike * first + np.sqrt(1 - alike**2) * second])
