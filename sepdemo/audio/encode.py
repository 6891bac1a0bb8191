"""Saves audio at its true level."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import soundfile

from ..errors import SepdemoError
from ..files import atomic_path

_WAV_LIMIT = 2**32 - 1024  # bytes


def write_wav(path: Path, samples: np.ndarray, rate: int) -> Path:
    """Writes (channels, samples) as 32-bit float, which neither clips nor rounds."""
    with atomic_path(path) as temporary:
        _write(temporary, samples.T, rate, "FLOAT", path)
    return path


def write_preview(path: Path, samples: np.ndarray, rate: int, gain: float) -> Path:
    """A 16-bit copy of (channels, samples) for a browser. It can be made again, so it does not wait for the disk."""
    frames = np.empty(samples.shape[::-1], np.int16)
    for number, channel in enumerate(samples):
        frames[:, number] = np.rint(channel * np.float32(32767 * gain)).clip(-32768, 32767)
    _write(path, frames, rate, "PCM_16", path)
    return path


def write_parts(folder: Path, parts: Mapping[str, np.ndarray], rate: int) -> list[Path]:
    return [write_wav(folder / f"{name}.wav", samples, rate) for name, samples in parts.items()]


def _write(path: Path, frames: np.ndarray, rate: int, subtype: str, named: Path) -> None:
    try:
        with path.open("wb") as file:
            soundfile.write(file, frames, rate, subtype, format="WAV" if frames.nbytes < _WAV_LIMIT else "RF64")
    except (OSError, soundfile.SoundFileError, AssertionError) as error:  # soundfile asserts that all was written
        raise SepdemoError(f"Cannot write {str(named)!r}. Check that the disk has free space.") from error
