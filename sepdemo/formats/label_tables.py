"""Reads and writes annotations as rows of text: CSV with any separator, and Audacity's label files."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any

from ..core.errors import SepdemoError
from ..core.instruments import find_instrument
from .annotations import EDGES, Annotation, validate_annotation
from .text import csv_bytes, unescape_formula

Rows = Iterator[tuple[int, list[str]]]  # each with the line on which it starts

_REQUIRED = ("start", "end", "label")
_ALIASES = {"begin": "start", "onset": "start", "stop": "end", "offset": "end", "instrument": "label", "notes": "note"}
_BOOLEANS = {"wahr": "true", "vrai": "true", "falsch": "false", "faux": "false"}  # as Excel translates them
_HEADER_WITHIN = 30  # lines


def write_csv(annotations: Sequence[Annotation]) -> bytes:
    return csv_bytes([list(Annotation.model_fields), *(list(each.model_dump().values()) for each in annotations)])


def write_audacity(annotations: Sequence[Annotation]) -> bytes:
    """Audacity's format joins the label and the note in one text.

    It has no place for boxes, or for a region's source.
    """
    lines = []
    for each in (each for each in annotations if not each.picture):
        text = " ".join((f"{each.label}: {each.note}" if each.note else each.label).split())
        lines.append(f"{each.start:.6f}\t{each.end:.6f}\t{text}\n")
        if (each.low_hz, each.high_hz) != (None, None):
            low, high = (-1 if hertz is None else hertz for hertz in (each.low_hz, each.high_hz))
            lines.append(f"\\\t{low:.6f}\t{high:.6f}\n")
    return "".join(lines).encode()


def read_table(text: str, name: str) -> dict[str, Annotation]:
    """The annotations, keyed by a description of their lines. A table without a header is read as Audacity's."""
    text = re.sub(r"\r+\n?", "\n", text).replace("\ufeff", "").rstrip("\x1a\x00")
    try:
        found = list(_read_with_header(text) or _read_without_header(text))
    except _BadRow as error:
        raise SepdemoError(f"Line {error.line} of {name!r} {error}. Correct it, and try again.") from error
    return {(place := f"Line {line} of {name!r}"): validate_annotation(fields, place) for line, fields in found}


class _BadRow(Exception):
    def __init__(self, line: int, problem: str) -> None:
        super().__init__(problem)
        self.line = line


def _rows(text: str, separator: str, first: int = 1) -> Rows:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = first
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                if "\n" in cells[-1] and text.endswith(cells[-1]):
                    raise _BadRow(line, "opens a quotation that never closes")
                yield line, cells
            line = first + reader.line_num
    except csv.Error as error:
        raise _BadRow(line, f"cannot be read ({error})") from error


def _column_name(title: str) -> str:
    words = re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", title).casefold())
    key = "_".join(word for word in words if word not in ("time", "s", "sec", "seconds"))
    return _ALIASES.get(key, key)


def _read_with_header(text: str) -> Iterator[tuple[int, dict[str, Any]]] | None:
    lines = text.split("\n")
    for number, line in enumerate(lines[:_HEADER_WITHIN]):
        for separator in dict.fromkeys(["\t", ";", ",", *re.findall(r'[^\w"\s]', line[:500]), " "]):
            columns = [
                _column_name(title)
                for title in next(csv.reader([line[:5000]], delimiter=separator, skipinitialspace=True), ())
            ]
            if set(_REQUIRED) <= set(columns):
                rows = _rows("\n".join(lines[number + 1 :]), separator, number + 2)
                return (
                    (at, _fields(columns, cells, at)) for at, cells in rows if list(map(_column_name, cells)) != columns
                )
    return None


def _fields(columns: list[str], cells: list[str], line: int) -> dict[str, Any]:
    if any(cell.strip() for cell in cells[len(columns) :]):
        raise _BadRow(line, "has more cells than the header. Put quotes around text or numbers that hold the separator")
    fields: dict[str, Any] = {}
    for column, cell in zip(columns, cells, strict=False):
        if column in Annotation.model_fields and (cell := unescape_formula(cell.strip())):
            if column in ("start", "end", "low_hz", "high_hz", *EDGES):
                fields[column] = _number(cell, line)
            else:
                fields[column] = _BOOLEANS.get(cell.lower(), cell.lower()) if column in ("source", "accepted") else cell
    if missing := [column for column in _REQUIRED if column not in fields]:
        raise _BadRow(line, f"has no {missing[0]}")
    return fields


def _read_without_header(text: str) -> list[tuple[int, dict[str, Any]]]:
    found: list[tuple[int, dict[str, Any]]] = []
    separator = next(
        (each for each in ("\t", ";") if each in text), "," if re.search(r"\d,\s*\d[^,\n]*,\s*\D", text) else None
    )
    for line, row in enumerate(text.split("\n"), 1):
        cells = [cell.strip() for cell in row.strip().split(separator, 2)]
        if not any(cell.strip(";,") for cell in cells) or (not found and not re.match(r'"?[-\d.,\\]', cells[0])):
            continue  # an empty row, or a title
        first, second, title = (_unquoted(cell.rstrip(";\t")) for cell in [*cells, "", ""][:3])
        if first == "\\" and found:
            low, high = (None if cell.startswith("-") else _number(cell, line) for cell in (second, title))
            found[-1][1].update(low_hz=low, high_hz=high)
            continue
        label, _, note = title.replace("\xa0", " ").partition(": ")
        named = {"label": label, "note": note} if find_instrument(label) else {"label": title or "unlabelled"}
        found.append((line, {"start": _number(first, line), "end": _number(second, line), **named}))
    if text.strip() and not found:
        raise _BadRow(1, "starts no table of labels. It needs the columns start, end and label")
    return found


def _unquoted(cell: str) -> str:
    return cell[1:-1].replace('""', '"') if re.fullmatch(r'"([^"]|"")*"', cell) else cell


def _number(cell: str, line: int) -> float:
    """Seconds, m:ss or h:mm:ss, with a decimal point or comma."""
    text = re.sub(r"\s|'|(s|sec|hz)$", "", unicodedata.normalize("NFKC", cell).casefold())
    if "," in text and "." in text:  # the first groups thousands
        text = text.replace(min(",.", key=text.index), "")
    if not re.fullmatch(r"\+?(\d{1,6}:([0-5]?\d:)?(?=[0-5]?\d(?!\d)))?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d{1,2})?", text):
        raise _BadRow(line, f"has {cell[:40]!r} where a number or a time such as 62.5 or 1:02.5 should be")
    return sum(float(part) * 60**place for place, part in enumerate(reversed(text.replace(",", ".").split(":"))))
