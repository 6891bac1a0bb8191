"""Titles that a visitor understands, for the known examples that an atlas names after their training data."""

import re
from collections import Counter

from ..conditioning.atlas import Atlas
from ..core.instruments import display_name

# By a pattern in the name of the source. Any other source is a recording of some kind.
_ORIGINS = {
    "FluidR3|MuseScore|TimGM|program": "synthesised",
    "philharmonia|iowa|tinysol": "studio notes",
    "urmp|bach10": "chamber player",
    "phrases": "solo passage",
    "medleydb|moisesdb|cambridge|megami|musdb": "from a band",
    "mir.?1k|karaoke": "karaoke singer",
    "gtsinger|vocalset|nus48e|nhss|csd": "studio singer",
}


def example_titles(atlas: Atlas) -> dict[str, str]:
    """A title for each example's name, such as "Cello, chamber player 2, high notes". No two are the same."""
    described = {example.name: _describe(example.name) for example in atlas.examples}
    totals, seen, titles = Counter(described.values()), Counter[tuple[str, str]](), {}
    for name, parts in described.items():
        seen[parts] += 1
        titles[name] = parts[0] + (f" {seen[parts]}" if totals[parts] > 1 else "") + parts[1]
    return titles


def _describe(name: str) -> tuple[str, str]:
    """The words before and after a title's number."""
    kind, _, source = name.partition(": ")
    register = re.search(", (high|low)$", source)
    if kind == "soloist":
        return f"Solo {source}", ""
    origin = next(
        (words for pattern, words in _ORIGINS.items() if re.search(pattern, source, re.IGNORECASE)), "recorded"
    )
    return f"{display_name(kind)}, {origin}", f", {register[1]} notes" if register else ""
