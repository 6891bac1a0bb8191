"""What a page has shown to each visitor, so that a reload can show it again.

Gradio gives every load of the app a new session. The browser tab keeps the name of its last one, and the new session
takes over what that one had.
"""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import gradio as gr

from .changes import is_update, merged
from .events import Values
from .lru_cache import LruCache
from .served_files import ServedFiles

EARLIER_VISIT = "() => window.sepdemoTab.earlierVisit"
SAVE_VISIT = "name => { if (name) window.sepdemoTab.write('sepdemo-visit', name); }"

_MAX_VISITS = 300

Source = tuple[str, int | None]  # a recording's file, and its audio track


@dataclass
class Visit:
    controls: Values = field(default_factory=dict)
    result: Values = field(default_factory=dict)
    files: ServedFiles | None = None  # that the result needs
    source: Source | None = None  # that the result is of
    hinted: str | None = None  # the recording that the hints were last used on
    running: bool = False
    by_card: bool = False  # whether an example card began the run. Then it skips BSS Eval, which would hold the queue.

    def set_controls(self, changes: Values) -> Values:
        self.controls = merged(self.controls, changes)
        return changes

    def set_result(self, changes: Values) -> Values:
        self.result = merged(self.result, changes)
        return changes

    def restored(self) -> Values:
        """The changes that bring it all back to a new page, without whatever the cache has lost since."""
        if not (self.files and self.files.exist()):
            self.result, self.files, self.source = {}, None, None
        self.controls = {block: value for block, value in self.controls.items() if _is_there(block, value)}
        return merged(self.controls, self.result)


class Visits:
    def __init__(self) -> None:
        self._visits = LruCache[Visit](_MAX_VISITS)

    def of(self, request: gr.Request) -> Visit:
        return self._visits.setdefault(request.session_hash, Visit())

    def resume(self, request: gr.Request, earlier: str) -> Visit:
        """Starts from a copy of an earlier visit, since a duplicated tab leaves that one open."""
        found = self._visits.get(earlier)
        return self._visits.put(request.session_hash, replace(found, running=False)) if found else self.of(request)


def _is_there(block: Any, change: Any) -> bool:
    value = change.get("value") if is_update(change) else change
    files = (value if isinstance(value, list) else [value]) if isinstance(block, gr.File) and value else []
    return all(Path(file).exists() for file in files)
