"""What the rendered players play: real scores from music21's corpus, and improvised ones.

A voice is an array (notes, 3) of start and end in quarter notes, and MIDI pitch. A score is a list of voices.
"""

import warnings
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from safetensors.numpy import load_file, save_file
from tqdm import tqdm

from ...core.errors import SepdemoError
from ..cache import cached_file
from ..extras import require_extra

Score = list[np.ndarray]

# Bach10 is played from chorales. These settings of its ten hymns are left out, so that it stays unseen.
_HELD_OUT = {f"bwv{n}" for n in ("48.3", 255, 256, 273, 274, 275, 296, 297, 326, 327, 363, 385, "169.7", "197.5")}
_LARGEST_FILE = 120_000  # bytes; longer movements take minutes to parse
_MAJOR = np.array([0, 2, 4, 5, 7, 9, 11])


def load_scores(composers: Mapping[str, int]) -> list[list[Score]]:
    """For each composer in music21's corpus, up to the given number of scores."""
    collections = []
    for composer, count in composers.items():
        path = cached_file(f"scores-{composer}", (count, sorted(_HELD_OUT)), partial(_parse, composer, count))
        scores: dict[str, Score] = {}
        for key, voice in sorted(load_file(path).items()):
            scores.setdefault(key.split("/")[0], []).append(voice)
        if not scores:
            raise SepdemoError(f"music21 has no ensemble scores by {composer!r}. Remove it from the recipe.")
        collections.append(list(scores.values()))
    return collections


def _parse(composer: str, count: int, destination: Path) -> None:
    require_extra("music21")
    from music21 import converter, corpus

    files = [Path(file) for file in sorted(corpus.getComposer(composer))]
    files = [f for f in files if f.suffix in (".mxl", ".krn") and f.stat().st_size < _LARGEST_FILE]
    files = [f for f in files if f.stem not in _HELD_OUT]
    voices = {}
    for number, file in enumerate(tqdm(files[:: max(1, len(files) // count)][:count], f"Reading {composer}")):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            score: Any = converter.parse(file, forceSource=True, storePickle=False)
        parts = [voice for part in score.parts if len(voice := _top_line(part)) >= 16]
        if 2 <= len(parts) <= 6:
            voices.update({f"{number:04}/{n}": voice for n, voice in enumerate(parts)})
    save_file(voices, destination)


def _top_line(part: Any) -> np.ndarray:
    notes: list[list[float]] = []
    for note in part.flatten().notes:
        if not note.quarterLength or not note.pitches:
            continue
        start, pitch = float(note.offset), max(p.midi for p in note.pitches)
        end = start + float(note.quarterLength)
        if notes and note.tie and note.tie.type != "start" and notes[-1][2] == pitch:
            notes[-1][1] = end
        elif not notes or start >= notes[-1][1] - 1e-3:
            notes.append([start, end, pitch])
    return np.array(notes, np.float32).reshape(-1, 3)


def improvise(rng: np.random.Generator, beats: int = 20) -> Score:
    """Five voices over one random chord progression, with freer rhythms and leaps than the real scores have."""
    scale = rng.integers(12) + _MAJOR
    roots = np.repeat(rng.integers(7, size=beats), rng.choice([1, 2, 4]))
    pitches = np.arange(30, 96)
    in_scale = np.isin(pitches % 12, scale % 12)
    in_chord = [np.isin(pitches % 12, scale[(root + np.array([0, 2, 4])) % 7] % 12) for root in range(7)]
    score = []
    for centre in np.array([74, 68, 62, 56, 47]) + rng.normal(0, 2, 5):
        lengths = rng.choice([0.25, 1 / 3, 0.5, 0.75, 1, 1.5, 2, 3], 3, p=np.array([2, 1, 4, 1, 5, 1, 3, 1]) / 18)
        notes, time, pitch, leap = [], 0.0, centre, rng.uniform(1.5, 5)
        while time < beats:
            length = lengths[rng.integers(3)]
            for _ in range(max(1, round(1 / length))):
                allowed = pitches[in_chord[roots[min(int(time), beats - 1)]] if time % 1 < 0.01 else in_scale]
                pitch = allowed[np.abs(allowed - (0.75 * pitch + 0.25 * centre + rng.normal(0, leap))).argmin()]
                if rng.random() > 0.07:
                    notes.append((time, time + length, pitch))
                time += length
        score.append(np.array(notes, np.float32).reshape(-1, 3))
    return score
