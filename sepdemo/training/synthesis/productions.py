"""Loads the real music that `song` learns from besides whole stems: multitracks, solos and finished instrumentals."""

import glob
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from ...architectures.song.bands import RATE
from ...audio.clip import resample
from ...audio.decode import read_audio
from ...core.errors import SepdemoError
from ...core.instruments import CHORDAL, SONG
from ..cache import fingerprint
from ..recipe import Data
from .band_samples import PEAK, Sample, cached_samples, load_files
from .corpus import walk

_MUSIC_SECONDS = 90  # kept from the middle of each finished recording


class Productions(NamedTuple):
    multitracks: Sequence[Sample] = ()  # whose kind is STEM or STEM_TRACK
    stems: Sequence[Sample] = ()  # lone stems of songs
    phrases: Sequence[Sample] = ()  # solos on a piano or a guitar
    music: Sequence[tuple[Sample, Sample]] = ()  # the mid and the side


def load_productions(root: Path, data: Data) -> Productions:
    """The folders are read only for a recipe that has the kind `multitrack`."""
    if not data.kinds.get("multitrack"):
        return Productions(music=_load_music(data.music))
    tracks = [(file, file.stem, song, 0) for song, file in walk(root / "multitracks" / "train")]
    excerpts = [(file, file.stem, song, 0) for song, file in walk(root / "excerpts" / "train")]
    phrases = [(file, name, file.stem.split("_")[0], 0) for name, file in walk(root / "phrases")]
    return Productions(
        load_files("multitracks", [entry for entry in tracks if entry[1].partition("_")[0] in SONG]),
        load_files("excerpts", [entry for entry in excerpts if entry[1] in SONG]),
        load_files("solos", [entry for entry in phrases + excerpts if entry[1] in (*CHORDAL, "electric_guitar")]),
        _load_music(data.music),
    )


def _load_music(patterns: Sequence[str]) -> list[tuple[Sample, Sample]]:
    files: list[Path] = []
    for pattern in patterns:
        if not (found := sorted(glob.glob(str(Path(pattern).expanduser())))):  # noqa: PTH207 (it is absolute)
            raise SepdemoError(f"The music {pattern!r} is missing. Install it, or remove it from the recipe.")
        files += map(Path, found)

    def decode() -> Iterator[Sample]:
        for file in tqdm(files, "Preparing finished music"):
            samples, rate = read_audio(file)
            start = max(0, samples.shape[1] - _MUSIC_SECONDS * rate) // 2
            left, right = resample(samples[[0, -1], start : start + _MUSIC_SECONDS * rate], rate, RATE)
            pair = np.stack([left + right, left - right])
            yield from (Sample("music", file.stem, 0, RATE, each) for each in pair * PEAK / (np.abs(pair).max() + 1e-9))

    loaded = cached_samples("music", fingerprint(files), decode()) if files else []
    return list(zip(loaded[::2], loaded[1::2], strict=True))
