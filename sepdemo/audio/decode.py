"""Reads files and arrays as `Audio`. libsndfile decodes the lossless formats, and FFmpeg the rest."""

import functools
import numbers
import os
from collections import deque
from pathlib import Path
from typing import Any

import av
import numpy as np

from ..core.errors import SepdemoError
from ..core.progress import stop_if_cancelled
from .clip import Audio, FileAudio, to_float
from .compressed import decode_stream
from .containers import audio_tracks as audio_tracks
from .containers import check_track, choose_track, open_container, track_notes
from .decode_buffer import DecodeBuffer
from .file_parts import FilePart, id3_end, split_mp3, split_parts
from .limits import MAX_CHANNELS, AudioBudget, check_format, too_large_error
from .lossless import DamagedError, decode_lossless
from .scratch import blocks, scratch_folder_of
from .tags import read_tags
from .timeline import Timeline

_SUFFIXES = ".wav .wave .w64 .rf64 .flac .aif .aiff .aifc .caf .mp3 .m4a .aac .ogg .oga .opus .wma .webm .mka .wv"
_OTHER_RECORDINGS = (
    ".bwf .m4b .mp2 .ac3 .eac3 .dts .amr .ape .au "
    ".mp4 .m4v .mov .mkv .avi .ts .mts .m2ts .mpg .mpeg .vob .flv .wmv .asf .ogv .3gp"
)
_SIGNATURES = (b"RIFF", b"FORM", b"fLaC", b"OggS", b"\x1aE\xdf\xa3")  # the last is Matroska and WebM
_SMALLEST_PART = 1024  # bytes; less is a tag or padding, and no sound is lost with it


def audio_files(folder: Path) -> list[Path]:
    """The files in a folder that are named like audio, without hidden ones."""
    files = (file for file in folder.glob("*") if file.is_file() and not file.name.startswith("."))
    return sorted(file for file in files if file.suffix.lower() in _SUFFIXES.split())


def is_recording(file: Path) -> bool:
    """Whether a file is named like audio or video."""
    return file.suffix.lower() in f"{_SUFFIXES} {_OTHER_RECORDINGS}".split()


def to_audio(source: Any, track: int | None = None) -> Audio:
    """Reads a path, or `(samples, sample_rate)`, as the Python API takes them."""
    if isinstance(source, str | os.PathLike):
        return read_audio(Path(source), track=track)
    if not isinstance(source, tuple | list) or len(source) != 2 or not np.isscalar(source[1]):
        raise SepdemoError(f"Cannot use this {type(source).__name__} as audio. Give a path or (samples, sample_rate).")
    check_track(_track_number(track), 1, "The audio")
    samples, rate = source
    return _validated(_as_channels(samples), rate, "The audio")


def read_audio(
    path: Path, scratch: Path | None = None, budget: AudioBudget | None = None, track: int | None = None
) -> Audio:
    """The sound of an audio or video file, whatever its extension says, with its `warnings` and `tags`.

    With `scratch`, long audio is memory-mapped from a file in that folder. With `budget`, a host's limits apply.
    `track` counts the file's audio tracks from 1.
    """
    name, track = repr(path.name), _track_number(track)
    try:
        with path.open("rb") as opened:
            if not os.fstat(opened.fileno()).st_size:
                raise SepdemoError(f"{name} is empty (0 bytes). Export or upload it again.")
            parts = split_parts(FilePart(opened))
            try:
                timeline = Timeline(DecodeBuffer(name, scratch, budget))
                notes = _decode_parts(parts, timeline, track, damaged=False)
            except DamagedError:
                timeline = Timeline(DecodeBuffer(name, scratch, budget))
                notes = _decode_parts(parts, timeline, track, damaged=True)
            samples, rate = timeline.buffer.finish()
    except MemoryError as error:
        raise too_large_error(name) from error
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise SepdemoError(f"Cannot open {str(path)!r}: {cause}. Give the path of an audio or video file.") from error
    if not samples.size and timeline.warnings():
        raise _truncated_error(name)
    tags = functools.partial(read_tags, path.absolute(), track)
    return FileAudio.of(_validated(samples, rate, name), notes + timeline.warnings(), tags, timeline.inserted)


def _decode_parts(parts: list[FilePart], timeline: Timeline, track: int | None, damaged: bool) -> list[str]:
    """Returns the note on which track was taken, if there is one. It is an error only if no part can be opened."""
    name, notes, waiting = timeline.buffer.name, list[str](), deque(parts)
    opened = False
    while waiting:
        stop_if_cancelled()
        part = waiting.popleft()
        if decode_lossless(part, timeline, damaged):
            check_track(track, 1, name)
            opened = True
            continue
        try:
            container = open_container(part)
        except av.FFmpegError:
            if part.size - id3_end(part) >= _SMALLEST_PART:
                timeline.skip_part()
            continue
        with container:
            if container.format.name == "mp3" and len(joined := split_mp3(part)) > 1:
                waiting.extendleft(reversed(joined))
                continue
            opened = True
            stream = choose_track(container, track, name)
            notes = notes or ([] if track else track_notes(container, stream, name))
            decode_stream(container, stream, part, timeline)
    if not opened:
        raise _unreadable_error(parts[0], name)
    return notes


def _unreadable_error(file: FilePart, name: str) -> SepdemoError:
    if (head := file.at(0, 8))[4:] == b"ftyp" or head[:4] in _SIGNATURES:
        return _truncated_error(name)
    return SepdemoError(f"{name} is not audio or video in a known format. Save it as WAV, FLAC or MP3.")


def _truncated_error(name: str) -> SepdemoError:
    return SepdemoError(f"{name} is truncated or damaged, and none of its sound can be read. Copy or export it again.")


def _track_number(track: Any) -> int | None:
    if track is not None and (isinstance(track, bool) or not isinstance(track, numbers.Integral) or int(track) < 1):
        raise SepdemoError(f"The track is {track!r}. Give a whole number, counted from 1.")
    return None if track is None else int(track)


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
