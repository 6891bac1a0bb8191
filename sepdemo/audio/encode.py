"""Saves audio at its true level."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import soundfile

from ..errors import SepdemoError
from ..files import atomic_path

_WAV_LIMIT = 2**32 - 1024  # bytes


def write_wav(path: Path, samples: np.ndarray, rate: int, subtype: str = "FLOAT") -> Path:
    """Writes (channels, samples). The default, 32-bit float, neither clips nor rounds."""
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        try:
            soundfile.write(file, samples.T, rate, subtype, format="WAV" if samples.nbytes < _WAV_LIMIT else "RF64")
        except (soundfile.SoundFileError, AssertionError) as error:  # soundfile asserts that all was written
            raise SepdemoError(f"Cannot write {str(path)!r}. Check that the disk has free space.") from error
    return path


def write_parts(folder: Path, parts: Mapping[str, np.ndarray], rate: int) -> list[Path]:
    return [write_wav(folder / f"{name}.wav", samples, rate) for name, samples in parts.items()]
