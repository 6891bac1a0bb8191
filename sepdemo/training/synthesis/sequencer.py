"""Plays drum patterns, bass lines and chords from single samples, to one beat and one chord progression."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numba
import numpy as np

from ...architectures.song.bands import RATE
from ..sampling import pick
from .amplifier import amplify
from .band_samples import DRUM_KINDS, PEAK, Sample

_CHORDS = ((0, 4, 7), (2, 5, 9), (4, 7, 11), (5, 9, 12), (7, 11, 14), (9, 12, 16))  # of a major key
_HOW_OFTEN = {"guitar": 7, "piano": 3, "synth": 2.5, "strings": 1.5, "organ": 1}  # the other families: 0.6
_SLIDES = {"bass": (-8, 4), "guitar": (-2, 2)}  # semitones; without them, a bass that slides is taken for a tom
# The chance of a hit on each sixteenth of half a bar.
_GROOVES = {
    "kick": ((1, 0, 0.2, 0.2, 0.05, 0, 0.35, 0.1), (1, 0, 0, 0, 1, 0, 0, 0), (0.9, 0.1, 0.6, 0.1, 0.2, 0.1, 0.6, 0.2)),
    "snare": ((0, 0, 0, 0.05, 1, 0, 0.05, 0.1), (0, 0.1, 0.1, 0.2, 0.95, 0.1, 0.1, 0.25), (0, 0, 1, 0, 0, 0, 1, 0)),
    "hi-hat": ((1, 0, 1, 0, 1, 0, 1, 0), (1, 0.9, 1, 0.9, 1, 0.9, 1, 0.9), (0.3, 0, 1, 0, 0.3, 0, 1, 0)),
    "cymbal": ((0.25, 0, 0, 0, 0.03, 0, 0, 0), (1, 0, 0.2, 0, 1, 0, 0.7, 0)),
    "tom": ((0.05,) * 8, (0, 0, 0, 0, 0.4, 0.4, 0.4, 0.4), (0.6, 0, 0.5, 0.2, 0.2, 0, 0.5, 0.2)),
    "percussion": ((0.7,) * 8, (0, 0, 0, 0, 1, 0, 0, 0), (0.5, 0.1, 0.5, 0.3, 0.5, 0.1, 0.5, 0.3)),
}
_PLAYED = {"kick": (0.95, 1), "snare": (0.92, 0.8), "hi-hat": (0.75, 0.25), "cymbal": (0.45, 0.3), "tom": (0.25, 0.6),
           "percussion": (0.2, 0.25)}  # fmt: skip # how often each drum takes part, and its gain

_Pitches = Callable[[np.ndarray, int], Sequence[float]]


class Track(NamedTuple):
    kind: str
    source: str
    samples: np.ndarray  # float32 (samples,) at RATE
    side: np.ndarray | None = None  # of a stereo recording, of which `samples` is the mid


class Groove(NamedTuple):
    times: np.ndarray  # of each sixteenth, in samples; the first is before the clip and starts a bar
    chords: np.ndarray  # (sixteenths, 3) in semitones above C, with the band's tuning


class Sequencer:
    def __init__(self, samples: Iterable[Sample], length: int) -> None:
        self.length = length
        self._players: dict[str, dict[str, list[Sample]]] = defaultdict(lambda: defaultdict(list))
        for sample in samples:
            self._players[sample.kind][sample.group].append(sample)
        self._families = [kind for kind in self._players if kind not in ("vocals", "bass", *DRUM_KINDS)]

    def groove(self, rng: np.random.Generator) -> Groove:
        step = RATE * 15 / rng.uniform(65, 185)
        first = 8 + rng.uniform(0, 16)
        count = int(first + self.length / step) + 34
        swing = np.array([0, 0.5, 1, 0.5]) * rng.uniform(0.2, 0.67) * (rng.random() < 0.25)
        times = step * (np.arange(count) - first + np.resize(swing, count))
        progression = np.array(_CHORDS)[rng.choice(6, count, p=[0.3, 0.08, 0.05, 0.2, 0.2, 0.17])]
        key = rng.integers(12) + rng.normal(0, 0.12)
        return Groove(times, np.repeat(progression, pick(rng, (4, 8, 16, 16)), 0)[:count] + key)

    def drums(self, rng: np.random.Generator, groove: Groove) -> list[Track]:
        """A track for each drum that takes part."""
        tracks = []
        loose = rng.uniform(0, 0.008) * RATE
        speed = 2 ** rng.normal(0, 0.13)
        for kind, (chance, gain) in _PLAYED.items():
            if kind not in self._players or rng.random() > chance:
                continue
            hits = self._player(rng, kind)
            track = Track(kind, hits[0].group, np.zeros(self.length, np.float32))
            tracks.append(track)
            chances = np.resize(pick(rng, _GROOVES[kind], (3, 1, 1)[: len(_GROOVES[kind])]), len(groove.times))
            pattern = np.resize(rng.random(pick(rng, (8, 16, 32))), len(chances)) < chances
            usual = pick(rng, hits)
            ring = RATE * rng.uniform(*((0.1, 0.6) if kind in ("kick", "hi-hat") else (0.2, 1.5)))
            gain *= 10 ** rng.normal(0, 0.2)
            for index in np.flatnonzero(pattern):
                hit = pick(rng, hits) if rng.random() < (0.7 if kind == "tom" else 0.12) else usual
                accent = gain * rng.uniform(0.75, 1) * (1 if index % 2 == 0 else 0.55)
                start = groove.times[index] + rng.normal(0, loose)
                _add(track.samples, hit, start, 0.4 * ring, 0.6 * ring, speed * rng.uniform(0.99, 1.01), accent)
        return tracks

    def bass(self, rng: np.random.Generator, groove: Groove) -> list[Track]:
        if "bass" not in self._players:
            return []
        low = rng.uniform(26, 37)
        wander = rng.uniform(0, 0.7)

        def pitches(chord: np.ndarray, number: int) -> Sequence[float]:
            step = pick(rng, (chord[1] - chord[0], 7, 7, 12, -5, -2)) if rng.random() < wander else 0
            return [low + (chord[0] - low) % 12 + step]

        return [self._line(rng, groove, "bass", pick(rng, (1, 2, 2, 2, 4, 4, 8)), pitches, 0)]

    def backing(self, rng: np.random.Generator, groove: Groove) -> list[Track]:
        """One player's chords, arpeggios or tune."""
        if not self._families:
            return []
        kind = pick(rng, self._families, (_HOW_OFTEN.get(kind, 0.6) for kind in self._families))
        style = pick(rng, ("chords", "fifths", "arpeggio", "tune"), (5, 2.5 * (kind == "guitar"), 1.5, 1.5))
        low = rng.uniform(38, 48) if style == "fifths" else rng.uniform(42, 62) + 10 * (style == "tune")
        voices = rng.integers(3, 6)

        def pitches(chord: np.ndarray, number: int) -> Sequence[float]:
            near = np.sort(low + (chord - low) % 12)
            tones = [*near, *(near + 12)]
            if style == "fifths":
                return list(low + (chord[0] - low) % 12 + np.array([0, 7, 12]))
            if style == "tune":
                return [pick(rng, tones[:4]) + pick(rng, (0, 0, 0, 2, -2))]
            return tones[:voices] if style == "chords" else [tones[number % voices]]

        spacing = pick(rng, (1, 2, 2, 4, 8, 16) if style in ("chords", "fifths") else (1, 2, 2, 4))
        strum = RATE * rng.uniform(0.002, 0.015) * (kind == "guitar")
        track = self._line(rng, groove, kind, spacing, pitches, strum, 3 if style == "arpeggio" else 1)
        if rng.random() < (0.9 if style == "fifths" else 0.3 if kind == "guitar" else 0.05):  # an overdriven amplifier
            return [track._replace(samples=amplify(rng, track.samples, 10 ** rng.uniform(0.3, 1.5)))]
        return [track]

    def choir(self, rng: np.random.Generator, groove: Groove) -> list[Track]:
        """One to three backing singers who hold the chords."""
        if "vocals" not in self._players:
            return []
        low, voices = rng.uniform(48, 65), pick(rng, (1, 2, 3, 3))

        def pitches(chord: np.ndarray, number: int) -> Sequence[float]:
            return list(rng.permutation(low + (chord - low) % 12)[:voices])

        return [self._line(rng, groove, "vocals", pick(rng, (4, 8, 8, 16)), pitches, RATE * rng.uniform(0, 0.03))]

    def _player(self, rng: np.random.Generator, kind: str) -> list[Sample]:
        players = list(self._players[kind].values())
        return pick(rng, players, (len(samples) ** 0.75 for samples in players))

    def _line(
        self, rng: np.random.Generator, groove: Groove, kind: str, spacing: int, pitches: _Pitches, strum: float,
        ring: float = 1,
    ) -> Track:  # fmt: skip
        """Plays `pitches(chord, number)` about every `spacing` sixteenths."""
        notes = self._player(rng, kind)
        out = np.zeros(self.length, np.float32)
        recorded = np.array([note.pitch for note in notes])
        bar = rng.random(16) < np.where(np.arange(16) % spacing, 0.04, rng.uniform(0.6, 1.2))
        bar[0] = True
        onsets = np.flatnonzero(np.resize(bar, len(groove.times)))
        legato = min(1, rng.uniform(0.45, 1.4))
        fade = RATE * rng.uniform(0.02, 0.12)
        loose = RATE * rng.uniform(0, 0.01)
        sliding = rng.uniform(-0.3, 0.4)  # half of the players never do
        for number, (index, following) in enumerate(itertools.pairwise(onsets)):
            start = groove.times[index] + rng.normal(0, loose)
            held = ring * legato * (groove.times[following] - groove.times[index])
            gain = rng.uniform(0.6, 1)
            slide = rng.uniform(*_SLIDES[kind]) if kind in _SLIDES and rng.random() < sliding else 0
            if -held - fade < start < self.length:
                for order, pitch in enumerate(pitches(groove.chords[index], number)):
                    note = notes[np.argmin(np.abs(recorded - pitch) + 3 * rng.random(len(notes)))]
                    speed = 2 ** ((pitch - note.pitch + rng.normal(0, 0.03)) / 12)
                    _add(out, note, start + order * strum, held, fade, speed, gain, slide)
        return Track(kind, notes[0].group, out)


