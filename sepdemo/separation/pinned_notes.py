"""What pinned notes change in a result: its list of notes, and the spans that must be separated again."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from ..conditioning.notes import REACH, stems_of
from ..conditioning.regions import Region
from ..formats.notes import RESIDUAL, Note

_SHORTEST_REMAINDER = 0.12  # seconds of a note that a pin leaves


def with_pins(found: Iterable[Note], pins: Sequence[Note], stems: Sequence[str]) -> tuple[Note, ...]:
    """The pins under their stems' names, and what they leave of the notes that were found."""
    by_pitch, notes = defaultdict(list), []
    for pin in sorted(pins):
        by_pitch[pin.pitch].append(pin)
    covered = defaultdict(list)
    for note in found:
        start = note.start
        overlapping = [pin for pin in by_pitch[note.pitch] if pin.start < note.end and pin.end > note.start]
        for pin in overlapping:
            covered[pin].append(note.instrument)
            if pin.start - start >= _SHORTEST_REMAINDER:
                notes.append(note._replace(start=start, end=pin.start))
            start = max(start, pin.end)
        if not overlapping or note.end - start >= _SHORTEST_REMAINDER:
            notes.append(note._replace(start=start))
    for pin in pins:
        possible = stems_of(pin.instrument, stems) or [RESIDUAL]
        notes.append(pin._replace(instrument=max(possible, key=covered[pin].count)))
    return tuple(sorted(set(notes)))


def within_regions(notes: Iterable[Note], regions: Sequence[Region], stems: Sequence[str]) -> tuple[Note, ...]:
    """Gives the residual each note of a player who is not among the stems, or whose regions silence it."""

    def is_heard(note: Note) -> bool:
        own = [region for region in regions if region.instrument == note.instrument]
        return not own or any(region.start < note.end and region.end > note.start for region in own)

    return tuple(
        note if note.instrument in stems and is_heard(note) else note._replace(instrument=RESIDUAL) for note in notes
    )


def changed_spans(before: Iterable[Note], after: Iterable[Note], gap: float) -> list[tuple[float, float]]:
    """Where two sets of pins give different sound, in seconds. Spans less than `gap` apart are joined."""
    spans: list[tuple[float, float]] = []
    for note in sorted(set(before) ^ set(after)):
        start, end = note.start - REACH, note.end + REACH
        if spans and start < spans[-1][1] + gap:
            spans[-1] = (spans[-1][0], max(end, spans[-1][1]))
        else:
            spans.append((start, end))
    return spans
