"""Reads pieces, which are mixes with their true stems, from files and folders."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..audio.alignment import delayed, estimate_lag
from ..audio.clip import Audio, fit_length, resample
from ..audio.decode import audio_files, read_audio
from ..audio.limits import AudioBudget
from ..conditioning import COMBINED
from ..conditioning.labels import find_player
from ..core.errors import SepdemoError
from ..core.instruments import MAX_NUMBERED, SONG, STEMS, mentioned_instrument, numbered, stem_name
from .metrics import level

MIXTURE, ACCOMPANIMENT = "mixture", "accompaniment"
ESTIMATE = ".estimate"  # ends the name of a separated stem, which is never taken for a true one


class StemFile(NamedTuple):
    """An audio file, the stem that it is added to, and its gain."""

    file: Path
    name: str
    decibels: float = 0


def guess_stem(file: Path) -> StemFile:
    """Guesses an upload's stem from its name. A file that names no instrument counts as accompaniment."""
    name = stem_name(file.stem)
    if name not in (*STEMS, MIXTURE, ACCOMPANIMENT):
        name = MIXTURE if name in ("mix", "master", "full mix") else mentioned_instrument(file.stem) or ACCOMPANIMENT
    return StemFile(file, name)


@dataclass(frozen=True)
class Piece:
    """A mix and its true stems. Every array has the mix's channels, length and rate."""

    mix: Audio
    stems: dict[str, np.ndarray]
    unscored: np.ndarray | None  # the accompaniment, which is in the mix but is not scored

    def sources(self) -> list[np.ndarray]:
        return [*self.stems.values(), *([] if self.unscored is None else [self.unscored])]

    def joined(self, names: Iterable[str]) -> "Piece":
        """A copy in which the stems that a name such as `drums+bass` combines are summed under that name."""
        stems = dict(self.stems)
        for name in names:
            if COMBINED in name and (parts := [stems.pop(part) for part in name.split(COMBINED) if part in stems]):
                stems[name] = np.sum(parts, 0)
        return replace(self, stems=stems)

    def warnings(self) -> list[str]:
        text = "The true stems do not add up to this mix. If they are another take's, the scores are wrong."
        return [] if self.adds_up() else [text]

    def adds_up(self) -> bool:
        """Whether the stems make the mix, give or take a lossy codec."""
        missing = level(self.mix.samples - sum(self.sources()))
        whole = level(self.mix.samples)
        return missing is None or (whole is not None and missing < whole - 15)


def piece_folders(root: Path) -> list[Path]:
    """The folders in `root` that hold audio, or else `root` itself if it does."""
    if not root.is_dir():
        raise SepdemoError(f"{str(root)!r} is not a folder. Give one that holds a folder of stems for each piece.")
    folders = [path for path in sorted(root.glob("*")) if not path.name.startswith(".") and audio_files(path)]
    if not folders and not audio_files(root):
        raise SepdemoError(f"{str(root)!r} has no pieces. Give a folder that holds a folder of stems for each piece.")
    return folders or [root]


def piece_files(piece: Path) -> list[Path | StemFile]:
    return [*audio_files(piece)]


def piece_name(piece: Path) -> str:
    return piece.name


def stem_names(folders: Iterable[Path]) -> list[str]:
    """The stem of every file in these folders that is scored."""
    names = (stem_name(file.stem) for folder in folders for file in audio_files(folder) if not _is_estimate(file))
    return [name for name in names if name not in (MIXTURE, ACCOMPANIMENT)]


def read_piece(
    files: Iterable[Path | StemFile],
    mix: Audio | None = None,
    budget: AudioBudget | None = None,
    players_of: Collection[str] = (),
) -> Piece:
    """Reads files that are named for their instruments, and fits them to the mix's rate, length and timing.

    Without `mix`, the mix is the file named `mixture`, or else the sum of the files. The files of an instrument are
    summed, unless it is in `players_of` and has two to four, which then are its numbered players.
    """
    stem_files = [file if isinstance(file, StemFile) else StemFile(file, stem_name(file.stem)) for file in files]
    stem_files = _number_files([each for each in stem_files if not _is_estimate(each.file)], players_of)
    clips = [(name, file, _amplified(read_audio(file, budget=budget), decibels)) for file, name, decibels in stem_files]
    mix = mix or next((clip for name, _, clip in clips if name == MIXTURE), None)
    clips = [entry for entry in clips if entry[0] != MIXTURE]
    if all(name == ACCOMPANIMENT for name, _, _ in clips):
        raise SepdemoError("There is no true stem to score against. Add files named like violin.wav and cello.wav.")
    templates = [mix] if mix else [clip for _, _, clip in clips]
    rate = max(clip.rate for clip in templates)
    channels = max(len(clip.samples) for clip in templates)
    length = round(max(clip.seconds for clip in templates) * rate)
    if budget:  # each stem grows to the size of the longest and widest
        grown = len({name for name, _, _ in clips}) * channels * length
        budget.check_samples("the length of the mix", grown - sum(clip.samples.size for _, _, clip in clips))
    stems: dict[str, np.ndarray] = {}
    for name, file, clip in clips:
        samples = clip.samples.mean(0, keepdims=True) if channels == 1 else clip.samples
        if len(samples) not in (1, channels):
            raise SepdemoError(f"{file.name!r} has {len(samples)} channels, not {channels}. Export it like the mix.")
        total = stems.setdefault(name, np.zeros((channels, length), np.float32))
        total += fit_length(resample(samples, clip.rate, rate), length)
    whole = np.sum(list(stems.values()), 0)
    if mix and (lag := estimate_lag(mix.samples, whole, rate)):
        stems = {name: delayed(samples, lag) for name, samples in stems.items()}
    mix = mix or Audio(whole, rate)
    unscored = stems.pop(ACCOMPANIMENT, None)
    return Piece(mix, stems, unscored)


def _number_files(files: list[StemFile], instruments: Collection[str]) -> list[StemFile]:
    """Numbers each instrument's files from 1, in the order of any numbers in their names."""
    groups: dict[str, list[tuple[int, int]]] = {}
    for place, (file, name, _) in enumerate(files):
        instrument, number = find_player(file.stem) or (name, 0)
        groups.setdefault(name if name in STEMS else instrument, []).append((number, place))
    files = list(files)
    for instrument, group in groups.items():
        if instrument in instruments and instrument not in SONG and 1 < len(group) <= MAX_NUMBERED:
            for number, (_, place) in enumerate(sorted(group), 1):
                files[place] = files[place]._replace(name=numbered(instrument, number))
    return files


def _amplified(clip: Audio, decibels: float) -> Audio:
    return Audio(clip.samples * np.float32(10 ** (decibels / 20)), clip.rate) if decibels else clip


def _is_estimate(file: Path) -> bool:
    return ESTIMATE in file.stem.casefold()