def excerpt(sample: Sample, position: float, speed: float, length: int) -> Track:
    """`length` samples of a recording, from `position` seconds on, played faster or slower."""
    out = np.zeros(length, np.float32)
    _add(out, sample, -position * RATE / speed, np.inf, 1, speed, 1)
    return Track(sample.kind, sample.group, out)


def _add(
    out: np.ndarray, sample: Sample, start: float, held: float, fade: float, speed: float, gain: float, slide: float = 0
) -> None:
    """By its end, the note has moved by `slide` semitones."""
    step, bend = speed * sample.rate / RATE, (2 ** (slide / 12) - 1) / 2
    _resample_into(out, sample.samples, int(start), min(held, 1e12), float(fade), step, bend, gain / PEAK)


@numba.njit(fastmath=True)
def _resample_into(
    out: np.ndarray, source: np.ndarray, start: int, held: float, fade: float, step: float, bend: float, gain: float
) -> None:
    """Cubic interpolation. Its faint mirror images give a 16 kHz recording a top octave that follows its sound."""
    end = min(held + fade, (len(source) - 4) / (step * max(1, 1 + bend)))
    for offset in range(max(0, -start), int(min(end, len(out) - start))):
        position = 1 + offset * step * (1 + bend * offset / end)
        index = int(position)
        a = float(source[index - 1])
        b = float(source[index])
        c = float(source[index + 1])
        d = float(source[index + 2])
        x = position - index
        value = b + 0.5 * x * (c - a + x * (2 * a - 5 * b + 4 * c - d + x * (3 * (b - c) + d - a)))
        out[start + offset] += gain * value * (1.0 if offset < end - fade else ((end - offset) / fade) ** 2)
