"""Which recordings `sepdemo separate` reads, which folder each one's stems go to, and which are done already.

Every stem's tag "encoded by" has a digest of its recording and its settings. So a folder counts as done only if it
holds all the stems of the same work, and no other file has to lie beside them.
"""

import hashlib
import itertools
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import av

from ..audio.containers import open_container
from ..audio.decode import audio_files, is_recording
from ..core.errors import SepdemoError

_MARK = r"sepdemo ([0-9a-f]{16}), (\d+) files"


class Task(NamedTuple):
    recording: Path
    named_folder: Path  # the first choice for its stems
    folder: Path  # that, or a numbered one if its name is taken


def plan_tasks(inputs: Sequence[Path], output: Path) -> list[Task]:
    """A new folder for each recording, so that no earlier stems are overwritten. Subfolders of an input are kept."""
    tasks, taken = [], set()
    for given in inputs:
        for file in _recordings_in(given, output) if given.is_dir() else [given]:
            parent = output / file.parent.relative_to(given) if file != given else output
            name = file.stem.strip(". ") or "mix"
            choices = (parent / (f"{name}-{number}" if number > 1 else name) for number in itertools.count(1))
            folder = next(each for each in choices if str(each).casefold() not in taken and not os.path.lexists(each))
            taken.add(str(folder).casefold())  # some file systems ignore case
            tasks.append(Task(file, parent / name, folder))
    return tasks


def work_digest(recording: Path, settings: Sequence[object]) -> str:
    """Stands for a recording and the settings. The recording, and any setting that names a file, count by content."""
    digest = hashlib.sha256()
    for value in (recording, *settings):
        for each in value if isinstance(value, list) else [value]:
            for data in _content(each):
                digest.update(data)
        digest.update(b"\0")
    return digest.hexdigest()[:16]


def mark(digest: str, files: int) -> str:
    return f"sepdemo {digest}, {files} files"


def finished_folder(task: Task, digest: str) -> Path | None:
    """The folder in which an earlier run left all the stems of this work, if there is one."""
    parent, names = task.named_folder.parent, re.escape(task.named_folder.name) + r"(-\d+)?"
    for folder in sorted(each for each in parent.glob("*") if re.fullmatch(names, each.name)):
        counts = [int(found[2]) for found in map(_read_mark, audio_files(folder)) if found and found[1] == digest]
        if counts and len(counts) >= counts[0]:
            return folder
    return None


def _recordings_in(folder: Path, output: Path) -> list[Path]:
    """Those at any depth, without hidden ones, or the stems that earlier runs wrote into this folder."""
    inside, output = folder.resolve(), output.resolve()

    def is_stem(file: Path) -> bool:
        return bool(_read_mark(file)) if output == inside else output in file.parents and inside in output.parents

    files = (file for file in sorted(folder.rglob("*")) if is_recording(file) and file.is_file())
    shown = (file for file in files if not any(part.startswith(".") for part in file.relative_to(folder).parts))
    if not (recordings := [file for file in shown if not is_stem(file.resolve())]):
        raise SepdemoError(
            f"{str(folder)!r} holds no file that is named like audio or video. Give the files themselves."
        )
    return recordings


def _content(value: object) -> Iterator[bytes]:
    if isinstance(value, str | Path) and os.path.isfile(value) and os.access(value, os.R_OK):  # noqa: PTH113
        with Path(value).open("rb") as file:
            yield from iter(lambda: file.read(1 << 20), b"")
    else:
        yield repr(value).encode()


def _read_mark(path: Path) -> re.Match[str] | None:
    try:
        with path.open("rb") as file, open_container(file) as container:
            return next(filter(None, (re.fullmatch(_MARK, text) for text in container.metadata.values())), None)
    except (OSError, av.FFmpegError):
        return None
