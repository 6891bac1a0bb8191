"""Works out from a table's header what each column holds, and in what unit."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from .annotations import Annotation

# The titles for each field. Those before a semicolon win over those after it.
_TITLES = {
    "start": "start; begin, beginning, onset, from, tmin, xmin, t0, in; time, timestamp, position, frame",
    "end": "end; stop, finish, until, to, tmax, xmax, out; offset",
    "duration": "duration; dur, length, len, delta",
    "label": "label, labels; instrument; player, stem; event_label, class, annotation, tag, category, event; "
    "text, name, title",
    "note": "note; notes, comment, comments, description",
    "low_hz": "low_hz; low_freq_hz, low_freq",
    "high_hz": "high_hz; high_freq_hz, high_freq",
    "tier": "tier",
    "recording": "file, filename, file_name, audio, recording; file_path",
} | {name: name for name in Annotation.model_fields.keys() - {"start", "end", "label", "note", "low_hz", "high_hz"}}
_BY_TITLE = {
    title.strip(): (field, rank)
    for field, groups in _TITLES.items()
    for rank, group in enumerate(groups.split(";"))
    for title in group.split(",")
}
TIMES = ("start", "end", "duration")
# In seconds. None is a unit whose length the table does not give.
_UNITS = {
    r"h+_mm_ss(_ms+|_m+|_f+|_s+)?|m+_ss(_ms+|_m+|_f+|_s+)?|ss_msec|s|secs?|seconds?": 1.0,
    r"ms|msecs?|millis|milliseconds?": 1e-3,
    r"us|\u03bcs|microseconds?": 1e-6,
    r"mins?|minutes?": 60.0,
    r"samples?|frames?|beats?|bars?|measures?|ticks?|pal(_50)?|ntsc|smpte|timecode|tc": None,
}


class Column(NamedTuple):
    place: int
    title: str
    field: str  # empty if the title is not understood
    rank: int  # among columns for one field, the lowest wins
    unit: float | None = 1.0

    def __str__(self) -> str:
        return repr(self.title[:60]) if self.title else str(self.place + 1)


def read_header(titles: Sequence[str]) -> list[Column]:
    return [_column(place, title.strip()) for place, title in enumerate(titles)]


def best_columns(columns: Sequence[Column], field: str) -> list[Column]:
    """Those with the best claim to the field. There are several if a table gives its times in several units."""
    claims = {column: (column.unit is None, column.rank) for column in columns if column.field == field}
    best = min(claims.values(), default=None)
    return [column for column, claim in claims.items() if claim == best]


def _column(place: int, title: str) -> Column:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", title))  # startTime is two words
    key = "_".join(re.findall(r"[^\W_]+", spaced.casefold()))
    if key in _BY_TITLE:
        return Column(place, title, *_BY_TITLE[key], None if key == "frame" else 1.0)
    unit: float | None = 1.0
    for pattern, seconds in _UNITS.items():
        if match := re.search(f"(_in)?_({pattern})$|^({pattern})_", key):
            key, unit = key[: match.start()] + key[match.end() :], seconds
            break
    field, rank = _BY_TITLE.get(re.sub(r"^(time|t)_|_?time$", "", key) or key, ("", 0))
    return Column(place, title, field, rank, unit) if field in TIMES else Column(place, title, "", 0)
