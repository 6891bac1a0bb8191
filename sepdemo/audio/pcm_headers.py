"""Finds the samples in WAV, RF64, Wave64, AIFF and CAF files, whose headers may give the wrong size for them."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal, NamedTuple

if TYPE_CHECKING:
    from .file_parts import FilePart

_UNKNOWN_SIZES = (
    range(0x7F000000, 0x80000100),
    range(0xFFFF0000, 1 << 32),
    range(1 << 48, 1 << 64),
)  # of a live stream
_SLACK = 512  # bytes by which writers miscount, or pad
_TAGS = (b"ID3", b"TAG", b"APETAGEX", b"LIST", b"id3 ")  # these may follow the sound, even if they are cut off


class _Layout(NamedTuple):
    """How a format lays out its chunks, each of which is a name, a size and a body."""

    first: int  # the position of the first chunk
    name_bytes: int
    size_bytes: int
    order: Literal["little", "big"]
    alignment: int
    sound: bytes  # the name of the chunk with the samples
    preamble: int = 0  # bytes of that chunk before them


_WAVE = _Layout(12, 4, 4, "little", 2, b"data")
_WAVE64 = _Layout(40, 16, 8, "little", 8, b"data")
_LAYOUTS = {
    b"RIFF....WAVE|RF64....WAVE|BW64....WAVE": _WAVE,
    b"RIFX....WAVE": _WAVE._replace(order="big"),
    b"riff\\x2e\x91": _WAVE64,
    b"FORM....AIF[FC]": _Layout(12, 4, 4, "big", 2, b"SSND", 8),
    b"caff\0\1": _Layout(8, 4, 8, "big", 1, b"data", 4),
}


class Sound(NamedTuple):
    start: int  # the position of the first sample
    order: str  # of a sample's bytes, unless the header names another
    understated: bool  # the samples go on past the size in the header, to the end of the file
    missing: int  # bytes that the header promises and the file lacks
    next_file: int  # the position of another file that was joined on, or 0


def find_sound(file: "FilePart") -> Sound | None:
    """None if the file is in another format, or ends within its header."""
    if not (layout := _layout_of(file.at(0, 12))):
        return None
    long_size = None
    for name, body, size in _chunks(file, layout, layout.first):
        if name == b"ds64":
            long_size = int.from_bytes(file.at(body + 8, 8), "little")
        if name == layout.sound:
            size = size if long_size is None else long_size
            start = body + layout.preamble + (int.from_bytes(file.at(body, 4), "big") if name == b"SSND" else 0)
            end = max(start, body + size)
            if end > file.size:
                unknown = any(size in sizes for sizes in _UNKNOWN_SIZES)
                missing = 0 if unknown or end - file.size <= _SLACK else end - file.size
                return Sound(start, layout.order, unknown and file.size > 1 << 31, missing, 0)
            padded = end + -end % layout.alignment
            understated = _is_sound(file, layout, end) and _is_sound(file, layout, padded)
            return Sound(start, layout.order, understated, 0, 0 if understated else _next_file(file, layout, padded))
    return None


def _layout_of(head: bytes) -> _Layout | None:
    return next((layout for pattern, layout in _LAYOUTS.items() if re.match(pattern, head, re.DOTALL)), None)


def _chunks(file: "FilePart", layout: _Layout, position: int) -> Iterator[tuple[bytes, int, int]]:
    """Yields each chunk's name, and the position and the size of its body."""
    length = layout.name_bytes + layout.size_bytes
    while len(head := file.at(position, length)) == length and re.match(rb"[\w ]{4}", head):
        size = max(0, int.from_bytes(head[layout.name_bytes :], layout.order) - length * (layout is _WAVE64))
        yield head[:4], position + length, size
        position += length + size + -size % layout.alignment


def _is_sound(file: "FilePart", layout: _Layout, position: int) -> bool:
    """Whether what lies from here on is more samples, and not a chunk, a tag, padding or another file."""
    if file.size - position <= _SLACK:
        return False
    head = file.at(position, 16)
    _, body, size = next(_chunks(file, layout, position), (b"", 0, file.size + 1))
    if head.lstrip(b"\0").startswith(_TAGS) or _layout_of(head) or body + size <= file.size:
        return False
    return any(file.search(rb"[^\0]", position))


def _next_file(file: "FilePart", layout: _Layout, position: int) -> int:
    ends = (body + size + -size % layout.alignment for _, body, size in _chunks(file, layout, position))
    return position if _layout_of(file.at(position, 12)) else next((e for e in ends if _layout_of(file.at(e, 12))), 0)
