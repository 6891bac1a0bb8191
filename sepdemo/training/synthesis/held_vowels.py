"""Cuts long, steady notes out of real singing, for the sequencer to play as backing singers.

Lead singers seldom hold a note, so without these `song` takes a chord of "ooh" for a keyboard.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...audio.clip import resample
from .band_samples import PEAK, Sample, cached_samples
from .recordings import RATE, STEP, track

_STEPS = 40  # of the pitch track, for which a note must be steady
_STEADY = 0.9  # semitones between its highest and lowest pitch, with the vibrato smoothed away
_MOST = 12  # notes from one recording
_LENGTH, _ATTACK = 3 * RATE, RATE // 16


def load_held_vowels(singers: Sequence[Sample]) -> list[Sample]:
    key = [(singer.group, len(singer.samples), int(singer.samples.sum())) for singer in singers]
    return cached_samples("held-vowels", key, (note for singer in singers for note in held_vowels(singer)))


def held_vowels(singer: Sample) -> Iterator[Sample]:
    """Notes of _LENGTH samples, each tuned to its MIDI pitch."""
    take = track("vocals", singer.group, resample(singer.samples[None].astype(np.float32), singer.rate, RATE)[0])
    smooth, starts, step = uniform_filter1d(take.pitch, 9), [], 0
    while step + _STEPS < len(smooth) - 1:
        span = slice(step, step + _STEPS)
        if steady := take.pitch[span].all() and np.ptp(smooth[span]) < _STEADY:
            starts.append(step)
        step += _STEPS if steady else 2
    for step in starts[:: -(-len(starts) // _MOST) or 1]:
        pitch = float(np.median(take.pitch[step : step + _STEPS]))
        vowel = take.samples[step * STEP : (step + _STEPS) * STEP]
        tuned_rate = round(RATE * 2 ** ((round(pitch) - pitch) / 12))
        yield Sample("vocals", "backing singers", round(pitch), tuned_rate, _hold(vowel))


def _hold(vowel: np.ndarray) -> np.ndarray:
    """Evens out the level, and plays it back and forth, turning on peaks of the waveform so that it does not click."""
    vowel = vowel / np.sqrt(uniform_filter1d(np.square(vowel), RATE // 5) + 1e-6)
    inner = vowel[vowel[:STEP].argmax() : len(vowel) - STEP + vowel[-STEP:].argmax() + 1]
    held = np.pad(inner, (0, _LENGTH - len(inner)), "reflect") * np.minimum(np.arange(_LENGTH) / _ATTACK, 1)
    return held * PEAK / np.abs(held).max()
