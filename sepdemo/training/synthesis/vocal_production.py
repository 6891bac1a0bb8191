"""Makes a dry take sound like the vocals of a finished song: compressed, rough, stacked and echoed.

The singers in the training data are mostly alone and untreated. Without this, `song` leaves much of a produced voice
in the other stems.
"""

import numpy as np
from scipy import signal

from ...architectures.song.bands import RATE
from ..sampling import pick
from .amplifier import amplify
from .sequencer import Track

_BLOCK = RATE // 200  # samples, for envelopes
_INTERVALS = (0, 0, 0, 0, 0, 3, 4, -3, -4, 5, -5, 7, -12, 12)  # semitones from the lead to another take


def produce(rng: np.random.Generator, take: Track) -> Track:
    """The take with a random chain of effects. If they place anything off the centre, it gets a side channel."""
    lead = compress(take.samples, rng.uniform(0.3, 0.8)) if rng.random() < 0.75 else take.samples
    if rng.random() < 0.2:
        lead = _roughen(rng, lead)
    if rng.random() < 0.12:
        lead = lead * np.float32(rng.uniform(0, 0.7)) + lead.max() * amplify(rng, lead, rng.uniform(1, 8)) / 2
    copies = (_stack(rng, lead) if rng.random() < 0.55 else []) + (_echoes(rng, lead) if rng.random() < 0.35 else [])
    if not copies:
        return take._replace(samples=lead)
    side = sum((np.float32(pan) * copy for copy, pan in copies), 0 * lead)
    return take._replace(samples=sum((copy for copy, _ in copies), lead), side=side)


def compress(samples: np.ndarray, amount: float) -> np.ndarray:
    """Takes the share `amount` out of the top 20 dB of the envelope. The loudest moment keeps its level."""
    power = np.square(samples[: len(samples) // _BLOCK * _BLOCK]).reshape(-1, _BLOCK).mean(1)
    envelope = np.sqrt(signal.lfilter([0.15], [1, -0.85], power))
    gains = np.maximum(envelope / (envelope.max() + 1e-9), 0.1) ** -amount
    return samples * _at_each_sample(gains, len(samples))


def transpose(samples: np.ndarray, semitones: float, grain: int) -> np.ndarray:
    """Shifts the pitch and keeps the timing, by fading between two taps that slide along a delay of `grain` samples."""
    time = np.arange(len(samples), dtype=np.float32)
    phase = time * np.float32((1 - 2 ** (semitones / 12)) / grain)
    shifted = np.zeros_like(samples)
    for tap in (phase, phase + 0.5):
        place = tap - np.floor(tap)
        shifted += np.sin(np.float32(np.pi) * place) * _read(samples, time - grain * place)
    return shifted


def _roughen(rng: np.random.Generator, samples: np.ndarray) -> np.ndarray:
    """A rasp or a scream: fast, irregular swings of level put noise between the harmonics."""
    swings = rng.standard_normal(len(samples) // int(RATE / rng.uniform(80, 500)))
    return samples * (1 + np.float32(rng.uniform(0.15, 0.9)) * _at_each_sample(swings, len(samples)))


def _stack(rng: np.random.Generator, lead: np.ndarray) -> list[tuple[np.ndarray, float]]:
    """Doubles and harmonies, each with its pan from -1 to 1."""
    time, takes = np.arange(len(lead), dtype=np.float32), []
    level, pan = rng.uniform(0.2, 0.9), rng.uniform(0, 1.4)
    for number in range(pick(rng, (1, 2, 2, 3))):
        # No one sings a line twice alike, and a wandering delay bends the pitch as well as the timing.
        delays = RATE * (rng.uniform(0.01, 0.05) + rng.normal(0, 0.002, max(2, 5 * len(lead) // RATE)))
        take = _read(lead, time - _at_each_sample(delays, len(lead)))
        if interval := pick(rng, _INTERVALS):
            take = transpose(take, interval, int(RATE * rng.uniform(0.06, 0.12)))
        takes.append((np.float32(level) * take, min(pan, 1) * (-1) ** number))
    return takes


def _echoes(rng: np.random.Generator, lead: np.ndarray) -> list[tuple[np.ndarray, float]]:
    """Duller repeats, on either side in turn."""
    delay, feedback, pan = int(RATE * rng.uniform(0.07, 0.45)), rng.uniform(0.15, 0.5), min(rng.uniform(0, 1.5), 1)
    dull = signal.lfilter(*signal.butter(1, rng.uniform(1500, 8000), fs=RATE), lead).astype(np.float32)
    return [(np.float32(feedback**n) * np.pad(dull, (n * delay, 0))[: len(lead)], pan * (-1) ** n) for n in (1, 2, 3)]


def _read(samples: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The samples at fractional positions. Those beyond either end take that end's value."""
    positions = positions.clip(0, len(samples) - 2)
    whole = np.floor(positions)
    before, after = (samples.take(whole.astype(np.intp) + step) for step in (0, 1))
    return before + (positions - whole) * (after - before)


def _at_each_sample(values: np.ndarray, length: int) -> np.ndarray:
    """Stretches evenly spaced values over `length` samples."""
    return _read(values.astype(np.float32), np.linspace(0, len(values) - 1, length, dtype=np.float32))
