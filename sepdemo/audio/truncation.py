"""Detects files that were cut off. Decoders would return what is left of them with no error."""

import os
import re
import struct
from typing import BinaryIO

import av

from ..core.errors import SepdemoError

_ASF_FILE_PROPERTIES = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")
_UNKNOWN_SIZE = 0x7F000000  # recorders that cannot seek back leave a size of zero, or at least this


def truncated_error(name: str) -> SepdemoError:
    return SepdemoError(f"{name} is truncated or damaged: it ends before its sound does. Copy or export it again.")


def declared_size(file: BinaryIO) -> int:
    """The size that a header gives its file, or 0 if it gives none."""
    header = file.read(4096)
    if header[:4] == b"RF64" or header[:6] == b"riff\x2e\x91":  # the second is Wave64
        start = 20 if header[:4] == b"RF64" else 16
        size = int.from_bytes(header[start : start + 8], "little", signed=True)
        return size if size < 2**48 else 0
    if header[:4] == b"\x30\x26\xb2\x75" and (start := header.find(_ASF_FILE_PROPERTIES)) > 0:
        live = any(flags & 1 for flags in header[start + 88 : start + 89])
        return 0 if live else int.from_bytes(header[start + 40 : start + 48], "little")
    order = {b"RIFFWAVE": "<", b"FORMAIFF": ">", b"FORMAIFC": ">"}.get(header[:4] + header[8:12])
    file.seek(12)
    while order and len(chunk := file.read(8)) == 8:
        kind, size = struct.unpack(order + "4sI", chunk)
        if kind in (b"data", b"SSND"):
            return file.tell() + size if size < _UNKNOWN_SIZE else 0
        file.seek(size + size % 2, os.SEEK_CUR)
    return 0


def declared_seconds(container: av.container.InputContainer, stream: av.AudioStream, file: BinaryIO) -> float:
    """The length that the file itself states, or 0 where FFmpeg would only be guessing from the bit rate."""
    kind = container.format.name
    if "matroska" in kind and (tag := re.fullmatch(r"(\d+):(\d+):(\d+\.\d+)", stream.metadata.get("DURATION", ""))):
        start = float((stream.start_time or 0) * (stream.time_base or 0))
        return 3600 * int(tag[1]) + 60 * int(tag[2]) + float(tag[3]) - start
    stated = "mov" in kind or kind == "flac" or (kind == "mp3" and _has_frame_count(file))
    return float(stream.duration * stream.time_base) if stated and stream.duration and stream.time_base else 0.0


def _has_frame_count(file: BinaryIO) -> bool:
    """Whether an MP3's first frame, after any ID3 tag, is a header that counts the frames."""
    position = file.tell()
    file.seek(0)
    tag = file.read(10)
    tag_size = 10 + sum(byte << 7 * n for n, byte in enumerate(reversed(tag[6:])))  # seven bits in each byte
    file.seek(tag_size if tag[:3] == b"ID3" else 0)
    found = re.search(b"Xing|Info|VBRI", file.read(64))
    file.seek(position)
    return bool(found)


def ogg_is_truncated(container: av.container.InputContainer, file: BinaryIO) -> bool:
    """Ogg states no length, but a cut file ends in the middle of a page."""
    if container.format.name != "ogg":
        return False
    size = file.seek(0, os.SEEK_END)
    file.seek(max(0, size - (1 << 16)))
    tail = file.read()
    page = tail[tail.rfind(b"OggS\0") :]
    return len(page) < 27 or len(page) < 27 + page[26] + sum(page[27 : 27 + page[26]])
