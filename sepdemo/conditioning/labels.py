"""Parses a user's labels into stem names."""

import re
from collections.abc import Iterable

from ..core.errors import SepdemoError
from ..core.instruments import parse_instrument


def read_labels(labels: str | Iterable[str]) -> tuple[str, ...]:
    """Takes names in any spelling, alone or with commas between them. Repeats count once."""
    items = [labels] if isinstance(labels, str) or not isinstance(labels, Iterable) else list(labels)
    if not all(isinstance(item, str) for item in items):
        raise SepdemoError('Labels must be instrument names. Give a list such as ["violin", "cello"].')
    names = [parse_instrument(name.strip()) for item in items for name in re.split("[,;]", item) if name.strip()]
    if not names:
        raise SepdemoError("No instrument is named. Name at least one, or use mode none to have them detected.")
    return tuple(dict.fromkeys(names))
