"""Writes a comparison's results as CSV and JSON."""

import json
from dataclasses import asdict
from pathlib import Path

from ..formats.text import csv_bytes
from .comparison import Results
from .metrics import READOUTS, TITLES


def columns(results: Results) -> dict[str, str]:
    """The titles of the table's columns by key: the metrics if there are true stems, and otherwise the readouts."""
    return TITLES if results.scored else READOUTS


def write_csv(results: Results, path: Path) -> Path:
    lines: list[list[object]] = [["stem", "system", *columns(results)]]
    for stem, rows in results.table().items():
        for system, row in rows.items():
            lines.append([stem, system, *(value and round(value, 3) for value in map(row.get, columns(results)))])
    path.write_bytes(csv_bytes(lines))
    return path


def write_json(results: Results, path: Path) -> Path:
    path.write_text(json.dumps({"table": results.table(), **asdict(results)}, allow_nan=False), encoding="utf-8")
    return path
