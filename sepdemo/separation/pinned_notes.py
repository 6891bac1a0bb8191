"""How pins, a score and regions change a result's list of notes."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from ..conditioning.notes import stems_of
from ..conditioning.regions import Region
from ..formats.notes import RESIDUAL, Note

_SHORTEST_REMAINDER = 0.12  # seconds of a note that a pin leaves
_SAME_ONSET = 0.13  # seconds between a score's note and the one that the model found for it


def with_pins(found: Iterable[Note], pins: Sequence[Note], stems: Sequence[str]) -> tuple[Note, ...]:
    """The pins under their stems' names, and what they leave of the notes that were found."""
    by_pitch, covered, notes = _by_pitch(pins), defaultdict(list), []
    for note in found:
        start = note.start
        overlapping = _overlapping(note, by_pitch)
        for pin in overlapping:
            covered[pin].append(note.instrument)
            if pin.start - start >= _SHORTEST_REMAINDER:
                notes.append(note._replace(start=start, end=pin.start))
            start = max(start, pin.end)
        if not overlapping or note.end - start >= _SHORTEST_REMAINDER:
            notes.append(note._replace(start=start))
    return tuple(sorted({*notes, *(_in_stem(pin, stems, covered[pin]) for pin in pins)}))


def with_score(found: Sequence[Note], aligned: Sequence[Note], stems: Sequence[str]) -> list[Note]:
    """The score's notes, timed by those that were found for them, and any found notes that the score lacks."""
    heard, written, notes = _by_pitch(found), _by_pitch(aligned), []
    for note in aligned:
        overlapping = _overlapping(note, heard)
        near = [each for each in overlapping if abs(each.start - note.start) < _SAME_ONSET]
        start = min((each.start for each in near), key=lambda time: abs(time - note.start), default=note.start)
        notes.append(_in_stem(note._replace(start=start), stems, [each.instrument for each in overlapping]))
    return sorted(notes + [note for note in found if not _overlapping(note, written)])


def _by_pitch(notes: Iterable[Note]) -> dict[int, list[Note]]:
    by_pitch = defaultdict(list)
    for note in sorted(notes):
        by_pitch[note.pitch].append(note)
    return by_pitch


def _overlapping(note: Note, by_pitch: dict[int, list[Note]]) -> list[Note]:
    return [each for each in by_pitch.get(note.pitch, ()) if each.start < note.end and each.end > note.start]


def _in_stem(note: Note, stems: Sequence[str], heard_as: list[str]) -> Note:
    """Under the name of its player's stem. If that may be several, it is the one that the model heard most."""
    return note._replace(instrument=max(stems_of(note.instrument, stems) or [RESIDUAL], key=heard_as.count))


def within_regions(notes: Iterable[Note], regions: Sequence[Region], stems: Sequence[str]) -> tuple[Note, ...]:
    """Gives the residual each note of a player who is not among the stems, or whose regions silence it."""

    def is_heard(note: Note) -> bool:
        own = [region for region in regions if region.instrument == note.instrument]
        return not own or any(region.start < note.end and region.end > note.start for region in own)

    return tuple(
        note if note.instrument in stems and is_heard(note) else note._replace(instrument=RESIDUAL) for note in notes
    )
