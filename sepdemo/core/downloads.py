"""Downloads from the Hugging Face Hub: once, with progress, and failing quickly when offline."""

import io
from pathlib import Path
from typing import Any

from tqdm import tqdm

from .errors import Cancelled, SepdemoError
from .progress import Progress, stop_if_cancelled

_PATIENCE = 4  # seconds


def fetch_file(repository: str, name: str, advice: str, progress: Progress | None = None) -> Path:
    """The file in the hub's cache. Without `progress`, the hub draws its own bar. `advice` ends any error."""
    import huggingface_hub as hub

    if isinstance(cached := hub.try_to_load_from_cache(repository, name), str):
        return Path(cached)
    try:
        # The download alone would retry for a minute before it gave up.
        hub.get_hf_file_metadata(hub.hf_hub_url(repository, name), timeout=_PATIENCE)
        bar: Any = progress and _reporting_to(progress)
        return Path(hub.hf_hub_download(repository, name, tqdm_class=bar))
    except Cancelled:
        raise
    except Exception as error:  # its HTTP library, and so the errors, change from version to version
        cause = getattr(error, "strerror", None) or type(error).__name__
        raise SepdemoError(f"Cannot download {repository} from Hugging Face ({cause}). {advice}") from error


def _reporting_to(progress: Progress) -> type:
    class Bar(tqdm):
        def __init__(self, **options: Any) -> None:
            super().__init__(total=options.get("total"), initial=options.get("initial", 0), file=io.StringIO())

        def update(self, n: float | None = 1) -> None:
            stop_if_cancelled()
            super().update(n)
            if self.total:
                progress(min(1.0, self.n / self.total))

    return Bar
