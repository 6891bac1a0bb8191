"""Parses a user's labels into stem names: instruments such as `violin`, and numbered players such as `violin_2`."""

import re
from collections.abc import Collection, Iterable

from ..core.errors import SepdemoError
from ..core.instruments import (
    INSTRUMENTAL,
    MAX_NUMBERED,
    SONG,
    find_player,
    instrument_of,
    is_instrumental,
    numbered,
    parse_instrument,
    player_number,
)


def read_labels(labels: str | Iterable[str]) -> tuple[str, ...]:
    """Takes names in any spelling, alone or with commas between them. Repeats count once."""
    return tuple(dict.fromkeys(read_label_list(labels)))


def read_label_list(labels: str | Iterable[str]) -> list[str]:
    """As `read_labels`, but with any repeats."""
    items = [labels] if isinstance(labels, str) or not isinstance(labels, Iterable) else list(labels)
    if not all(isinstance(item, str) for item in items):
        raise SepdemoError('Labels must be instrument names. Give a list such as ["violin", "cello"].')
    texts = [text.strip() for item in items for text in re.split("[,;]", item) if text.strip()]
    if not texts:
        raise SepdemoError("No instrument is named. Name at least one, or use mode none to have them detected.")
    return [INSTRUMENTAL if is_instrumental(text) else parse_label(text) for text in texts]


def parse_label(text: str) -> str:
    """`violin` for "Vln.", and `violin_2` for "Violin II" or "2nd violin"."""
    if (player := find_player(text)) is None:
        return parse_instrument(text)
    instrument, number = player
    if instrument in SONG:
        raise SepdemoError(f"{text!r} numbers a song stem, which cannot be split by player. Give {instrument!r}.")
    if not 1 <= number <= MAX_NUMBERED:
        raise SepdemoError(
            f"{text!r} is player {number}, but players are numbered from 1 to {MAX_NUMBERED}. "
            f"Give {instrument!r} to have them all in one stem."
        )
    return numbered(instrument, number)


def check_numbering(stems: Collection[str]) -> None:
    """Refuses an instrument beside one of its own players, since the two stems would hold the same sound."""
    for stem in stems:
        if player_number(stem) and (instrument := instrument_of(stem)) in stems:
            raise SepdemoError(
                f"{instrument} holds all its players, so it cannot be named together with {stem}. "
                f"Number every player, as in {numbered(instrument, 1)} and {numbered(instrument, 2)}, or none."
            )
