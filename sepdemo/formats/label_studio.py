"""Reads the audio regions in Label Studio's exports: JSON, JSON-MIN, CSV and TSV."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from ..core.errors import SepdemoError
from .annotations import Annotation, validate_annotation
from .table_cells import BadRow, read_rows


def read_label_studio_csv(text: str, name: str) -> dict[str, Annotation] | None:
    """A row is a task, and a cell holds its regions as JSON. Returns None for any other table."""
    if not (header := re.search(r"(?mi)^.*\bannotation.?id\b.*$", text[:10_000])) or not re.search(r'\[\s*\{"', text):
        return None
    separator = max("\t;,", key=header[0].count)
    (_, titles), *rows = read_rows(text[header.start() :], separator, text.count("\n", 0, header.start()) + 1)
    tasks = []
    for line, cells in rows:
        try:
            values = [json.loads(cell) if re.match(r'\s*\[\s*\{"', cell) else cell.strip() for cell in cells]
        except (RecursionError, ValueError) as error:
            raise BadRow(line, "has a list of regions that is cut off or damaged. Export it again") from error
        if cells != titles:
            tasks.append(dict(zip((title.strip().lower() for title in titles), values, strict=False)))
    return read_label_studio(tasks, name)


def read_label_studio(tasks: Sequence[Any], name: str) -> dict[str, Annotation]:
    """The regions of every person who annotated the one recording, or else a model's predictions for it."""
    try:
        labelled = [(task, regions) for task in tasks if (regions := list(_regions(task)))]
        recordings = {str(task.get("data", task).get("audio") or task.get("id")) for task, _ in labelled}
    except (AttributeError, LookupError, TypeError) as error:
        raise SepdemoError(f"{name!r} is neither JAMS nor an export of Label Studio. Export it again.") from error
    if len(recordings) > 1:
        raise SepdemoError(
            f"{name!r} has labels for {len(recordings)} recordings, by its column 'audio'. "
            "In Label Studio, filter the tasks down to this recording, and export again."
        )
    if tasks and not labelled:
        raise SepdemoError(f"{name!r} has no labelled regions of audio. Export them from Label Studio as JSON or CSV.")
    found = (region for _, regions in labelled for region in regions)
    return {(at := f"Region {n} of {name!r}"): validate_annotation(each, at) for n, each in enumerate(found, 1)}


def _regions(task: dict[str, Any]) -> Iterator[dict[str, Any]]:
    if "data" not in task and "result" not in task:  # the short forms have a list of values under each control's name
        lists = (cell for cell in task.values() if isinstance(cell, list))
        return _labelled([value for cell in lists for value in cell if isinstance(value, dict)], {})
    done = [each for each in task.get("annotations") or [task] if "result" in each and not each.get("was_cancelled")]
    origin = {} if done else {"source": "model", "accepted": False}
    work = done or [each for each in task.get("predictions", ()) if isinstance(each, dict)]
    return (region for each in work for region in _labelled([r.get("value", {}) for r in each["result"]], origin))


def _labelled(values: Sequence[dict[str, Any]], origin: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Each label of each region. Text that was typed for a region comes as another value with the same times."""
    regions = [value for value in values if "start" in value and "end" in value]
    notes = {(each["start"], each["end"]): each["text"] for each in regions if isinstance(each.get("text"), list)}
    for each in regions:
        note = " ".join(notes.get((each["start"], each["end"]), ()))
        for label in each.get("labels") or each.get("choices") or ():
            yield {"start": each["start"], "end": each["end"], "label": label, "note": note, **origin}
