"""Reads and writes annotations as rows of text: CSV with any separator, and Audacity's label files."""

import re
from collections.abc import Callable, Iterable, Sequence

from ..core.errors import SepdemoError
from .annotations import Annotation, validate_annotation
from .bare_tables import MODEL_MARKS, read_bare
from .headed_tables import find_table, read_headed
from .label_studio import read_label_studio_csv
from .table_cells import BadRow, Fields
from .text import csv_bytes


def write_csv(annotations: Sequence[Annotation]) -> bytes:
    return csv_bytes([list(Annotation.model_fields), *(list(each.model_dump().values()) for each in annotations)])


def write_audacity(annotations: Sequence[Annotation]) -> bytes:
    """Audacity's format joins the label, the note and a model's mark in one text. It has no place for boxes."""
    lines = []
    for each in (each for each in annotations if not each.picture):
        text = " ".join((f"{each.label}: {each.note}" if each.note else each.label).split())
        text += MODEL_MARKS[each.accepted] if each.source == "model" else ""
        lines.append(f"{each.start:.6f}\t{each.end:.6f}\t{text}\n")
        if (each.low_hz, each.high_hz) != (None, None):
            low, high = (-1 if hertz is None else hertz for hertz in (each.low_hz, each.high_hz))
            lines.append(f"\\\t{low:.6f}\t{high:.6f}\n")
    return "".join(lines).encode()


def read_table(text: str, name: str, warn: Callable[[str], object]) -> dict[str, Annotation]:
    """The annotations, keyed by a description of their lines. `warn` gets what follows the file's name in a warning."""
    text = re.sub(r"\r+\n?", "\n", text).replace("\ufeff", "").rstrip("\x1a\x00")
    try:
        if (regions := read_label_studio_csv(text, name)) is not None:
            return regions
        table = find_table(text)
        return _by_line(read_headed(table, warn) if table else read_bare(text, warn), name)
    except BadRow as error:
        ending = "" if ". " in str(error) else ". Correct it, and try again"
        raise SepdemoError(f"Line {error.line} of {name!r} {error}{ending}.") from error


def _by_line(rows: Iterable[Fields], name: str) -> dict[str, Annotation]:
    found: dict[str, Annotation] = {}
    for line, fields in rows:
        place, number = f"Line {line} of {name!r}", 1
        while place in found:  # ELAN's rows have a label for each tier
            place = f"Label {(number := number + 1)} on line {line} of {name!r}"
        found[place] = validate_annotation(fields, place)
    return found
