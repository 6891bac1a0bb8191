"""Saves audio at its true level."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import soundfile

from ..errors import SepdemoError
from ..files import atomic_path
from .channels import to_stereo
from .clip import Audio, fit_length, resample

FORMATS = {"wav": "FLOAT", "flac": "PCM_24", "mp3": "MPEG_LAYER_III"}  # float neither clips nor rounds

_WAV_LIMIT = 2**32 - 1024  # bytes
_FLAC_CHANNELS = 8
_BLOCK = 2**16  # frames


def write_audio(path: Path, samples: np.ndarray, rate: int) -> Path:
    """Writes (channels, samples) in the format of the path's ending."""
    suffix = path.suffix[1:]
    with atomic_path(path) as temporary:
        _write(temporary, samples.T, rate, suffix.upper(), FORMATS[suffix], path)
    return path


def fit_format(audio: Audio, suffix: str) -> Audio:
    """With channels and a rate that the format can hold."""
    samples, rate = audio
    if suffix == "mp3":
        new_rate = rate if rate in (32000, 44100) else 48000
        return Audio(
            fit_length(resample(to_stereo(samples), rate, new_rate), round(audio.seconds * new_rate) or 1), new_rate
        )
    if suffix == "flac" and (len(samples) > _FLAC_CHANNELS or rate > 384_000):
        raise SepdemoError(f"FLAC cannot hold {len(samples)} channels at {rate} Hz. Choose WAV.")
    return audio


def preview_rate(rate: int) -> int:
    """Every browser plays these."""
    return rate if 8000 <= rate <= 96000 else 48000


def write_preview(path: Path, samples: np.ndarray, rate: int, gain: float) -> Path:
    """16-bit mono or stereo after a 44-byte header, for the player. It can be made again, so it is not synced."""
    length = max(1, round(samples.shape[1] / rate * preview_rate(rate)))
    samples = fit_length(resample(to_stereo(samples), rate, preview_rate(rate)), length)
    frames = np.empty(samples.shape[::-1], np.int16)
    for number, channel in enumerate(samples):
        frames[:, number] = np.rint(channel * np.float32(32767 * gain)).clip(-32768, 32767)
    _write(path, frames, preview_rate(rate), "WAV", "PCM_16", path)
    return path


def write_parts(folder: Path, parts: Mapping[str, np.ndarray], rate: int) -> list[Path]:
    return [write_audio(folder / f"{name}.wav", samples, rate) for name, samples in parts.items()]


def _write(path: Path, frames: np.ndarray, rate: int, container: str, subtype: str, named: Path) -> None:
    container = "RF64" if container == "WAV" and frames.nbytes >= _WAV_LIMIT else container
    quality = {"compression_level": 0.1} if container == "MP3" else {}
    try:
        with (
            path.open("wb") as file,
            soundfile.SoundFile(file, "w", rate, frames.shape[1], subtype, format=container, **quality) as sound,
        ):
            for start in range(0, len(frames), _BLOCK):
                sound.write(frames[start : start + _BLOCK])
    except (OSError, soundfile.SoundFileError, AssertionError) as error:  # soundfile asserts that all was written
        raise SepdemoError(f"Cannot write {str(named)!r}. Check that the disk has free space.") from error
