"""Links a model's frames into notes, each with its start, end, pitch and player."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from ..architectures.base import NoteFrames
from ..formats.notes import MODEL, RESIDUAL, Note


def estimate_tuning(pitch: np.ndarray, salience: np.ndarray) -> float:
    """How far the recording lies above the semitones of A = 440 Hz, from -0.5 to 0.5."""
    return float(np.angle(np.sum(salience**2 * np.exp(2j * np.pi * pitch))) / (2 * np.pi))


def transcribe(frames: NoteFrames, stems: Sequence[str], hop: float, tuning: float, seconds: float) -> list[Note]:
    """The notes of the stems and of the residual. Frames are `hop` seconds apart."""
    names, notes = (*stems, RESIDUAL), []
    time, slot = np.nonzero(frames.salience > 0.02)
    pitch, salience, shares = frames.pitch[time, slot] - tuning, frames.salience[time, slot], frames.shares[time, slot]
    for key in np.unique(pitch[salience > 0.5].round()).astype(int).tolist():
        near = np.abs(pitch - key) < 0.5
        activity = np.zeros((len(frames.pitch), len(names)))
        np.add.at(activity, time[near], salience[near, None] * shares[near])
        for first, last in _runs(activity.sum(1) > 0.5):
            owners = activity[first:last].sum(0) / activity[first:last].sum()
            start, end = (round(min(max(0.0, (frame - 0.5) * hop), seconds), 3) for frame in (first, last))
            if last - first >= 4:
                notes.append(Note(start, end, key, names[owners.argmax()], round(float(owners.max()), 3), MODEL))
    return sorted(notes)


def _runs(active: np.ndarray) -> Iterator[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(active, prepend=False, append=False)).tolist()
    return (run for number, run in enumerate(pairwise(edges)) if number % 2 == 0)
