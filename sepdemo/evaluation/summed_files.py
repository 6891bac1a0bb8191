"""Finds the files of a piece that hold the sound of its other files again, such as a bus or a backing track."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..audio.clip import Audio, fit_length, resample
from ..core.instruments import STEMS
from .stem_files import ACCOMPANIMENT

_POINTS = 2**17  # samples of each file that are compared, spread over its whole length
_LEFT_OVER = 10 ** (-15 / 10)  # of a sum's energy, for a lossy codec's noise
_INAUDIBLE = 1e-4  # of a file's energy; the gain of a part as faint as this, such as dither, is noise
_GAIN_ERROR = 0.1


class Overlaps(NamedTuple):
    """Files are given by their places in the list."""

    repeated: dict[int, list[int]]  # those to leave out, each with the others that hold its sound
    containing: dict[int, list[int]]  # accompaniments that hold more, each with the stems to take out of it


def find_overlaps(names: Sequence[str], clips: Sequence[Audio]) -> Overlaps:
    """Fits each file by least squares as a sum of those before it. Known stems go first, and the quietest of them."""
    found = Overlaps({}, {})
    if len(clips) < 2:
        return found
    gram = _products(clips)
    known = [name in STEMS for name in names]
    kept: list[int] = []
    for file in sorted(np.flatnonzero(np.diag(gram)).tolist(), key=lambda n: (not known[n], gram[n, n])):
        gains = np.linalg.lstsq(gram[np.ix_(kept, kept)], gram[kept, file], rcond=1e-9)[0] if kept else np.zeros(0)
        signs = np.rint(gains).clip(-1, 1) * (np.diag(gram)[kept] > _INAUDIBLE * gram[file, file])
        added, taken = ([n for n, each in zip(kept, signs, strict=True) if each == sign] for sign in (1, -1))
        left = gram[file, file] - 2 * signs @ gram[kept, file] + signs @ gram[np.ix_(kept, kept)] @ signs
        fits = left < _LEFT_OVER * gram[file, file]
        if fits and not taken and len(added) > known[file]:  # two players may share one recording
            found.repeated[file] = added
        elif fits and len(added) == 1 and taken and not any(known[part] for part in (file, *taken)):
            found.repeated.update(dict.fromkeys([file, *taken], added))  # such as the microphones of a drum stem
            kept = [each for each in kept if each not in taken]
        else:
            inside = [n for n, gain in zip(kept, gains, strict=True) if known[n] and abs(gain - 1) < _GAIN_ERROR]
            if names[file] == ACCOMPANIMENT and (inside := [n for n in inside if gram[n, n] > gram[file, file] / 100]):
                found.containing[file] = inside
            kept.append(file)
    return found


def _products(clips: Sequence[Audio]) -> np.ndarray:
    """The inner products (files, files) of the clips in mono."""
    rate = min(clip.rate for clip in clips)
    step = 1 + int(rate * max(clip.seconds for clip in clips)) // _POINTS
    points = [resample(clip.samples.mean(0, keepdims=True), clip.rate, rate)[0, ::step].copy() for clip in clips]
    signals = np.stack([fit_length(each, max(map(len, points))) for each in points], dtype=np.float64)
    return signals @ signals.T
