"""Reads and writes files of notes: MIDI, CSV and JAMS."""

import csv
import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..core.errors import SepdemoError
from .midi import is_midi, read_midi, write_midi
from .notes import MAX_NOTES, PERSON, SOURCES, Note, validate_note
from .text import csv_bytes, decode_text, unescape_formula

NOTE_SUFFIXES = ("mid", "csv", "jams")

_LARGEST = 20_000_000  # bytes
_REQUIRED = Note._fields[:4]
_ALIASES = {"onset": "start", "offset": "end", "midi": "pitch", "player": "instrument", "stem": "instrument"}
_HEADER_WITHIN = 30  # lines


def encode_note_file(
    suffix: str, notes: Sequence[Note], title: str, seconds: float, stems: Sequence[str] = ()
) -> bytes:
    """`stems` orders the tracks of a MIDI file, and gives one also to a player without notes."""
    if suffix == "mid":
        return write_midi(notes, title, seconds, stems)
    return csv_bytes([Note._fields, *notes]) if suffix == "csv" else _write_jams(notes, title, seconds)


def read_note_file(path: Path) -> list[Note]:
    """Reads a file in whichever format its content has. Players keep the names that it gives them."""
    data = read_limited(path, _LARGEST, "Give a file of notes, or split it.")
    if is_midi(data):
        return sorted(_read_midi_notes(data, path.name))
    try:
        text = decode_text(data)[0].replace("\ufeff", "")
    except UnicodeDecodeError as error:
        raise SepdemoError(f"{path.name!r} is neither MIDI nor text. Give notes as MIDI, CSV or JAMS.") from error
    notes = list((_read_jams if text.lstrip().startswith("{") else _read_csv)(text, path.name))
    if len(notes) > MAX_NOTES:
        raise SepdemoError(f"{path.name!r} has more than {MAX_NOTES} notes. Split it.")
    return sorted(notes)


def read_limited(path: Path, largest: int, remedy: str) -> bytes:
    """A file's content, unless it has more than `largest` bytes."""
    try:
        with path.open("rb") as file:
            data = file.read(largest + 1)
    except (OSError, ValueError) as error:
        raise SepdemoError(f"Cannot open {str(path)!r}. Check the path.") from error
    if len(data) > largest:
        raise SepdemoError(f"{path.name!r} is over {largest // 10**6} MB. {remedy}")
    return data


def _read_midi_notes(data: bytes, name: str) -> Iterator[Note]:
    for number, part in enumerate(read_midi(data, name), 1):
        place, player = f"A note of part {number} in {name!r}", (*part.names, part.instrument)[0]
        for start, end, pitch in part.notes.tolist():
            yield validate_note(place, start, end, pitch, player)


def _read_csv(text: str, name: str) -> Iterator[Note]:
    lines = re.sub(r"\r+\n?", "\n", text).rstrip("\x1a\x00").split("\n")
    header, separator, columns = _find_header(lines, name)
    rows = csv.reader(lines[header + 1 :], delimiter=separator, skipinitialspace=True)
    try:
        for cells in rows:
            place = f"Line {header + 1 + rows.line_num} of {name!r}"
            if any(cell.strip() for cell in cells[len(columns) :]):
                raise SepdemoError(f"{place} has more cells than the header. Put quotes around decimal commas.")
            if any(cell.strip() for cell in cells) and _columns(cells) != columns:
                row = {column: unescape_formula(cell.strip()) for column, cell in zip(columns, cells, strict=False)}
                start, end, pitch = (_number(row.get(column, "")) for column in _REQUIRED[:3])
                confidence, source = _number(row.get("confidence") or "1"), (row.get("source") or PERSON).casefold()
                yield validate_note(place, start, end, pitch, row.get("instrument"), confidence, source)
    except csv.Error as error:
        raise SepdemoError(f"{name!r} cannot be read as CSV ({error}). Export it again.") from error


def _find_header(lines: Sequence[str], name: str) -> tuple[int, str, list[str]]:
    """Its index among the lines, the separator and the columns."""
    for index, line in enumerate(lines[:_HEADER_WITHIN]):
        for separator in ",;\t| ":
            columns = _columns(next(csv.reader([line[:5000]], delimiter=separator, skipinitialspace=True), []))
            if set(_REQUIRED) <= set(columns):
                return index, separator, columns
    raise SepdemoError(
        f"{name!r} is no file of notes. Give MIDI, JAMS, or CSV with the columns {', '.join(_REQUIRED)}."
    )


def _columns(titles: Sequence[str]) -> list[str]:
    return [_ALIASES.get(name, name) for name in (title.strip().casefold() for title in titles)]


def _number(cell: str) -> float | None:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return None


def _write_jams(notes: Sequence[Note], title: str, seconds: float) -> bytes:
    """An annotation for each player and source. JAMS has no field for the player, so that goes in the sandbox."""
    import jams

    jam, layers = jams.JAMS(file_metadata={"title": title, "duration": seconds}), {}
    for note in notes:
        if (key := (note.instrument, note.source)) not in layers:
            metadata = {"data_source": note.source, "annotation_tools": "sepdemo"}
            layers[key] = jams.Annotation("note_midi", None, metadata, {"instrument": note.instrument}, 0, seconds)
            jam.annotations.append(layers[key])
        duration = round(note.end - note.start, 3)
        layers[key].append(time=note.start, duration=duration, value=note.pitch, confidence=note.confidence)
    return jam.dumps(indent=2).encode()


def _read_jams(text: str, name: str) -> Iterator[Note]:
    import jams

    try:
        layers = [each for each in jams.JAMS(**json.loads(text)).annotations if each.namespace == "note_midi"]
        for count, layer in enumerate(layers, 1):
            instrument, source = getattr(layer.sandbox, "instrument", None), layer.annotation_metadata.data_source
            for number, (start, duration, pitch, confidence) in enumerate(layer.data, 1):
                extras = (1.0 if confidence is None else confidence, source if source in SOURCES else PERSON)
                place = f"Note {number} of annotation {count} in {name!r}"
                yield validate_note(place, start, start + duration, pitch, instrument, *extras)
    except (jams.JamsError, AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        raise SepdemoError(f"{name!r} is not valid JAMS ({error}). Export it again.") from error
