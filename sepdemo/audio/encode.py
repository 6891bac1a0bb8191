"""Writes audio files: stems at their true level and with their source's tags, and 16-bit previews for the player."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import av
import numpy as np
import soundfile

from ..core.errors import SepdemoError
from ..core.files import atomic_path
from .channels import to_stereo
from .clip import Audio, peak, resample_blocks
from .muxing import CODECS, write_tagged
from .scratch import blocks, scratch_folder_of, zeros
from .tags import NO_TAGS, Tags

FORMATS = tuple(CODECS)

_FLAC_CHANNELS = 8
_LOSSY_PEAK = 0.9  # a decoder's output overshoots


def write_audio(path: Path, samples: np.ndarray, rate: int, gain: float = 1, tags: Tags = NO_TAGS) -> Path:
    """Writes (channels, samples) in the format of the path's ending, with as many of the tags as that can hold."""
    pieces = (samples[:, block] * np.float32(gain) for block in blocks(samples))
    with atomic_path(path) as temporary:
        try:
            write_tagged(temporary, path.suffix[1:], pieces, len(samples), rate, tags)
        except (OSError, av.FFmpegError) as error:
            raise _write_error(path) from error
    return path


def write_parts(
    folder: Path, parts: Mapping[str, np.ndarray], rate: int, tags: Tags = NO_TAGS, suffix: str = "wav", gain: float = 1
) -> list[Path]:
    """Writes a file for each named signal, and adds that name to its title."""
    files = []
    for name, samples in parts.items():
        sound = fit_format(Audio(samples, rate), suffix)
        own_tags = tags.for_stem(name).for_excerpt(0, rate, sound.rate)
        files.append(write_audio(folder / f"{name}.{suffix}", *sound, gain, own_tags))
    return files


def export_parts(
    folder: Path, parts: Mapping[str, np.ndarray], rate: int, tags: Tags, suffix: str
) -> tuple[list[Path], list[str]]:
    """As `write_parts`, all at one gain at which none clips. Also returns a warning for each change to the sound."""
    if suffix not in FORMATS:
        raise SepdemoError(f"The format is {suffix!r}. Choose from: {', '.join(FORMATS)}.")
    gain, changes = safe_gain((Audio(samples, rate) for samples in parts.values()), suffix), []
    if gain < 1:
        decibels = -20 * np.log10(gain)
        changes.append(f"All stems were turned down by {decibels:.2g} dB, or one would clip. WAV never needs that.")
    if suffix == "mp3" and (channels := max(map(len, parts.values()))) > 2:
        changes.append(f"MP3 holds only stereo, so the {channels} channels were mixed down. WAV and FLAC keep them.")
    return write_parts(folder, parts, rate, tags, suffix, gain), changes


def safe_gain(sounds: Iterable[Audio], suffix: str) -> float:
    """The gain, at most 1, at which none of the sounds clips in that format. Float WAV never does."""
    if suffix == "wav":
        return 1.0
    ceiling = _LOSSY_PEAK if suffix == "mp3" else 1 - 2**-23
    return min([1.0, *(ceiling / (peak(fit_format(sound, suffix).samples) + 1e-30) for sound in sounds)])


def check_fits(audio: Audio, suffix: str, name: str = "This audio") -> None:
    if suffix == "flac" and (len(audio.samples) > _FLAC_CHANNELS or audio.rate > 384_000):
        raise SepdemoError(
            f"{name} has {len(audio.samples)} channels at {audio.rate} Hz, which FLAC cannot hold. Choose WAV."
        )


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
    check_fits(audio, suffix)
    return audio


def preview_rate(rate: int) -> int:
    """The rate itself if every browser can play it, and otherwise 48 kHz."""
    return rate if 8000 <= rate <= 96000 else 48000


def write_preview(path: Path, samples: np.ndarray, rate: int, gain: float) -> Path:
    """Writes a 16-bit mono or stereo WAV with a 44-byte header, as the player expects.

    A preview can be made again, so it is not synced to the disk.
    """
    try:
        with (
            path.open("wb") as file,
            soundfile.SoundFile(file, "w", preview_rate(rate), min(2, len(samples)), "PCM_16", format="WAV") as sound,
        ):
            for piece in _as_stereo(Audio(samples, rate), preview_rate(rate)):
                rounded = np.rint(piece * np.float32(32767 * gain)).clip(-32768, 32767).astype(np.int16)
                sound.write(np.stack(list(rounded), 1))
    except (OSError, soundfile.SoundFileError, AssertionError) as error:  # soundfile asserts that all was written
        raise _write_error(path) from error
    return path


def read_preview(path: Path) -> Audio:
    """Memory-maps a preview. Its samples (channels, samples) stay 16-bit integers."""
    info = soundfile.info(path)
    return Audio(np.memmap(path, "<i2", "r", 44, (info.frames, info.channels)).T, info.samplerate)


def _as_stereo(audio: Audio, rate: int) -> Iterator[np.ndarray]:
    """Yields the audio in blocks at `rate`, with at most two channels. Together they hold at least one sample."""
    remaining = round(audio.seconds * rate) or 1
    pieces = (to_stereo(audio.samples[:, block]) for block in blocks(audio.samples))
    for piece in resample_blocks(pieces, audio.rate, rate):
        yield piece[:, :remaining]
        remaining = max(0, remaining - piece.shape[1])
    yield np.zeros((min(2, len(audio.samples)), remaining), np.float32)


def _write_error(path: Path) -> SepdemoError:
    return SepdemoError(f"Cannot write {str(path)!r}. Check that the disk has free space.")
