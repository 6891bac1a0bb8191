"""Files and arrays to `Audio`. libsndfile reads what it can, and PyAV's own FFmpeg the rest."""

import functools
import os
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import soundfile

from ..core.errors import SepdemoError
from .clip import Audio, to_float
from .containers import NamelessFile, read_compressed
from .decode_buffer import DecodeBuffer
from .limits import MAX_CHANNELS, AudioBudget, check_format, too_large_error
from .scratch import blocks, scratch_folder_of
from .truncation import declared_size, truncated_error

_SUFFIXES = ".wav .wave .w64 .rf64 .flac .aif .aiff .aifc .caf .mp3 .m4a .aac .ogg .oga .opus .wma .webm .mka .wv"


def audio_files(folder: Path) -> list[Path]:
    """The files in a folder that are named like audio, without hidden ones."""
    files = (file for file in folder.glob("*") if file.is_file() and not file.name.startswith("."))
    return sorted(file for file in files if file.suffix.lower() in _SUFFIXES.split())


def to_audio(source: Any) -> Audio:
    """From a path, or from (samples, sample_rate)."""
    if isinstance(source, str | os.PathLike):
        return read_audio(Path(source))
    if not isinstance(source, tuple | list) or len(source) != 2 or not np.isscalar(source[1]):
        raise SepdemoError(f"Cannot use this {type(source).__name__} as audio. Give a path or (samples, sample_rate).")
    samples, rate = source
    return _checked(_as_channels(samples), rate, "The audio")


def read_audio(path: Path, scratch: Path | None = None, budget: AudioBudget | None = None) -> Audio:
    """The sound of an audio or video file, whatever its extension says. If long, it is mapped from `scratch`."""
    name = repr(path.name)
    buffer = functools.partial(DecodeBuffer, name, scratch, budget)
    try:
        with path.open("rb") as file:
            if not (size := os.fstat(file.fileno()).st_size):
                raise SepdemoError(f"{name} is empty (0 bytes). Export or upload it again.")
            if declared_size(file) > size + 8:
                raise truncated_error(name)
            samples, rate = _read_plain(file, buffer()) or read_compressed(file, buffer())
    except MemoryError as error:
        raise too_large_error(name) from error
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise SepdemoError(f"Cannot open {str(path)!r}: {cause}. Give the path of an audio or video file.") from error
    return _checked(samples, rate, name)


def _as_channels(samples: Any) -> np.ndarray:
    try:
        array = np.asarray(samples.detach().cpu() if hasattr(samples, "detach") else samples)
    except (TypeError, ValueError):
        array = np.array(None)
    if array.dtype.kind not in "fiu" or array.ndim not in (1, 2):
        raise SepdemoError("The samples are not audio. Give real numbers shaped (samples,) or (channels, samples).")
    array = np.atleast_2d(to_float(array))
    return array.T if array.shape[0] > MAX_CHANNELS >= array.shape[1] else array


def _checked(samples: np.ndarray, rate: Any, name: str) -> Audio:
    check_format(name, len(samples) if samples.size else 0, rate)
    if not samples.size:
        raise SepdemoError(f"{name} holds no samples. Record or export it again.")
    for block in blocks(samples):
        if not (finite := np.isfinite(samples[:, block])).all():
            seconds = (block.start + np.argmin(finite.all(0))) / rate
            raise SepdemoError(f"{name} has non-finite samples (NaN or infinity) at {seconds:.2f} s. Export it again.")
    return Audio(samples if scratch_folder_of(samples) else np.ascontiguousarray(samples), int(rate))


def _read_plain(file: BinaryIO, buffer: DecodeBuffer) -> Audio | None:
    """Uncompressed and FLAC files. None leaves the file to FFmpeg, which copes better with lossy streams."""
    file.seek(0)
    if file.read(4) not in (b"RIFF", b"RIFX", b"RF64", b"riff", b"FORM", b"caff", b"fLaC"):
        return None
    file.seek(0)
    try:
        with soundfile.SoundFile(NamelessFile(file)) as sound:
            stated = sound.frames if sound.frames < 2**48 else 0  # a FLAC stream of unknown length claims the most
            buffer.expect(sound.channels, sound.samplerate, stated / sound.samplerate)
            while len(block := sound.read(1 << 17, "float32", always_2d=True)):
                buffer.add(Audio(block.T, sound.samplerate))
    except soundfile.SoundFileError:
        return None
    audio = buffer.joined()
    return audio if audio.samples.size else None
