"""Turns each kind of hint into one `Condition`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Condition:
    mode: str = "none"
    labels: tuple[str, ...] = ()  # the stems to return; others may be playing too
