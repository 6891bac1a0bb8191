"""`Note`, the record that results, corrections and files of notes share."""

import math
import numbers
from typing import Any, NamedTuple

from ..core.errors import SepdemoError

RESIDUAL = "residual"  # the part of a result that no stem has
MODEL, SCORE, PERSON = SOURCES = ("model", "score", "person")
MAX_NOTES = 200_000  # in a file; a whole symphony has about a third of that

_LATEST = 1e6  # seconds


class Note(NamedTuple):
    """A unison is two notes that differ only in their instrument."""

    start: float  # seconds
    end: float
    pitch: int  # MIDI
    instrument: str  # a stem's name, or RESIDUAL
    confidence: float = 1.0  # how sure the model is of the instrument
    source: str = PERSON  # who chose the instrument


def validate_note(
    place: str, start: Any, end: Any, pitch: Any, instrument: Any, confidence: Any = 1.0, source: Any = PERSON
) -> Note:
    """`place` says where the fields came from, for the error."""
    if not all(isinstance(each, numbers.Real) and math.isfinite(each) for each in (start, end, pitch, confidence)):
        problem = "its start, end and pitch must be numbers"
    elif not 0 <= round(start, 3) < round(end, 3) <= _LATEST:
        problem = f"it lasts from {start:g} to {end:g} s, but must start at 0 or later and end after that"
    elif not 0 <= round(pitch) <= 127:
        problem = f"its pitch is {pitch:g}, but MIDI pitches go from 0 to 127, with 60 for middle C"
    elif not isinstance(instrument, str) or not instrument.strip():
        problem = "it names no player"
    elif not 0 <= confidence <= 1 or source not in SOURCES:
        problem = f"its confidence must be from 0 to 1, and its source one of {', '.join(SOURCES)}"
    else:
        times = round(float(start), 3), round(float(end), 3)
        return Note(*times, round(float(pitch)), instrument.strip(), float(confidence), source)
    raise SepdemoError(f"{place} is no valid note: {problem}. Correct it, and try again.")
