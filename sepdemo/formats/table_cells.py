"""The rows and cells of a table of labels, and the times in them."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from typing import Any

Row = tuple[int, list[str]]  # the line on which it starts, and its cells
Fields = tuple[int, dict[str, Any]]  # a line, and the fields of an annotation on it

_NUMBER = r"[-+]?(\d{1,6}:([0-5]?\d:)?(?=[0-5]?\d(?!\d)))?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d{1,2})?"
_LONGEST_CELL = 20_000_000  # Label Studio puts all of a recording's regions in one


class BadRow(Exception):
    """Its text finishes a sentence that starts with the line and the file."""

    def __init__(self, line: int, problem: str) -> None:
        super().__init__(problem)
        self.line = line


def read_rows(text: str, separator: str, first: int = 1) -> Iterator[Row]:
    """The rows that are not empty. The text starts on the line `first`."""
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = first
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                if "\n" in cells[-1] and text.endswith(cells[-1]):
                    raise BadRow(line, "opens a quotation that never closes")
                yield line, cells
            line = first + reader.line_num
    except csv.Error as error:
        raise BadRow(line, f"cannot be read ({error})") from error


def to_number(cell: str, unit: float = 1) -> float | None:
    """Reads seconds, m:ss or h:mm:ss, with a decimal point or comma. A bare number counts `unit` seconds."""
    text = unicodedata.normalize("NFKC", cell[:100]).casefold().replace("\u2212", "-").strip()
    text = re.sub(r"(?<=\d)[\s'](?=\d{3}(?!\d))|\s+(?=[a-z])|^'", "", text)
    if suffix := re.search(r"(ms(ec)?|s(ec(ond)?s?)?|hz)$", text):
        text, unit = text[: suffix.start()], 0.001 if suffix[0].startswith("ms") else 1
    if "," in text and "." in text:  # the first groups thousands
        text = text.replace(min(",.", key=text.index), "")
    elif unit < 1 and re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", text):  # nobody gives milliseconds to three places
        text = text.replace(",", "")
    if not re.fullmatch(_NUMBER, text):
        return None
    parts = text.lstrip("+-").replace(",", ".").split(":")
    size = sum(float(part) * 60**place for place, part in enumerate(reversed(parts))) * (1 if parts[1:] else unit)
    return -size if text.startswith("-") else size


def read_number(cell: str, line: int, column: str, unit: float = 1) -> float:
    """As `to_number`, but anything else is an error that names the `column`."""
    if (number := to_number(cell, unit)) is not None:
        return number
    found = f"has {cell[:40]!r} in the column {column}"
    if re.fullmatch(r"\d+\.\d+\.\d+", cell):
        raise BadRow(line, f"{found}, which counts bars and beats. Set the ruler to seconds, and export it again")
    if is_timecode(cell):
        raise BadRow(line, f"{found}, which counts frames at an unknown rate. Export the times as seconds")
    raise BadRow(line, f"{found}, where a number or a time such as 62.5 or 1:02.5 should be")


def is_timecode(cell: str) -> bool:
    return bool(re.fullmatch(r"\d+:\d\d:\d\d[:;]\d\d", cell))
