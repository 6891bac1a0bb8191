"""Synthesises training stems for the papers' models, from the same kind of data folder as the flagships use."""

import math
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from ...architectures.song import bands
from ...audio.clip import fit_length, resample
from ...core.errors import SepdemoError
from ...core.instruments import CHAMBER, SONG
from ..recipe import Data
from ..synthesis import effects, recordings
from ..synthesis.material import load_ensembles, load_songs, tone_of


class Format(NamedTuple):
    rate: int
    channels: int
    samples: int


class Stem(NamedTuple):
    samples: np.ndarray  # float32 (channels, samples)
    origin: str  # the piece or the players
    video: tuple[Path, float, float] | None = None  # where it can be seen, from and to which second


class Source(Protocol):
    def draw(self, rng: np.random.Generator, most: int) -> dict[str, Stem]:
        """At most that many stems, by instrument. There may be none."""


class SynthesisedEnsembles:
    def __init__(self, root: Path, data: Data, form: Format) -> None:
        length = max(2048, math.ceil(form.samples * recordings.RATE / form.rate))
        self._ensembles = load_ensembles(root, data, data.kinds, effects.LEAD_IN + length)
        self._studio = effects.Studio(np.random.default_rng(0), length)
        self._tone = tone_of(data)
        self._form = form

    def draw(self, rng: np.random.Generator, most: int) -> dict[str, Stem]:
        parts = [part for part in self._ensembles.draw(rng) if part.instrument in CHAMBER][:most]
        if not parts:
            return {}
        players = self._studio.record(rng, np.stack([part.samples for part in parts]), self._tone).players[:, 0]
        players = fit_length(resample(players, recordings.RATE, self._form.rate), self._form.samples)
        names = np.array([part.instrument for part in parts])
        return {str(name): Stem(players[names == name].sum(0, keepdims=True), "") for name in dict.fromkeys(names)}


class SynthesisedSongs:
    def __init__(self, root: Path, data: Data, form: Format) -> None:
        if data.kinds.get("karaoke") or data.kinds.get("ensemble"):
            raise SepdemoError("This model learns only from whole stems. Use the kinds band and in_time.")
        self._songs = load_songs(root, data, math.ceil(form.samples * bands.RATE / form.rate))
        self._form, self._colour = form, data.colour

    def draw(self, rng: np.random.Generator, most: int) -> dict[str, Stem]:
        stems = {}
        for name, tracks in [item for item in self._songs.draw(rng).items() if item[0] in SONG][:most]:
            whole = sum((track.samples / (track.samples.std() + 0.02) for track in tracks), np.float32(0))
            mono = fit_length(resample(np.atleast_2d(whole), bands.RATE, self._form.rate), self._form.samples)
            # One zero and a level that follows the loud moments stand in for a mixing desk.
            mono[:, 1:] += np.float32(np.tanh(rng.normal(0, self._colour / 8))) * mono[:, :-1]
            loud = max(np.sqrt(np.square(part).mean()) for part in np.array_split(mono[0], 3))
            pan = rng.uniform(-0.7, 0.7) * (self._form.channels > 1 and rng.random() < 0.4)
            gains = np.array([1 - pan, 1 + pan], np.float32)[: self._form.channels, None] / (loud + 0.05)
            stems[name] = Stem(gains * mono, tracks[0].source)
        return stems
