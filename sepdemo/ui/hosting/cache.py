"""The cache: the folder of uploads and results, which a sweep keeps within an age and a size."""

import contextlib
import os
import shutil
import threading
import time
from pathlib import Path

import gradio as gr
from gradio.utils import get_upload_folder

from ...core.errors import SepdemoError
from ...core.files import disk_usage
from ...core.settings import MEGABYTE, settings

DAY = 24 * 3600  # seconds

_NAME = "sepdemo-cache"
_MIN_AGE = 120  # seconds; a younger file may still be in use
_SWEEP_INTERVAL = 20  # seconds

_sweeping = threading.Lock()


def cache_folder() -> Path:
    """Points Gradio at a folder of the app's own, since other apps share the usual one and a sweep spares nothing."""
    folder = Path(get_upload_folder()).resolve()
    folder = folder if folder.name == _NAME else folder / _NAME
    try:
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    except OSError as error:
        raise SepdemoError(f"Cannot make {str(folder)!r}. Set GRADIO_TEMP_DIR to a writable folder.") from error
    os.environ["GRADIO_TEMP_DIR"] = str(folder)
    return folder


def sweep() -> bool:
    """Deletes what is a day old, and then the oldest until the rest fits. Returns whether it does."""
    with _sweeping:
        entries = sorted(((*disk_usage(path), path) for path in cache_folder().iterdir()), key=lambda entry: entry[1])
        excess = sum(size for size, _, _ in entries) - settings().max_cache_mb * MEGABYTE
        for size, changed, path in entries:
            age = time.time() - changed
            # Gradio leaves an empty file behind for each upload that an event reads.
            if age > DAY or (age > _MIN_AGE and (excess > 0 or (not size and path.is_file()))):
                with contextlib.suppress(OSError):
                    shutil.rmtree(path) if path.is_dir() else path.unlink()
                    excess -= size
        return excess <= 0


def ensure_cache_space() -> None:
    """Sweeps, and refuses if the cache is still full. Call it before work that writes results."""
    if not sweep():
        raise SepdemoError("The server's cache is full of new results. Try again in two minutes.")


def start_sweeper(app: gr.Blocks) -> None:
    """Sweeps in the background, and drops the deleted files from Gradio's own lists, which would grow for ever."""

    def run() -> None:
        while True:
            with contextlib.suppress(OSError, SepdemoError):  # the next request reports a broken folder
                sweep()
            for files in app.temp_file_sets:
                files.difference_update([file for file in list(files) if not os.path.lexists(file)])
            time.sleep(_SWEEP_INTERVAL)

    threading.Thread(target=run, name="sweeper", daemon=True).start()
