"""Downloads from the Hugging Face Hub. They happen once, show progress, can be cancelled, and fail quickly offline."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .errors import Cancelled, SepdemoError
from .progress import Progress, stop_if_cancelled

_CONNECT_TIMEOUT = 4  # seconds

_xet_setting_lock = threading.Lock()


def fetch_file(repository: str, name: str, advice: str, progress: Progress | None = None) -> Path:
    """The path of a repository's file in the Hub's local cache, downloaded if it is not there yet.

    Without `progress`, a bar is drawn in the terminal. `advice` is the remedy that ends the message of a failure.
    """
    import huggingface_hub as hub

    if isinstance(cached := hub.try_to_load_from_cache(repository, name), str):
        return Path(cached)
    try:
        with _without_xet():
            # The download alone would retry for a minute before it gave up.
            hub.get_hf_file_metadata(hub.hf_hub_url(repository, name), timeout=_CONNECT_TIMEOUT)
            return Path(hub.hf_hub_download(repository, name, tqdm_class=_cancellable_bar(progress)))
    except Cancelled:
        raise
    except Exception as error:  # its HTTP library, and so the errors, change from version to version
        cause = getattr(error, "strerror", None) or type(error).__name__
        raise SepdemoError(f"Cannot download {repository} from Hugging Face ({cause}). {advice}") from error


@contextmanager
def _without_xet() -> Iterator[None]:
    """Makes the Hub's client download over plain HTTP, on the calling thread.

    Xet, its default transport, reports progress on another thread, which belongs to no visitor's request, and swallows
    the exception that would cancel it. The only switch is global, so it is put back for the rest of the program.
    """
    from huggingface_hub import constants

    with _xet_setting_lock:
        before, constants.HF_HUB_DISABLE_XET = constants.HF_HUB_DISABLE_XET, True
        try:
            yield
        finally:
            constants.HF_HUB_DISABLE_XET = before


def _cancellable_bar(progress: Progress | None) -> Any:
    """A progress bar's class, which is the only hook that the Hub's client calls during a download."""
    from huggingface_hub.utils import tqdm

    class Bar(tqdm):
        def __init__(self, **options: Any) -> None:
            self._received = options.get("initial", 0)  # a disabled bar does not count
            super().__init__(**options | ({"disable": True} if progress else {}))

        def update(self, n: float | None = 1) -> None:
            stop_if_cancelled()
            super().update(n)
            self._received += n
            if progress and self.total:
                progress(min(1.0, self._received / self.total))

    return Bar
