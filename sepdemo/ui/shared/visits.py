"""What a page shows to each visitor, what that was made from, and whether it is still current.

Gradio gives every load of the app a new session. The browser tab keeps the name of its last one, and the new session
takes over what that one had.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import gradio as gr

from .changes import merged, value_of
from .events import Values
from .lru_cache import LruCache
from .served_files import ServedFiles
from .views import render

EARLIER_VISIT = "() => window.sepdemoTab.earlierVisit"
SAVE_VISIT = "name => { if (name) window.sepdemoTab.write('sepdemo-visit', name); }"

_MAX_VISITS = 300

Source = tuple[str, int | None]  # a recording's file, and its audio track


class Origin(NamedTuple):
    """What a result is made from."""

    source: Source | None = None
    truth: Collection[object] = ()  # the true stems, with their names and gains
    mode: str = ""  # empty for a recording that is not separated yet
    hints: object = None  # anything that is equal for equal hints of that mode


@dataclass
class Visit:
    """Handlers say what is `wanted`, and go through `deliver` and `amend`. Nothing else decides what is current."""

    controls: Values = field(default_factory=dict)
    wanted: Origin = field(default_factory=Origin)  # what the controls stand for now
    result: Values = field(default_factory=dict)
    origin: Origin = field(default_factory=Origin)  # of the result
    files: ServedFiles | None = None  # that the result needs
    hinted: str | None = None  # the recording that the hints were last used on
    running: bool = False
    by_card: bool = False  # whether an example card began the run. Then it skips BSS Eval, which would hold the queue.
    stopped_on: Source | None = None  # the recording whose run failed or was cancelled, as the status says

    def stop(self) -> None:
        """Ends a run that has no result."""
        self.running, self.stopped_on = False, self.wanted.source

    def set_controls(self, changes: Values) -> Values:
        self.controls = merged(self.controls, changes)
        return changes

    def values(self, blocks: Iterable[Any]) -> Values:
        """What these controls hold, as far as the server has heard."""
        return {block: value_of(self.controls.get(block, gr.skip()), block.value) for block in blocks}

    def deliver(self, origin: Origin, files: ServedFiles, changes: Values) -> bool:
        """Makes this the result, unless its recording has been replaced while it was made."""
        if origin.source != self.wanted.source:
            return False
        self.origin, self.files, self.result = origin, files, merged(changes)
        return True

    def amend(self, files: ServedFiles, changes: Values) -> Values:
        """Adds to the result that has these files. If another has taken its place, there is nothing to change."""
        if files is not self.files:
            return {}
        self.result = merged(self.result, changes)
        return changes

    def forget(self) -> None:
        self.origin, self.files, self.result = Origin(), None, {}

    @property
    def outdated_by(self) -> str:
        """What has changed since the result was made, if anything. To look at another mode changes nothing."""
        made, wanted = self.origin, self.wanted
        if not (made.source and wanted.source):
            return ""
        if made.source != wanted.source:
            return "recording"
        if made.mode and made.truth != wanted.truth:
            return "true stems"
        return "hints" if made.mode == wanted.mode and made.hints != wanted.hints else ""

    def notice(self, button: str) -> str:
        """While it says that the result is out of date, the style sheet dims that and hides its downloads."""
        return render("shared/outdated.html", cause=self.outdated_by, running=self.running, button=button)

    def restored(self) -> Values:
        """The changes that bring it all back to a new page, without whatever the cache has lost since."""
        if not (self.files and self.files.exist()):
            self.forget()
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
    value = value_of(change)
    files = (value if isinstance(value, list) else [value]) if isinstance(block, gr.File) and value else []
    return all(Path(file).exists() for file in files)
