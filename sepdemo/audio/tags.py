"""What a file says about its sound, and its stems inherit: text tags, cover, time reference and speaker layout."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import av
from av.container import InputContainer
from av.stream import Disposition

from ..core.errors import SepdemoError
from .containers import choose_track, open_container

TIME_REFERENCE = "time_reference"  # BWF's: the samples from midnight to the start of the sound

# In the order of their bits in WAVE's channel mask, by FFmpeg's names.
_SPEAKERS = "FL FR FC LFE BL BR FLC FRC BC SL SR TC TFL TFC TFR TBL TBC TBR"
# These describe the source's encoding, length or loudness, which a stem does not share, or the device and its place.
_NOT_INHERITED = re.compile(
    r"encoder.*|encoded_by|.*_brands?|minor_version|handler_name|vendor_id|duration.*|bps.*|number_of_.*|_statistics.*"
    r"|replaygain.*|r128.*|mp3gain.*|itun.*|id3v2_priv.*|tlen|cuesheet|acoustid.*|waveformatextensible.*|gapless.*"
    r"|location.*|com\..*|wmfsdk.*|isvbr|deviceconformance.*|creation_time"
)
# FFmpeg reads the fields of BWF's bext chunk under other names than those from which it writes them.
_BROADCAST_NAMES = {
    "comment": "description",
    "encoded_by": "originator",
    "date": "origination_date",
    "creation_time": "origination_time",
}
_LONGEST_TEXT = 100_000  # characters
_LARGEST_COVER = 2**24 - 1024  # bytes, which is what FLAC can hold


class Cover(NamedTuple):
    data: bytes
    codec: str  # mjpeg or png
    width: int
    height: int


@dataclass(frozen=True)
class Tags:
    text: Mapping[str, str] = field(default_factory=dict)  # by FFmpeg's names, such as title, artist and album
    cover: Cover | None = None
    speakers: tuple[str, ...] = ()  # one for each channel, such as FL, or none if the file does not say

    def adding(self, **text: str) -> "Tags":
        return replace(self, text={**self.text, **text})

    def for_stem(self, name: str, replacing: str = "") -> "Tags":
        """A copy whose title, if there is one, ends in the stem's name, in place of another stem's."""
        title = self.text.get("title", "").removesuffix(f" ({replacing or name})")
        return self.adding(title=f"{title} ({name})") if title else self

    def for_excerpt(self, start: int, rate: int, new_rate: int) -> "Tags":
        """A copy for the sound from the sample `start` on, at a new rate."""
        if not re.fullmatch("[0-9]{1,19}", reference := self.text.get(TIME_REFERENCE, "")):
            return self
        return self.adding(time_reference=str((int(reference) + start) * new_rate // rate))


NO_TAGS = Tags()


def read_tags(path: Path, track: int | None = None) -> Tags:
    """A file that cannot be opened has none."""
    try:
        with path.open("rb") as file, open_container(file) as container:
            stream = choose_track(container, track, path.name)
            own = stream.metadata if container.format.name == "ogg" else {}  # elsewhere, those describe the track
            text = {key.lower(): value for key, value in {**own, **container.metadata}.items()}
            if container.format.name == "wav" and TIME_REFERENCE in text:
                text |= {name: text[read] for read, name in _BROADCAST_NAMES.items() if read in text}
            kept = {k: v for k, v in text.items() if 0 < len(v) < _LONGEST_TEXT and not _NOT_INHERITED.fullmatch(k)}
            speakers = tuple(channel.name for channel in stream.layout.channels)
            in_order = speakers == tuple(name for name in _SPEAKERS.split() if name in speakers)
            return Tags(kept, _cover(container), speakers if in_order else ())
    except (OSError, ValueError, av.FFmpegError, SepdemoError):
        return NO_TAGS


def _cover(container: InputContainer) -> Cover | None:
    """The front cover, or else the first picture."""
    pictures = [
        stream
        for stream in container.streams.video
        if stream.disposition & Disposition.attached_pic and stream.codec_context and stream.name in ("mjpeg", "png")
    ]
    if not pictures:
        return None
    stream = min(pictures, key=lambda each: "front" not in each.metadata.get("comment", ""))
    data = bytes(next(container.demux(stream)))
    return (
        Cover(data, str(stream.name), stream.width, stream.height)
        if 0 < len(data) < _LARGEST_COVER and stream.width
        else None
    )
