"""Where the shipped files are, how large others are, and writing one so that a crash never leaves half of it."""

import os
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from .errors import SepdemoError


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yields a temporary path, which replaces `path` once the block has ended without an error."""
    temporary = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary.touch()
        mode = temporary.stat().st_mode
        try:
            yield temporary
            temporary.chmod(mode)  # safetensors makes its files private to their owner
            with temporary.open("rb+") as written:
                os.fsync(written.fileno())
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise SepdemoError(
            f"Cannot write {str(path)!r}: {error.strerror or error}. Choose a writable folder with free space."
        ) from error


class DiskUsage(NamedTuple):
    size: int  # bytes
    changed: float  # the time of the last change


def disk_usage(path: Path) -> DiskUsage:
    """Of a file, or of all that is in a folder. Others may be deleting from it."""
    size, changed = 0, 0.0
    files = (Path(folder, name) for folder, _, names in os.walk(path) for name in names)
    for each in (path, *files):
        with suppress(OSError):
            status = each.lstat()
            size, changed = size + status.st_size * stat.S_ISREG(status.st_mode), max(changed, status.st_mtime)
    return DiskUsage(size, changed)


def bundled(folder: str) -> Path:
    """`weights` or `examples`: inside the package when it came from a wheel, beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / folder if (package / folder).is_dir() else package.parent / folder
