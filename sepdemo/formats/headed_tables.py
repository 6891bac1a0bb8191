"""Reads tables that have a header: CSV with any separator, and the exports of REAPER, ELAN and Sonic Visualiser."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from .annotations import EDGES, Annotation
from .table_cells import BadRow, Fields, Row, read_number, read_rows, to_number
from .table_header import TIMES, Column, best_columns, read_header
from .text import unescape_formula
from .tiers import tier_label

_BOOLEANS = {"wahr": "true", "vrai": "true", "falsch": "false", "faux": "false"}  # as Excel translates them
_HEADER_WITHIN = 30  # lines
_ROUNDING = 0.05  # seconds by which two columns may differ and still agree
_LOWEST_RATE = 8000  # a whole number as large as this is a count of samples


class Table(NamedTuple):
    line: int  # of the header
    columns: list[Column]
    rows: list[Row]


def find_table(text: str) -> Table | None:
    """The table under the first line that names a start and an end or a duration, or else a time and a label."""
    lines = text.split("\n")
    for companions in ({"end", "duration"}, {"label"}):
        for number, line in enumerate(lines[:_HEADER_WITHIN], 1):
            if "\t" in line and sum(to_number(cell) is not None for cell in line.split("\t", 9)) > 1:
                break  # a row, whose label may hold any words
            for separator in dict.fromkeys(["\t", ";", ",", *re.findall(r'[^\w"\s]', line[:500]), " "]):
                titles = next(csv.reader([line[:5000]], delimiter=separator, skipinitialspace=True), [])
                columns = read_header(titles)
                fields = {column.field for column in columns}
                if "start" in fields and fields & companions and not re.match(r'\s*"?-?\d', line):
                    rows = read_rows("\n".join(lines[number:]), separator, number + 1)
                    return Table(number, columns, [row for row in rows if row[1] != titles])  # it may be repeated
    return None


def read_headed(table: Table, warn: Callable[[str], object]) -> Iterator[Fields]:
    """`warn` gets the rest of a sentence that starts with the file's name."""
    _check_times(table)
    labels = _label_columns(table)
    for column in best_columns(table.columns, "recording")[:1]:
        if len(names := set(_values(table, column))) > 1:
            warn(f"names {len(names)} recordings in the column {column}. The labels of them all were taken.")
    by_field = {field: best_columns(table.columns, field) for field in (*Annotation.model_fields, "duration", "tier")}
    for line, cells in table.rows:
        if any(cell.strip() for cell in cells[len(table.columns) :]):
            raise BadRow(
                line, "has more cells than the header. Put quotes around text or numbers that hold the separator"
            )
        cells = [unescape_formula(cell.strip()) for cell in cells] + [""] * len(table.columns)
        fields = _other_fields(by_field, cells, line) | _times(table, by_field, cells, line, warn)
        if _is_elan(table) and not by_field["label"]:  # a column for each tier
            texts = [(column.title, cells[column.place]) for column in labels if cells[column.place]]
            yield from ((line, fields | tier_label(*each)) for each in texts)
            continue
        text, tier = (cells[columns[0].place] if columns else "" for columns in (labels, by_field["tier"]))
        if not (text or tier or _has_title(table, "#", "value")):  # REAPER and Sonic Visualiser need no name
            raise BadRow(line, "has no label")
        yield line, tier_label(tier, text) | fields


def _check_times(table: Table) -> None:
    start, end, duration = (best_columns(table.columns, field) for field in TIMES)
    needed = [start[0], *sorted(end + duration, key=lambda column: column.unit is None)[:1]]
    for column in needed:
        times = _values(table, column)
        counts = (
            _has_title(table, "#") and all(map(str.isdecimal, times)) and any(int(t[:9]) >= _LOWEST_RATE for t in times)
        )
        if column.unit is None or counts:  # REAPER writes seconds with decimals
            remedy = "Export the times as seconds or milliseconds"
            raise BadRow(table.line, f"has the column {column}, whose unit has no known length in seconds. {remedy}")
    if not end and not duration:
        unknown = [each for each in _unknown(table) if each.title.casefold() != "value" and _is_numeric(table, each)]
        if unknown:
            remedy = "Name it end or duration, or delete it"
            raise BadRow(table.line, f"has no end, and the column {unknown[0]} is not understood. {remedy}")


def _label_columns(table: Table) -> list[Column]:
    """The column that is named for labels, or else the only one that holds text."""
    columns = best_columns(table.columns, "label")
    if not columns and _is_elan(table) and _unknown(table):
        return _unknown(table)
    columns = columns or [each for each in _unknown(table) if _values(table, each) and not _is_numeric(table, each)]
    columns = columns or best_columns(table.columns, "tier") or best_columns(table.columns, "note")
    if len(columns) > 1:
        names = " or ".join(map(str, columns[:5]))
        raise BadRow(table.line, f"leaves open whether the labels are in the column {names}. Name one of them label")
    if not columns and table.rows:
        raise BadRow(table.line, "has no column of labels. Add one that is named label")
    return columns


def _times(
    table: Table, by_field: dict[str, list[Column]], cells: Sequence[str], line: int, warn: Callable[[str], object]
) -> dict[str, float]:
    start, end, duration = (_time(by_field[field], cells, line) for field in TIMES)
    if start is None:
        raise BadRow(line, "has no start")
    if end is None and duration is None and (by_field["end"] or by_field["duration"]) and not _has_title(table, "#"):
        raise BadRow(line, "has no end")  # REAPER's markers need none
    if end is not None and duration is not None and abs(end - start - duration) > _ROUNDING:
        warn(f"has a column {by_field['duration'][0]} that does not fit its starts and ends. The ends were used.")
    return {"start": start, "end": start + (duration or 0) if end is None else end}


def _time(columns: Sequence[Column], cells: Sequence[str], line: int) -> float | None:
    given = {c: read_number(cells[c.place], line, str(c), c.unit) for c in columns if c.unit and cells[c.place]}
    times = list(given.values())
    if times and max(times) - min(times) > _ROUNDING:
        raise BadRow(line, f"has different times in the columns {' and '.join(map(str, given))}. Keep only one")
    return times[0] if times else None


def _other_fields(by_field: dict[str, list[Column]], cells: Sequence[str], line: int) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for field, columns in by_field.items():
        if field not in (*TIMES, "label", "tier") and columns and (cell := cells[columns[0].place]):
            if field in ("low_hz", "high_hz", *EDGES):
                fields[field] = read_number(cell, line, str(columns[0]))
            else:
                fields[field] = _BOOLEANS.get(cell.lower(), cell.lower()) if field in ("source", "accepted") else cell
    return fields


def _values(table: Table, column: Column) -> list[str]:
    return [cell for _, cells in table.rows if (cell := "".join(cells[column.place : column.place + 1]).strip())]


def _is_numeric(table: Table, column: Column) -> bool:
    values = _values(table, column)
    return bool(values) and all(to_number(cell) is not None for cell in values)


def _unknown(table: Table) -> list[Column]:
    """The columns that are not understood, other than those that number the rows."""
    return [each for each in table.columns if not each.field and each.title.casefold() not in ("", "#", "id", "index")]


def _has_title(table: Table, *titles: str) -> bool:
    return any(column.title.casefold() in titles for column in table.columns)


def _is_elan(table: Table) -> bool:
    return any(column.title.casefold().startswith("begin time - ") for column in table.columns)
