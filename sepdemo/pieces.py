"""Mixes with their true stems, read from files."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .audio.clip import Audio, fit_length, resample
from .audio.decode import audio_files, read_audio
from .conditioning import COMBINED
from .errors import SepdemoError
from .instruments import stem_name
from .metrics import level

MIXTURE, ACCOMPANIMENT = "mixture", "accompaniment"


@dataclass(frozen=True)
class Piece:
    """Every array has the mix's channels, length and rate."""

    mix: Audio
    stems: dict[str, np.ndarray]
    unscored: np.ndarray | None  # the accompaniment

    def sources(self) -> list[np.ndarray]:
        return [*self.stems.values(), *([] if self.unscored is None else [self.unscored])]

    def joined(self, names: Iterable[str]) -> "Piece":
        """With one stem in place of those that a name such as `drums+bass` combines."""
        stems = dict(self.stems)
        for name in names:
            if COMBINED in name and (parts := [stems.pop(part) for part in name.split(COMBINED) if part in stems]):
                stems[name] = np.sum(parts, 0)
        return replace(self, stems=stems)

    def adds_up(self) -> bool:
        """Whether the stems make the mix, give or take a lossy codec."""
        missing, whole = level(self.mix.samples - sum(self.sources())), level(self.mix.samples)
        return missing is None or (whole is not None and missing < whole - 15)


def piece_folders(root: Path) -> list[Path]:
    """The folders in `root` that hold audio, or else `root` itself if it does."""
    if not root.is_dir():
        raise SepdemoError(f"{str(root)!r} is not a folder. Give one that holds a folder of stems for each piece.")
    folders = [path for path in sorted(root.glob("*")) if not path.name.startswith(".") and audio_files(path)]
    if not folders and not audio_files(root):
        raise SepdemoError(f"{str(root)!r} has no pieces. Give a folder that holds a folder of stems for each piece.")
    return folders or [root]


def stem_names(folders: Iterable[Path]) -> list[str]:
    """Of every stem that is scored."""
    names = (stem_name(file.stem) for folder in folders for file in audio_files(folder))
    return [name for name in names if name not in (MIXTURE, ACCOMPANIMENT)]


def read_piece(files: Iterable[Path], mix: Audio | None = None) -> Piece:
    """Files named for their instruments. Without `mix`, it is the file named `mixture`, or else their sum."""
    clips = [(stem_name(file.stem), file, read_audio(file)) for file in files]
    mix = mix or next((clip for name, _, clip in clips if name == MIXTURE), None)
    clips = [entry for entry in clips if entry[0] != MIXTURE]
    if all(name == ACCOMPANIMENT for name, _, _ in clips):
        raise SepdemoError("There is no true stem to score against. Add files named like violin.wav and cello.wav.")
    like = [mix] if mix else [clip for _, _, clip in clips]
    rate, channels = max(clip.rate for clip in like), max(len(clip.samples) for clip in like)
    length = round(max(clip.seconds for clip in like) * rate)
    stems: dict[str, np.ndarray] = {}
    for name, file, clip in clips:
        samples = clip.samples.mean(0, keepdims=True) if channels == 1 else clip.samples
        if len(samples) not in (1, channels):
            raise SepdemoError(f"{file.name!r} has {len(samples)} channels, not {channels}. Export it like the mix.")
        total = stems.setdefault(name, np.zeros((channels, length), np.float32))
        total += fit_length(resample(samples, clip.rate, rate), length)
    mix = mix or Audio(np.sum(list(stems.values()), 0), rate)
    unscored = stems.pop(ACCOMPANIMENT, None)
    return Piece(mix, stems, unscored)
