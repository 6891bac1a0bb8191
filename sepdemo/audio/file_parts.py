"""Splits a file into the whole files that it was joined from, as a recording of a radio stream is.

A decoder that runs on into the next part stops there, or reads it with the settings of the first and makes noise.
"""

import itertools
import os
import re
from collections.abc import Iterator
from typing import BinaryIO

from ..core.progress import stop_if_cancelled
from .pcm_headers import find_sound

_BLOCK = 1 << 20  # bytes
_LONGEST_PATTERN = 64  # bytes
_ASF = bytes.fromhex("3026b2758e66cf11a6d900aa0062ce6c")  # starts WMA and WMV
_ID3 = rb"ID3[\2-\4]\0.[\0-\x7f]{4}"


class FilePart:
    """A range of a file's bytes, as a file. It has no name, so decoders go by its content alone."""

    def __init__(self, file: "BinaryIO | FilePart", start: int = 0, end: int | None = None) -> None:
        self._file, self._start, self._position = file, start, 0
        self.size: int = (file.seek(0, os.SEEK_END) if end is None else end) - start

    def read(self, size: int = -1) -> bytes:
        data = self.at(self._position, self.size if size < 0 else size)
        self._position += len(data)
        return data

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        position = offset + {os.SEEK_CUR: self._position, os.SEEK_END: self.size}.get(whence, 0)
        if position < 0:
            return -1  # an exception would be lost inside a decoder
        self._position = position
        return position

    def tell(self) -> int:
        return self._position

    def at(self, position: int, size: int) -> bytes:
        """Up to `size` bytes. The position for `read` stays where it is."""
        if not 0 <= position < self.size:
            return b""
        self._file.seek(self._start + position)
        return self._file.read(min(size, self.size - position))

    def search(self, pattern: bytes, start: int = 0) -> Iterator[int]:
        """The position of each match of a short regular expression."""
        compiled = re.compile(pattern, re.DOTALL)
        for first in range(start, self.size, _BLOCK):
            stop_if_cancelled()
            matches = compiled.finditer(self.at(first, _BLOCK + _LONGEST_PATTERN))
            yield from (first + match.start() for match in matches if match.start() < _BLOCK)


def split_parts(file: FilePart) -> list[FilePart]:
    """The parts in order, for the formats that start with a signature. An ordinary file is its only part."""
    first = id3_end(file)
    head = file.at(first, 8)
    if head[:4] == b"OggS":
        starts = _ogg_starts(file)
    elif head[:4] == b"fLaC":
        starts = file.search(rb"fLaC[\0\x80]\0\0\x22", first)
    elif head[:4] == b"\x1aE\xdf\xa3":  # Matroska and WebM
        starts = file.search(rb"\x1aE\xdf\xa3.{1,8}B\x86\x81\x01", first)
    elif head == _ASF[:8]:
        starts = file.search(re.escape(_ASF), first)
    elif head[:4] == b"FLV\1":
        starts = file.search(rb"FLV\x01.\0\0\0\x09\0\0\0\0", first)
    elif head[4:] == b"ftyp":
        starts = _mp4_starts(file)
    else:
        starts = _pcm_starts(file, first)
    return _cut(file, starts)


def split_mp3(file: FilePart) -> list[FilePart]:
    """As `split_parts`, for a file that is known to be MP3. That may start anywhere, even within a frame."""
    return _cut(file, _mp3_starts(file))


def _cut(file: FilePart, starts: Iterator[int]) -> list[FilePart]:
    return [FilePart(file, start, end) for start, end in itertools.pairwise([*(list(starts) or [0]), file.size])]


def id3_end(file: FilePart, position: int = 0) -> int:
    """Where the ID3 tags that start at `position` end, if there are any."""
    while re.fullmatch(_ID3, tag := file.at(position, 10), re.DOTALL):
        position += 10 + sum(byte << 7 * n for n, byte in enumerate(reversed(tag[6:])))  # seven bits in each byte
    return position


def is_mp3_frame(head: bytes) -> bool:
    return len(head) > 1 and head[0] == 0xFF and head[1] >= 0xE0 and head[1] & 6 != 0  # raw AAC has layer 0


def _ogg_starts(file: FilePart) -> Iterator[int]:
    """Each stream opens with a marked page. Streams that play together have those pages in a row."""
    end = None
    for start in file.search(rb"OggS\x00\x02"):
        if start != end:
            yield start
        page = file.at(start, 27 + 255).ljust(27, b"\0")
        end = start + 27 + page[26] + sum(page[27 : 27 + page[26]])


def _mp3_starts(file: FilePart) -> Iterator[int]:
    """A part opens with an ID3 tag, or with the empty frame in which an encoder counts the others."""
    starts = list(file.search(_ID3 + rb"[A-Z\0]{3}"))
    for mark in itertools.chain(file.search(rb"Xing\0\0\0"), file.search(rb"Info\0\0\0")):
        starts += [mark - offset for offset in (13, 21, 36) if is_mp3_frame(file.at(mark - offset, 2))][:1]
    sound = -1
    for start in sorted({0, *starts}):
        if start > sound:
            yield start
            sound = id3_end(file, start)


def _mp4_starts(file: FilePart) -> Iterator[int]:
    position = 0
    while len(box := file.at(position, 16)) >= 8:
        if box[4:8] == b"ftyp":
            yield position
        size = int.from_bytes(box[8:] if box[:4] == b"\0\0\0\1" else box[:4], "big")
        if size < 8:
            return
        position += size


def _pcm_starts(file: FilePart, start: int) -> Iterator[int]:
    while sound := find_sound(FilePart(file, start)):
        yield start
        if not sound.next_file:
            return
        start += sound.next_file
