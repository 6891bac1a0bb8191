"""Reads Praat's TextGrid files, in the long and the short text format."""

import re
from collections.abc import Iterator

from ..core.errors import SepdemoError
from .annotations import Annotation, validate_annotation
from .tiers import tier_label

# Praat reads only the strings and the free-standing numbers. All else, such as `xmin =` and `[1]`, is comment.
_TOKEN = re.compile(r'"((?:[^"]|"")*)"|!.*|(?<![^\s=])([-+]?\d+\.?\d*(?:[eE][-+]?\d+)?)(?!\S)')


def is_textgrid(text: str) -> bool:
    return bool(re.match(r'\s*File type = "ooTextFile', text))


def read_textgrid(text: str, name: str) -> dict[str, Annotation]:
    """Every interval and point that has a text. Empty intervals only fill the time between those."""
    matches = (match for match in _TOKEN.finditer(text) if match.lastindex)
    tokens = (float(match[2]) if match[2] else match[1].replace('""', '"') for match in matches)
    try:
        fields = dict(_marks(tokens, name))
    except (OverflowError, RuntimeError, ValueError) as error:  # the second if the tokens run out
        raise SepdemoError(f"{name!r} is not a whole TextGrid. In Praat, save it again as a text file.") from error
    return {place: validate_annotation(each, place) for place, each in fields.items()}


def _marks(tokens: Iterator[str | float], name: str) -> Iterator[tuple[str, dict[str, object]]]:
    _, kind, _, _, tiers = [next(tokens) for _ in range(5)]
    if kind != "TextGrid":
        raise ValueError(kind)
    for layer in range(1, int(tiers) + 1):
        kind, tier, _, _, count = [next(tokens) for _ in range(5)]
        for number in range(1, int(count) + 1):
            times = [max(0.0, float(next(tokens))) for _ in range(2 if kind == "IntervalTier" else 1)]
            if text := str(next(tokens)).strip():
                fields = {"start": times[0], "end": times[-1], **tier_label(str(tier), text)}
                yield f"Item {number} of tier {layer} in {name!r}", fields
