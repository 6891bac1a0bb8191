"""Writes audio files: stems at their true level, and 16-bit previews for the player."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import soundfile

from ..core.errors import SepdemoError
from ..core.files import atomic_path
from .channels import to_stereo
from .clip import Audio, resample_blocks
from .scratch import blocks, scratch_folder_of, zeros
from .tags import NO_TAGS, Tags

FORMATS = {"wav": "FLOAT", "flac": "PCM_24", "mp3": "MPEG_LAYER_III"}  # float neither clips nor rounds

_WAV_LIMIT = 2**32 - 1024  # bytes
_FLAC_CHANNELS = 8
_BLOCK = 2**16  # frames


def write_audio(path: Path, samples: np.ndarray, rate: int, gain: float = 1, tags: Tags = NO_TAGS) -> Path:
    """Writes (channels, samples) in the format of the path's ending."""
    suffix = path.suffix[1:]
    container = "RF64" if suffix == "wav" and samples.nbytes >= _WAV_LIMIT else suffix.upper()
    with (
        atomic_path(path) as temporary,
        _writing(temporary, rate, len(samples), container, FORMATS[suffix], path) as write,
    ):
        for block in blocks(samples):
            write(samples[:, block] * np.float32(gain))
    return path


def fit_format(audio: Audio, suffix: str) -> Audio:
    """Converts audio to channels and a rate that the format can hold. What FLAC cannot hold is refused."""
    samples, rate = audio
    if suffix == "mp3":
        new_rate = rate if rate in (32000, 44100) else 48000
        out = zeros((min(2, len(samples)), round(audio.seconds * new_rate) or 1), scratch_folder_of(samples))
        end = 0
        for piece in _as_stereo(audio, new_rate):
            out[:, end : end + piece.shape[1]] = piece
            end += piece.shape[1]
        return Audio(out, new_rate)
    if suffix == "flac" and (len(samples) > _FLAC_CHANNELS or rate > 384_000):
        raise SepdemoError(f"FLAC cannot hold {len(samples)} channels at {rate} Hz. Choose WAV.")
    return audio


def preview_rate(rate: int) -> int:
    """The rate itself if every browser can play it, and otherwise 48 kHz."""
    return rate if 8000 <= rate <= 96000 else 48000


def write_preview(path: Path, samples: np.ndarray, rate: int, gain: float) -> Path:
    """Writes a 16-bit mono or stereo WAV with a 44-byte header, as the player expects.

    A preview can be made again, so it is not synced to the disk.
    """
    with _writing(path, preview_rate(rate), min(2, len(samples)), "WAV", "PCM_16", path) as write:
        for piece in _as_stereo(Audio(samples, rate), preview_rate(rate)):
            write(np.rint(piece * np.float32(32767 * gain)).clip(-32768, 32767).astype(np.int16))
    return path


def read_preview(path: Path) -> Audio:
    """Memory-maps a preview. Its samples (channels, samples) stay 16-bit integers."""
    info = soundfile.info(path)
    return Audio(np.memmap(path, "<i2", "r", 44, (info.frames, info.channels)).T, info.samplerate)


def write_parts(folder: Path, parts: Mapping[str, np.ndarray], rate: int, tags: Tags = NO_TAGS) -> list[Path]:
    return [write_audio(folder / f"{name}.wav", part, rate, tags=tags.for_stem(name)) for name, part in parts.items()]


def _as_stereo(audio: Audio, rate: int) -> Iterator[np.ndarray]:
    """Yields the audio in blocks at `rate`, with at most two channels. Together they hold at least one sample."""
    remaining = round(audio.seconds * rate) or 1
    pieces = (to_stereo(audio.samples[:, block]) for block in blocks(audio.samples))
    for piece in resample_blocks(pieces, audio.rate, rate):
        yield piece[:, :remaining]
        remaining = max(0, remaining - piece.shape[1])
    yield np.zeros((min(2, len(audio.samples)), remaining), np.float32)


@contextmanager
def _writing(
    path: Path, rate: int, channels: int, container: str, subtype: str, reported_path: Path
) -> Iterator[Callable[[np.ndarray], None]]:
    """Yields a function that appends (channels, samples)."""

    def write(samples: np.ndarray) -> None:
        for start in range(0, samples.shape[1], _BLOCK):
            sound.write(np.stack(list(samples[:, start : start + _BLOCK]), 1))

    quality = {"compression_level": 0.1} if container == "MP3" else {}
    try:
        with (
            path.open("wb") as file,
            soundfile.SoundFile(file, "w", rate, channels, subtype, format=container, **quality) as sound,
        ):
            yield write
    except (OSError, soundfile.SoundFileError, AssertionError) as error:  # soundfile asserts that all was written
        raise SepdemoError(f"Cannot write {str(reported_path)!r}. Check that the disk has free space.") from error
