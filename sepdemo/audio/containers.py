"""Compressed audio and the sound of videos, through the FFmpeg that PyAV carries."""

import itertools
import os
from collections.abc import Iterator
from typing import BinaryIO

import av
import numpy as np

from ..errors import SepdemoError
from .clip import Audio, resample, to_float
from .truncation import cut_short, ogg_is_cut, promised_seconds

# Named one by one, so that a playlist in disguise cannot make FFmpeg open other files or addresses.
_CONTAINERS = "mov,matroska,asf,mp3,aac,ogg,wav,w64,aiff,caf,flac,avi,mpegts,mpeg,flv,amr,ac3,eac3,wv,ape,au,dts"
_SIGNATURES = (b"RIFF", b"FORM", b"fLaC", b"OggS", b"\x1aE\xdf\xa3")  # the last is Matroska and WebM


def open_container(file: BinaryIO) -> av.container.InputContainer:
    file.seek(0)
    return av.open(Nameless(file), "r", options={"format_whitelist": _CONTAINERS}, metadata_errors="ignore")


def read_coded(file: BinaryIO, name: str) -> tuple[np.ndarray, int]:
    try:
        container = open_container(file)
    except av.FFmpegError as error:
        file.seek(0)
        if (header := file.read(8))[4:] == b"ftyp" or header[:4] in _SIGNATURES:
            raise cut_short(name) from error
        raise SepdemoError(f"{name} is not audio or video in a known format. Save it as WAV, FLAC or MP3.") from error
    with container:
        if not container.streams.audio:
            raise SepdemoError(f"{name} has no sound track. Choose a file with sound.")
        stream = container.streams.best("audio")
        if not isinstance(stream, av.AudioStream) or stream.codec_context is None:
            raise SepdemoError(f"The sound in {name} is protected or in an unknown codec. Save it as WAV or FLAC.")
        promised = promised_seconds(container, stream, file)
        try:
            samples, rate = _join(list(_decode(container, stream)))
        except av.FFmpegError as error:
            raise cut_short(name) from error
        if samples.shape[1] / rate < 0.98 * promised - 0.25 or ogg_is_cut(container, file):
            raise cut_short(name)
        if "mov" in container.format.name and 0 < samples.shape[1] - round(promised * rate) < 2048:
            samples = samples[:, : round(promised * rate)]  # AAC pads its last frame
    return samples, rate


class Nameless:
    """Hides a file's name from the decoders, so that they go by the content alone."""

    def __init__(self, file: BinaryIO) -> None:
        self.read, self.tell, self._file = file.read, file.tell, file

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        try:
            return self._file.seek(offset, whence)
        except OSError:
            return -1


def _decode(container: av.container.InputContainer, stream: av.AudioStream) -> Iterator[Audio]:
    """Frame by frame. A few unreadable packets, such as the tags between joined MP3s, are passed over."""
    good = bad = 0
    for packet in container.demux(stream):
        try:
            frames = packet.decode()
        except av.InvalidDataError:
            bad += 1
            if bad > 3 + good // 100:
                raise
            continue
        good += 1
        for frame in frames:
            if isinstance(frame, av.AudioFrame) and frame.samples:
                array = frame.to_ndarray()
                array = array if frame.format.is_planar else array.reshape(frame.samples, -1).T
                yield Audio(to_float(array), frame.sample_rate)


def _join(frames: list[Audio]) -> tuple[np.ndarray, int]:
    """Streams may change rate or channels on the way. The result has the highest of each."""
    if not frames:
        return np.zeros((1, 0), np.float32), 8000
    rate, channels = max(frame.rate for frame in frames), max(len(frame.samples) for frame in frames)
    runs = []
    for (run_rate, count), run in itertools.groupby(frames, lambda frame: (frame.rate, len(frame.samples))):
        samples = resample(np.concatenate([frame.samples for frame in run], 1), run_rate, rate)
        runs.append(samples.repeat(channels, 0) if count == 1 else np.pad(samples, ((0, channels - count), (0, 0))))
    return np.concatenate(runs, 1), rate
