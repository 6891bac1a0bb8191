"""Decodes compressed audio and the sound of videos, with the FFmpeg that comes in PyAV."""

import os
from collections.abc import Iterator
from typing import Any, BinaryIO

import av

from ..core.errors import SepdemoError
from ..core.settings import settings
from .clip import Audio, to_float
from .decode_buffer import DecodeBuffer
from .truncation import declared_seconds, ogg_is_truncated, truncated_error

# Named one by one, so that a playlist in disguise cannot make FFmpeg open other files or addresses.
_CONTAINERS = "mov,matroska,asf,mp3,aac,ogg,wav,w64,aiff,caf,flac,avi,mpegts,mpeg,flv,amr,ac3,eac3,wv,ape,au,dts"
_SIGNATURES = (b"RIFF", b"FORM", b"fLaC", b"OggS", b"\x1aE\xdf\xa3")  # the last is Matroska and WebM
# Tags need not be UTF-8. From version 19, PyAV accepts any, and has no option for it.
_ANY_TAGS: dict[str, Any] = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}


def open_container(file: BinaryIO) -> av.container.InputContainer:
    file.seek(0)
    options = {"format_whitelist": _CONTAINERS, "protocol_whitelist": "none", **decoder_options()}
    return av.open(NamelessFile(file), "r", options=options, **_ANY_TAGS)


def decoder_options() -> dict[str, str]:
    """Limits the size of a video's frames. Opening one decodes a frame, which can be larger than its header says."""
    return {"max_pixels": str(round(1.1e6 * settings().max_megapixels))}  # decoders count their padding too


def read_compressed(file: BinaryIO, buffer: DecodeBuffer, track: int | None = None) -> Audio:
    """Decodes a file's main audio stream, and refuses a file that ends before its declared length."""
    name = buffer.name
    try:
        container = open_container(file)
    except av.FFmpegError as error:
        file.seek(0)
        if (header := file.read(8))[4:] == b"ftyp" or header[:4] in _SIGNATURES:
            raise truncated_error(name) from error
        raise SepdemoError(f"{name} is not audio or video in a known format. Save it as WAV, FLAC or MP3.") from error
    with container:
        if not container.streams.audio:
            raise SepdemoError(f"{name} has no sound track. Choose a file with sound.")
        if track is not None and track not in range(1, len(container.streams.audio) + 1):
            raise SepdemoError(f"{name} has no audio track {track!r}. Choose from 1 to {len(container.streams.audio)}.")
        stream = container.streams.audio[track - 1] if track else container.streams.best("audio")
        if not isinstance(stream, av.AudioStream) or stream.codec_context is None:
            raise SepdemoError(f"The sound in {name} is protected or in an unknown codec. Save it as WAV or FLAC.")
        declared = declared_seconds(container, stream, file)
        try:
            for number, frame in enumerate(_decode(container, stream)):
                if not number:
                    buffer.check_size(len(frame.samples), frame.rate, declared)
                buffer.add(frame)
        except av.FFmpegError as error:
            raise truncated_error(name) from error
        samples, rate = buffer.finish()
        if samples.shape[1] / rate < 0.98 * declared - 0.25 or ogg_is_truncated(container, file):
            raise truncated_error(name)
        if "mov" in container.format.name and 0 < samples.shape[1] - round(declared * rate) < 2048:
            samples = samples[:, : round(declared * rate)]  # AAC pads its last frame
    return Audio(samples, rate)


class NamelessFile:
    """Hides a file's name from the decoders, so that they go by the content alone."""

    def __init__(self, file: BinaryIO) -> None:
        self.read = file.read
        self.tell = file.tell
        self._file = file

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        try:
            return self._file.seek(offset, whence)
        except OSError:
            return -1


def _decode(container: av.container.InputContainer, stream: av.AudioStream) -> Iterator[Audio]:
    """Yields the decoded frames. A few unreadable packets, such as the tags between joined MP3s, are skipped."""
    decoded = skipped = 0
    for packet in container.demux(stream):
        try:
            frames = packet.decode()
        except av.InvalidDataError:
            skipped += 1
            if skipped > 3 + decoded // 100:
                raise
            continue
        decoded += 1
        for frame in frames:
            if isinstance(frame, av.AudioFrame) and frame.samples:
                array = frame.to_ndarray()
                array = array if frame.format.is_planar else array.reshape(frame.samples, -1).T
                yield Audio(to_float(array), frame.sample_rate)
