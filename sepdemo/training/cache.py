"""Caches slowly prepared training data on disk, under a key that is made from its inputs."""

import hashlib
import os
from collections.abc import Callable, Iterable
from pathlib import Path

from ..core.files import atomic_path


def fingerprint(files: Iterable[Path]) -> list[tuple[str, int]]:
    return [(str(file.resolve()), file.stat().st_size) for file in files]


def cached_file(name: str, key: object, write: Callable[[Path], None]) -> Path:
    """The cache's file for `key`, made by `write(path)` if it is not there yet."""
    root = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sepdemo"
    path = root / f"{name}-{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.safetensors"
    if not path.exists():
        with atomic_path(path) as temporary:
            write(temporary)
    return path
