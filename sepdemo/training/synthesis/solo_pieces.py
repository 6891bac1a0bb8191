"""Music for one player, which roams over the whole instrument, as a voice in an ensemble seldom does.

Without it, `chamber` learns that each instrument keeps to its usual register, and hears two players in one.
A melody is (notes, 3): start and end in samples, and MIDI pitch.
"""

import numpy as np

from ..sampling import pick
from .recordings import RATE, REGISTERS, within_range

_CHORDS = ((0, 4, 7), (0, 3, 7), (0, 7, 16), (0, 7, 15), (0, 9, 17), (0, 3, 8), (0, 4, 7, 10), (0, 3, 6, 9))
_SCALE = (0, 2, 4, 5, 7, 9, 11)
_OPEN_STRINGS = {"violin": (55, 62, 69), "viola": (48, 55, 62), "cello": (36, 43, 50)}  # all but the highest


def roaming(rng: np.random.Generator, melody: np.ndarray, instrument: str) -> np.ndarray:
    """Moves each phrase of a melody by octaves, into a register of its own."""
    low, high, middle = REGISTERS[instrument]
    phrases, pitch = (melody[:, 0] / (RATE * rng.uniform(0.8, 3.5)) + rng.random()) // 1, melody[:, 2].copy()
    for phrase in (phrases == number for number in np.unique(phrases)):
        pitch[phrase] += 12 * round((rng.triangular(low - 4, middle, high) - pitch[phrase].mean()) / 12)
    return within_range(np.c_[melody[:, :2], pitch], instrument)


def figuration(rng: np.random.Generator, instrument: str, length: int) -> np.ndarray:
    """`length` samples of broken chords and runs, as in a prelude or a study, over a bass in the lower registers."""
    low, _, middle = REGISTERS[instrument]
    step, root = RATE * np.exp(rng.uniform(np.log(0.12), np.log(0.5))), rng.uniform(low, middle)
    pattern = np.r_[0, rng.integers(1, 6, pick(rng, (2, 3, 5, 7)))]
    notes, time = list[tuple[float, float, float]](), -rng.uniform(0, 4) * step
    while time < length:
        root = np.clip(root + rng.normal(0, 3), low, middle + 3)
        tones, places = pick(rng, _CHORDS), np.tile(pattern, pick(rng, (1, 2)))
        if rng.random() < 0.25:
            tones, places = _SCALE, np.arange(rng.integers(6, 16))[:: pick(rng, (1, -1))]
        ladder = np.unique(np.add.outer(tones, (0, 12, 24)))
        for place in places:
            held = step * rng.uniform(0.9, 1.1) * (pick(rng, (1, 1.5, 3)) if place == 0 else 1)
            notes.append((time, time + held, round(root) + ladder[place]))
            time += held
    return within_range(np.array(notes), instrument)


def double_stops(rng: np.random.Generator, melody: np.ndarray, instrument: str) -> np.ndarray:
    """The notes that a string player adds on a neighbouring string, under the longer ones. There may be none."""
    below = melody - np.outer(rng.choice((3, 4, 7, 8, 9, 12), len(melody)), (0, 0, 1))
    chosen = (melody[:, 1] - melody[:, 0] > 0.25 * RATE) & (rng.random(len(melody)) < rng.uniform(0.2, 0.9))
    return below[chosen & (below[:, 2] >= REGISTERS[instrument][0])]


def over_open_string(rng: np.random.Generator, melody: np.ndarray, instrument: str) -> list[np.ndarray]:
    """The melody, moved to lie above an open string, and that string, which rings on and is bowed again at times."""
    tuning = melody[0, 2] - round(melody[0, 2])
    string = pick(rng, _OPEN_STRINGS[instrument], (1, 1.5, 1)) + tuning
    above = within_range(melody + [0, 0, round(string + rng.uniform(7, 19) - melody[:, 2].mean())], instrument)
    starts = melody[:: int(rng.integers(3, 12)), 0]
    ends = np.r_[starts[1:], melody[:, 1].max()]
    return [above, np.c_[starts, ends, np.full(len(starts), string)]]
