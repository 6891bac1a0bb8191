"""Decodes a damaged or cut FLAC file frame by frame. Each frame states its own time, so the good ones keep theirs.

libsndfile stops at the first bad frame, and FFmpeg's parser loses the times of the frames around it.
"""

from collections.abc import Iterator
from typing import NamedTuple, cast

import av

from .compressed import frame_audio
from .file_parts import FilePart
from .timeline import Timeline

_SYNC = rb"\xff[\xf8\xf9]"
_LONGEST_FRAME = 1 << 22  # bytes


class _Frame(NamedTuple):
    position: int  # in the file
    start: int  # samples
    end: int


class FlacStream:
    def __init__(self, file: FilePart) -> None:
        self._file = file
        self._info = file.at(8, 34)  # the block STREAMINFO
        fields = int.from_bytes(self._info[10:18], "big")
        self._rate, self._stated = fields >> 44, fields % (1 << 36)
        self._channels = (fields >> 41) % 8 + 1
        self._sound = 4  # the position after the metadata
        while block := file.at(self._sound, 4):
            self._sound += 4 + int.from_bytes(block[1:], "big")
            if block[0] & 0x80:
                break

    def is_whole(self) -> bool:
        """Whether the first frame starts at zero, and the last one ends at the length that the header gives."""
        if not (first := self._read_header(self._sound)) or first.start:
            return False
        tail = max(self._sound, self._file.size - 2 * (int.from_bytes(self._info[7:10], "big") or 1 << 16))
        frames = list(self._frames(tail))
        return any(frame.end == self._stated for frame in frames) and all(f.start != self._stated for f in frames)

    def decode(self, timeline: Timeline) -> None:
        if not self._rate:
            return
        decoder = cast(av.AudioCodecContext, av.CodecContext.create("flac", "r"))
        decoder.extradata = self._info
        decoder.options = {"err_detect": "crccheck+explode"}
        frames = list(self._frames(self._sound))
        origin = frames[0].start if frames and frames[0].position == self._sound else 0  # a cut keeps its numbers
        timeline.begin(origin / self._rate)
        bounds = [*(frame.position for frame in frames), self._file.size]
        for number, frame in enumerate(frames):
            for end in bounds[number + 1 : number + 3]:  # the next header may be sound that looks like one by chance
                data = self._file.at(frame.position, min(end - frame.position, _LONGEST_FRAME))
                if decoded := _decode_frame(decoder, data):
                    timeline.add(frame_audio(decoded), frame.start / self._rate)
                    break
        timeline.end(self._stated / self._rate)

    def _frames(self, start: int) -> Iterator[_Frame]:
        for position in self._file.search(_SYNC, start):
            if frame := self._read_header(position):
                yield frame

    def _read_header(self, position: int) -> _Frame | None:
        """The frame whose header is here, as RFC 9639 lays it out, if it fits the stream and its checksum is right."""
        head = self._file.at(position, 17).ljust(17, b"\0")
        size_code, rate_code, channel_code = head[2] >> 4, head[2] & 15, head[3] >> 4
        if not size_code or (channel_code + 1 if channel_code < 8 else 2) != self._channels:
            return None
        ones = 8 - (head[4] ^ 0xFF).bit_length()  # the number is coded as in UTF-8
        number, end = head[4] & 0x7F >> ones, 4 + max(1, ones)
        for byte in head[5:end]:
            number = number << 6 | byte & 0x3F
        if size_code in (6, 7):
            size = int.from_bytes(head[end : (end := end + size_code - 5)], "big") + 1
        else:
            size = 192 if size_code == 1 else (144 if size_code < 6 else 1) << size_code
        end += {12: 1, 13: 2, 14: 2}.get(rate_code, 0)
        if _crc8(head[: end + 1]):
            return None
        start = number if head[1] & 1 else number * int.from_bytes(self._info[2:4], "big")
        return _Frame(position, start, start + size)


def _decode_frame(decoder: av.AudioCodecContext, data: bytes) -> av.AudioFrame | None:
    """The frame at the start of `data`, unless it is damaged. A tag or a damaged frame may follow it."""
    try:
        return next(iter(decoder.decode(av.Packet(data))), None)
    except av.FFmpegError:
        return None


def _crc8(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc << 1 ^ 7 * (crc >> 7)) & 0xFF
    return crc
