"""Plays several notes at once on a piano or a guitar, and makes up strummed guitar parts."""

import numpy as np

from ..sampling import pick
from .recordings import RATE, STEP
from .sampler import Part, Player, add_note

_OPEN_STRINGS = np.array([40, 45, 50, 55, 59, 64])
_CHORDS = ((0, 4, 7), (0, 4, 7), (0, 3, 7), (0, 3, 7), (0, 4, 7, 10), (0, 3, 7, 10), (0, 4, 7, 11), (0, 5, 7))
_LINES = 24  # notes that can ring at once and still be in the piano roll


def perform_chords(rng: np.random.Generator, player: Player, notes: np.ndarray, length: int) -> Part:
    """Renders `length` samples of notes (notes, 4): start and end in samples, fractional MIDI pitch, and velocity."""
    samples, lines = np.zeros(length, np.float32), np.zeros((_LINES, length // STEP + 1), np.float32)
    free_from = np.full(_LINES, -np.inf)
    formant, touch, treble = rng.normal(0, 1.0), rng.uniform(0.6, 1.6), rng.normal(0, 0.1)
    damping, decay = rng.uniform(900, 3500), rng.uniform(0, 0.6) * (rng.random() < 0.5)
    stretch, loud = rng.uniform(0, 0.006), np.quantile(notes[:, 3], 0.8)  # pianos are tuned with wide octaves
    for start, end, pitch, velocity in notes[notes[:, 0].argsort()]:
        held = max(900, end - start)
        note = player.choose(rng, pitch + formant, held)
        bend = pitch - note.pitch + stretch * (pitch - 64) + rng.normal(0, 0.02)
        ringing = min(held + damping, (note.release - note.onset) / 2 ** (bend / 12))
        if start + ringing < 0:
            continue
        time = STEP * np.arange(int(ringing) // STEP + 2)
        strength = (velocity / loud) ** touch * 10 ** (rng.normal(0, 0.08) + treble * (pitch - 62) / 12)
        gain = np.clip((ringing - time) / damping, 0, 1) ** 2 * np.exp(-decay * time / RATE) * max(strength, 0.2)
        line = free_from.argmin()
        free_from[line] = start + ringing
        source, bends = note.recording, np.full(len(time), bend)
        add_note(
            samples, lines[line], int(start), source.samples, source.pitch, float(note.onset), -1, note.release,
            bends, gain,
        )  # fmt: skip
    return Part(player.instrument, samples, lines)


def strum(rng: np.random.Generator, length: int, key: int) -> np.ndarray:
    """Guitar chords in a major `key`, strummed or picked to one pattern: (notes, 4) for `perform_chords`."""
    pulse, picked = RATE * rng.uniform(0.16, 0.5), rng.random() < 0.3
    pattern = rng.random(8) < (0.9 if picked else rng.uniform(0.3, 0.9))
    pattern[0] = True
    sweep, sustain = RATE * rng.uniform(0.003, 0.02), pick(rng, (0.7, 8, 8, 8))
    notes: list[list[float]] = []
    last_on_string: dict[int, list[float]] = {}
    for beat in range(int(length / pulse) + 9):
        if beat % 8 == 0 or (beat % 4 == 0 and rng.random() < 0.3):
            shape = _chord_shape(rng, key + pick(rng, (0, 0, 2, 4, 5, 5, 7, 7, 9)))
        if not pattern[beat % 8]:
            continue
        strings = sorted(shape)  # a downstroke
        if picked:
            strings = [strings[0] if beat % 4 == 0 else pick(rng, strings[1:])]
        elif beat % 2:
            strings = strings[:1:-1]  # an upstroke misses the bass
        time = (beat - 4 + rng.normal(0, 0.03)) * pulse
        for order, string in enumerate(strings):
            start = time + order * sweep
            if earlier := last_on_string.get(string):
                earlier[1] = min(earlier[1], start)
            last_on_string[string] = [start, start + sustain * pulse, shape[string], rng.uniform(55, 90)]
            notes.append(last_on_string[string])
    played = np.array(notes)
    return played[played[:, 0] < length]


def _chord_shape(rng: np.random.Generator, root: int) -> dict[int, int]:
    """The pitch on each string that sounds: the first note of the chord above the hand's position."""
    tones = (root + np.array(pick(rng, _CHORDS))) % 12
    lowest = _OPEN_STRINGS + pick(rng, (0, 0, 0, 1, 2, 3, 5, 7))
    pitches = lowest + ((tones - lowest[:, None]) % 12).min(1)
    return {string: int(pitches[string]) for string in range(rng.integers(3), len(pitches))}
