"""Reads and writes label files in any of the three formats: CSV, Audacity labels and JAMS."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..core.errors import SepdemoError
from .annotations import Annotation
from .jams_files import read_jams, write_jams
from .label_tables import read_table, write_audacity, write_csv
from .text import decode_text

SUFFIXES = ("csv", "txt", "jams")

_LARGEST = 20_000_000  # bytes


class LabelFile(NamedTuple):
    annotations: dict[str, Annotation]  # by their places, such as "Line 3 of 'labels.csv'"
    code_page: str | None  # if it had to be guessed
    warnings: tuple[str, ...] = ()


def read_label_file(path: Path) -> LabelFile:
    """Reads a file in whichever format its content has. One bad row is an error for the whole file."""
    try:
        if path.stat().st_size > _LARGEST:
            raise SepdemoError(f"{path.name!r} is over {_LARGEST // 10**6} MB. Give a file of labels, or split it.")
        text, code_page = decode_text(path.read_bytes())
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise SepdemoError(f"Line {line} of {path.name!r} is not text. Save the labels again, as UTF-8.") from error
    except (OSError, ValueError) as error:
        raise SepdemoError(f"Cannot open {str(path)!r}. Check the path.") from error
    text = text.lstrip("\ufeff")
    read = read_jams if text.lstrip().startswith("{") else read_table
    return LabelFile(read(text, path.name), code_page)


def encode_label_file(suffix: str, annotations: Sequence[Annotation], title: str, seconds: float) -> bytes:
    if suffix == "jams":
        return write_jams(annotations, title, seconds)
    return write_csv(annotations) if suffix == "csv" else write_audacity(annotations)
