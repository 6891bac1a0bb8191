"""Reads files and arrays as `Audio`. libsndfile decodes the lossless formats, and FFmpeg the rest."""

import functools
import os
from pathlib import Path
from typing import Any, BinaryIO

import av
import numpy as np
import soundfile

from ..core.errors import SepdemoError
from .clip import Audio, to_float
from .containers import NamelessFile, open_container, read_compressed
from .decode_buffer import DecodeBuffer
from .limits import MAX_CHANNELS, AudioBudget, check_format, too_large_error
from .scratch import blocks, scratch_folder_of
from .truncation import declared_size, truncated_error

_SUFFIXES = ".wav .wave .w64 .rf64 .flac .aif .aiff .aifc .caf .mp3 .m4a .aac .ogg .oga .opus .wma .webm .mka .wv"


def audio_files(folder: Path) -> list[Path]:
    """The files in a folder that are named like audio, without hidden ones."""
    files = (file for file in folder.glob("*") if file.is_file() and not file.name.startswith("."))
    return sorted(file for file in files if file.suffix.lower() in _SUFFIXES.split())


def to_audio(source: Any, track: int | None = None) -> Audio:
    """Reads a path, or `(samples, sample_rate)`, as the Python API takes them."""
    if isinstance(source, str | os.PathLike):
        return read_audio(Path(source), track=track)
    if not isinstance(source, tuple | list) or len(source) != 2 or not np.isscalar(source[1]):
        raise SepdemoError(f"Cannot use this {type(source).__name__} as audio. Give a path or (samples, sample_rate).")
    samples, rate = source
    return _validated(_as_channels(samples), rate, "The audio")


def audio_tracks(path: Path) -> list[str]:
    """A title for each audio track of a file, or none if it cannot be read."""
    try:
        with path.open("rb") as file, open_container(file) as container:
            return [f"Track {number}" for number, _ in enumerate(container.streams.audio, 1)]
    except (OSError, av.FFmpegError):
        return []


def read_audio(
    path: Path, scratch: Path | None = None, budget: AudioBudget | None = None, track: int | None = None
) -> Audio:
    """The sound of an audio or video file, whatever its extension says.

    With `scratch`, long audio is memory-mapped from a file in that folder. With `budget`, a host's limits apply.
    """
    name = repr(path.name)
    new_buffer = functools.partial(DecodeBuffer, name, scratch, budget)
    try:
        with path.open("rb") as file:
            if not (size := os.fstat(file.fileno()).st_size):
                raise SepdemoError(f"{name} is empty (0 bytes). Export or upload it again.")
            if declared_size(file) > size + 8:
                raise truncated_error(name)
            samples, rate = _read_lossless(file, new_buffer()) or read_compressed(file, new_buffer(), track)
    except MemoryError as error:
        raise too_large_error(name) from error
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise SepdemoError(f"Cannot open {str(path)!r}: {cause}. Give the path of an audio or video file.") from error
    return _validated(samples, rate, name)


def _as_channels(samples: Any) -> np.ndarray:
    """Converts an array or tensor in either layout to float32 (channels, samples)."""
    try:
        array = np.asarray(samples.detach().cpu() if hasattr(samples, "detach") else samples)
    except (TypeError, ValueError):
        array = np.array(None)
    if array.dtype.kind not in "fiu" or array.ndim not in (1, 2):
        raise SepdemoError("The samples are not audio. Give real numbers shaped (samples,) or (channels, samples).")
    array = np.atleast_2d(to_float(array))
    return array.T if array.shape[0] > MAX_CHANNELS >= array.shape[1] else array


def _validated(samples: np.ndarray, rate: Any, name: str) -> Audio:
    check_format(name, len(samples) if samples.size else 0, rate)
    if not samples.size:
        raise SepdemoError(f"{name} holds no samples. Record or export it again.")
    for block in blocks(samples):
        if not (finite := np.isfinite(samples[:, block])).all():
            seconds = (block.start + np.argmin(finite.all(0))) / rate
            raise SepdemoError(f"{name} has non-finite samples (NaN or infinity) at {seconds:.2f} s. Export it again.")
    return Audio(samples if scratch_folder_of(samples) else np.ascontiguousarray(samples), int(rate))


def _read_lossless(file: BinaryIO, buffer: DecodeBuffer) -> Audio | None:
    """Decodes uncompressed and FLAC files. Returns None for any other, since FFmpeg copes better with those."""
    file.seek(0)
    if file.read(4) not in (b"RIFF", b"RIFX", b"RF64", b"riff", b"FORM", b"caff", b"fLaC"):
        return None
    file.seek(0)
    try:
        with soundfile.SoundFile(NamelessFile(file)) as sound:
            stated = sound.frames if sound.frames < 2**48 else 0  # a FLAC stream of unknown length claims the most
            buffer.check_size(sound.channels, sound.samplerate, stated / sound.samplerate)
            while len(block := sound.read(1 << 17, "float32", always_2d=True)):
                buffer.add(Audio(block.T, sound.samplerate))
    except soundfile.SoundFileError:
        return None
    audio = buffer.finish()
    return audio if audio.samples.size else None
