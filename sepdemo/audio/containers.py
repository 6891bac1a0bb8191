"""Opens compressed audio and videos with the FFmpeg that comes in PyAV, and tells what streams they hold."""

import re
from pathlib import Path
from typing import Any, BinaryIO

import av
from av.container import InputContainer
from av.stream import Disposition

from ..core.errors import SepdemoError
from ..core.settings import settings
from .file_parts import FilePart

# Named one by one, so that a playlist in disguise cannot make FFmpeg open other files or addresses.
_CONTAINERS = "mov,matroska,asf,mp3,aac,ogg,wav,w64,aiff,caf,flac,avi,mpegts,mpeg,flv,amr,ac3,eac3,wv,ape,au,dts"
# Tags need not be UTF-8. From version 19, PyAV accepts any, and has no option for it.
_ANY_TAGS: dict[str, Any] = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}
_TRACKS_NAMED = 8  # in a message


def open_container(file: BinaryIO | FilePart) -> InputContainer:
    options = {"format_whitelist": _CONTAINERS, "protocol_whitelist": "none", **decoder_options()}
    return av.open(FilePart(file), "r", options=options, **_ANY_TAGS)


def decoder_options() -> dict[str, str]:
    """Limits the size of a video's frames. Opening one decodes a frame, which can be larger than its header says."""
    return {"max_pixels": str(round(1.1e6 * settings().max_megapixels))}  # decoders count their padding too


def video_streams(container: InputContainer) -> list[av.VideoStream]:
    """Those that are not cover art."""
    return [each for each in container.streams.video if not each.disposition & Disposition.attached_pic]


def start_time(container: InputContainer) -> float:
    """The time stamp, in seconds, at which the first sound or picture starts. Both count their time from there."""
    streams = [*container.streams.audio, *video_streams(container)]
    return min(
        (float(s.start_time * s.time_base) for s in streams if s.start_time is not None and s.time_base), default=0
    )


def audio_tracks(path: Path) -> list[str]:
    """A title for each audio track of a file, such as "Track 2: Commentary, eng, stereo". A bad file has none."""
    try:
        with path.open("rb") as file, open_container(file) as container:
            return [f"Track {n}: {_describe(stream)}" for n, stream in enumerate(container.streams.audio, 1)]
    except (OSError, ValueError, av.FFmpegError):
        return []


def choose_track(container: InputContainer, track: int | None, name: str) -> av.AudioStream:
    """The track of that number, from 1, or else the file's default, or else its first."""
    streams = container.streams.audio
    if not streams:
        raise SepdemoError(f"{name} has no sound track. Choose a file with sound.")
    check_track(track, len(streams), name)
    stream = streams[track - 1] if track else min(streams, key=_preference)
    if stream.codec_context is None:
        raise SepdemoError(f"The sound in {name} is protected or in an unknown codec. Save it as WAV or FLAC.")
    return stream


def check_track(track: int | None, count: int, name: str) -> None:
    if track is not None and track > count:
        remedy = f"Choose from 1 to {count}." if count > 1 else "It has only one, so leave the track out."
        raise SepdemoError(f"{name} has no audio track {track}. {remedy}")


def track_notes(container: InputContainer, chosen: av.AudioStream, name: str) -> list[str]:
    """Says which track was taken, if there is a choice."""
    titles = {stream.index: f"{n} ({_describe(stream)})" for n, stream in enumerate(container.streams.audio, 1)}
    used = titles.pop(chosen.index)
    others = ", ".join(list(titles.values())[:_TRACKS_NAMED])
    text = f"{name} has {len(titles) + 1} audio tracks, and only track {used} was used."
    return [f"{text} For another, give its number as the track: {others}."] if titles else []


def _preference(stream: av.AudioStream) -> tuple[bool, bool]:
    """Lower is better. A broadcast may list a track that it never sends, which then has no channels."""
    return not (stream.codec_context and stream.channels), not stream.disposition & Disposition.default


def _describe(stream: av.AudioStream) -> str:
    tags = {key.lower(): re.sub(r"\s+", " ", value)[:60] for key, value in stream.metadata.items()}
    channels = stream.channels if stream.codec_context else 0
    layout = {0: "unreadable", 1: "mono", 2: "stereo"}.get(channels, f"{channels} channels")
    words = (tags.get("title") or tags.get("name"), tags.get("language"), layout)
    return ", ".join(word for word in words if word and word != "und")
