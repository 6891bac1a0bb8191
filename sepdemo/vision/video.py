"""Reads the frames of a video, and writes a copy of it with another sound track."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer
from PIL import Image

from ..audio.channels import to_stereo
from ..audio.clip import Audio, resample
from ..audio.containers import decoder_options, open_container, start_time, video_streams
from ..audio.timeline import RESTART
from ..core.errors import SepdemoError
from ..core.files import atomic_path
from ..core.progress import Progress, no_progress, stop_if_cancelled
from .pictures import LONGEST_SIDE, check_size

_COPIED = ("h264", "vp9", "av1")  # what both MP4 and browsers take; the rest are encoded afresh
_SOUND_RATES = (48000, 44100)  # any other becomes the first


def is_video(path: Path) -> bool:
    try:
        with _opened(path):
            return True
    except SepdemoError:
        return False


def duration(path: Path) -> float:
    """A video's length in seconds. A browser's recording declares none, so there the last packet's time is used."""
    with _opened(path) as (container, stream):
        ticks = stream.duration or max((packet.pts or 0 for packet in container.demux(stream)), default=0)
        ticks += (stream.start_time or 0) if stream.duration else 0
        return float((ticks - _start_ticks(container, stream)) * (stream.time_base or 0))


def _start_ticks(container: InputContainer, stream: av.VideoStream) -> int:
    """The stream's time stamp at the start of the recording, which is earlier than its own if the sound leads."""
    return round(start_time(container) / (stream.time_base or 1))


def read_frames(path: Path, times: Sequence[float]) -> list[Image.Image]:
    """The upright frame that shows at each of these times, in seconds."""
    with _opened(path) as (container, stream):
        pictures = [_upright(frame) for time in times if (frame := _frame_at(container, stream, time))]
    if not pictures:
        raise _damaged_error(path)
    return pictures


def _frame_at(container: InputContainer, stream: av.VideoStream, time: float) -> av.VideoFrame | None:
    tick = stream.time_base or Fraction(1)
    shown = None
    wanted = _start_ticks(container, stream) + int(time / tick + 1e-6)
    for earlier in (0, 2, 30):  # a stream with no index may seek to just past the key frame that it needs
        container.seek(max(0, wanted - int(earlier / tick)), stream=stream)
        for frame in container.decode(stream):
            stop_if_cancelled()
            if (frame.pts or 0) > wanted:
                shown = shown or (frame if earlier == 30 else None)
                break
            shown = frame
        if shown:
            break
    return shown


def with_sound(path: Path, sound: Audio, out: Path, progress: Progress = no_progress) -> Path:
    """Writes an MP4 of the video with `sound` in place of its own. That starts at the start of the recording."""
    length = max(duration(path), 1e-3)
    with (
        _opened(path) as (source, stream),
        atomic_path(out) as temporary,
        av.open(str(temporary), "w", "mp4", options={"movflags": "faststart"}) as target,
    ):
        copied = stream.codec_context.codec.canonical_name in _COPIED and source.format.name != "avi"
        rate = sound.rate if sound.rate in _SOUND_RATES else _SOUND_RATES[0]
        track = target.add_stream("aac", rate, layout="stereo", bit_rate=192_000)
        for packet in (_copy if copied else _encode)(source, stream, target):
            progress(min(1.0, max(0.0, float((packet.pts or 0) * (packet.time_base or 0)) / length)))
            stop_if_cancelled()
            target.mux(packet)
        target.mux(track.encode(_sound_frame(sound, rate)) + track.encode())
    return out


def _copy(source: InputContainer, stream: av.VideoStream, target: av.container.OutputContainer) -> Iterator[av.Packet]:
    copy = target.add_stream_from_template(stream, opaque=True)
    start, following = _start_ticks(source, stream), None
    for packet in source.demux(stream):
        if packet.size and packet.pts is not None:
            if packet.dts is not None:
                if following is not None and (following - packet.dts) * (stream.time_base or 0) > RESTART:
                    start -= following - packet.dts
                following = packet.dts + (packet.duration or 1)
            packet.stream = copy
            packet.pts = packet.pts - start
            packet.dts = None if packet.dts is None else packet.dts - start
            yield packet


def _encode(
    source: InputContainer, stream: av.VideoStream, target: av.container.OutputContainer
) -> Iterator[av.Packet]:
    video = target.add_stream("libx264", 30, options={"preset": "veryfast"})
    last = -1
    video.codec_context.time_base = Fraction(1, 1000)
    start = start_time(source)
    for frame in source.decode(stream):
        if frame.time is not None and last / 1000 - (frame.time - start) > RESTART:
            start = frame.time - last / 1000 - 1 / float(stream.average_rate or 30)
        picture = av.VideoFrame.from_image(_upright(frame))
        if last < 0:
            video.width, video.height = (side + side % 2 for side in (picture.width, picture.height))
        last = max(last + 1, round(1000 * ((frame.time or 0) - start)))
        picture.pts = last
        picture.time_base = Fraction(1, 1000)
        yield from video.encode(picture)
    yield from video.encode()


def _sound_frame(sound: Audio, rate: int) -> av.AudioFrame:
    """The whole sound as one stereo frame at `rate`."""
    pair = np.resize(to_stereo(sound.samples), (2, sound.samples.shape[1]))
    pair = resample(pair, sound.rate, rate)
    frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(pair / np.abs(pair).max(initial=1)), "fltp", "stereo")
    frame.sample_rate, frame.pts = rate, 0
    return frame


def _upright(frame: av.VideoFrame) -> Image.Image:
    scale = min(1, LONGEST_SIDE / max(frame.width, frame.height))
    width, height = (max(1, round(side * scale)) for side in (frame.width, frame.height))
    return frame.to_image(width=width, height=height).rotate(frame.rotation, expand=True)


def _damaged_error(path: Path) -> SepdemoError:
    return SepdemoError(f"The video {path.name!r} is damaged or cut off. Export or upload it again.")


@contextmanager
def _opened(path: Path) -> Iterator[tuple[InputContainer, av.VideoStream]]:
    unknown = SepdemoError(f"{path.name!r} is no picture or video in a known format. Save it as JPEG, PNG or MP4.")
    with path.open("rb") as file:
        try:
            container = open_container(file)
        except av.FFmpegError as error:
            raise unknown from error
        with container:
            streams = [each for each in video_streams(container) if each.codec_context]
            if not streams:
                raise unknown
            check_size(streams[0].width, streams[0].height, repr(path.name))
            streams[0].codec_context.options = decoder_options()
            try:
                yield container, streams[0]
            except av.FFmpegError as error:
                raise _damaged_error(path) from error
