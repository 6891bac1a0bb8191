"""What a file says about its sound, and its stems inherit: text tags, cover, time reference and speaker layout."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace


@dataclass(frozen=True)
class Tags:
    text: Mapping[str, str] = field(default_factory=dict)  # by FFmpeg's names, such as title, artist and album
    cover: bytes = b""  # a JPEG or PNG file
    broadcast: bytes = b""  # a BWF's bext chunk, which holds the time reference
    speakers: int = 0  # WAVE's channel mask, or 0 if the file gives none

    def for_stem(self, name: str) -> "Tags":
        """A copy whose title, if there is one, ends in the stem's name."""
        title = self.text.get("title")
        return replace(self, text={**self.text, "title": f"{title} ({name})"}) if title else self


NO_TAGS = Tags()
