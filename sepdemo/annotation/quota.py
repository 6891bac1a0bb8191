"""Limits how much one visitor, and all together, may store. It refuses new work, and never deletes any."""

import sqlite3
from pathlib import Path

from ..core.errors import SepdemoError
from ..core.files import disk_usage
from ..core.settings import MEGABYTE, settings
from .database import transaction

MAX_TEXT_MB = 50  # apart from the files, so that a visitor with no room for clips can still annotate

_NOTE_BYTES = 150  # for a row and its entry in the index


def check_room(folder: Path, owner: str, wanted: int) -> None:
    """Refuses to store `wanted` more bytes of files if that would pass the visitor's or the server's limit."""
    with transaction(folder) as db:
        rows = {kind: db.execute(f"SELECT id FROM {kind} WHERE owner = ?", [owner]) for kind in ("clips", "tests")}
        own = [folder / kind / name for kind in rows for (name,) in rows[kind]]
    limits = settings()
    if wanted + sum(disk_usage(each).size for each in own) > limits.max_visitor_mb * MEGABYTE:
        raise SepdemoError(
            f"That would take your stored clips and tests over this server's limit of {limits.max_visitor_mb:g} MB. "
            "Export them, and delete some."
        )
    if wanted + disk_usage(folder).size > limits.max_data_mb * MEGABYTE:
        raise SepdemoError("This server's store is full. Export and delete some of your clips, or tell its host.")


def text_size(db: sqlite3.Connection, owner: str) -> int:
    query = "SELECT total(length(CAST(fields AS BLOB))) FROM annotations JOIN clips ON clip = clips.id WHERE owner = ?"
    notes = "SELECT count(*) FROM notes JOIN clips ON clip = clips.id WHERE owner = ?"
    return int(db.execute(query, [owner]).fetchone()[0] + _NOTE_BYTES * db.execute(notes, [owner]).fetchone()[0])


def check_text(before: int, after: int) -> None:
    if after > max(before, MAX_TEXT_MB * MEGABYTE):
        raise SepdemoError(f"Your annotations would pass the limit of {MAX_TEXT_MB} MB. Export them, and delete some.")
