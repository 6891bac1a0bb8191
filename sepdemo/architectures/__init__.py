"""The architectures, by the name that recipes and cards give them."""

from collections.abc import Mapping
from typing import Any

from ..errors import SepdemoError
from .base import Separator
from .chamber import Chamber
from .song import Song

_ARCHITECTURES: dict[str, type[Separator]] = {"chamber": Chamber, "song": Song}


def build(architecture: str, settings: Mapping[str, Any]) -> Separator:
    """A model with untrained weights."""
    if architecture not in _ARCHITECTURES:
        known = ", ".join(_ARCHITECTURES)
        raise SepdemoError(f"Unknown architecture {architecture!r}. Use one of: {known}, or update sepdemo.")
    try:
        return _ARCHITECTURES[architecture](**settings)
    except (TypeError, ValueError, RuntimeError) as error:
        raise SepdemoError(f"The settings do not fit {architecture!r}: {error}. Correct them.") from error
